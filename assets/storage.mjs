// What this browser keeps. Storage may be full, forbidden or damaged, and the page works without it.
// A `dcc.Store` in local storage would not: it throws when it cannot write.

import { onMessage, setProps } from "./dash.mjs";
import { all } from "./dom.mjs";
import { mention } from "./state.mjs";

/** @param {string} key */
export function recall(key) {
  try {
    return JSON.parse(localStorage.getItem(key) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {string} key
 * @param {unknown} value
 */
export function keep(key, value) {
  try {
    localStorage.setItem(key, JSON.stringify(value));
  } catch {
    mention("This browser would not store that, so it will not survive a reload.");
  }
}

/** Mirror each store that asks for it, also when another tab changes what is kept. */
export function setUpStorage() {
  for (const { dataset } of all("[data-keeps]")) {
    const { keeps: id = "", key = "" } = dataset;
    let mirrored = "null";
    const load = () => {
      const data = recall(key);
      if (JSON.stringify(data) !== mirrored) setProps(id, { data });
      mirrored = JSON.stringify(data);
    };
    load();
    addEventListener("storage", (event) => (event.key ?? key) === key && load());
    onMessage(id, (data) => {
      if (JSON.stringify(data) !== mirrored) keep(key, data);
      mirrored = JSON.stringify(data);
    });
  }
}
