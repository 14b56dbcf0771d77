// What the address asks for. Its run is started at once, to be computed while Dash and Plotly load.

import { byId } from "../dom.mjs";
import { watcher } from "../selectors.mjs";
import { ask } from "./http.mjs";

/** @type {import("../state.mjs").Wish} */
const wish = JSON.parse(byId("startup").dataset.action ?? "");

/** A run that is new is played even if it ends meanwhile. The stream meets any fault again, and reports it. */
export const opening = ask("api/runs", { watcher, settings: wish.settings ?? {} }).then(
  (run) => ({ ...wish, replay: wish.replay || run.state !== "done" }),
  () => wish,
);
