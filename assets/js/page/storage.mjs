// What this browser keeps. Storage may be full, forbidden or damaged, and the page works without it.
// A `dcc.Store` in local storage would not: it throws when it cannot write.

import { all } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { mention } from "../state.mjs";

/**
 * @param {"localStorage" | "sessionStorage"} storage By name, since even looking at a forbidden one throws.
 * @param {string} key
 */
function read(storage, key) {
  try {
    return JSON.parse(window[storage].getItem(key) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {"localStorage" | "sessionStorage"} storage
 * @param {string} key
 * @param {unknown} value
 * @returns {boolean} Whether it was stored.
 */
function write(storage, key, value) {
  try {
    window[storage].setItem(key, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

/** @param {string} key */
export const recall = (key) => read("localStorage", key);

/**
 * @param {string} key
 * @param {unknown} value
 */
export function keep(key, value) {
  if (!write("localStorage", key, value)) {
    mention("This browser would not store that, so it will not survive a reload.");
  }
}

/** @param {string} key */
export const recallInTab = (key) => read("sessionStorage", key);

/** @type {(key: string, value: unknown) => boolean} For as long as this tab is open. */
export const keepInTab = (key, value) => write("sessionStorage", key, value);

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
