// Telling the callbacks what is on show, and no more often than they need.

import { byId } from "../dom.mjs";
import { look, moment, page, reelOf } from "../selectors.mjs";
import { onChange, state } from "../state.mjs";
import { publish } from "./dash.mjs";

let visits = 0;
let visited = "";
let [due, begun] = [false, false];

function begin() {
  begun = true;
  tell();
}

function tell() {
  const { run, view, at, choices } = state;
  // Each telling keeps Dash busy for a while, so the first waits until any first curve is painted.
  if (!due && run && (moment() || run.place || run.state !== "running")) {
    due = true;
    requestAnimationFrame(() => setTimeout(begin));
  }
  if (!begun) return;
  if (view !== visited) [visited, visits] = [view, visits + 1];
  publish("view-on-show", view, () => ({ data: view }));
  if (!run) return;
  const key = [run.id, run.state, run.count > 0, look(), choices];
  const props = () => ({ data: page(run) });
  if (byId(`view-${view}`).dataset.followsFrame) publish(`frame-in-${view}`, at, () => ({ data: at }));
  publish("run-on-show", key, props);
  publish(`run-in-${view}`, [...key, run.transitions.length, reelOf(run).awaited > 0, visits], props);
}

export function setUpTelling() {
  onChange(tell);
}
