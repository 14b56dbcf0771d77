// The behaviour of the switches, drop-down lists and number boxes that `da_lab/web/components.py` makes.

import { all, byId, inputById, onChoice, showChoice } from "../dom.mjs";
import { publish } from "../net/dash.mjs";
import { changed, onChange, state } from "../state.mjs";

/**
 * Write a choice into the control's store, for callbacks. If it decides what is plotted, the state gets it
 * too.
 * @param {HTMLElement} control
 * @param {string} choice
 */
function choose({ id, dataset }, choice) {
  publish(dataset.store ?? "", choice);
  if (dataset.forScenes !== "true" || (state.choices[id] ?? "") === choice) return;
  state.choices = { ...state.choices, [id]: choice };
  changed();
}

/** @param {HTMLSelectElement} list */
function setUpSelect(list) {
  let picked = "";
  list.addEventListener("change", () => {
    picked = list.value;
    choose(list, picked);
  });
  // When a callback changes the options, the viewer's pick stays if it is still among them.
  new MutationObserver(() => {
    list.value = picked;
    if (list.selectedIndex < 0) list.selectedIndex = 0;
    choose(list, list.value);
  }).observe(list, { childList: true, subtree: true, attributeFilter: ["value"] });
}

/** @param {HTMLElement} group */
function setUpSwitch(group) {
  onChoice(group, (choice) => {
    showChoice(group, choice);
    choose(group, choice);
  });
}

/**
 * Choose a value in a drop-down list, as the viewer would.
 * @param {string} id
 * @param {string} value
 */
export function select(id, value) {
  inputById(id).value = value;
  byId(id).dispatchEvent(new Event("change"));
}

/**
 * Show the card that a list chooses, and offer only the cards whose plots the run has.
 * @param {HTMLElement} group
 */
function setUpAlternatives(group) {
  const [list, ...panels] = /** @type {[HTMLSelectElement, ...HTMLElement[]]} */ ([...group.children]);
  const show = () => {
    for (const [index, panel] of panels.entries()) panel.hidden = index !== list.selectedIndex;
    changed();
  };
  list.addEventListener("change", show);
  onChange(() => {
    for (const [index, panel] of panels.entries()) {
      const plot = panel.firstElementChild?.getAttribute("data-plot") ?? "";
      const option = list.options[index];
      option.hidden = option.disabled = Boolean(state.run?.lackedPlots.includes(plot));
    }
    if (list.selectedOptions[0].disabled && !list.options[0].disabled) select(list.id, list.options[0].value);
  });
}

export function setUpFields() {
  for (const group of all(".alternatives")) setUpAlternatives(group);
  for (const box of all(".decimal input")) box.inputMode = "decimal";
  for (const control of all("[data-store]")) {
    if (control instanceof HTMLSelectElement) setUpSelect(control);
    else setUpSwitch(control);
  }
}
