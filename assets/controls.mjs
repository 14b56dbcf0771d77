// The sliders and their boxes, which start runs. The server checks the values.

import { onMessage, propsOf, setProps } from "./dash.mjs";
import { all, byId, closest, inputById, onChoice, showChoice } from "./dom.mjs";
import { endPreview, preview } from "./preview.mjs";
import { changed, onChange, state } from "./state.mjs";
import { stop, want } from "./stream.mjs";

/**
 * @import { Settings, Wish } from "./state.mjs"
 *
 * @typedef {object} Control As `da_lab/web/sidebar.py` describes it.
 * @property {string} name
 * @property {string} label
 * @property {number} default
 * @property {[number, number] | null} slider Its ends.
 * @property {boolean} log Whether the slider's position is the logarithm of the value.
 * @property {number} unit Of that position.
 * @property {string} group Controls of one group are alternatives.
 * @property {boolean} previewed Whether it belongs to the problem, and so changes a mapping's cost.
 * @property {string[]} problems Those that have this setting.
 * @property {number} [position] Where the slider was last seen or put.
 */

// Each arrow key on a slider is a change of its own, so a run waits this many milliseconds for the next.
const SETTLE = 180;

/** @type {Control[]} */
const controls = [];
/** @type {Settings} As typed. */
const form = {};
/** @type {Record<string, string>} The control that counts in each group. */
const chosen = {};
let timer = 0;
/** @type {{ moved: boolean } | null} A slider is under the pointer, and its run waits for the release. */
let grip = null;

/** @type {(control: Control, value: number) => number} */
const clamped = ({ slider }, value) => (slider ? Math.min(Math.max(value, slider[0]), slider[1]) : value);

/** @type {(control: Control, value: number) => number} */
const positionOf = (control, value) =>
  (control.log ? Math.log10 : Number)(clamped(control, value)) / control.unit;

/** @type {(control: Control, position: number) => number} */
function valueAt(control, position) {
  const text = control.log ? (10 ** position).toPrecision(2) : (position * control.unit).toPrecision(13);
  return clamped(control, Number(text));
}

/** @param {Control} control */
const applies = ({ problems }) => problems.includes(String(form.problem));

/** @param {Control} control */
const inForce = (control) => applies(control) && (!control.group || chosen[control.group] === control.name);

/** @param {Control} control Put it in force, with the problem that it belongs to. */
function engage(control) {
  if (control.group) chosen[control.group] = control.name;
  if (!applies(control)) form.problem = control.problems[0];
}

function settle() {
  clearTimeout(timer);
  state.adjusting = false;
}

/** @returns {Settings} Those of the form that count. */
function settings() {
  const values = controls.filter(inForce).map(({ name }) => [name, form[name]]);
  return { problem: form.problem, ...Object.fromEntries(values) };
}

/**
 * Start the run of the form. Like any change by hand, that goes back to real annealing.
 * @param {Wish} options
 */
function start(options = {}) {
  settle();
  want({ settings: settings(), ...options });
}

/**
 * @param {Control} control
 * @param {string | number} value
 */
function put(control, value) {
  form[control.name] = value;
  setProps(`box-${control.name}`, { value: String(value) });
  if (!control.slider || value === "" || !Number.isFinite(Number(value))) return;
  control.position = positionOf(control, Number(value));
  setProps(`slider-${control.name}`, { value: control.position });
}

/**
 * Take over settings from a run or the address, unless a slider has moved since.
 * @param {Settings} given
 */
export function accept(given) {
  if (state.adjusting || grip?.moved) return;
  for (const control of controls) {
    if (control.problems.includes(String(given.problem))) form.problem = given.problem;
    if (!(control.name in given)) continue;
    if (control.group) chosen[control.group] = control.name;
    if (String(given[control.name]) !== String(form[control.name])) put(control, given[control.name]);
  }
}

function startSoon() {
  clearTimeout(timer);
  timer = setTimeout(start, SETTLE);
  state.adjusting = true;
  changed();
}

/** @param {PointerEvent} event */
function takeHold(event) {
  if (event.button || !closest(event, ".dash-slider-root")) return;
  // A run that was about to start waits for this drag too.
  grip = { moved: state.adjusting };
  clearTimeout(timer);
}

function letGo() {
  if (grip?.moved) startSoon();
  grip = null;
  endPreview();
}

/** @param {Control} control Its slider may have moved, or may only be reporting what `put` did. */
function onSlider(control) {
  const position = propsOf(`slider-${control.name}`).value;
  if (Math.abs(position - (control.position ?? position)) < 1e-9) return;
  control.position = position;
  form[control.name] = valueAt(control, position);
  setProps(`box-${control.name}`, { value: String(form[control.name]) });
  engage(control);
  if (grip) grip.moved = true;
  else startSoon();
  if (grip && control.previewed) preview(settings());
  changed();
}

/** @param {string} name */
const named = (name) => /** @type {Control} */ (controls.find((control) => control.name === name));

/** Dash gives a slider's thumb no name, and its value would be read out as a bare position. */
function nameThumbs() {
  for (const { name, label } of controls) {
    const thumb = byId(`control-${name}`).querySelector("[role=slider]");
    if (thumb) Object.assign(thumb, { ariaLabel: label, ariaValueText: form[name] });
  }
}

function paint() {
  for (const group of all("#problem")) showChoice(group, form.problem);
  for (const group of all("[data-group]")) {
    const name = chosen[group.dataset.group ?? ""];
    showChoice(group, applies(named(name)) && name);
  }
  for (const control of controls) {
    const { classList } = byId(`control-${control.name}`);
    classList.toggle("dormant", !inForce(control));
    classList.toggle("spare", Boolean(control.group) && chosen[control.group] !== control.name);
  }
  nameThumbs();
}

/** @param {Control} control */
function setUpControl(control) {
  const box = inputById(`box-${control.name}`);
  controls.push(control);
  chosen[control.group] ??= control.name;
  form[control.name] = control.default;
  if (control.slider) control.position = positionOf(control, control.default);
  box.addEventListener("change", () => {
    put(control, box.value.trim());
    engage(control);
    start();
  });
}

export function setUpControls() {
  form.problem = byId("settings").dataset.problem ?? "";
  for (const node of all("[data-setting]")) setUpControl(JSON.parse(node.dataset.setting ?? ""));
  for (const group of all("#problem")) {
    onChoice(group, (problem) => {
      form.problem = problem;
      start();
    });
  }
  for (const group of all("[data-group]")) {
    onChoice(group, (name) => {
      engage(named(name));
      start();
    });
  }
  byId("run").addEventListener("click", () => start({ replay: true }));
  byId("stop").addEventListener("click", () => {
    settle();
    stop();
  });
  byId("settings").addEventListener("pointerdown", takeHold, true);
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, letGo, true);
  onMessage("slider-", (_, name) => onSlider(named(name)));
  // The sliders' code arrives late.
  new MutationObserver(nameThumbs).observe(byId("settings"), { childList: true, subtree: true });
  onChange(paint);
}
