// The staircase of "Beat it", with handles to drag. A drag writes into the handle's box, and Python scores it.

import { onMessage, setProps } from "./dash.mjs";
import { byId, closest } from "./dom.mjs";

/**
 * @typedef {"levels" | "thresholds"} Kind
 *
 * @typedef {object} Stairs As `da_lab/web/views/challenge.py` sends them.
 * @property {number} span Both axes run from 0 to this.
 * @property {number[]} ticks
 * @property {string[]} levels As typed.
 * @property {string[]} thresholds
 * @property {[number[], number[]][]} improved The points of each step after the quench.
 */

// In pixels: left of and below the axes, and on the other two sides.
const MARGIN = 42;
const EDGE = 12;
// Thresholds stay this far apart.
const NEAREST = 0.1;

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
  const { span, ticks, improved } = stairs;
  const { width, height } = byId("editor").getBoundingClientRect();
  const [levels, thresholds] = [stairs.levels, stairs.thresholds].map((all) =>
    all.map((x) => Number(x) || 0),
  );
  const edges = [0, ...thresholds, span];

  /** @param {number} x */
  const across = (x) => MARGIN + ((width - MARGIN - EDGE) * x) / span;
  /** @param {number} y */
  const down = (y) => height - MARGIN - ((height - MARGIN - EDGE) * y) / span;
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
      label(across(tick), down(0) + 24, tick, "middle"),
      label(MARGIN - 14, down(tick) + 4, tick, "end"),
    ]),
    label(across(span / 2), height - 3, "x₀", "middle"),
    label(MARGIN + 8, 26, "f₁(x₀)", "start"),
    line([0, span], [0, span], "guide"),
    ...improved.map(([xs, ys]) => line(xs, ys, "improved")),
    ...thresholds.flatMap((x, i) => [line([x, x], [0, span], "guide"), handle("thresholds", i, x, 0)]),
    ...levels.flatMap((y, i) => {
      const ends = [edges[i], edges[i + 1]].map((x) => Math.min(Math.max(x, 0), span));
      return [line(ends, [y, y], "step"), handle("levels", i, (ends[0] + ends[1]) / 2, y)];
    }),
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
  let [low, high] = [0, span];
  let share = (box.bottom - MARGIN - clientY) / (box.height - MARGIN - EDGE);
  if (kind === "thresholds") {
    [low, high] = [
      (Number(thresholds[place - 1]) || 0) + NEAREST,
      (Number(thresholds[place + 1]) || span) - NEAREST,
    ];
    share = (clientX - box.left - MARGIN) / (box.width - MARGIN - EDGE);
  }
  const value = String(Number(Math.min(Math.max(share * span, low), high).toFixed(2)));
  if (value === stairs[kind][place]) return;
  stairs[kind][place] = value;
  stairs.improved = [];
  unsent = { id: `${kind}-${place}`, value };
  if (!scoring) send();
  draw();
}

export function setUpEditor() {
  const editor = byId("editor");
  editor.addEventListener("pointerdown", (event) => {
    const handle = closest(event, "circle");
    if (!handle) return;
    dragging = {
      kind: /** @type {Kind} */ (handle.getAttribute("class")),
      place: Number(handle.dataset.place),
    };
    editor.setPointerCapture(event.pointerId);
  });
  editor.addEventListener("pointermove", drag);
  editor.addEventListener("lostpointercapture", () => {
    dragging = null;
    send();
  });
  onMessage("to-editor", (/** @type {Stairs} */ scored) => {
    scoring = false;
    if (!unsent) stairs = structuredClone(scored);
    send();
    draw();
  });
  new ResizeObserver(draw).observe(editor);
}
