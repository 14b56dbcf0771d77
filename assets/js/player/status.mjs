// The status line, the notice, and the narration of the visible frame.

import { byId, element, rebuildIfChanged } from "../dom.mjs";
import { visibleFrame } from "../selectors.mjs";
import { onChange, state } from "../state.mjs";

/** @import { RenderedFrame, Run } from "../state.mjs" */

/** The value of `data-state`. A run counts as done once playback has ended, or the viewer has taken over. */
function runStatus() {
  const { run, pendingAction: action } = state;
  if ((action && !action.stop && !action.fallback) || state.debouncing) return "running";
  if (state.failed) return "error";
  if (!run) return "idle";
  if (run.state === "running" && run.queuePosition) return "queued";
  return run.state === "done" && !run.autoplayEnded ? "running" : run.state;
}

/** @param {string} status */
function labelOf(status) {
  if (state.preview) return "Preview";
  if (status === "queued") return `Waiting: place ${state.run?.queuePosition} in the queue`;
  return state.hold?.frame ? "Held" : status[0].toUpperCase() + status.slice(1);
}

/** A preview has less text than a result, and the page must not shift while a slider is dragged. */
function keepHeightDuringPreview() {
  for (const node of [byId("status"), byId("narration")]) {
    if (state.preview) node.style.minHeight ||= `${node.getBoundingClientRect().height}px`;
    else node.style.minHeight = "";
  }
}

/**
 * @type {{ run: Run | null, frame?: RenderedFrame }} The last frame's text stays while another view loads.
 */
let last = { run: null };

function render() {
  const { run, notice } = state;
  const [{ dataset }, status] = [byId("status"), runStatus()];
  const frame = visibleFrame() ?? (last.run === run ? last.frame : undefined);
  last = { run, frame };
  Object.assign(dataset, { state: status, frame: state.frameIndex });
  if (frame) dataset.steps = String(frame.steps);
  else delete dataset.steps;
  if (status === "done") dataset.cost = String(run?.cost);
  else delete dataset.cost;

  keepHeightDuringPreview();
  const [label, readings] = [labelOf(status), frame?.readings ?? []];
  rebuildIfChanged("readout", [label, readings], () => [
    element("span", { className: "state" }, label),
    ...readings.map(([name, value]) => element("span", {}, ` ${name} `, element("b", {}, value), " ")),
  ]);
  rebuildIfChanged("notice", notice, () => (notice ? [notice] : []));
  byId("narration").textContent = frame?.narration ?? "";
  byId("foreign").textContent = run?.foreign ?? "";
}

export function setUpStatus() {
  onChange(render);
}
