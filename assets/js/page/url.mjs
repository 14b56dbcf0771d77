// The URL of what the page shows, and the Copy link button. `da_lab/web/page/url.py` reads such a URL.

import { byId } from "../dom.mjs";
import { flashNotice, onChange, state } from "../state.mjs";

/**
 * @type {import("../state.mjs").Settings | null} The settings of the latest run that a URL can bring back.
 */
let linkedSettings = null;

export const baseUrl = () => `${location.origin}${location.pathname}`;

export function currentUrl(extra = {}) {
  const query = new URLSearchParams(/** @type {Record<string, string>} */ ({ ...linkedSettings, ...extra }));
  if (query.get("method") === "annealing") query.delete("method");
  if (state.view !== "live") query.set("view", state.view);
  if (state.story) query.set("story", state.story);
  if (state.presenting) query.set("present", "1");
  return `${baseUrl()}?${query}`;
}

async function copyLink() {
  if (!state.run) return;
  if (state.run.foreign) return flashNotice("This run came from a file, so no link leads to it.");
  const link = currentUrl({ frame: state.frameIndex });
  history.replaceState(history.state, "", link);
  try {
    await navigator.clipboard.writeText(link);
    flashNotice("The link to this moment is copied.");
  } catch {
    // Browsers deny the clipboard to a page on plain HTTP, as in a classroom.
    prompt("Copy this link:", link);
  }
}

export function setUpUrl() {
  byId("copy-link").addEventListener("click", copyLink);
  onChange(() => {
    if (state.run && !state.run.foreign) linkedSettings = state.run.settings;
  });
}
