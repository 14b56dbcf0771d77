// Tabs, the theme and presenter mode: they change which frames the stream asks for.

import { all, byId, closest, onChoice, showChoice } from "../dom.mjs";
import { changed, onChange, state } from "../state.mjs";
import { keep, recall } from "./storage.mjs";

const THEME = "witsenhausen-lab/theme";
const root = document.documentElement;

/** @param {Partial<typeof state>} change */
function set(change) {
  Object.assign(state, change);
  changed();
}

function paint() {
  const views = state.run?.views;
  if (views && !views.includes(state.view)) state.view = views[0];
  if (views) for (const tab of all("#tabs button")) tab.hidden = !views.includes(tab.dataset.choice ?? "");
  showChoice(byId("tabs"), state.view);
  for (const view of all(".view")) view.hidden = view.id !== `view-${state.view}`;
  for (const node of all("[data-views]")) node.hidden = !node.dataset.views?.split(" ").includes(state.view);
  root.classList.toggle("presenting", state.presenting);
  byId("present").ariaPressed = String(state.presenting);
}

function setUpTheme() {
  const stored = recall(THEME);
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = stored === "dark" || stored === "light" ? stored : preferred;
  byId("theme").addEventListener("click", () => {
    root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
    keep(THEME, root.dataset.theme);
    changed();
  });
}

/** Escape, or a press anywhere else, closes a menu. */
function setUpMenus() {
  const close = () => {
    for (const menu of all("header details")) menu.removeAttribute("open");
  };
  document.addEventListener("pointerdown", (event) => closest(event, "header details") || close());
  document.addEventListener("keydown", (event) => event.key === "Escape" && close());
}

export function setUpShell() {
  setUpTheme();
  setUpMenus();
  onChoice(byId("tabs"), (view) => set({ view }));
  byId("present").addEventListener("click", () => set({ presenting: !state.presenting }));
  document.addEventListener("keydown", (event) => event.key === "Escape" && set({ presenting: false }));
  addEventListener("resize", changed);
  onChange(paint);
}
