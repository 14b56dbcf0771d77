// Values derived from the state: which plots, frame buffer and frame the page is showing.

import { all, byId } from "./dom.mjs";
import { watcher } from "./net/http.mjs";
import { state } from "./state.mjs";

/** @import { FrameBuffer, Run } from "./state.mjs" */

// A run keeps the buffers of other views and looks too, so that going back to one needs no request.
const MAX_BUFFERS = 8;

/** @type {Record<string, { plots: string[], plotsOfQuestion: string[] | null, player: boolean }>} */
let chapters;

/** What the open chapter shows. Until its question is answered, that is only the question's plots. */
export function openChapter() {
  chapters ??= JSON.parse(byId("story")?.dataset.chapters ?? "{}");
  const chapter = chapters[state.story];
  if (state.guess !== null || !chapter?.plotsOfQuestion) return chapter;
  return { plots: chapter.plotsOfQuestion, player: false };
}

/** @returns {{ card: HTMLElement, plot: string }[]} The cards on show whose graphs follow the player. */
export function playerCards() {
  if (state.story)
    return (openChapter()?.plots ?? []).map((plot, i) => ({ card: byId(`card-story-${i + 1}`), plot }));
  const cards = all(`#view-${state.view} [data-plot]:not(.alternative[hidden] *)`);
  return cards.map((card) => ({ card, plot: card.dataset.plot ?? "" }));
}

export const playerPlots = () => playerCards().map(({ plot }) => plot);

/** The theme and the font size, as a `Look` of `da_lab/figures/with_plotly.py`. */
export function look() {
  const root = document.documentElement;
  return { theme: root.dataset.theme, size: Math.round(parseFloat(getComputedStyle(root).fontSize)) };
}

/**
 * What the server needs to know about this tab, as a `Client` of `da_lab/web/client.py`.
 * @param {Pick<Run, "settings"> & Partial<Run>} run
 */
export function clientState({ id, settings, frameCount = 0 }) {
  return { watcher, id, settings, count: frameCount, look: look(), choices: state.choices };
}

/** Everything besides the run that decides how its frames are rendered. */
export const bufferKey = () => JSON.stringify([playerPlots(), look(), state.choices]);

/**
 * The run's buffer for `key`, from a least-recently-used cache. A missing buffer starts empty.
 * @param {Run} run
 * @returns {FrameBuffer}
 */
export function bufferOf({ buffers }, key = bufferKey()) {
  const buffer = buffers.get(key) ?? { frames: [], runFigures: {}, framesCovered: 0, pendingStudies: 0 };
  buffers.delete(key);
  buffers.set(key, buffer);
  if (buffers.size > MAX_BUFFERS) buffers.delete([...buffers.keys()][0]);
  return buffer;
}

/** The held state if there is one, or else the current frame if it has arrived. */
export const currentFrame = () =>
  state.hold?.frame ?? (state.run ? bufferOf(state.run).frames[state.frameIndex] : undefined);

/** What the graphs show: a preview, a step of the current frame's lead-in, or the current frame itself. */
export const visibleFrame = () =>
  state.preview?.frame ??
  (state.leadInStep === null ? currentFrame() : currentFrame()?.leadIn[state.leadInStep]);

/** The index of the last frame reached. During a lead-in, the run is still at the frame before. */
export const reachedIndex = () =>
  state.leadInStep === null || state.hold ? state.frameIndex : state.frameIndex - 1;
