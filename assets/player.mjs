// Playing the frames that have arrived. Nothing here asks the server.

import { all, byId, closest, element, inputById, refill } from "./dom.mjs";
import { moment, reelOf } from "./shown.mjs";
import { changed, onChange, state } from "./state.mjs";

// Milliseconds between two looks at the clock.
const TICK = 100;
// These keep the player's keys for themselves.
const TYPING = "input[type=text], select, summary, [role=slider]";

/** Frames that are due but not yet shown. */
let owed = 0;
/** @type {EventTarget | null} What has the focus because it was clicked. */
let clicked = null;

const last = () => Math.max(0, (state.run?.count ?? 0) - 1);
const computing = () => state.run?.state === "running";

/** @param {number} index Infinity keeps to the last frame as more arrive. */
function goTo(index) {
  if (!state.run) return;
  Object.assign(state.run, { goal: index === Infinity ? index : null, revealed: true });
  Object.assign(state, { at: Math.max(0, Math.min(index, last())), playing: false });
  changed();
}

function toggle() {
  if (state.playing || !state.run) return goTo(state.at);
  if (state.at === last() && !computing()) state.at = 0;
  state.run.goal = null;
  state.playing = true;
  changed();
}

function tick() {
  if (!state.playing || !state.run) return;
  if (state.at >= last()) {
    if (!computing()) goTo(state.at);
    return;
  }
  owed += (TICK / 1000) * (moment()?.pace ?? 0) * Number(inputById("speed").value);
  if (owed < 1) return;
  const { moments } = reelOf(state.run);
  for (; owed >= 1; owed--) if (moments[state.at + 1]) state.at++;
  changed();
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (closest(event, TYPING) || event.altKey || event.ctrlKey || event.metaKey) return;
  // A button reached by keyboard keeps Space for itself; one that was merely clicked does not.
  const button = closest(event, "button");
  if (event.key === " " && (!button || button === clicked)) toggle();
  else if (event.key === "ArrowRight") goTo(state.at + 1);
  else if (event.key === "ArrowLeft") goTo(state.at - 1);
  else return;
  event.preventDefault();
}

/** Mark the buttons that lead to the phase on show. */
function markCurrent() {
  for (const button of all("[data-goes-to]")) {
    const { from, until } = button.dataset;
    button.ariaCurrent = String(Number(from) <= state.at && state.at < Number(until));
  }
}

function paint() {
  const label = state.playing ? "Pause" : "Play";
  const transitions = state.run?.transitions ?? [];
  Object.assign(byId("timeline"), { max: last(), value: state.at });
  Object.assign(byId("play"), { ariaLabel: label, title: label });
  Object.assign(byId("progress"), { value: state.run?.progress ?? 0 });
  refill("marks", [transitions, last()], () =>
    transitions.map((index) => element("i", { style: `left: ${(100 * index) / Math.max(last(), 1)}%` })),
  );
  markCurrent();
}

export function setUpPlayer() {
  const timeline = element("input", { id: "timeline", type: "range", min: 0, max: 0, ariaLabel: "Timeline" });
  timeline.oninput = () => goTo(timeline.valueAsNumber);
  byId("track").append(timeline);
  inputById("speed").value = "1";
  byId("play").addEventListener("click", toggle);
  byId("step-back").addEventListener("click", () => goTo(state.at - 1));
  byId("step-forward").addEventListener("click", () => goTo(state.at + 1));
  byId("skip").addEventListener("click", () => {
    if (state.wish) state.wish.frame = "last";
    goTo(Infinity);
  });
  document.addEventListener("click", (event) => {
    const button = closest(event, "[data-goes-to]");
    if (button) goTo(Number(button.dataset.goesTo));
  });
  document.addEventListener("keydown", onKey);
  document.addEventListener("pointerdown", (event) => {
    clicked = closest(event, "button");
  });
  document.addEventListener("focusout", (event) => {
    if (event.target === clicked) clicked = null;
  });
  // Callbacks make such buttons at any time.
  const watched = { childList: true, subtree: true, attributeFilter: ["data-from", "data-until"] };
  new MutationObserver(markCurrent).observe(all("main")[0], watched);
  setInterval(tick, TICK);
  onChange(paint);
}
