// Drags on a graph: playback must not disturb a zoom or a pan, and on a phone a finger must scroll the page.

import { closest, pageScrolls } from "../dom.mjs";
import { changed } from "../state.mjs";

const GRAPH = ".js-plotly-plot";

/** @type {{ graph: HTMLElement, end: () => void } | null} */
let drag = null;

/** @param {HTMLElement} card */
export const isDragged = (card) => card.contains(drag?.graph ?? null);

/** @type {(event: PointerEvent, graph: any) => boolean} */
const startsPan = (event, graph) =>
  graph.layout.dragmode === "pan" || event.shiftKey || event.ctrlKey || !closest(event, ".nsewdrag");

/**
 * Defer a graph's redraws until the drag ends. At a redraw, Plotly applies the drag so far a second time, or
 * loses a drag that has not yet moved. Dash has no hook for its own redraws, so this wraps `Plotly.react`.
 * @param {PointerEvent} event
 */
function startDrag(event) {
  const graph = closest(event, ".draglayer") && closest(event, GRAPH);
  if (!graph || event.button || drag || (event.pointerType === "touch" && pageScrolls())) return;
  const { Plotly } = /** @type {any} */ (window);
  // If a trace has a negative `zorder`, a pan uses stale axes unless the graph was last drawn by `redraw`.
  if (startsPan(event, graph)) Plotly.redraw(graph);
  const { react } = Plotly;
  const released = new Promise((resolve) => {
    const end = () => {
      Plotly.react = react;
      setTimeout(resolve); // Plotly must handle the release first.
    };
    drag = { graph, end };
  });
  /** @type {(target: HTMLElement, ...rest: unknown[]) => unknown} */
  Plotly.react = (target, ...rest) =>
    target === graph ? released.then(() => react(target, ...rest)) : react(target, ...rest);
}

function endDrag() {
  if (!drag) return;
  drag.end();
  drag = null;
  changed();
}

/**
 * Keep a touch from Plotly, which would take it for a zoom. A tap still reaches Plotly, as a click.
 * @param {TouchEvent} event
 */
function letTouchScroll(event) {
  if (closest(event, GRAPH) && pageScrolls()) event.stopPropagation();
}

export function setUpGestures() {
  addEventListener("pointerdown", startDrag, true);
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, endDrag, true);
  addEventListener("blur", endDrag);
  addEventListener("touchstart", letTouchScroll, { capture: true, passive: true });
}
