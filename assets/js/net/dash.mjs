// The way to and from Dash's components. `da_lab/web/browser.py` lists the messages.

const dash = /** @type {any} */ (window);

/**
 * @param {string | object} id
 * @param {object} props
 */
export const setProps = (id, props) => dash.dash_clientside.set_props(id, props);

/**
 * @param {string | object} id
 * @returns {Record<string, any>} Empty if there is no such component any more.
 */
export const propsOf = (id) => dash.dash_component_api.getLayout(id)?.props ?? {};

/** @type {Map<string, string>} */
const published = new Map();

/**
 * Set props only if `key` differs from last time, since each setting redraws or calls the server.
 * @param {string} id
 * @param {unknown} key
 * @param {() => object} props
 */
export function publish(id, key, props) {
  const text = JSON.stringify(key);
  if (published.get(id) === text) return;
  published.set(id, text);
  setProps(id, props());
}

/** @type {Map<string, (value: any, name: string) => void>} */
const handlers = new Map();

/**
 * @param {string} start Of the ids to be told about.
 * @param {(value: any, name: string) => void} handler Gets the new value, and the rest of the id.
 */
export function onMessage(start, handler) {
  handlers.set(start, handler);
}

/**
 * @param {string} id
 * @param {unknown} value
 */
export function deliver(id, value) {
  for (const [start, handler] of handlers) {
    if (id.startsWith(start)) handler(value, id.slice(start.length));
  }
}

/**
 * Dash tells only the console when a callback cannot reach the server, and has no hook for it.
 * @param {() => void} handler
 */
export function onCallbackLost(handler) {
  const send = window.fetch;
  window.fetch = (address, options) =>
    send(address, options).catch((error) => {
      if (String(address).includes("_dash-update-component")) handler();
      throw error;
    });
}
