// Asking the server, and telling its refusals from its silence.

import { byId } from "../dom.mjs";

// In milliseconds.
const TIMEOUT = 120000;
export const NO_ANSWER = "The connection to the server is lost.";

/** The server answered, and said no. */
export class Refusal extends Error {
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
export class Silence extends Error {}

/**
 * @param {string} path
 * @param {object} body
 */
export function ask(path, body) {
  const headers = { "Content-Type": "application/json" };
  return post(path, { headers, body: JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT) });
}

/**
 * As `ask`, with any body.
 * @param {string} path
 * @param {RequestInit} options
 */
export async function post(path, options) {
  const address = byId("startup").dataset.prefix + path;
  const response = await fetch(address, { method: "POST", ...options }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  if (response?.ok && answer) return answer;
  // A proxy answers for a server that is away with a page of its own.
  if (!response || response.ok || (response.status > 500 && !answer)) throw new Silence();
  throw new Refusal(answer?.error ?? `The server answered ${response.status}.`, response.status);
}
