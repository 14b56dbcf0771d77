// The status line, the notice, and the sentence on the frame on show.

import { byId, element, refill } from "../dom.mjs";
import { moment } from "../selectors.mjs";
import { onChange, state } from "../state.mjs";

/** @import { Moment, Run } from "../state.mjs" */

/** A run counts as done once its last frame has been shown, or the viewer has taken the controls. */
function standing() {
  const { run, wish } = state;
  if ((wish && !wish.stop && !wish.quiet) || state.adjusting) return "running";
  if (state.failed) return "error";
  if (!run) return "idle";
  if (run.state === "running" && run.place) return "queued";
  return run.state === "done" && !run.revealed ? "running" : run.state;
}

/** @param {string} name Of the run's standing. */
function labelOf(name) {
  if (state.preview) return "Preview";
  if (name === "queued") return `Waiting: place ${state.run?.place} in the queue`;
  return state.hold?.moment ? "Held" : name[0].toUpperCase() + name.slice(1);
}

/** A preview has fewer words than a result, and the page must not move under the hand. */
function keepRoom() {
  for (const node of [byId("status"), byId("narration")]) {
    if (state.preview) node.style.minHeight ||= `${node.getBoundingClientRect().height}px`;
    else node.style.minHeight = "";
  }
}

/** @type {{ run: Run | null, now?: Moment }} Its words stay while another view's frames are on their way. */
let latest = { run: null };

function paint() {
  const { run, notice } = state;
  const [status, name] = [byId("status"), standing()];
  latest = { run, now: moment() ?? (latest.run === run ? latest.now : undefined) };
  Object.assign(status.dataset, { state: name, frame: state.at });
  if (latest.now) status.dataset.steps = String(latest.now.steps);
  else delete status.dataset.steps;
  if (name === "done") status.dataset.cost = String(run?.cost);
  else delete status.dataset.cost;

  keepRoom();
  const label = labelOf(name);
  const readings = latest.now?.readings ?? [];
  refill("readout", [label, readings], () => [
    element("span", { className: "state" }, label),
    ...readings.map(([what, value]) => element("span", {}, ` ${what} `, element("b", {}, value), " ")),
  ]);
  refill("notice", notice, () => (notice ? [notice] : []));
  byId("narration").textContent = latest.now?.narration ?? "";
  byId("foreign").textContent = run?.foreign ?? "";
}

export function setUpStatus() {
  onChange(paint);
}
