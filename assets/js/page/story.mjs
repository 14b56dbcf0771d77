// Opens and closes the tour's stage. The callbacks of `da_lab/web/story/` fill it.

import { all, byId } from "../dom.mjs";
import { deliver, publish } from "../net/dash.mjs";
import { prefersReducedMotion } from "../player/reduced-motion.mjs";
import { bufferOf, clientState, look, openChapter, visibleFrame } from "../selectors.mjs";
import { changed, onChange, state } from "../state.mjs";
import { loadLocal, saveLocal } from "./storage.mjs";

// This key is set once the viewer has taken the tour, or declined it.
const OFFERED_KEY = "witsenhausen-lab/tour-offered/v1";

let offeringTour = false;
/** The chapter and the plots that the stage was last set up for, as JSON. */
let shownFigures = "";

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

/** Hide the figures of the last chapter, or of its question, until the new ones can be drawn. */
function showFigures() {
  const { plots, player } = openChapter();
  const key = JSON.stringify([state.story, plots]);
  if (key !== shownFigures) {
    for (const [index, card] of all("#story-figures > .card").entries()) {
      card.hidden = index >= plots.length;
      deliver(`layer-story-${index + 1}`, []);
    }
    byId("story-figures").scrollTop = 0;
  }
  shownFigures = key;
  byId("story-figures").classList.toggle("loading", !visibleFrame());
  byId("lab").classList.toggle("with-player", player);
}

function render() {
  const { story: name, guess, presenting } = state;
  if (name) stopOffering();
  pauseAtTransition();
  const mode = name ? "open" : offeringTour && !presenting ? "offer" : "";
  byId("story").hidden = !mode;
  all("main")[0].dataset.story = mode;
  if (name) showFigures();
  // While an action is pending, the current run is not yet the run that the chapter asked for.
  const run = name && !state.pendingAction ? state.run : null;
  const progress = run && [run.id, run.state, bufferOf(run).pendingStudies, look()];
  if (shownFigures)
    publish("current-chapter", { name, guess, run: run && clientState(run) }, [name, guess, progress]);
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
