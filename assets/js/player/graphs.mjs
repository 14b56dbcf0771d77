// Putting the frame on show into its graphs. They are drawn directly, since Dash would take longer than Plotly.

import { byId, refill } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { frameReached, moment, playedCards, reelOf } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { isDragged } from "./gestures.mjs";
import { Plotter } from "./renderer.mjs";

/** @import { Card } from "./unpack.mjs" */

/** @type {Record<string, string[]>} What callbacks lay over a graph, as the texts of traces. */
const layers = {};
/** @type {Record<string, Plotter>} A graph is made when it is first shown. */
const plotters = {};

/**
 * Tell a store the key of the point under the pointer. A finger cannot hover, so a tap does the same.
 * @param {any} graph
 * @param {string} store
 */
function reportPointing(graph, store) {
  /** @param {any} [event] */
  const tell = (event) => setProps(store, { data: event?.points[0].customdata ?? null });
  graph.on("plotly_hover", tell);
  graph.on("plotly_click", tell);
  graph.on("plotly_unhover", () => tell());
}

/**
 * A new graph is slow to make, so it is shown before the next is begun.
 * @param {string} name
 * @param {Card} card
 * @param {number} at
 */
function begin(name, card, at) {
  const holder = byId(`graph-${name}`);
  plotters[name] = new Plotter(holder, JSON.parse(holder.dataset.config ?? ""), changed);
  plotters[name].draw(card, at);
  if (holder.dataset.pointed) reportPointing(plotters[name].graph, holder.dataset.pointed);
  requestAnimationFrame(changed);
}

/** @returns {[string, Card][]} The cards to be drawn, by name. All are laid out before any is measured. */
function arranged() {
  const now = moment();
  if (!state.run || !now) return [];
  const { whole } = reelOf(state.run);
  return playedCards().flatMap((node) => {
    const [plot, name] = [node.dataset.plot ?? "", node.id.replace("card-", "")];
    const card = now.cards[plot] ?? whole[plot];
    if (isDragged(node)) return [];
    node.hidden = !card;
    if (!card) return [];
    node.classList.toggle("previewed", Boolean(state.preview) && plot in now.cards);
    refill(`title-${name}`, card.title, () => [card.title]);
    const traces = [...card.traces, ...(now.pointers[plot] ?? []), ...(layers[name] ?? [])];
    return [[name, { ...card, traces }]];
  });
}

function paint() {
  const at = frameReached();
  for (const [name, card] of arranged()) {
    if (!plotters[name]) return begin(name, card, at);
    plotters[name].draw(card, at);
  }
}

export function setUpGraphs() {
  onMessage("layer-", (/** @type {object[] | null} */ traces, name) => {
    layers[name] = (traces ?? []).map((trace) => JSON.stringify(trace));
    changed();
  });
  onChange(paint);
}
