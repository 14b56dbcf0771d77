// The page's state. A module changes `state` and calls `changed`, and every listener then updates the page.

/**
 * @import { Figure } from "./player/unpack.mjs"
 *
 * @typedef {Record<string, string | number>} Settings A run's settings, by their URL names.
 *
 * @typedef {object} Action A request to change what the page shows, from a control, a callback or the URL.
 * @property {Settings} [settings] Start the run with these settings.
 * @property {string} [id] Open the run with this id, which came from a file.
 * @property {number | "last" | null} [frame] Open the run at this frame.
 * @property {boolean} [replay] Play the run from the start even if it is cached.
 * @property {number} [pause] Pause playback at the transition of this number, counted from 1.
 * @property {string} [doneStore] The id of a store that receives the run once it is done.
 * @property {string} [notice] A notice to show once the run has started.
 * @property {boolean} [unchecked] The settings are as someone typed them, and go into the form unchecked.
 * @property {boolean} [fallback] This action replaces a refused one, whose settings and message stay in view.
 * @property {boolean} [stop] Stop the current run.
 * @property {string} [view] Open this view.
 * @property {string} [story] Open this chapter of the tour, or close the tour if it is empty.
 * @property {number | null} [guess] The reader's answer to that chapter's question.
 * @property {Record<string, string>} [select] Choose these values in drop-down lists, by the lists' ids.
 * @property {boolean} [present] Turn presenter mode on or off.
 *
 * @typedef {object} RenderedFrame The figures and text of one solver state, from
 *   `da_lab/web/api/rendering.py`.
 * @property {[string, string][]} readings The labels and values of the status line.
 * @property {string} narration
 * @property {number} seconds How long playback stays on this frame.
 * @property {number} steps
 * @property {number} temperature
 * @property {Record<string, Figure>} figures The frame's figures, by plot name.
 * @property {Record<string, string[]>} markers Traces that mark this state on the plots of the whole run.
 * @property {RenderedFrame[]} leadIn The steps of the winning trial move, which are played before the frame.
 *
 * @typedef {object} Hold A state that the viewer holds at a temperature, with the thermometer.
 * @property {Run} run
 * @property {number} frameIndex The frame that the hold started from.
 * @property {string} view
 * @property {string} bufferKey The plots and look that `frame` was rendered for.
 * @property {string | null} packed The solver's state, from which the server continues.
 * @property {RenderedFrame} [frame]
 *
 * @typedef {object} Preview A frame, relaxed at the settings of a slider that is being dragged.
 * @property {Run} run
 * @property {number} frameIndex The frame that the preview started from.
 * @property {RenderedFrame} frame
 *
 * @typedef {object} FrameBuffer A run's rendered frames for one set of plots, in one look.
 * @property {RenderedFrame[]} frames The frames by index, with gaps for those not yet fetched.
 * @property {Record<string, Figure>} runFigures The plots of the whole run, such as the cost.
 * @property {number} framesCovered How many frames `runFigures` cover.
 * @property {number} pendingStudies How many background studies `runFigures` still lack.
 * @property {[number, number]} [temperatures] The hot and the cold end of the thermometer.
 *
 * @typedef {object} Run
 * @property {string} id
 * @property {Settings} settings
 * @property {string} foreign A description of a run from a file that the sliders cannot describe; else empty.
 * @property {string[]} views The views that suit the run.
 * @property {"running" | "done" | "stopped" | "error"} state The run is done once every frame has arrived.
 * @property {number} queuePosition The run's place in the server's queue, or 0 if it is not waiting.
 * @property {number} frameCount How many frames the server has computed so far.
 * @property {number[]} transitions The indices of the frames at which a phase begins.
 * @property {number[]} suddenTransitions Those of them at which the change is not gradual.
 * @property {string[]} lackedPlots The plots that the run does not have.
 * @property {number} progress
 * @property {number} cost The cost of the latest frame.
 * @property {Map<string, FrameBuffer>} buffers The buffers by key, with the most recently used last.
 * @property {number | null} targetFrame The frame to go to as soon as it exists.
 * @property {boolean} autoplayEnded Whether the first playback has ended, or the viewer has taken over.
 * @property {string} [doneStore] As in the action that started the run.
 * @property {number} [pause] As in that action, until the transition's frame is known.
 */

export const state = {
  /** @type {Run | null} */
  run: null,
  /** @type {Action | null} The latest action that the server has not yet answered. */
  pendingAction: null,
  /** The index of the current frame. */
  frameIndex: 0,
  /** @type {number | null} The step of the frame's lead-in that is shown in place of the frame. */
  leadInStep: null,
  /** @type {Hold | null} */
  hold: null,
  /** @type {Preview | null} A preview is shown in place of any frame. */
  preview: null,
  playing: false,
  /** The index of the frame at which playback stops. */
  playUntil: Infinity,
  /** Whether a slider has moved, and its run waits in case the slider moves again. */
  debouncing: false,
  /** The lab's view. An open chapter of the tour is shown in its place. */
  view: "live",
  /** The name of the tour's open chapter, or empty while the tour is closed. */
  story: "",
  /** @type {number | null} The reader's answer to the chapter's question, once there is one. */
  guess: null,
  presenting: false,
  /** @type {Record<string, unknown>} What the viewer has chosen for the plots, by the control's id. */
  choices: {},
  notice: "",
  /** Whether the notice reports an error. */
  failed: false,
};

const FLASH_MS = 4000;

/** @type {(() => void)[]} */
const listeners = [];
let scheduled = false;

/** @param {() => void} listener Listeners are called in the order in which they were added. */
export function onChange(listener) {
  listeners.push(listener);
}

/** Schedule one call of every listener, however many changes come before it. */
export function changed() {
  if (scheduled) return;
  scheduled = true;
  setTimeout(() => {
    scheduled = false;
    for (const listener of listeners) listener();
  });
}

/** @param {string} notice The notice stays until the next one replaces it. */
export function showNotice(notice, failed = false) {
  Object.assign(state, { notice, failed });
  changed();
}

/** @param {string} notice The notice goes after a few seconds. */
export function flashNotice(notice) {
  showNotice(notice);
  setTimeout(() => state.notice === notice && showNotice(""), FLASH_MS);
}
