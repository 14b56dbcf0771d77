// The page's state, and the one way to say that it has changed.

/**
 * @import { Card } from "./player/unpack.mjs"
 *
 * @typedef {Record<string, string | number>} Settings By their URL names.
 *
 * @typedef {object} Wish What someone wants on show.
 * @property {Settings} [settings] Start the run of these.
 * @property {string} [id] Open this run, which came from a file.
 * @property {number | "last" | null} [frame] Open at this frame.
 * @property {boolean} [replay] Play it from the start even if it is cached.
 * @property {number} [pause] Stop playing at the transition of this number, from 1.
 * @property {string} [then] The id of a store, to be told when the run is done.
 * @property {string} [note] Said once the run has started.
 * @property {boolean} [typed] The settings are as someone typed them, and go into the boxes unchecked.
 * @property {boolean} [quiet] It stands in for a refused wish, whose settings and message stay.
 * @property {boolean} [stop] Stop the run on show.
 * @property {string} [view]
 * @property {string} [story]
 * @property {boolean} [present]
 *
 * @typedef {object} Moment One frame, drawn and worded.
 * @property {[string, string][]} readings
 * @property {string} narration
 * @property {number} seconds How long it stays on show.
 * @property {number} steps
 * @property {number} temperature
 * @property {Record<string, Card>} cards By the name of the plot.
 * @property {Record<string, string[]>} pointers Traces that show it on the plots of the whole run.
 * @property {Moment[]} leadIn The contest that led to it, played before it.
 *
 * @typedef {object} Hold The viewer has taken hold of the temperature.
 * @property {Run} run
 * @property {number} at The frame that was on show.
 * @property {string} view
 * @property {string} reel The name of the reel that `moment` is drawn like.
 * @property {string | null} packed The state, for the server to go on from.
 * @property {Moment} [moment]
 *
 * @typedef {object} Preview A frame, relaxed at the settings of a slider that is being dragged.
 * @property {Run} run
 * @property {number} at The frame.
 * @property {Moment} moment
 *
 * @typedef {object} Reel The frames of a run for one set of plots, in one look. It may have gaps.
 * @property {Moment[]} moments
 * @property {Record<string, Card>} whole The plots of the whole run.
 * @property {number} known How many frames those hold.
 * @property {number} awaited How many studies those still lack.
 * @property {[number, number]} [temperatures] The hot and the cold end of the thermometer.
 *
 * @typedef {object} Run
 * @property {string} id
 * @property {Settings} settings
 * @property {string} foreign A sentence, if the sliders cannot describe it.
 * @property {string[]} views Those that suit it.
 * @property {"running" | "done" | "stopped" | "error"} state It is done once every frame has arrived.
 * @property {number} place In the queue; 0 if it is not waiting.
 * @property {number} count Of its frames so far.
 * @property {number[]} transitions
 * @property {number} progress
 * @property {number} cost Of its latest frame.
 * @property {Map<string, Reel>} reels
 * @property {number | null} goal The frame to go to as soon as it exists.
 * @property {boolean} revealed Whether playback has ended, or the viewer has taken the controls.
 * @property {string} [then] As in its wish.
 * @property {number} [pause] As in its wish, until that transition is known.
 */

export const state = {
  /** @type {Run | null} */
  run: null,
  /** @type {Wish | null} The latest that the server has not yet answered. */
  wish: null,
  /** The frame on show. */
  at: 0,
  /** @type {number | null} The moment of its lead-in that is on show instead. */
  glimpse: null,
  /** @type {Hold | null} */
  hold: null,
  /** @type {Preview | null} It is on show in place of any frame. */
  preview: null,
  playing: false,
  /** The frame at which playback stops. */
  until: Infinity,
  /** Whether a slider has moved, and its run waits for the next move. */
  adjusting: false,
  view: "live",
  /** The place in the guided story; empty while that is closed. */
  story: "",
  presenting: false,
  /** @type {Record<string, unknown>} What the viewer has chosen for the plots, by name. */
  choices: {},
  notice: "",
  failed: false,
};

// A passing notice stays for this many milliseconds.
const NOTICE_TIME = 4000;

/** @type {(() => void)[]} */
const listeners = [];
let pending = false;

/** @param {() => void} listener Called soon after any change, in the order of these calls. */
export function onChange(listener) {
  listeners.push(listener);
}

export function changed() {
  if (pending) return;
  pending = true;
  setTimeout(() => {
    pending = false;
    for (const listener of listeners) listener();
  });
}

/** @param {string} notice Stays until the next. */
export function say(notice, failed = false) {
  Object.assign(state, { notice, failed });
  changed();
}

/** @param {string} notice Passes. */
export function mention(notice) {
  say(notice);
  setTimeout(() => state.notice === notice && say(""), NOTICE_TIME);
}
