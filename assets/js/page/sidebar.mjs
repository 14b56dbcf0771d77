// The sliders and their boxes, which start runs. The server checks the values.

import { all, byId, closest, inputById, onChoice, showChoice } from "../dom.mjs";
import { onMessage, propsOf, publish, setProps } from "../net/dash.mjs";
import { endPreview, preview } from "../net/preview.mjs";
import { stop, want } from "../net/stream.mjs";
import { changed, onChange, state } from "../state.mjs";

/**
 * @import { Settings, Wish } from "../state.mjs"
 *
 * @typedef {object} Control As `da_lab/web/sidebar.py` describes it.
 * @property {string} name
 * @property {string} key As its name, but no other example's control has the same.
 * @property {string} label
 * @property {number} default
 * @property {[number, number] | null} slider Its ends.
 * @property {string | object} sliderId
 * @property {boolean} log Whether the slider's position is the logarithm of the value.
 * @property {number} unit Of that position.
 * @property {string} group Controls of one group are alternatives.
 * @property {boolean} previewed Whether it belongs to the problem, and so changes a mapping's cost.
 * @property {string[]} problems Those that have this setting.
 * @property {number} [position] Where the slider was last seen or put.
 */

// Each arrow key on a slider is a change of its own, so a run waits this many milliseconds for the next.
const SETTLE = 180;

/** @type {Map<HTMLElement, Control>} Those on the page, by their elements. An example's come and go. */
const present = new Map();
const controls = () => [...present.values()];
/** @type {Settings} As typed, by the controls' keys. */
const form = {};
/** @type {Map<unknown, Settings>} The settings that each example had last, by its name. */
const examples = new Map();
/** @type {Record<string, string>} The control that counts in each group. */
const chosen = {};
/** @type {unknown} The problem that the list was last set to. */
let listed;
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

/** @param {Control} control The built-in problems show each other's controls, and an example only its own. */
const inSight = (control) =>
  applies(control) || !(examples.has(form.problem) || examples.has(control.problems[0]));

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
  const counting = controls().filter(inForce);
  const values = Object.fromEntries(counting.map(({ name, key }) => [name, form[key]]));
  const { method: _, ...earlier } = examples.get(form.problem) ?? {};
  return { ...earlier, problem: form.problem, ...values };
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
  form[control.key] = value;
  setProps(`box-${control.key}`, { value: String(value) });
  if (!control.slider || value === "" || !Number.isFinite(Number(value))) return;
  control.position = positionOf(control, Number(value));
  setProps(control.sliderId, { value: control.position });
}

/**
 * Take over settings from a run or the address, unless a slider has moved since.
 * @param {Settings} given
 */
export function accept(given) {
  if (state.adjusting || grip?.moved) return;
  if (controls().some(({ problems }) => problems.includes(String(given.problem))))
    form.problem = given.problem;
  if (examples.has(given.problem)) {
    examples.set(given.problem, given);
    publish("example-wanted", given.problem, () => ({ data: given.problem }));
  }
  for (const control of controls().filter(inSight)) {
    if (!(control.name in given)) continue;
    if (control.group) chosen[control.group] = control.name;
    if (String(given[control.name]) !== String(form[control.key])) put(control, given[control.name]);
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
  const position = propsOf(control.sliderId).value ?? control.position;
  if (Math.abs(position - (control.position ?? position)) < 1e-9) return;
  control.position = position;
  form[control.key] = valueAt(control, position);
  setProps(`box-${control.key}`, { value: String(form[control.key]) });
  engage(control);
  if (grip) grip.moved = true;
  else startSoon();
  if (grip && control.previewed) preview(settings());
  changed();
}

/** @param {string} key */
const named = (key) => /** @type {Control} */ (controls().find((control) => control.key === key));

function paint() {
  // Only when it changes, or playback would disturb a list that is open.
  if (listed !== form.problem)
    for (const list of all("#problem")) Object.assign(list, { value: form.problem });
  listed = form.problem;
  byId("example").hidden = all("#example > div")[0]?.dataset.example !== form.problem;
  for (const group of all("[data-group]")) {
    const control = named(chosen[group.dataset.group ?? ""]);
    group.hidden = !inSight(control);
    showChoice(group, applies(control) && control.name);
  }
  for (const [node, control] of present) {
    node.hidden = !inSight(control);
    node.classList.toggle("dormant", !inForce(control));
    node.classList.toggle("spare", Boolean(control.group) && chosen[control.group] !== control.name);
    // Dash gives a slider's thumb no name, and its value would be read out as a bare position.
    const thumb = node.querySelector("[role=slider]");
    if (thumb) Object.assign(thumb, { ariaLabel: control.label, ariaValueText: form[control.key] });
  }
}

/** @param {HTMLElement} node */
function setUpControl(node) {
  /** @type {Control} */
  const control = JSON.parse(node.dataset.setting ?? "");
  present.set(node, control);
  chosen[control.group] ??= control.name;
  form[control.key] = control.default;
  if (control.slider) control.position = positionOf(control, control.default);
  const earlier = examples.get(control.problems[0])?.[control.name];
  if (earlier !== undefined) put(control, earlier);
  node.addEventListener("change", ({ target }) => {
    const box = inputById(`box-${control.key}`);
    if (target !== box) return;
    put(control, box.value.trim());
    engage(control);
    start();
  });
}

function takeStock() {
  for (const node of present.keys()) if (!node.isConnected) present.delete(node);
  for (const node of all("[data-setting]")) if (!present.has(node)) setUpControl(node);
  paint();
}

export function setUpControls() {
  form.problem = byId("settings").dataset.problem ?? "";
  for (const option of all("#gallery option")) examples.set(option.getAttribute("value"), {});
  takeStock();
  for (const chooser of all("#problem")) {
    chooser.addEventListener("change", () => {
      form.problem = inputById("problem").value;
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
  onMessage("slider-", () => {
    for (const control of controls()) if (control.slider && inSight(control)) onSlider(control);
  });
  // The sliders' code arrives late, and so do an example's controls.
  new MutationObserver(takeStock).observe(byId("settings"), { childList: true, subtree: true });
  onChange(paint);
}
