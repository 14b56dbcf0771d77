// Taking hold of the temperature. `da_lab/web/holding.py` relaxes the state; the page only keeps it.

import { byId, element, inputById } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { ask, NO_ANSWER, Refusal, Silence } from "../net/http.mjs";
import { moment, page, playedPlots, reelName, reelOf } from "../selectors.mjs";
import { changed, mention, onChange, state } from "../state.mjs";
import { unpacked } from "./unpack.mjs";

/**
 * @import { Hold } from "../state.mjs"
 * @typedef {{ temperature?: string | number, trials?: number, dragged?: boolean }} Move
 */

/** @type {Move[]} The order matters, since a state remembers where it has been. */
let waiting = [];
let busy = false;
let tries = 0;
/** What the box was last given, so that it is not rewritten while someone types. */
let written = "";

/**
 * @param {Hold} hold
 * @param {Move} move
 */
async function make(hold, { temperature, trials }) {
  const asked = { frame: hold.at, state: hold.packed, plots: playedPlots(), trials };
  temperature ??= moment()?.temperature || reelOf(hold.run).temperatures?.[1];
  const answer = await ask("_lab/hold", { ...page(hold.run), ...asked, temperature });
  if (state.hold !== hold) return;
  Object.assign(hold, { packed: answer.state, moment: unpacked(answer.moment, answer.parts) });
  state.glimpse = hold.moment?.leadIn.length ? 0 : null;
}

async function work() {
  if (busy) return;
  busy = true;
  for (let move = waiting.shift(); move && state.hold; move = waiting.shift()) {
    const { hold } = state;
    try {
      await make(hold, move);
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof Silence)) throw error;
      mention(error instanceof Refusal ? error.message : NO_ANSWER);
      if (state.hold === hold && !hold.moment) state.hold = null;
    }
    written = "";
    changed();
  }
  busy = false;
  changed();
}

/** @param {Move} move */
function hold(move) {
  const { run, at } = state;
  if (!run?.count) return;
  if (!state.hold) waiting = [];
  state.hold ??= { run, at, view: state.view, reel: reelName(), packed: null };
  Object.assign(run, { goal: null, revealed: true });
  Object.assign(state, { playing: false, glimpse: null });
  // Of the places that a drag passes while the server is busy, only the last is visited.
  if (move.dragged && waiting.at(-1)?.dragged) waiting.pop();
  waiting.push(move);
  changed();
  work();
}

function letGo() {
  if (!state.hold) return;
  Object.assign(state, { hold: null, glimpse: null });
  changed();
}

/** The slider runs from hot to cold, as the diagram above it does. @param {number} temperature */
const positionOf = (temperature) => -Math.log10(temperature);

function paint() {
  const { run, hold: held } = state;
  if (held && (held.run !== run || held.view !== state.view)) letGo();
  else if (held && held.reel !== reelName()) {
    held.reel = reelName();
    hold({});
  }
  const [slider, now] = [inputById("hold-slider"), moment()];
  const ends = run && reelOf(run).temperatures;
  inputById("hold-release").disabled = !state.hold;
  if (!ends || !now || busy || state.view !== "phases") return;
  const [min, max] = ends.map(positionOf);
  const value = positionOf(now.temperature || ends[1]);
  Object.assign(slider, {
    min,
    max,
    step: (max - min) / 200,
    value,
    ariaValueText: `T = ${now.temperature}`,
  });
  const text = String(now.temperature);
  const typing = state.playing && document.activeElement === byId("hold-temperature");
  if (text !== written && !typing) setProps("hold-temperature", { value: text });
  written = text;
}

export function setUpThermometer() {
  const slider = element("input", { id: "hold-slider", type: "range", ariaLabel: "Hold the temperature" });
  const box = inputById("hold-temperature");
  byId("hold-track").firstElementChild?.after(slider);
  slider.oninput = () => hold({ temperature: (10 ** -slider.valueAsNumber).toPrecision(3), dragged: true });
  box.addEventListener("change", () => hold({ temperature: box.value.trim() }));
  byId("hold-trials").addEventListener("click", () => hold({ trials: ++tries }));
  byId("hold-release").addEventListener("click", letGo);
  document.addEventListener("keydown", (event) => event.key === "Escape" && letGo());
  onMessage("to-hold", (wanted) => hold({ temperature: wanted.hold }));
  onChange(paint);
}
