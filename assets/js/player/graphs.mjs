// Draws the visible frame in the current view's graphs. It calls Plotly directly, since going through Dash
// would take longer than the drawing itself.

import { byId, rebuildIfChanged } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { bufferOf, playerCards, reachedIndex, visibleFrame } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { isDragged } from "./gestures.mjs";
import { GraphRenderer } from "./renderer.mjs";

/** @import { Figure } from "./unpack.mjs" */

/** @type {Record<string, string[]>} The traces that callbacks lay over each graph, as JSON text. */
const layers = {};
/** @type {Record<string, GraphRenderer>} A graph's renderer is made when the graph is first shown. */
const renderers = {};

/**
 * Write the key of the point under the pointer into a store. A finger cannot hover, so a tap counts too.
 * @param {any} graph
 * @param {string} store
 */
function reportHover(graph, store) {
  /** @param {any} [event] */
  const report = (event) => setProps(store, { data: event?.points[0].customdata ?? null });
  graph.on("plotly_hover", report);
  graph.on("plotly_click", report);
  graph.on("plotly_unhover", () => report());
}

/** @param {string} name */
function createRenderer(name) {
  const container = byId(`graph-${name}`);
  const { config = "", hoverStore } = container.dataset;
  /** @param {any} graph */
  const onCreate = (graph) => hoverStore && reportHover(graph, hoverStore);
  return new GraphRenderer(container, JSON.parse(config), changed, onCreate);
}

/**
 * Show or hide every card before any graph is measured, since each card changes the size of the others.
 * @returns {[string, Figure][]} The name and the figure of each graph to be drawn.
 */
function arrangeCards() {
  const frame = visibleFrame();
  if (!state.run || !frame) return [];
  const { runFigures } = bufferOf(state.run);
  return playerCards().flatMap(({ card, plot }) => {
    const name = card.id.replace("card-", "");
    const figure = frame.figures[plot] ?? runFigures[plot];
    if (isDragged(card)) return [];
    card.hidden = !figure;
    if (!figure) return [];
    card.classList.toggle("equal-axes", figure.layout.includes('"scaleanchor":"x"'));
    card.classList.toggle("previewed", Boolean(state.preview) && plot in frame.figures);
    rebuildIfChanged(`title-${name}`, figure.title, () => [figure.title]);
    const traces = [...figure.traces, ...(frame.markers[plot] ?? []), ...(layers[name] ?? [])];
    return [[name, { ...figure, traces }]];
  });
}

/** Say whether the graphs have all that the run has so far, for tests and scripts to wait on. */
function markLoading() {
  const { run, pendingAction } = state;
  const buffer = run && bufferOf(run);
  const complete =
    buffer && visibleFrame() && !buffer.pendingStudies && buffer.framesCovered >= run.frameCount;
  byId("lab").toggleAttribute("data-loading", Boolean(pendingAction) || !complete);
}

function render() {
  markLoading();
  for (const [name, figure] of arrangeCards()) {
    const isNew = !renderers[name];
    renderers[name] ??= createRenderer(name);
    renderers[name].draw(figure, reachedIndex());
    // A new graph is slow to make, so the browser paints each one before the next is begun.
    if (isNew) return requestAnimationFrame(changed);
  }
}

export function setUpGraphs() {
  onMessage("layer-", (/** @type {object[] | null} */ traces, name) => {
    layers[name] = (traces ?? []).map((trace) => JSON.stringify(trace));
    changed();
  });
  onChange(render);
}
