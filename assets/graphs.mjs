// Putting the frame on show into its graphs.

import { onMessage, publish } from "./dash.mjs";
import { all } from "./dom.mjs";
import { isDragged } from "./gestures.mjs";
import { figureAt } from "./reel.mjs";
import { moment, playedCards, reelOf } from "./shown.mjs";
import { changed, onChange, state } from "./state.mjs";

/** @type {Record<string, { traces: object[], version: number }>} What callbacks lay over a graph. */
const layers = {};

function paint() {
  const now = moment();
  if (!state.run || !now) return;
  const { whole } = reelOf(state.run);
  // Until a contest is over, the run is still at the frame before it.
  const at = state.glimpse === null || state.hold ? state.at : state.at - 1;
  for (const node of playedCards()) {
    const [plot, name] = [node.dataset.plot ?? "", node.id.replace("card-", "")];
    const card = now.cards[plot] ?? whole[plot];
    if (isDragged(node)) continue;
    node.hidden = !card;
    if (!card) continue;
    publish(`title-${name}`, card.title, () => ({ children: card.title }));
    const layer = layers[name];
    const pointed = { ...card, traces: [...card.traces, ...(now.pointers[plot] ?? [])] };
    publish(`graph-${name}`, [pointed, plot in whole && at, layer?.version], () => {
      const { data, layout } = figureAt(pointed, at);
      return { figure: { data: [...data, ...structuredClone(layer?.traces ?? [])], layout } };
    });
  }
}

/**
 * When a new width changes a legend's number of rows, Plotly leaves it over the curves until the next redraw.
 * @param {ResizeObserverEntry} resized
 */
async function refit({ target, contentRect }) {
  const graph = target.querySelector(".legend")?.closest(".js-plotly-plot");
  if (!graph || !contentRect.width) return;
  const { Plotly } = /** @type {any} */ (window);
  await Plotly.Plots.resize(graph);
  if (graph.clientWidth && !isDragged(/** @type {HTMLElement} */ (target))) Plotly.redraw(graph);
}

export function setUpGraphs() {
  const sizes = new ResizeObserver((entries) => entries.forEach(refit));
  for (const plot of all("[data-plot] > .plot")) sizes.observe(plot);
  onMessage("layer-", (traces, name) => {
    if (!traces?.length && !layers[name]?.traces.length) return;
    layers[name] = { traces, version: (layers[name]?.version ?? 0) + 1 };
    changed();
  });
  onChange(paint);
}
