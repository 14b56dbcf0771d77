// Back, Forward and reload. Each run, view and chapter of the tour gets an entry in the browser's history.

import { onChange, state } from "../state.mjs";
import { loadSession, saveSession } from "./storage.mjs";
import { currentUrl } from "./url.mjs";

/**
 * @import { Action, Run, Settings } from "../state.mjs"
 *
 * @typedef {object} Entry What one entry of the history stands for.
 * @property {Settings} settings
 * @property {string} [id] The id of a run that came from a file.
 * @property {string} view
 * @property {string} story
 */

// The key of the `Entry` within `history.state`.
const ENTRY_KEY = "witsenhausen-lab/place/v1";
// Frame numbers go into session storage, since browsers limit how often the history may be rewritten.
const FRAMES_KEY = "witsenhausen-lab/frames/v1";
const MAX_SAVED_FRAMES = 100;

/**
 * @type {Map<string, number | "last">} The frame at which each entry was left, with the latest entry last.
 */
const savedFrames = new Map();
/** @type {Entry | null} */
let currentEntry = null;
let writtenUrl = "";

const keyOf = JSON.stringify;

/** @param {Run} run */
const runIdentity = ({ settings, id, foreign }) => ({ settings, id: foreign ? id : undefined });

/** @param {Run} run */
const entryFor = (run) => ({ ...runIdentity(run), view: state.view, story: state.story });

/** @returns {Entry | null} The entry in `history.state`, unless it is missing or damaged. */
function storedEntry() {
  const entry = history.state?.[ENTRY_KEY];
  const valid =
    entry?.settings instanceof Object && [entry.view, entry.story].every((x) => typeof x === "string");
  return valid ? entry : null;
}

/** While a run is starting, the view and the chapter may already be those of the new run. */
const isStartingRun = () => Boolean(state.pendingAction && !state.pendingAction.stop);

/** @param {boolean} evenIfPlaying Whether to save a frame that playback is only passing through. */
function saveFrame(evenIfPlaying) {
  const { run, frameIndex, playing } = state;
  if (!run || isStartingRun()) return;
  const [key, frame] = [keyOf(entryFor(run)), run.targetFrame ?? frameIndex];
  savedFrames.delete(key);
  if (evenIfPlaying || !playing) savedFrames.set(key, frame === Infinity ? "last" : frame);
}

function updateHistory() {
  if (!state.run || state.failed || isStartingRun()) return;
  saveFrame(false);
  const entry = entryFor(state.run);
  const navigated = currentEntry !== null && keyOf(currentEntry) !== keyOf(entry);
  if (!navigated && writtenUrl === currentUrl()) return;
  [currentEntry, writtenUrl] = [entry, currentUrl()];
  history[navigated ? "pushState" : "replaceState"]({ [ENTRY_KEY]: entry }, "", writtenUrl);
}

/** @param {(action: Action) => void} dispatch */
function onPopState(dispatch) {
  const entry = storedEntry();
  writtenUrl = "";
  // A link within the page makes an entry without a state, which `updateHistory` then fills in.
  if (!entry) return updateHistory();
  currentEntry = entry;
  const { view, story, ...identity } = entry;
  const sameRun = state.run && keyOf(runIdentity(state.run)) === keyOf(identity);
  if (sameRun && story === state.story && !state.failed && !state.pendingAction) dispatch({ view });
  else dispatch({ ...entry, frame: savedFrames.get(keyOf(entry)) });
}

/** The frame that was last shown, if the viewer has reloaded the page or come back to it. */
export function restoredFrame() {
  const entry = storedEntry();
  return entry && !entry.id ? savedFrames.get(keyOf(entry)) : undefined;
}

function loadSavedFrames() {
  const stored = loadSession(FRAMES_KEY);
  for (const pair of Array.isArray(stored) ? stored : []) {
    const [key, frame] = Array.isArray(pair) ? pair : [];
    if (frame === "last" || (Number.isInteger(frame) && frame >= 0)) savedFrames.set(key, frame);
  }
}

/** @param {(action: Action) => void} dispatch */
export function setUpHistory(dispatch) {
  loadSavedFrames();
  addEventListener("popstate", () => onPopState(dispatch));
  // A phone may discard a hidden page without a "pagehide" event.
  for (const type of ["pagehide", "visibilitychange"]) {
    addEventListener(type, () => {
      saveFrame(true);
      saveSession(FRAMES_KEY, [...savedFrames].slice(-MAX_SAVED_FRAMES));
    });
  }
  onChange(updateHistory);
}
