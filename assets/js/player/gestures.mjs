// Who gets a drag on a graph: Plotly, undisturbed by playback, or the page, to scroll.

import { closest, pageScrolls } from "../dom.mjs";
import { changed } from "../state.mjs";

const GRAPH = ".js-plotly-plot";

/** @type {{ graph: HTMLElement, end: () => void } | null} */
let drag = null;

/** @param {HTMLElement} card */
export const isDragged = (card) => card.contains(drag?.graph ?? null);

/** @type {(event: PointerEvent, graph: any) => boolean} */
const pans = (event, graph) =>
  graph.layout.dragmode === "pan" || event.shiftKey || event.ctrlKey || !closest(event, ".nsewdrag");

/**
 * At a redraw, Plotly applies the drag so far a second time, or loses one that has not yet moved. So the
 * graph's redraws wait for the release, also those that Dash already has under way, for which it has no hook.
 * @param {PointerEvent} event
 */
function press(event) {
  const graph = closest(event, ".draglayer") && closest(event, GRAPH);
  if (!graph || event.button || drag || (event.pointerType === "touch" && pageScrolls())) return;
  const { Plotly } = /** @type {any} */ (window);
  // With a trace beneath the others, anything short of a redraw leaves a pan holding axes that are gone.
  if (pans(event, graph)) Plotly.redraw(graph);
  const { react } = Plotly;
  const released = new Promise((resolve) => {
    const end = () => {
      Plotly.react = react;
      setTimeout(resolve); // after Plotly has heard of the release
    };
    drag = { graph, end };
  });
  /** @type {(target: HTMLElement, ...rest: unknown[]) => unknown} */
  Plotly.react = (target, ...rest) =>
    target === graph ? released.then(() => react(target, ...rest)) : react(target, ...rest);
}

function release() {
  if (!drag) return;
  drag.end();
  drag = null;
  changed();
}

/**
 * Plotly takes every touch for a zoom. One that it never hears of scrolls, and a tap still reaches it as a click.
 * @param {TouchEvent} event
 */
function leaveToPage(event) {
  if (closest(event, GRAPH) && pageScrolls()) event.stopPropagation();
}

export function setUpGestures() {
  addEventListener("pointerdown", press, true);
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, release, true);
  addEventListener("blur", release);
  addEventListener("touchstart", leaveToPage, { capture: true, passive: true });
}
