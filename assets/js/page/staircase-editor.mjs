// The staircase of the view "Beat it", as an SVG with handles to drag. A drag writes into the handle's text
// box, and `da_lab/web/views/challenge.py` then scores the staircase.

import { all, byId } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { look } from "../selectors.mjs";

/**
 * @typedef {"levels" | "thresholds"} HandleKind
 *
 * @typedef {object} Staircase What the server sends to be drawn.
 * @property {number} span Both axes run from 0 to this value.
 * @property {number[]} ticks
 * @property {number[]} levels
 * @property {number[]} thresholds
 * @property {[number[], number[]][]} improved The points of each step after the quench.
 * @property {string[]} scores Lines of text for the plot itself, where they can be seen during a drag.
 */

// The margin left of and below the axes, in font sizes.
const AXIS_MARGIN_EM = 3;
// The margin on the other two sides.
const EDGE_PX = 16;
const MIN_THRESHOLD_GAP = 0.1;
// A press takes the nearest handle within this distance, which is about a fingertip.
const HIT_RADIUS_PX = 24;

/** @type {Staircase | null} */
let staircase = null;
/** @type {{ kind: HandleKind, index: number } | null} */
let draggedHandle = null;
/** @type {{ id: string, value: string } | null} The latest move that has not been written into its box. */
let unsentMove = null;
/**
 * A move waits for the score of the move before, since Dash drops a response if it is asked again meanwhile.
 */
let awaitingScore = false;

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
  if (!staircase) return;
  const { span, ticks, levels, thresholds, improved, scores } = staircase;
  const { width, height } = byId("editor").getBoundingClientRect();
  const { size: fontSize } = look();
  const margin = AXIS_MARGIN_EM * fontSize;
  const edges = [0, ...thresholds, span];

  /** @param {number} x */
  const pixelX = (x) => margin + ((width - margin - EDGE_PX) * x) / span;
  /** @param {number} y */
  const pixelY = (y) => height - margin - ((height - margin - EDGE_PX) * y) / span;
  /** @type {(xs: number[], ys: number[], style: string) => Node} */
  const line = (xs, ys, style) => {
    const points = xs.map((x, i) => `${pixelX(x)},${pixelY(ys[i])}`);
    return svg("polyline", { points: points.join(" "), class: style });
  };
  /** @type {(x: number, y: number, text: string | number, anchor: string) => Node} */
  const label = (x, y, text, anchor) => svg("text", { x, y, "text-anchor": anchor }, String(text));
  /** @type {(kind: HandleKind, index: number, x: number, y: number) => Node} */
  const handle = (kind, index, x, y) =>
    svg("circle", {
      cx: pixelX(x),
      cy: pixelY(y),
      r: 10,
      class: kind,
      "data-index": index,
      "data-value": kind === "levels" ? y : x,
    });

  const picture = svg(
    "svg",
    { role: "img", "aria-label": "Your staircase. The boxes beside it hold the same values." },
    ...ticks.flatMap((tick) => [
      line([tick, tick], [0, span], "grid"),
      line([0, span], [tick, tick], "grid"),
      label(pixelX(tick), pixelY(0) + 1.7 * fontSize, tick, "middle"),
      label(margin - fontSize, pixelY(tick) + 0.3 * fontSize, tick, "end"),
    ]),
    label(pixelX(span / 2), height - 3, "x₀", "middle"),
    label(margin + 8, EDGE_PX + fontSize, "f₁(x₀)", "start"),
    line([0, span], [0, span], "guide"),
    ...improved.map(([xs, ys]) => line(xs, ys, "improved")),
    ...thresholds.flatMap((x, i) => [line([x, x], [0, span], "guide"), handle("thresholds", i, x, 0)]),
    ...levels.flatMap((y, i) => {
      const ends = [edges[i], edges[i + 1]].map((x) => Math.min(Math.max(x, 0), span));
      return [line(ends, [y, y], "step"), handle("levels", i, (ends[0] + ends[1]) / 2, y)];
    }),
    svg(
      "text",
      { id: "editor-scores", y: EDGE_PX + 1.5 * fontSize },
      ...scores.map((text) => svg("tspan", { x: margin + 8, dy: "1.3em" }, text)),
    ),
  );
  byId("editor").replaceChildren(picture);
}

function sendMove() {
  if (!unsentMove) return;
  setProps(unsentMove.id, { value: unsentMove.value });
  [awaitingScore, unsentMove] = [true, null];
}

/** @param {PointerEvent} event */
function moveHandle({ clientX, clientY }) {
  if (!draggedHandle || !staircase) return;
  const [{ kind, index }, { span, thresholds }] = [draggedHandle, staircase];
  const bounds = byId("editor").getBoundingClientRect();
  const margin = AXIS_MARGIN_EM * look().size;
  let [low, high] = [0, span];
  let fraction = (bounds.bottom - margin - clientY) / (bounds.height - margin - EDGE_PX);
  if (kind === "thresholds") {
    low = (thresholds[index - 1] ?? 0) + MIN_THRESHOLD_GAP;
    high = (thresholds[index + 1] || span) - MIN_THRESHOLD_GAP;
    fraction = (clientX - bounds.left - margin) / (bounds.width - margin - EDGE_PX);
  }
  const value = Number(Math.min(Math.max(fraction * span, low), high).toFixed(2));
  if (value === staircase[kind][index]) return;
  staircase[kind][index] = value;
  staircase.improved = [];
  unsentMove = { id: `${kind}-${index}`, value: String(value) };
  if (!awaitingScore) sendMove();
  draw();
}

/** @param {PointerEvent} event */
function handleAt({ clientX, clientY }) {
  /** @param {HTMLElement} handle */
  const distance = (handle) => {
    const { x, y, width, height } = handle.getBoundingClientRect();
    return Math.hypot(x + width / 2 - clientX, y + height / 2 - clientY);
  };
  const near = all("#editor circle").filter((handle) => distance(handle) <= HIT_RADIUS_PX);
  return near.sort((a, b) => distance(a) - distance(b)).at(0);
}

export function setUpStaircaseEditor() {
  const editor = byId("editor");
  editor.addEventListener("pointerdown", (event) => {
    const handle = handleAt(event);
    if (!handle) return;
    const kind = /** @type {HandleKind} */ (handle.getAttribute("class"));
    draggedHandle = { kind, index: Number(handle.dataset.index) };
    editor.setPointerCapture(event.pointerId);
  });
  // Only a touch that has found no handle scrolls the page.
  editor.addEventListener("touchstart", (event) => draggedHandle && event.preventDefault(), {
    passive: false,
  });
  editor.addEventListener("pointermove", moveHandle);
  editor.addEventListener("lostpointercapture", () => {
    draggedHandle = null;
    sendMove();
  });
  onMessage("to-editor", (/** @type {Staircase} */ scored) => {
    awaitingScore = false;
    // A handle that has moved again meanwhile must not jump back.
    staircase = staircase && unsentMove ? { ...staircase, scores: scored.scores } : structuredClone(scored);
    sendMove();
    draw();
  });
  new ResizeObserver(draw).observe(editor);
}
