// The thermometer, with which the viewer holds a state at a temperature of their choice.
// `da_lab/web/api/hold.py` relaxes the state, and the page keeps it between requests.

import { byId, element, inputById } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { CONNECTION_LOST, HttpError, NetworkError, postJson } from "../net/http.mjs";
import { bufferKey, bufferOf, clientState, playerPlots, visibleFrame } from "../selectors.mjs";
import { changed, flashNotice, onChange, state } from "../state.mjs";
import { unpackFrame } from "./unpack.mjs";

/**
 * @import { Hold } from "../state.mjs"
 *
 * @typedef {object} HoldRequest
 * @property {string | number} [temperature] The default is the visible frame's temperature.
 * @property {number} [trials] A seed for trial moves. Without one, the state is only relaxed.
 * @property {boolean} [dragged] Whether the request comes from the slider.
 */

/** @type {HoldRequest[]} Requests are sent in order, since the result depends on the path (hysteresis). */
let queue = [];
let inFlight = false;
let trialSeed = 0;
/** The text last written into the box, which is not written again while someone may be typing. */
let boxText = "";

/**
 * @param {Hold} hold
 * @param {HoldRequest} request
 */
async function send(hold, { temperature, trials }) {
  temperature ??= visibleFrame()?.temperature || bufferOf(hold.run).temperatures?.[1];
  const query = { frame: hold.frameIndex, state: hold.packed, plots: playerPlots(), trials, temperature };
  const response = await postJson("_lab/hold", { ...clientState(hold.run), ...query });
  if (state.hold !== hold) return;
  Object.assign(hold, { packed: response.state, frame: unpackFrame(response.frame, response.parts) });
  state.leadInStep = hold.frame?.leadIn.length ? 0 : null;
}

async function drainQueue() {
  if (inFlight) return;
  inFlight = true;
  for (let request = queue.shift(); request && state.hold; request = queue.shift()) {
    const { hold } = state;
    try {
      await send(hold, request);
    } catch (error) {
      if (!(error instanceof HttpError || error instanceof NetworkError)) throw error;
      flashNotice(error instanceof HttpError ? error.message : CONNECTION_LOST);
      if (state.hold === hold && !hold.frame) state.hold = null;
    }
    boxText = "";
    changed();
  }
  inFlight = false;
  changed();
}

/** @param {HoldRequest} request */
function requestHold(request) {
  const { run, frameIndex, view } = state;
  if (!run?.frameCount) return;
  if (!state.hold) queue = [];
  state.hold ??= { run, frameIndex, view, bufferKey: bufferKey(), packed: null };
  Object.assign(run, { targetFrame: null, autoplayEnded: true });
  Object.assign(state, { playing: false, leadInStep: null });
  // Of the temperatures that a drag passes while the server is busy, only the last is sent.
  if (request.dragged && queue.at(-1)?.dragged) queue.pop();
  queue.push(request);
  changed();
  drainQueue();
}

function releaseHold() {
  if (!state.hold) return;
  Object.assign(state, { hold: null, leadInStep: null });
  changed();
}

/**
 * The slider runs from hot to cold, as the diagram above it does.
 * @param {number} temperature
 */
const positionOf = (temperature) => -Math.log10(temperature);

function render() {
  const { run, hold } = state;
  if (hold && (hold.run !== run || hold.view !== state.view)) releaseHold();
  else if (hold && hold.bufferKey !== bufferKey()) {
    // The look or a choice has changed, so the server must render the held state again.
    hold.bufferKey = bufferKey();
    requestHold({});
  }
  const [frame, range] = [visibleFrame(), run && bufferOf(run).temperatures];
  inputById("hold-release").disabled = !state.hold;
  if (!range || !frame || inFlight || state.view !== "phases") return;
  const [min, max] = range.map(positionOf);
  const [text, value] = [String(frame.temperature), positionOf(frame.temperature || range[1])];
  Object.assign(byId("hold-slider"), {
    min,
    max,
    step: (max - min) / 200,
    value,
    ariaValueText: `T = ${text}`,
  });
  const typing = state.playing && document.activeElement === byId("hold-temperature");
  if (text !== boxText && !typing) setProps("hold-temperature", { value: text });
  boxText = text;
}

export function setUpThermometer() {
  const slider = element("input", { id: "hold-slider", type: "range", ariaLabel: "Hold the temperature" });
  const box = inputById("hold-temperature");
  byId("hold-track").firstElementChild?.after(slider);
  slider.oninput = () =>
    requestHold({ temperature: (10 ** -slider.valueAsNumber).toPrecision(3), dragged: true });
  box.addEventListener("change", () => requestHold({ temperature: box.value.trim() }));
  byId("hold-trials").addEventListener("click", () => requestHold({ trials: ++trialSeed }));
  byId("hold-release").addEventListener("click", releaseHold);
  document.addEventListener("keydown", (event) => event.key === "Escape" && releaseHold());
  onMessage("to-hold", (message) => requestHold({ temperature: message.hold }));
  onChange(render);
}
