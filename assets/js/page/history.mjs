// Back, Forward and reload. Each run, view and step of the story is an entry in the browser's history.

import { onChange, state } from "../state.mjs";
import { keepInTab, recallInTab } from "./storage.mjs";
import { address } from "./url.mjs";

/**
 * @import { Run, Settings, Wish } from "../state.mjs"
 *
 * @typedef {object} Place What an entry stands for.
 * @property {Settings} settings
 * @property {string} [id] Of a run that came from a file.
 * @property {string} view
 * @property {string} story
 */

// An entry's state holds its place under this name.
const PLACE = "witsenhausen-lab/place/v1";
// Frames are kept apart from the entries, since browsers limit how often those may be rewritten.
const FRAMES = "witsenhausen-lab/frames/v1";
const MOST_FRAMES = 100;

/** @type {Map<string, number | "last">} The frame at which each place was left, the latest last. */
const frames = new Map();
/** @type {Place | null} That of the current entry. */
let here = null;
let written = "";

const nameOf = JSON.stringify;

/** @param {Run} run */
const runOf = ({ settings, id, foreign }) => ({ settings, id: foreign ? id : undefined });

/** @param {Run} run */
const placeOf = (run) => ({ ...runOf(run), view: state.view, story: state.story });

/** @returns {Place | null} */
function placeOfEntry() {
  const place = history.state?.[PLACE];
  const sound =
    place?.settings instanceof Object && [place.view, place.story].every((x) => typeof x === "string");
  return sound ? place : null;
}

/** Whether the view and the story may be ahead of the run that they belong with. */
const underWay = () => Boolean(state.wish && !state.wish.stop);

/** @param {boolean} passing Whether to note a frame that playback is only passing through. */
function noteFrame(passing) {
  const { run, at, playing } = state;
  if (!run || underWay()) return;
  const [name, frame] = [nameOf(placeOf(run)), run.goal ?? at];
  frames.delete(name);
  if (passing || !playing) frames.set(name, frame === Infinity ? "last" : frame);
}

function write() {
  if (!state.run || state.failed || underWay()) return;
  noteFrame(false);
  const place = placeOf(state.run);
  const moved = here !== null && nameOf(here) !== nameOf(place);
  if (!moved && written === address()) return;
  [here, written] = [place, address()];
  history[moved ? "pushState" : "replaceState"]({ [PLACE]: place }, "", written);
}

/** @param {(wish: Wish) => void} pursue */
function arrive(pursue) {
  const place = placeOfEntry();
  // A link within the page makes an entry too, which `write` then claims.
  written = "";
  if (!place) return write();
  here = place;
  const { view, story, ...wanted } = place;
  const settled = !(state.failed || state.wish) && story === state.story;
  if (settled && state.run && nameOf(runOf(state.run)) === nameOf(wanted)) pursue({ view });
  else pursue({ ...place, frame: frames.get(nameOf(place)) });
}

/** The frame that was on show, if the page has been reloaded or come back to. */
export function frameLeft() {
  const place = placeOfEntry();
  return place && !place.id ? frames.get(nameOf(place)) : undefined;
}

function recallFrames() {
  const kept = recallInTab(FRAMES);
  for (const entry of Array.isArray(kept) ? kept : []) {
    const [name, frame] = Array.isArray(entry) ? entry : [];
    if (frame === "last" || (Number.isInteger(frame) && frame >= 0)) frames.set(name, frame);
  }
}

/** @param {(wish: Wish) => void} pursue */
export function setUpHistory(pursue) {
  recallFrames();
  addEventListener("popstate", () => arrive(pursue));
  // A phone may discard a page that is out of sight without another word.
  for (const leaving of ["pagehide", "visibilitychange"]) {
    addEventListener(leaving, () => {
      noteFrame(true);
      keepInTab(FRAMES, [...frames].slice(-MOST_FRAMES));
    });
  }
  onChange(write);
}
