// Copies the current run, view and frame into Dash's stores, no more often than the callbacks need them.

import { byId } from "../dom.mjs";
import { bufferOf, clientState, visibleFrame } from "../selectors.mjs";
import { onChange, state } from "../state.mjs";
import { publish } from "./dash.mjs";

/** Counts the changes of view, so that a view's callbacks run again each time that it is opened. */
let viewChanges = 0;
let lastView = "";
let [scheduled, enabled] = [false, false];

function enable() {
  enabled = true;
  updateStores();
}

function updateStores() {
  const { run, frameIndex, choices } = state;
  // No view is open during the tour.
  const view = state.story ? "" : state.view;
  // Each write keeps Dash busy for a while, so the first one waits until any first curve is painted.
  if (!scheduled && run && (visibleFrame() || run.queuePosition || run.state !== "running")) {
    scheduled = true;
    requestAnimationFrame(() => setTimeout(enable));
  }
  if (!enabled) return;
  if (view !== lastView) [lastView, viewChanges] = [view, viewChanges + 1];
  publish("current-view", view);
  if (!run) return;
  const client = clientState(run);
  const key = [run.id, run.state, run.frameCount > 0, client.look, choices];
  publish("current-run", client, key);
  if (!view) return;
  if (byId(`view-${view}`).dataset.followsFrame) publish(`frame-in-${view}`, frameIndex);
  const studying = bufferOf(run).pendingStudies > 0;
  publish(`run-in-${view}`, client, [...key, run.transitions.length, studying, viewChanges]);
}

export function setUpStores() {
  onChange(updateStores);
}
