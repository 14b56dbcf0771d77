// Opens and closes the story's panel. The callbacks of `da_lab/web/story/` fill it.

import { all, byId, pageScrolls } from "../dom.mjs";
import { publish } from "../net/dash.mjs";
import { prefersReducedMotion } from "../player/reduced-motion.mjs";
import { bufferOf, clientState } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { loadLocal, saveLocal } from "./storage.mjs";

// This key is set once the viewer has taken the tour, or declined it.
const OFFERED_KEY = "witsenhausen-lab/tour-offered/v1";

let offeringTour = false;
let lastChapter = "";

function stopOffering() {
  if (offeringTour) saveLocal(OFFERED_KEY, true);
  offeringTour = false;
}

/** A chapter may ask playback to pause at a transition, whose frame is not known until it is computed. */
function pauseAtTransition() {
  const { run } = state;
  const index = run?.pause ? run.transitions[run.pause - 1] : undefined;
  if (!run || index === undefined) return;
  run.pause = 0;
  state.playUntil = index;
  if (!prefersReducedMotion()) return;
  run.targetFrame = state.frameIndex = index;
  changed();
}

function render() {
  const { story: chapter, presenting } = state;
  if (chapter) stopOffering();
  pauseAtTransition();
  const mode = chapter ? "open" : offeringTour && !presenting ? "offer" : "";
  byId("story").hidden = !mode;
  all("main")[0].dataset.story = mode;
  // On a phone the page scrolls, and a chapter's first graph is at the top.
  if (chapter && chapter !== lastChapter && pageScrolls()) all("main")[0].scrollIntoView();
  lastChapter = chapter;
  if (mode) publish("current-chapter", chapter);
  if (!chapter) return;
  // While an action is pending, the current run is not yet the run that the chapter asked for.
  const run = state.pendingAction ? null : state.run;
  publish("run-in-story", run && clientState(run), run && [run.id, run.state, bufferOf(run).pendingStudies]);
}

export function setUpStory() {
  if (!byId("story")) return;
  offeringTour = !loadLocal(OFFERED_KEY);
  byId("story-close").addEventListener("click", () => {
    stopOffering();
    state.story = "";
    changed();
  });
  onChange(render);
}
