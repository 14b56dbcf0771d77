// Opening and closing the story. `da_lab/web/story/` tells it.

import { all, byId, pageScrolls } from "../dom.mjs";
import { publish } from "../net/dash.mjs";
import { prefersStill } from "../player/reduced-motion.mjs";
import { page, reelOf } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { keep, recall } from "./storage.mjs";

// Set once the tour has been taken or declined.
const OFFERED = "witsenhausen-lab/tour-offered/v1";

let offering = false;
let told = "";

function stopOffering() {
  if (offering) keep(OFFERED, true);
  offering = false;
}

/** A chapter may ask for playback to stop at a transition, whose frame is not known until it comes. */
function pauseInTime() {
  const { run } = state;
  const index = run?.pause ? run.transitions[run.pause - 1] : undefined;
  if (!run || index === undefined) return;
  run.pause = 0;
  state.until = index;
  if (!prefersStill()) return;
  run.goal = state.at = index;
  changed();
}

function paint() {
  const { run, story, presenting } = state;
  if (story) stopOffering();
  pauseInTime();
  const form = story ? "open" : offering && !presenting ? "offer" : "";
  byId("story").hidden = !form;
  all("main")[0].dataset.story = form;
  // On a phone the page scrolls, and a chapter's first graph is at the top.
  if (story && story !== told && pageScrolls()) all("main")[0].scrollIntoView();
  told = story;
  if (!form) return;
  publish("chapter-on-show", story, () => ({ data: story }));
  // Until a wish is granted, the run on show is not yet the one that the chapter asked for.
  const settled = run && !state.wish ? run : null;
  const key = settled && [settled.id, settled.state, reelOf(settled).awaited];
  if (story) publish("run-in-story", key, () => ({ data: settled && page(settled) }));
}

export function setUpStory() {
  if (!byId("story")) return;
  offering = !recall(OFFERED);
  byId("story-close").addEventListener("click", () => {
    stopOffering();
    state.story = "";
    changed();
  });
  onChange(paint);
}
