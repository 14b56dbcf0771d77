// The form of settings: sliders and text boxes that start runs. The server checks the values.

import { all, byId, closest, inputById, onChoice, showChoice } from "../dom.mjs";
import { onMessage, propsOf, publish, setProps } from "../net/dash.mjs";
import { endPreview, requestPreview } from "../net/preview.mjs";
import { requestRun, stopRun } from "../net/stream.mjs";
import { changed, onChange, state } from "../state.mjs";
import { problems, setUpGallery, showProblem } from "./gallery.mjs";

/**
 * @import { Action, Settings } from "../state.mjs"
 *
 * @typedef {object} Control One setting's box and slider, as `da_lab/web/page/sidebar.py` describes them.
 * @property {string} name The setting's URL name.
 * @property {string} key The name, made unique among the controls of all examples.
 * @property {string} label
 * @property {number} default
 * @property {[number, number] | null} slider The slider's range, or null if there is only a box.
 * @property {string | object} sliderId
 * @property {boolean} log Whether the slider's position is the logarithm of the value.
 * @property {number} unit The change of value for one unit of the slider's position.
 * @property {string} group The controls of one group are alternatives, of which one is chosen.
 * @property {boolean} previewed Whether the setting belongs to the problem, and so changes a mapping's cost.
 * @property {string[]} problems The problems that have this setting.
 * @property {number} [position] The slider's last known position.
 */

// Each arrow key on a slider is a change of its own, so a run waits this long for the next change.
const DEBOUNCE_MS = 180;

/** @type {Map<HTMLElement, Control>} The controls now on the page. An example's controls come and go. */
const controlByElement = new Map();
const controls = () => [...controlByElement.values()];
/** @type {Settings} The values as typed, by the controls' keys. */
const form = {};
/** @type {Map<unknown, Settings>} The last settings of each example, by the example's name. */
const exampleSettings = new Map();
/** @type {Record<string, string>} The name of the chosen control in each group. */
const chosenInGroup = {};
let debounceTimer = 0;
/** @type {{ moved: boolean } | null} A drag of a slider, whose run waits for the release. */
let drag = null;

/** @type {(control: Control, value: number) => number} */
const clamp = ({ slider }, value) => (slider ? Math.min(Math.max(value, slider[0]), slider[1]) : value);

/** @type {(control: Control, value: number) => number} */
const positionOf = (control, value) =>
  (control.log ? Math.log10 : Number)(clamp(control, value)) / control.unit;

/** @type {(control: Control, position: number) => number} */
function valueAt(control, position) {
  const text = control.log ? (10 ** position).toPrecision(2) : (position * control.unit).toPrecision(13);
  return clamp(control, Number(text));
}

/** @param {string} key */
const controlByKey = (key) => /** @type {Control} */ (controls().find((control) => control.key === key));

/** @param {Control} control */
const belongsToProblem = (control) => control.problems.includes(String(form.problem));

/**
 * Only the controls that decide the run are shown.
 * @param {Control} control
 */
const isInUse = (control) =>
  belongsToProblem(control) && (!control.group || chosenInGroup[control.group] === control.name);

/** @returns {Settings} The values in use. With no `method` among them, their run is an annealing. */
function settingsInUse() {
  const inUse = controls().filter(isInUse);
  const values = Object.fromEntries(inUse.map(({ name, key }) => [name, form[key]]));
  const { method: _, ...earlier } = exampleSettings.get(form.problem) ?? {};
  return { ...earlier, problem: form.problem, ...values };
}

function cancelDebounce() {
  clearTimeout(debounceTimer);
  state.debouncing = false;
}

/** @param {Action} options */
function startRun(options = {}) {
  cancelDebounce();
  requestRun({ settings: settingsInUse(), ...options });
}

function startRunDebounced() {
  clearTimeout(debounceTimer);
  debounceTimer = setTimeout(startRun, DEBOUNCE_MS);
  state.debouncing = true;
  changed();
}

/**
 * @param {Control} control
 * @param {string | number} value
 */
function setValue(control, value) {
  form[control.key] = value;
  setProps(`box-${control.key}`, { value: String(value) });
  if (!control.slider || value === "" || !Number.isFinite(Number(value))) return;
  control.position = positionOf(control, Number(value));
  setProps(control.sliderId, { value: control.position });
}

/**
 * Show the settings of a run or of the URL in the form, unless a slider has moved since.
 * @param {Settings} settings
 */
export function fillForm(settings) {
  if (state.debouncing || drag?.moved) return;
  const { problem } = settings;
  if (controls().some((control) => control.problems.includes(String(problem)))) form.problem = problem;
  if (exampleSettings.has(problem)) {
    exampleSettings.set(problem, settings);
    publish("selected-example", problem);
  }
  for (const control of controls().filter(belongsToProblem)) {
    if (!(control.name in settings)) continue;
    if (control.group) chosenInGroup[control.group] = control.name;
    if (String(settings[control.name]) !== String(form[control.key]))
      setValue(control, settings[control.name]);
  }
}

/** @param {PointerEvent} event */
function startDrag(event) {
  if (event.button || !closest(event, ".dash-slider-root")) return;
  // A run that was about to start waits for this drag too.
  drag = { moved: state.debouncing };
  clearTimeout(debounceTimer);
}

function endDrag() {
  if (drag?.moved) startRunDebounced();
  drag = null;
  endPreview();
}

/**
 * Act on a slider if the viewer has moved it. Dash also reports the positions that `setValue` sets.
 * @param {Control} control
 */
function readSlider(control) {
  const position = propsOf(control.sliderId).value ?? control.position;
  if (Math.abs(position - (control.position ?? position)) < 1e-9) return;
  control.position = position;
  form[control.key] = valueAt(control, position);
  setProps(`box-${control.key}`, { value: String(form[control.key]) });
  if (drag) drag.moved = true;
  else startRunDebounced();
  if (drag && control.previewed) requestPreview(settingsInUse());
  changed();
}

function render() {
  showProblem(form.problem);
  byId("example").hidden = all("#example > div")[0]?.dataset.example !== form.problem;
  for (const group of all("[data-group]")) {
    const control = controlByKey(chosenInGroup[group.dataset.group ?? ""]);
    group.hidden = !isInUse(control);
    showChoice(group, control.name);
  }
  for (const [node, control] of controlByElement) {
    node.hidden = !isInUse(control);
    // Dash gives a slider's thumb no name, and a screen reader would read its value as a bare position.
    const thumb = node.querySelector("[role=slider]");
    if (thumb) Object.assign(thumb, { ariaLabel: control.label, ariaValueText: form[control.key] });
  }
}

/** @param {HTMLElement} node */
function setUpControl(node) {
  /** @type {Control} */
  const control = JSON.parse(node.dataset.setting ?? "");
  controlByElement.set(node, control);
  chosenInGroup[control.group] ??= control.name;
  form[control.key] = control.default;
  if (control.slider) control.position = positionOf(control, control.default);
  const earlier = exampleSettings.get(control.problems[0])?.[control.name];
  if (earlier !== undefined) setValue(control, earlier);
  node.addEventListener("change", ({ target }) => {
    const box = inputById(`box-${control.key}`);
    if (target !== box) return;
    setValue(control, box.value.trim());
    startRun();
  });
}

/** Forget the controls that have left the page, and set up the new ones. */
function scanControls() {
  for (const node of controlByElement.keys()) if (!node.isConnected) controlByElement.delete(node);
  for (const node of all("[data-setting]")) if (!controlByElement.has(node)) setUpControl(node);
  render();
}

export function setUpSidebar() {
  form.problem = byId("settings").dataset.problem ?? "";
  setUpGallery((name) => {
    if (name === form.problem && state.run?.settings.problem === name) return;
    form.problem = name;
    startRun();
  });
  for (const { name, isExample } of problems) if (isExample) exampleSettings.set(name, {});
  scanControls();
  for (const group of all("[data-group]")) {
    onChoice(group, (name) => {
      chosenInGroup[group.dataset.group ?? ""] = name;
      startRun();
    });
  }
  byId("run").addEventListener("click", () => startRun({ replay: true }));
  byId("stop").addEventListener("click", () => {
    cancelDebounce();
    stopRun();
  });
  byId("settings").addEventListener("pointerdown", startDrag, true);
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, endDrag, true);
  onMessage("slider-", () => {
    for (const control of controls()) if (control.slider && isInUse(control)) readSlider(control);
  });
  // Dash loads the sliders' code late, and a callback sends an example's controls later still.
  new MutationObserver(scanControls).observe(byId("settings"), { childList: true, subtree: true });
  onChange(render);
}
