// Putting the frame on show into its graphs.

import { onMessage, publish } from "./dash.mjs";
import { figureAt } from "./reel.mjs";
import { moment, playedCards, reelOf } from "./shown.mjs";
import { changed, onChange, state } from "./state.mjs";

/** @type {Record<string, { traces: object[], version: number }>} What callbacks lay over a graph. */
const layers = {};

function paint() {
  const now = moment();
  if (!state.run || !now) return;
  const { whole } = reelOf(state.run);
  for (const node of playedCards()) {
    const [plot, name] = [node.dataset.plot ?? "", node.id.replace("card-", "")];
    const card = now.cards[plot] ?? whole[plot];
    node.hidden = !card;
    if (!card) continue;
    publish(`title-${name}`, card.title, () => ({ children: card.title }));
    const layer = layers[name];
    publish(`graph-${name}`, [card, plot in whole && state.at, layer?.version], () => {
      const { data, layout } = figureAt(card, state.at);
      return { figure: { data: [...data, ...structuredClone(layer?.traces ?? [])], layout } };
    });
  }
}

export function setUpGraphs() {
  onMessage("layer-", (traces, name) => {
    if (!traces?.length && !layers[name]?.traces.length) return;
    layers[name] = { traces, version: (layers[name]?.version ?? 0) + 1 };
    changed();
  });
  onChange(paint);
}
