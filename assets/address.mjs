// Keeping the address in step with what is on show. `da_lab/web/address.py` reads it.

import { byId } from "./dom.mjs";
import { mention, onChange, state } from "./state.mjs";

/** @type {import("./state.mjs").Settings | null} The latest that an address can bring back. */
let linked = null;
let written = "";

function address(more = {}) {
  const query = new URLSearchParams(/** @type {Record<string, string>} */ ({ ...linked, ...more }));
  if (query.get("method") === "annealing") query.delete("method");
  if (state.view !== "live") query.set("view", state.view);
  if (state.presenting) query.set("present", "1");
  return `${location.origin}${location.pathname}?${query}`;
}

async function copyLink() {
  if (!state.run) return;
  if (state.run.foreign) return mention("This run came from a file, so no link leads to it.");
  const link = address({ frame: state.at });
  history.replaceState(null, "", link);
  try {
    await navigator.clipboard.writeText(link);
    mention("The link to this moment is copied.");
  } catch {
    // Browsers keep the clipboard from pages on plain HTTP, as in a classroom.
    prompt("Copy this link:", link);
  }
}

function write() {
  if (state.run && !state.run.foreign) linked = state.run.settings;
  if (!linked || state.failed || written === address()) return;
  written = address();
  history.replaceState(null, "", written);
}

export function setUpAddress() {
  byId("copy-link").addEventListener("click", copyLink);
  onChange(write);
}
