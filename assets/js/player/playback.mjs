// Plays the buffered frames: the clock, the player's buttons and keys, and the timeline. It makes no
// requests.

import { all, byId, closest, element, inputById, pageScrolls, rebuildIfChanged } from "../dom.mjs";
import { bufferOf, currentFrame, visibleFrame } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { prefersReducedMotion } from "./reduced-motion.mjs";

const TICK_MS = 100;
// These elements need Space and the arrow keys for themselves.
const KEYBOARD_CONTROLS = "input[type=text], select, summary, [role=slider], #hold-slider, #story-dial";

/** The seconds that playback has spent on the visible frame. */
let elapsed = 0;
/** @type {EventTarget | null} The button that has the focus because it was clicked. */
let clickedButton = null;

const lastIndex = () => Math.max(0, (state.run?.frameCount ?? 0) - 1);
const isComputing = () => state.run?.state === "running";

/** @param {number} index The frame to pause at. Infinity follows the last frame as more arrive. */
function seek(index) {
  if (!state.run) return;
  Object.assign(state.run, { targetFrame: index === Infinity ? index : null, autoplayEnded: true });
  const frameIndex = Math.max(0, Math.min(index, lastIndex()));
  Object.assign(state, { frameIndex, leadInStep: null, hold: null, playing: false });
  changed();
}

/** @param {number} playUntil */
function play(playUntil) {
  if (state.run) state.run.targetFrame = null;
  Object.assign(state, { playing: true, playUntil });
  elapsed = 0;
  changed();
}

function togglePlay() {
  const { playing, leadInStep, hold } = state;
  seek(state.frameIndex);
  if (!hold) state.leadInStep = leadInStep;
  if (playing || !state.run) return;
  if (state.frameIndex === lastIndex() && state.leadInStep === null && !isComputing()) state.frameIndex = 0;
  play(Infinity);
}

/** @param {number} index The frame to go to, by playing its lead-in if it has one. */
function playLeadIn(index) {
  seek(index);
  if (prefersReducedMotion() || !currentFrame()?.leadIn.length) return;
  state.leadInStep = 0;
  play(index);
}

/** @returns {boolean} Whether there was a next step of a lead-in, or a next frame, to move to. */
function advance() {
  const { run, frameIndex, leadInStep, playing, playUntil } = state;
  if (leadInStep !== null) {
    state.leadInStep = currentFrame()?.leadIn[leadInStep + 1] ? leadInStep + 1 : null;
    return true;
  }
  const next = playing && frameIndex < playUntil && run && bufferOf(run).frames[frameIndex + 1];
  if (next) Object.assign(state, { frameIndex: frameIndex + 1, leadInStep: next.leadIn.length ? 0 : null });
  return Boolean(next);
}

function tick() {
  const { preview, playing, hold, leadInStep, frameIndex, playUntil } = state;
  if (preview || !(playing || (hold && leadInStep !== null))) return;
  const atEnd = frameIndex >= playUntil || (frameIndex >= lastIndex() && !isComputing());
  if (playing && atEnd && leadInStep === null) return seek(frameIndex);
  elapsed += (TICK_MS / 1000) * Number(inputById("speed").value);
  for (let frame = visibleFrame(); frame && elapsed >= frame.seconds; frame = visibleFrame()) {
    if (!advance()) break;
    elapsed -= frame.seconds;
    changed();
  }
  // Playback does not hurry to make up for time spent waiting for frames.
  elapsed = Math.min(elapsed, visibleFrame()?.seconds ?? 0);
}

/** @param {KeyboardEvent} event */
const hasModifier = (event) => event.altKey || event.ctrlKey || event.metaKey;

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (closest(event, KEYBOARD_CONTROLS) || hasModifier(event)) return;
  // Space presses a button that was reached by keyboard, but not a button that was merely clicked.
  const button = closest(event, "button");
  if (event.key === " " && (!button || button === clickedButton)) togglePlay();
  else if (event.key === "ArrowRight") seek(state.frameIndex + 1);
  else if (event.key === "ArrowLeft") seek(state.frameIndex - 1);
  else return;
  event.preventDefault();
}

/**
 * @param {boolean} forward Go to the next transition or the end; or else to the previous one or the start.
 */
function jumpToTransition(forward) {
  const transitions = state.run?.transitions ?? [];
  const next = transitions.find((index) => index > state.frameIndex);
  if (!forward) seek(transitions.filter((index) => index < state.frameIndex).at(-1) ?? 0);
  else if (next === undefined) seek(Infinity);
  else playLeadIn(next);
}

/**
 * A presenter's remote sends PageDown and PageUp, which turn the tour's chapters or jump between
 * transitions. In presenter mode they do so whatever has the focus.
 * @param {KeyboardEvent} event
 */
function onPageKey(event) {
  const forward = event.key === "PageDown";
  if (!(forward || event.key === "PageUp") || hasModifier(event)) return;
  const storyButton = document.getElementById(forward ? "story-next" : "story-back");
  const inStory = Boolean(state.story && storyButton?.getClientRects().length);
  const needed = closest(event, `${KEYBOARD_CONTROLS}, .scrollable, details`) || pageScrolls();
  if (needed && !state.presenting && !inStory) return;
  event.preventDefault();
  event.stopPropagation();
  if (inStory) storyButton?.click();
  else jumpToTransition(forward);
}

/**
 * Scroll a button's list until the button is in view. `scrollIntoView` would move a phone's page too.
 * @param {HTMLElement} button
 */
function scrollListTo(button) {
  const list = /** @type {HTMLElement} */ (button.parentElement);
  const [inner, outer] = [button, list].map((node) => node.getBoundingClientRect());
  list.scrollTop += Math.min(inner.top - outer.top, Math.max(inner.bottom - outer.bottom, 0));
}

/** Mark the buttons that lead to the current phase. */
function markCurrentPhase() {
  for (const button of all("[data-goes-to]")) {
    const { from, until } = button.dataset;
    const current = String(Number(from) <= state.frameIndex && state.frameIndex < Number(until));
    if (current === "true" && button.ariaCurrent !== current) scrollListTo(button);
    button.ariaCurrent = current;
  }
}

function render() {
  const label = state.playing ? "Pause" : "Play";
  const [transitions, last] = [state.run?.transitions ?? [], lastIndex()];
  Object.assign(byId("timeline"), { max: last, value: state.frameIndex });
  Object.assign(byId("play"), { ariaLabel: label, title: label });
  Object.assign(byId("progress"), { value: state.run?.progress ?? 0 });
  rebuildIfChanged("marks", [transitions, state.run?.suddenTransitions, last], () =>
    transitions.map((index) => {
      const className = state.run?.suddenTransitions.includes(index) ? "" : "gradual";
      return element("i", { className, style: `left: ${(100 * index) / Math.max(last, 1)}%` });
    }),
  );
  markCurrentPhase();
}

export function setUpPlayback() {
  const timeline = element("input", { id: "timeline", type: "range", min: 0, max: 0, ariaLabel: "Timeline" });
  timeline.oninput = () => seek(timeline.valueAsNumber);
  byId("track").append(timeline);
  inputById("speed").value = "1";
  byId("play").addEventListener("click", togglePlay);
  byId("step-back").addEventListener("click", () => seek(state.frameIndex - 1));
  byId("step-forward").addEventListener("click", () => seek(state.frameIndex + 1));
  byId("skip").addEventListener("click", () => {
    if (state.pendingAction) state.pendingAction.frame = "last";
    seek(Infinity);
  });
  document.addEventListener("click", (event) => {
    const button = closest(event, "[data-goes-to]");
    if (button) playLeadIn(Number(button.dataset.goesTo));
  });
  document.addEventListener("keydown", onKey);
  document.addEventListener("keydown", onPageKey, true);
  document.addEventListener("pointerdown", (event) => {
    clickedButton = closest(event, "button");
  });
  document.addEventListener("focusout", (event) => {
    if (event.target === clickedButton) clickedButton = null;
  });
  // A callback may add or change the buttons of the phases at any time.
  const changes = { childList: true, subtree: true, attributeFilter: ["data-from", "data-until"] };
  new MutationObserver(markCurrentPhase).observe(all("main")[0], changes);
  setInterval(tick, TICK_MS);
  onChange(render);
}
