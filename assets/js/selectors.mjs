// What is on show, as the stream and the callbacks need to know it.

import { all } from "./dom.mjs";
import { state } from "./state.mjs";

/** @import { Reel, Run } from "./state.mjs" */

// New on every load: a duplicated tab must not be taken for this one.
export const watcher = crypto.getRandomValues(new Uint32Array(4)).join("-");
// Reels of other views and looks are kept, up to this many.
const MOST_REELS = 8;

/** The cards that follow the player in the view on show. */
export const playedCards = () => all(`#view-${state.view} [data-plot]`);

export const playedPlots = () => playedCards().map((card) => card.dataset.plot);

export function look() {
  const root = document.documentElement;
  return { theme: root.dataset.theme, size: Math.round(parseFloat(getComputedStyle(root).fontSize)) };
}

/**
 * A `Page` of `da_lab/web/browser.py`.
 * @param {Pick<Run, "settings"> & Partial<Run>} run
 */
export function page({ id, settings, count = 0 }) {
  return { watcher, id, settings, count, look: look(), choices: state.choices };
}

export const reelName = () => JSON.stringify([playedPlots(), look(), state.choices]);

/**
 * @param {Run} run
 * @returns {Reel} That of the view on show, unless another is named.
 */
export function reelOf({ reels }, name = reelName()) {
  const reel = reels.get(name) ?? { moments: [], whole: {}, known: 0, awaited: 0 };
  reels.delete(name);
  reels.set(name, reel);
  if (reels.size > MOST_REELS) reels.delete([...reels.keys()][0]);
  return reel;
}

/** The frame on show, if it has arrived; or else the state that is held. */
export const goal = () => state.hold?.moment ?? (state.run ? reelOf(state.run).moments[state.at] : undefined);

/** What is on show: that, or a moment of the contest that leads to it, or a preview. */
export const moment = () =>
  state.preview?.moment ?? (state.glimpse === null ? goal() : goal()?.leadIn[state.glimpse]);

/** Until a contest is over, the run is still at the frame before it. */
export const frameReached = () => (state.glimpse === null || state.hold ? state.at : state.at - 1);
