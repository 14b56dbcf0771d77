// Playing the frames that have arrived. Nothing here asks the server.

import { all, byId, closest, element, inputById, pageScrolls, refill } from "../dom.mjs";
import { goal, moment, reelOf } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { prefersStill } from "./reduced-motion.mjs";

// Milliseconds between two looks at the clock.
const TICK = 100;
// These keep the player's keys for themselves.
const TYPING = "input[type=text], select, summary, [role=slider], #hold-slider";

/** Seconds for which the moment on show has been so. */
let spent = 0;
/** @type {EventTarget | null} What has the focus because it was clicked. */
let clicked = null;

const last = () => Math.max(0, (state.run?.count ?? 0) - 1);
const computing = () => state.run?.state === "running";

/** @param {number} index Infinity keeps to the last frame as more arrive. */
function goTo(index) {
  if (!state.run) return;
  Object.assign(state.run, { goal: index === Infinity ? index : null, revealed: true });
  Object.assign(state, {
    at: Math.max(0, Math.min(index, last())),
    glimpse: null,
    hold: null,
    playing: false,
  });
  changed();
}

/** @param {number} until */
function play(until) {
  if (state.run) state.run.goal = null;
  Object.assign(state, { playing: true, until });
  spent = 0;
  changed();
}

function toggle() {
  const { playing, glimpse, hold } = state;
  goTo(state.at);
  if (!hold) state.glimpse = glimpse;
  if (playing || !state.run) return;
  if (state.at === last() && state.glimpse === null && !computing()) state.at = 0;
  play(Infinity);
}

/** @param {number} index Go there by way of the contest that led to it. */
function replay(index) {
  goTo(index);
  if (prefersStill() || !goal()?.leadIn.length) return;
  state.glimpse = 0;
  play(index);
}

/** @returns {boolean} Whether there was a next moment to go to. */
function advance() {
  if (state.glimpse !== null) {
    state.glimpse = goal()?.leadIn[state.glimpse + 1] ? state.glimpse + 1 : null;
    return true;
  }
  const next =
    state.playing && state.at < state.until && state.run && reelOf(state.run).moments[state.at + 1];
  if (next) Object.assign(state, { at: state.at + 1, glimpse: next.leadIn.length ? 0 : null });
  return Boolean(next);
}

function tick() {
  if (state.preview || !(state.playing || (state.hold && state.glimpse !== null))) return;
  const over = state.at >= state.until || (state.at >= last() && !computing());
  if (state.playing && over && state.glimpse === null) return goTo(state.at);
  spent += (TICK / 1000) * Number(inputById("speed").value);
  for (let now = moment(); now && spent >= now.seconds; now = moment()) {
    if (!advance()) break;
    spent -= now.seconds;
    changed();
  }
  // Time spent waiting for frames is not made up for.
  spent = Math.min(spent, moment()?.seconds ?? 0);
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

/** @param {boolean} forward To the next transition or the end, or else to the one before or the start. */
function leap(forward) {
  const transitions = state.run?.transitions ?? [];
  const next = transitions.find((index) => index > state.at);
  if (!forward) goTo(transitions.filter((index) => index < state.at).at(-1) ?? 0);
  else if (next === undefined) goTo(Infinity);
  else replay(next);
}

/**
 * A clicker sends PageDown and PageUp. In presenter mode they are its alone, whatever has the focus.
 * @param {KeyboardEvent} event
 */
function onClicker(event) {
  const forward = event.key === "PageDown";
  if (!(forward || event.key === "PageUp") || event.altKey || event.ctrlKey || event.metaKey) return;
  const button = document.getElementById(forward ? "story-next" : "story-back");
  const told = Boolean(state.story && button?.getClientRects().length);
  const taken = closest(event, `${TYPING}, .scrolls, details`) || (!told && pageScrolls());
  if (taken && !state.presenting) return;
  event.preventDefault();
  event.stopPropagation();
  if (told) button?.click();
  else leap(forward);
}

/** @param {HTMLElement} button Scroll its list to it. `scrollIntoView` would move a phone's page too. */
function reveal(button) {
  const list = /** @type {HTMLElement} */ (button.parentElement);
  const [inner, outer] = [button, list].map((node) => node.getBoundingClientRect());
  list.scrollTop += Math.min(inner.top - outer.top, Math.max(inner.bottom - outer.bottom, 0));
}

/** Mark the buttons that lead to the phase on show. */
function markCurrent() {
  for (const button of all("[data-goes-to]")) {
    const { from, until } = button.dataset;
    const current = String(Number(from) <= state.at && state.at < Number(until));
    if (current === "true" && button.ariaCurrent !== current) reveal(button);
    button.ariaCurrent = current;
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
    if (button) replay(Number(button.dataset.goesTo));
  });
  document.addEventListener("keydown", onKey);
  document.addEventListener("keydown", onClicker, true);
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
