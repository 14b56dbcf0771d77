// The behaviour of the switches, drop-down lists and number boxes that `da_lab/web/components.py` makes.

import { all, onChoice, showChoice } from "../dom.mjs";
import { publish } from "../net/dash.mjs";
import { changed, state } from "../state.mjs";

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

/** @param {HTMLSelectElement} select */
function setUpSelect(select) {
  let picked = "";
  select.addEventListener("change", () => {
    picked = select.value;
    choose(select, picked);
  });
  // When a callback changes the options, the viewer's pick stays if it is still among them.
  new MutationObserver(() => {
    select.value = picked;
    if (select.selectedIndex < 0) select.selectedIndex = 0;
    choose(select, select.value);
  }).observe(select, { childList: true, subtree: true, attributeFilter: ["value"] });
}

/** @param {HTMLElement} group */
function setUpSwitch(group) {
  onChoice(group, (choice) => {
    showChoice(group, choice);
    choose(group, choice);
  });
}

export function setUpFields() {
  for (const box of all(".decimal input")) box.inputMode = "decimal";
  for (const control of all("[data-store]")) {
    if (control instanceof HTMLSelectElement) setUpSelect(control);
    else setUpSwitch(control);
  }
}
