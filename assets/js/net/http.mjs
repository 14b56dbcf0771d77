// Requests to the server. A failure is either the server's refusal or a lost connection.

const TIMEOUT_MS = 120000;
export const CONNECTION_LOST = "The connection to the server is lost.";

/** The data that `da_lab/web/page/index.py` writes into the page: the URL prefix and the first action. */
export const startup = /** @type {HTMLElement} */ (document.getElementById("startup")).dataset;

/** This tab's id on the server. It is new on every load, so that a duplicated tab gets its own. */
export const watcher = crypto.getRandomValues(new Uint32Array(4)).join("-");

/** The server refused the request. */
export class HttpError extends Error {
  /**
   * @param {string} message
   * @param {number} status
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** The server was not reached. */
export class NetworkError extends Error {}

/**
 * Post any body to a path under the app's prefix, and return the JSON of the response.
 * @param {string} path
 * @param {RequestInit} options
 */
export async function post(path, options) {
  const response = await fetch(startup.prefix + path, { method: "POST", ...options }).catch(() => null);
  const json = await response?.json().catch(() => null);
  if (response?.ok && json) return json;
  // When the server is down, a proxy answers in its place with a page that is not JSON.
  if (!response || response.ok || (response.status > 500 && !json)) throw new NetworkError();
  throw new HttpError(json?.error ?? `The server answered ${response.status}.`, response.status);
}

/**
 * @param {string} path
 * @param {object} body
 */
export function postJson(path, body) {
  const headers = { "Content-Type": "application/json" };
  return post(path, { headers, body: JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MS) });
}
