// The browser's local and session storage. Either may be full, forbidden or damaged, and the page works
// anyway. A `dcc.Store` in local storage would not, since it throws an error when it cannot write.

import { all } from "../dom.mjs";
import { onMessage, setProps } from "../net/dash.mjs";
import { flashNotice } from "../state.mjs";

/**
 * @typedef {"localStorage" | "sessionStorage"} StorageName Even reading a forbidden storage's global throws.
 */

/**
 * @param {StorageName} storage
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
 * @param {StorageName} storage
 * @param {string} key
 * @param {unknown} value
 * @returns {boolean} Whether the value was stored.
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
export const loadLocal = (key) => read("localStorage", key);

/**
 * @param {string} key
 * @param {unknown} value
 */
export function saveLocal(key, value) {
  if (!write("localStorage", key, value)) {
    flashNotice("This browser would not store that, so it will not survive a reload.");
  }
}

/** @param {string} key */
export const loadSession = (key) => read("sessionStorage", key);

/** @type {(key: string, value: unknown) => boolean} */
export const saveSession = (key, value) => write("sessionStorage", key, value);

/** Keep each `persistent_store` of `da_lab/web/components.py` equal to local storage, across tabs too. */
export function setUpStorage() {
  for (const { dataset } of all("[data-persists]")) {
    const { persists: id = "", key = "" } = dataset;
    let synced = "null";
    const load = () => {
      const data = loadLocal(key);
      if (JSON.stringify(data) !== synced) setProps(id, { data });
      synced = JSON.stringify(data);
    };
    load();
    addEventListener("storage", (event) => (event.key ?? key) === key && load());
    onMessage(id, (data) => {
      if (JSON.stringify(data) !== synced) saveLocal(key, data);
      synced = JSON.stringify(data);
    });
  }
}
