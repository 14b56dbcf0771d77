// The picture that follows a slider while it is dragged. `da_lab/web/previewing.py` works it out.

import { unpacked } from "../player/unpack.mjs";
import { frameReached, page, playedPlots } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { ask, Refusal, Silence } from "./http.mjs";

/** @import { Run, Settings } from "../state.mjs" */

// Milliseconds before a server that was busy or away is asked again.
const RETRY = 300;

/** @type {Settings | null} Those under the hand, until it lets go. */
let wanted = null;
/** @type {{ run: Run, settings: Settings } | null} The last request that need not be made again. */
let answered = null;
let busy = false;
/** Counts the drags that have ended, since an answer may outlive its own. */
let ended = 0;

/**
 * Another problem has other cards, and a run from a file other settings.
 * @param {Run} run
 * @param {Settings} settings
 */
const suits = (run, { problem }) => state.view === "live" && !run.foreign && run.settings.problem === problem;

/**
 * Every preview of a drag starts from the same frame, so that dragging back brings its picture back.
 * @param {Run} run
 * @param {Settings} settings
 * @returns {Promise<boolean>} Whether the server had room for it.
 */
async function request(run, settings) {
  const [at, drag] = [state.preview?.at ?? Math.max(frameReached(), 0), ended];
  const asked = { ...page(run), frame: at, plots: playedPlots(), wanted: settings };
  const { dropped, moment, parts } = await ask("_lab/preview", asked);
  if (dropped) return false;
  if (drag !== ended || run !== state.run) return true;
  state.preview = moment ? { run, at, moment: unpacked(moment, parts) } : null;
  return true;
}

/** One request is in flight, and the values that pass meanwhile are skipped. */
async function work() {
  const [{ run }, settings] = [state, wanted];
  if (busy || !settings || !run?.count || !suits(run, settings)) return;
  if (answered?.run === run && answered.settings === settings) return;
  busy = true;
  const settled = await request(run, settings).catch((error) => {
    if (!(error instanceof Refusal || error instanceof Silence)) throw error;
    return error instanceof Refusal;
  });
  if (settled) answered = { run, settings };
  else await new Promise((resolve) => setTimeout(resolve, RETRY));
  busy = false;
  changed();
}

/** @param {Settings} settings Those of a slider that is being dragged. */
export function preview(settings) {
  wanted = settings;
  work();
}

/** The last preview stays until the run that takes its place is on show, or has been refused. */
export function endPreview() {
  wanted = null;
  ended++;
}

export function setUpPreview() {
  onChange(() => {
    const awaited = wanted || state.adjusting || state.wish;
    if (!awaited || state.preview?.run !== state.run || state.view !== "live") state.preview = null;
    work();
  });
}
