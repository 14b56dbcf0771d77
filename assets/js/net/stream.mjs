// Starting runs and fetching their frames, with one request in flight. See `da_lab/web/stream.py`.

import { prefersStill } from "../player/reduced-motion.mjs";
import { unpacked, withParts } from "../player/unpack.mjs";
import { page, playedPlots, reelName, reelOf, watcher } from "../selectors.mjs";
import { changed, mention, onChange, say, state } from "../state.mjs";
import { setProps } from "./dash.mjs";
import { ask, NO_ANSWER, Refusal, Silence } from "./http.mjs";

/** @import { Reel, Run, Settings, Wish } from "../state.mjs" */

// In milliseconds.
const POLL = 120;
const FIRST_POLL = 30;
const QUEUED_POLL = 500;
const RETRY = 1000;
const STUDY_POLL = 350;
// Later than any frame.
const END = 1e6;
const LOST = `${NO_ANSWER} Trying again…`;

/**
 * The frames to ask for: the first gap from the frame on show, or else the first before it, or new ones.
 * @param {Run} run
 * @param {Reel} reel
 */
function gap({ count }, { moments }) {
  let start = state.at;
  while (moments[start]) start++;
  if (start >= count) for (start = 0; moments[start]; ) start++;
  const next = moments.findIndex((moment, index) => moment && index > start);
  return { start, stop: next < 0 ? END : next };
}

/** @param {Run} run */
const complete = (run, reel = reelOf(run)) => reel.known >= run.count && gap(run, reel).start >= run.count;

/**
 * Put an answer's frames on their reel.
 * @param {Run} run
 * @param {Reel} reel
 * @param {number} start
 * @param {any} answer
 */
function take(run, reel, start, { frames, whole, parts, total, awaited }) {
  for (const [offset, moment] of frames.entries()) {
    reel.moments[start + offset] = unpacked(moment, parts);
  }
  reel.awaited = awaited;
  if (!whole) return;
  const { cards, temperatures, ...facts } = whole;
  Object.assign(reel, { whole: withParts(cards, parts), known: total, temperatures });
  // Another worker of the server may be behind the one that answered last.
  if (total >= run.count) Object.assign(run, facts, { count: total });
}

/**
 * Note how a run that is followed stands.
 * @param {Run} run
 * @param {Reel} reel
 * @param {any} answer
 * @returns {number} How long to wait before asking again.
 */
function followed(run, reel, answer) {
  run.place = answer.place;
  // Keeping to the last frame as more arrive would be playback by another name.
  const waits = prefersStill() && run.goal !== null && run.goal >= run.count && answer.state !== "done";
  if (run.goal !== null && !waits) state.at = Math.max(0, Math.min(run.goal, run.count - 1));
  if (!complete(run, reel) && answer.frames.length) return 0;
  if (answer.state === "error") {
    run.state = "error";
    say(answer.message, true);
  } else if (answer.state === "done" && complete(run, reel)) {
    run.state = "done";
    if (run.then) setProps(run.then, { data: page(run) });
  }
  if (run.place > 1) return QUEUED_POLL;
  return run.count ? POLL : FIRST_POLL;
}

/**
 * @param {any} answer The first for this run.
 * @param {Wish} wish
 */
function show(answer, { frame = null, replay = false, then, pause }) {
  const unplayed = (answer.state === "done" && !replay) || prefersStill();
  const goal = frame === "last" || (frame === null && unplayed) ? Infinity : frame;
  /** @type {Run} */
  const run = {
    ...answer.run,
    ...{ state: "running", place: 0, count: 0, transitions: [], progress: 0, cost: NaN },
    ...{ reels: new Map(), goal, revealed: goal !== null, then, pause },
  };
  Object.assign(state, { run, at: 0, glimpse: null, hold: null, until: Infinity, playing: goal === null });
  return run;
}

/** @type {(settings: Settings) => void} */
let onStart = () => {};

/** @param {Wish} wish */
async function grant(wish) {
  if (wish.stop) return ask("api/leave", { watcher }).then(() => 0);
  const [name, asked] = [reelName(), page({ id: wish.id, settings: wish.settings ?? {} })];
  // The first curve should not wait for the frames after it.
  const stop = state.run ? END : 1;
  const wanted = { plots: playedPlots(), follow: true, start: 0, stop, known: 0, awaited: 0 };
  const answer = await ask("_lab/stream", { ...asked, ...wanted });
  if (state.wish !== wish) return 0;
  const run = show(answer, wish);
  if (!wish.quiet) {
    if (!run.foreign) onStart(run.settings);
    say(wish.note ?? "");
  }
  take(run, reelOf(run, name), 0, answer);
  return followed(run, reelOf(run, name), answer);
}

/** @param {Run} run */
async function fetchFrames(run) {
  const [reel, follow] = [reelOf(run), run.state === "running"];
  const wanted = {
    plots: playedPlots(),
    follow,
    known: reel.known,
    awaited: reel.awaited,
    ...gap(run, reel),
  };
  const answer = await ask("_lab/stream", { ...page(run), ...wanted });
  if (state.wish) return 0;
  // Equal settings give equal frames, so ours hold even after a restart, unless the engine has changed.
  if (answer.run.id !== run.id) {
    show(answer, {});
    return 0;
  }
  take(run, reel, wanted.start, answer);
  if (follow) return followed(run, reel, answer);
  return complete(run, reel) && reel.awaited ? STUDY_POLL : 0;
}

/** @type {WeakSet<Reel>} Those that the server would not fill, and is not asked for again. */
const refused = new WeakSet();

/**
 * @param {Refusal} refusal
 * @param {Wish | null} wish
 */
function report({ message, status }, wish) {
  const { run } = state;
  if (wish?.stop || state.wish !== wish) return;
  if (!wish && run && run.state !== "running") {
    refused.add(reelOf(run));
    return mention(message);
  }
  if (!wish && run) run.state = "error";
  say(message, true);
  // A bad address must not leave the first view empty. Its problem's defaults stand in, or else the first's.
  if (run || status !== 400) return;
  const problem = wish?.settings?.problem;
  if (!wish?.quiet) state.wish = { settings: problem ? { problem } : {}, quiet: true };
  else if (problem) state.wish = { settings: {}, quiet: true };
}

/** @param {Run | null} run */
const lacking = (run) =>
  run?.state === "running" ||
  Boolean(run && (!complete(run) || reelOf(run).awaited) && !refused.has(reelOf(run)));

let wake = () => {};
let resting = false;

/** @param {number} [delay] Without one, until there is something to fetch. */
function pause(delay) {
  resting = delay === undefined;
  return new Promise((resolve) => {
    wake = () => resolve(null);
    if (!resting) setTimeout(resolve, delay);
  });
}

async function follow() {
  for (;;) {
    const { wish, run } = state;
    if (!wish && !(run && lacking(run))) {
      await pause();
      continue;
    }
    let delay = 0;
    try {
      if (wish) delay = await grant(wish);
      else if (run) delay = await fetchFrames(run);
      if (state.notice === LOST) say("");
    } catch (error) {
      if (error instanceof Refusal) report(error, wish);
      else if (!(error instanceof Silence)) throw error;
      else if (!wish?.stop) {
        say(LOST);
        await pause(RETRY);
        continue;
      }
    }
    if (state.wish === wish) state.wish = null;
    changed();
    if (!state.wish && lacking(state.run)) await pause(delay);
  }
}

/** @param {Wish} wish Replaces an older one that is still waiting. */
export function want(wish) {
  state.wish = wish;
  changed();
  wake();
}

export function stop() {
  const { run } = state;
  if (run && (run.state === "running" || !run.revealed)) run.state = "stopped";
  state.playing = false;
  want({ stop: true });
}

/** @param {(settings: Settings) => void} started Called with the settings of each run that starts. */
export function setUpStream(started) {
  onStart = started;
  onChange(() => resting && wake());
  follow();
}
