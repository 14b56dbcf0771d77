// Messages to and from Dash's components. `da_lab/web/messages.py` lists them.

const dash = /** @type {any} */ (window);

/**
 * @param {string | object} id
 * @param {object} props
 */
export const setProps = (id, props) => dash.dash_clientside.set_props(id, props);

/**
 * @param {string | object} id
 * @returns {Record<string, any>} The component's props, or an empty object if the component has gone.
 */
export const propsOf = (id) => dash.dash_component_api.getLayout(id)?.props ?? {};

/** @type {Map<string, string>} The key that each store was last written with, as JSON. */
const publishedKeys = new Map();

/**
 * Write a store only if `key` has changed, since each write redraws a component or calls the server.
 * @param {string} id
 * @param {unknown} data
 * @param {unknown} key
 */
export function publish(id, data, key = data) {
  const text = JSON.stringify(key);
  if (publishedKeys.get(id) === text) return;
  publishedKeys.set(id, text);
  setProps(id, { data });
}

/** @type {Map<string, (value: any, name: string) => void>} */
const handlers = new Map();

/**
 * Listen to every component whose id starts with `prefix`.
 * @param {string} prefix
 * @param {(value: any, name: string) => void} handler Receives the new value, and the rest of the id.
 */
export function onMessage(prefix, handler) {
  handlers.set(prefix, handler);
}

/**
 * Pass a component's new value to the handlers that listen to it.
 * @param {string} id
 * @param {unknown} value
 */
export function deliver(id, value) {
  for (const [prefix, handler] of handlers) {
    if (id.startsWith(prefix)) handler(value, id.slice(prefix.length));
  }
}

/**
 * Call `handler` when a callback cannot reach the server. Dash only logs that and has no hook for it,
 * so this wraps `fetch`.
 * @param {() => void} handler
 */
export function onCallbackFailure(handler) {
  const originalFetch = window.fetch;
  window.fetch = (url, options) =>
    originalFetch(url, options).catch((error) => {
      if (String(url).includes("_dash-update-component")) handler();
      throw error;
    });
}
