// The staircase of "Beat it", with handles to drag. A drag writes into the handle's box, and Python scores it.

import { all, byId } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { look } from "../selectors.mjs";

/**
 * @typedef {"levels" | "thresholds"} Kind
 *
 * @typedef {object} Stairs As `da_lab/web/views/challenge.py` sends them.
 * @property {number} span Both axes run from 0 to this.
 * @property {number[]} ticks
 * @property {number[]} levels
 * @property {number[]} thresholds
 * @property {[number[], number[]][]} improved The points of each step after the quench.
 * @property {string[]} scores Lines to write on it, where the hand that drags can see them.
 */

// Left of and below the axes, in type sizes; and on the other two sides, in pixels.
const MARGIN = 3;
const EDGE = 16;
// Thresholds stay this far apart.
const NEAREST = 0.1;
// A press takes the nearest handle within this many pixels, which is about a fingertip.
const REACH = 24;

/** @type {Stairs | null} */
let stairs = null;
/** @type {{ kind: Kind, place: number } | null} */
let dragging = null;
/** @type {{ id: string, value: string } | null} The latest move that its box has not been given. */
let unsent = null;
/** Dash drops an answer if it is asked again meanwhile, so a move waits for the score of the one before. */
let scoring = false;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {(Node | string)[]} children
 */
function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  node.append(...children);
  return node;
}

function draw() {
  if (!stairs) return;
  const { span, ticks, levels, thresholds, improved } = stairs;
  const { width, height } = byId("editor").getBoundingClientRect();
  const { size } = look();
  const margin = MARGIN * size;
  const edges = [0, ...thresholds, span];

  /** @param {number} x */
  const across = (x) => margin + ((width - margin - EDGE) * x) / span;
  /** @param {number} y */
  const down = (y) => height - margin - ((height - margin - EDGE) * y) / span;
  /** @type {(xs: number[], ys: number[], style: string) => Node} */
  const line = (xs, ys, style) => {
    const points = xs.map((x, i) => `${across(x)},${down(ys[i])}`);
    return svg("polyline", { points: points.join(" "), class: style });
  };
  /** @type {(x: number, y: number, text: string | number, anchor: string) => Node} */
  const label = (x, y, text, anchor) => svg("text", { x, y, "text-anchor": anchor }, String(text));
  /** @type {(kind: Kind, place: number, x: number, y: number) => Node} */
  const handle = (kind, place, x, y) =>
    svg("circle", {
      cx: across(x),
      cy: down(y),
      r: 10,
      class: kind,
      "data-place": place,
      "data-value": kind === "levels" ? y : x,
    });

  const picture = svg(
    "svg",
    { role: "img", "aria-label": "Your staircase. The boxes beside it hold the same values." },
    ...ticks.flatMap((tick) => [
      line([tick, tick], [0, span], "grid"),
      line([0, span], [tick, tick], "grid"),
      label(across(tick), down(0) + 1.7 * size, tick, "middle"),
      label(margin - size, down(tick) + 0.3 * size, tick, "end"),
    ]),
    label(across(span / 2), height - 3, "x₀", "middle"),
    label(margin + 8, EDGE + size, "f₁(x₀)", "start"),
    line([0, span], [0, span], "guide"),
    ...improved.map(([xs, ys]) => line(xs, ys, "improved")),
    ...thresholds.flatMap((x, i) => [line([x, x], [0, span], "guide"), handle("thresholds", i, x, 0)]),
    ...levels.flatMap((y, i) => {
      const ends = [edges[i], edges[i + 1]].map((x) => Math.min(Math.max(x, 0), span));
      return [line(ends, [y, y], "step"), handle("levels", i, (ends[0] + ends[1]) / 2, y)];
    }),
    svg(
      "text",
      { id: "editor-scores", y: EDGE + 1.5 * size },
      ...stairs.scores.map((text) => svg("tspan", { x: margin + 8, dy: "1.3em" }, text)),
    ),
  );
  byId("editor").replaceChildren(picture);
}

function send() {
  if (unsent) setProps(unsent.id, { value: unsent.value });
  [scoring, unsent] = [scoring || Boolean(unsent), null];
}

/** @param {PointerEvent} event */
function drag({ clientX, clientY }) {
  if (!dragging || !stairs) return;
  const [{ kind, place }, { span, thresholds }] = [dragging, stairs];
  const box = byId("editor").getBoundingClientRect();
  const margin = MARGIN * look().size;
  let [low, high] = [0, span];
  let share = (box.bottom - margin - clientY) / (box.height - margin - EDGE);
  if (kind === "thresholds") {
    [low, high] = [(thresholds[place - 1] ?? 0) + NEAREST, (thresholds[place + 1] || span) - NEAREST];
    share = (clientX - box.left - margin) / (box.width - margin - EDGE);
  }
  const value = Number(Math.min(Math.max(share * span, low), high).toFixed(2));
  if (value === stairs[kind][place]) return;
  stairs[kind][place] = value;
  stairs.improved = [];
  unsent = { id: `${kind}-${place}`, value: String(value) };
  if (!scoring) send();
  draw();
}

/** @param {PointerEvent} event */
function handleAt({ clientX, clientY }) {
  /** @param {HTMLElement} handle */
  const distance = (handle) => {
    const { x, y, width, height } = handle.getBoundingClientRect();
    return Math.hypot(x + width / 2 - clientX, y + height / 2 - clientY);
  };
  const near = all("#editor circle").filter((handle) => distance(handle) <= REACH);
  return near.sort((a, b) => distance(a) - distance(b)).at(0);
}

export function setUpEditor() {
  const editor = byId("editor");
  editor.addEventListener("pointerdown", (event) => {
    const handle = handleAt(event);
    if (!handle) return;
    dragging = {
      kind: /** @type {Kind} */ (handle.getAttribute("class")),
      place: Number(handle.dataset.place),
    };
    editor.setPointerCapture(event.pointerId);
  });
  // A touch that has found no handle scrolls the page.
  editor.addEventListener("touchstart", (event) => dragging && event.preventDefault(), { passive: false });
  editor.addEventListener("pointermove", drag);
  editor.addEventListener("lostpointercapture", () => {
    dragging = null;
    send();
  });
  onMessage("to-editor", (/** @type {Stairs} */ scored) => {
    scoring = false;
    stairs = stairs && unsent ? { ...stairs, scores: scored.scores } : structuredClone(scored);
    send();
    draw();
  });
  new ResizeObserver(draw).observe(editor);
}
