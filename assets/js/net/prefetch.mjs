// Starts the run that the URL asks for at once, so that the server computes it while Dash and Plotly load.

import { postJson, startup, watcher } from "./http.mjs";

/** @type {import("../state.mjs").Action} */
const action = JSON.parse(startup.action ?? "");

/**
 * The page's first action. A new run is played from the start, even if it ends while the page loads.
 * An error is ignored here, since the stream meets the same error and reports it.
 */
export const initialAction = postJson("api/runs", { watcher, settings: action.settings ?? {} }).then(
  (run) => ({ ...action, replay: action.replay || run.state !== "done" }),
  () => action,
);
