// The preview that follows a slider while it is dragged. `da_lab/web/api/preview.py` computes it.

import { unpackFrame } from "../player/unpack.mjs";
import { clientState, playerPlots, reachedIndex } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { HttpError, NetworkError, postJson } from "./http.mjs";

/** @import { Run, Settings } from "../state.mjs" */

// The wait before asking again when the server was busy or not reached.
const RETRY_MS = 300;

/** @type {Settings | null} The settings at the slider's position, until the slider is released. */
let draggedSettings = null;
/** @type {{ run: Run, settings: Settings } | null} The last request that need not be repeated. */
let answered = null;
let inFlight = false;
/** Counts the finished drags, so that a response that outlives its drag is ignored. */
let finishedDrags = 0;

/**
 * There is no preview of another problem, which has other cards, or of a run that the sliders do not
 * describe.
 * @param {Run} run
 * @param {Settings} settings
 */
const canPreview = (run, { problem }) =>
  state.view === "live" && !run.foreign && run.settings.problem === problem;

/**
 * Every preview of one drag starts from the same frame, so that dragging back restores the first picture.
 * @param {Run} run
 * @param {Settings} settings
 * @returns {Promise<boolean>} False if the server was too busy, and dropped the request.
 */
async function fetchPreview(run, settings) {
  const [frameIndex, drag] = [state.preview?.frameIndex ?? Math.max(reachedIndex(), 0), finishedDrags];
  const body = { ...clientState(run), frame: frameIndex, plots: playerPlots(), dragged: settings };
  const { dropped, frame, parts } = await postJson("_lab/preview", body);
  if (dropped) return false;
  if (drag !== finishedDrags || run !== state.run) return true;
  state.preview = frame ? { run, frameIndex, frame: unpackFrame(frame, parts) } : null;
  return true;
}

/** Keep one request in flight. The values that the slider passes meanwhile are skipped. */
async function refresh() {
  const [{ run }, settings] = [state, draggedSettings];
  if (inFlight || !settings || !run?.frameCount || !canPreview(run, settings)) return;
  if (answered?.run === run && answered.settings === settings) return;
  inFlight = true;
  const isFinal = await fetchPreview(run, settings).catch((error) => {
    if (!(error instanceof HttpError || error instanceof NetworkError)) throw error;
    return error instanceof HttpError;
  });
  if (isFinal) answered = { run, settings };
  else await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  inFlight = false;
  changed();
}

/** @param {Settings} settings The form's settings while a slider is being dragged. */
export function requestPreview(settings) {
  draggedSettings = settings;
  refresh();
}

/** The last preview stays in view until the run that replaces it has started, or has been refused. */
export function endPreview() {
  draggedSettings = null;
  finishedDrags++;
}

export function setUpPreview() {
  onChange(() => {
    const runExpected = draggedSettings || state.debouncing || state.pendingAction;
    if (!runExpected || state.preview?.run !== state.run || state.view !== "live") state.preview = null;
    refresh();
  });
}
