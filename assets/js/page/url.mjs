// The address of what is on show, and the link to it. `da_lab/web/address.py` reads it.

import { byId } from "../dom.mjs";
import { mention, onChange, state } from "../state.mjs";

/** @type {import("../state.mjs").Settings | null} The latest that an address can bring back. */
let linked = null;

export const home = () => `${location.origin}${location.pathname}`;

export function address(more = {}) {
  const query = new URLSearchParams(/** @type {Record<string, string>} */ ({ ...linked, ...more }));
  if (query.get("method") === "annealing") query.delete("method");
  if (state.view !== "live") query.set("view", state.view);
  if (state.story) query.set("story", state.story);
  if (state.presenting) query.set("present", "1");
  return `${home()}?${query}`;
}

async function copyLink() {
  if (!state.run) return;
  if (state.run.foreign) return mention("This run came from a file, so no link leads to it.");
  const link = address({ frame: state.at });
  history.replaceState(history.state, "", link);
  try {
    await navigator.clipboard.writeText(link);
    mention("The link to this moment is copied.");
  } catch {
    // Browsers keep the clipboard from pages on plain HTTP, as in a classroom.
    prompt("Copy this link:", link);
  }
}

export function setUpAddress() {
  byId("copy-link").addEventListener("click", copyLink);
  onChange(() => {
    if (state.run && !state.run.foreign) linked = state.run.settings;
  });
}
