// Starts runs and fills their frame buffers, by polling `da_lab/web/api/stream.py` with one request in
// flight.

import { prefersReducedMotion } from "../player/reduced-motion.mjs";
import { unpackFigures, unpackFrame } from "../player/unpack.mjs";
import { bufferKey, bufferOf, clientState, playerPlots } from "../selectors.mjs";
import { changed, flashNotice, onChange, showNotice, state } from "../state.mjs";
import { setProps } from "./dash.mjs";
import { CONNECTION_LOST, HttpError, NetworkError, postJson, watcher } from "./http.mjs";

/** @import { Action, FrameBuffer, Run, Settings } from "../state.mjs" */

// The wait before the next request, by what the page is waiting for.
const POLL_MS = { firstFrame: 30, frames: 120, studies: 350, queue: 500, connection: 1000 };
// Far back in the queue a page waits longer, since a class's requests slow the very runs that it waits for.
const [MS_PER_PLACE, MAX_QUEUE_MS] = [150, 3000];
// An index beyond any frame.
const NO_LIMIT = 1e6;
const RECONNECTING = `${CONNECTION_LOST} Trying again…`;

/** @type {(settings: Settings) => void} */
let onRunStart = () => {};
/**
 * @type {WeakSet<FrameBuffer>} The buffers that the server refused to fill, which are not requested again.
 */
const refusedBuffers = new WeakSet();

/**
 * The frames to request next: the buffer's first gap from the current frame on, or else its first gap of all.
 * If there is no gap, the range starts after the last frame.
 * @param {Run} run
 * @param {FrameBuffer} buffer
 */
function missingRange({ frameCount }, { frames }) {
  let start = state.frameIndex;
  while (frames[start]) start++;
  if (start >= frameCount) for (start = 0; frames[start]; ) start++;
  const next = frames.findIndex((frame, index) => frame && index > start);
  return { start, stop: next < 0 ? NO_LIMIT : next };
}

/** @param {Run} run */
const isBuffered = (run, buffer = bufferOf(run)) =>
  buffer.framesCovered >= run.frameCount && missingRange(run, buffer).start >= run.frameCount;

/** @param {Run | null} run */
const needsFetch = (run) =>
  run?.state === "running" ||
  Boolean(run && (!isBuffered(run) || bufferOf(run).pendingStudies) && !refusedBuffers.has(bufferOf(run)));

/**
 * Put a response's frames into the buffer.
 * @param {Run} run
 * @param {FrameBuffer} buffer
 * @param {any} response
 */
function storeFrames(run, buffer, { start, frames, wholeRun, parts, total, awaited }) {
  for (const [offset, frame] of frames.entries()) buffer.frames[start + offset] = unpackFrame(frame, parts);
  buffer.pendingStudies = awaited;
  if (!wholeRun) return;
  const { figures, temperatures, ...summary } = wholeRun;
  Object.assign(buffer, { runFigures: unpackFigures(figures, parts), framesCovered: total, temperatures });
  // The server's worker that answered this request may be behind the worker that answered the last one.
  if (total >= run.frameCount) Object.assign(run, summary, { frameCount: total });
}

/**
 * Update the status of a run that is still being computed.
 * @param {Run} run
 * @param {FrameBuffer} buffer
 * @param {any} response
 * @returns {number} The milliseconds to wait before the next request.
 */
function updateStatus(run, buffer, response) {
  const { targetFrame, frameCount } = run;
  run.queuePosition = response.place;
  if (targetFrame !== null) {
    // Moving to each new frame as it arrives would be an animation, so with reduced motion the page waits.
    const waits = prefersReducedMotion() && targetFrame >= frameCount && response.state !== "done";
    if (!waits) state.frameIndex = Math.max(0, Math.min(targetFrame, frameCount - 1));
  }
  if (!isBuffered(run, buffer) && response.frames.length) return 0;
  if (response.state === "error") {
    run.state = "error";
    showNotice(response.message, true);
  } else if (response.state === "done" && isBuffered(run, buffer)) {
    run.state = "done";
    if (run.doneStore) setProps(run.doneStore, { data: clientState(run) });
  }
  if (run.queuePosition > 1)
    return Math.min(Math.max(POLL_MS.queue, MS_PER_PLACE * run.queuePosition), MAX_QUEUE_MS);
  return frameCount ? POLL_MS.frames : POLL_MS.firstFrame;
}

/**
 * Make a response's run the current one. A cached run opens at its last frame, and a new run is played.
 * @param {any} response The first response about the run.
 * @param {Action} action
 */
function openRun(response, { frame = null, replay = false, doneStore, pause }) {
  const skipsPlayback = (response.state === "done" && !replay) || prefersReducedMotion();
  const targetFrame = frame === "last" || (frame === null && skipsPlayback) ? Infinity : frame;
  const playing = targetFrame === null;
  /** @type {Run} */
  const run = {
    ...response.run,
    ...{ state: "running", queuePosition: 0, frameCount: 0, progress: 0, cost: NaN },
    ...{ transitions: [], suddenTransitions: [], lackedPlots: [] },
    ...{ buffers: new Map(), targetFrame, autoplayEnded: !playing, doneStore, pause },
  };
  Object.assign(state, { run, frameIndex: 0, leadInStep: null, hold: null, playUntil: Infinity, playing });
  return run;
}

/**
 * Have the server start, open or stop a run.
 * @param {Action} action
 * @returns {Promise<number>} The milliseconds to wait before the next request.
 */
async function sendAction(action) {
  if (action.stop) return postJson("api/leave", { watcher }).then(() => 0);
  const [key, client] = [bufferKey(), clientState({ id: action.id, settings: action.settings ?? {} })];
  // The page's first curve should wait for no frame but its own.
  const stop = state.run ? NO_LIMIT : 1;
  const lastIfDone = !state.run && (action.frame ?? (action.replay ? 0 : "last")) === "last";
  const query = { plots: playerPlots(), follow: true, start: 0, stop, lastIfDone, known: 0, awaited: 0 };
  const response = await postJson("_lab/stream", { ...client, ...query });
  if (state.pendingAction !== action) return 0;
  const run = openRun(response, action);
  if (!action.fallback) {
    if (!run.foreign) onRunStart(run.settings);
    showNotice(action.notice ?? "");
  }
  storeFrames(run, bufferOf(run, key), response);
  return updateStatus(run, bufferOf(run, key), response);
}

/**
 * @param {Run} run
 * @returns {Promise<number>} The milliseconds to wait before the next request.
 */
async function fetchFrames(run) {
  const [buffer, follow] = [bufferOf(run), run.state === "running"];
  const range = missingRange(run, buffer);
  const query = { plots: playerPlots(), follow, known: buffer.framesCovered, awaited: buffer.pendingStudies };
  const response = await postJson("_lab/stream", { ...clientState(run), ...query, ...range });
  if (state.pendingAction) return 0;
  // Equal settings give equal frames, so the buffers outlast a server's restart. A changed engine gives a new
  // id.
  if (response.run.id !== run.id) {
    openRun(response, {});
    return 0;
  }
  storeFrames(run, buffer, response);
  if (follow) return updateStatus(run, buffer, response);
  return isBuffered(run, buffer) && buffer.pendingStudies ? POLL_MS.studies : 0;
}

/**
 * @param {HttpError} error
 * @param {Action | null} action The action that was refused, or null if a request for frames was.
 */
function reportRefusal({ message, status }, action) {
  const { run } = state;
  if (action?.stop || state.pendingAction !== action) return;
  if (!action && run && run.state !== "running") {
    refusedBuffers.add(bufferOf(run));
    return flashNotice(message);
  }
  if (!action && run) run.state = "error";
  showNotice(message, true);
  // A bad URL must not leave the page empty. Fall back to its problem's defaults, and then to the first
  // problem.
  if (run || status !== 400) return;
  const problem = action?.settings?.problem;
  if (!action?.fallback) state.pendingAction = { settings: problem ? { problem } : {}, fallback: true };
  else if (problem) state.pendingAction = { settings: {}, fallback: true };
}

let wake = () => {};
let idle = false;

/** @param {number} [delay] Milliseconds. Without a delay, the loop is idle until the state changes. */
function sleep(delay) {
  idle = delay === undefined;
  return new Promise((resolve) => {
    wake = () => resolve(null);
    if (!idle) setTimeout(resolve, delay);
  });
}

async function pollForever() {
  for (;;) {
    const { pendingAction: action, run } = state;
    if (!action && !needsFetch(run)) {
      await sleep();
      continue;
    }
    let delay = 0;
    try {
      if (action) delay = await sendAction(action);
      else if (run) delay = await fetchFrames(run);
      if (state.notice === RECONNECTING) showNotice("");
    } catch (error) {
      if (error instanceof HttpError) reportRefusal(error, action);
      else if (!(error instanceof NetworkError)) throw error;
      else if (!action?.stop) {
        showNotice(RECONNECTING);
        await sleep(POLL_MS.connection);
        continue;
      }
    }
    if (state.pendingAction === action) state.pendingAction = null;
    changed();
    if (!state.pendingAction && needsFetch(state.run)) await sleep(delay);
  }
}

/** @param {Action} action It replaces any older action that is still pending. */
export function requestRun(action) {
  state.pendingAction = action;
  changed();
  wake();
}

export function stopRun() {
  const { run } = state;
  if (run && (run.state === "running" || !run.autoplayEnded)) run.state = "stopped";
  state.playing = false;
  requestRun({ stop: true });
}

/** @param {(settings: Settings) => void} onStart Called with the settings of each run that starts. */
export function setUpStream(onStart) {
  onRunStart = onStart;
  onChange(() => idle && wake());
  pollForever();
}
