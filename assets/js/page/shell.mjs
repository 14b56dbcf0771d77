// The header's controls: the tabs, the theme, the menus and presenter mode.

import { all, byId, closest, onChoice, showChoice } from "../dom.mjs";
import { changed, onChange, state } from "../state.mjs";
import { loadLocal, saveLocal } from "./storage.mjs";

const THEME_KEY = "witsenhausen-lab/theme";
const root = document.documentElement;

/** @param {Partial<typeof state>} change */
function setState(change) {
  Object.assign(state, change);
  changed();
}

/** Presenter mode and the tour each have a larger font, for which a run's frames must then be asked. */
export function showMode() {
  root.classList.toggle("presenting", state.presenting);
  root.classList.toggle("touring", Boolean(state.story));
}

function render() {
  const views = state.run?.views;
  if (views && !views.includes(state.view)) state.view = views[0];
  if (views) for (const tab of all("#tabs button")) tab.hidden = !views.includes(tab.dataset.choice ?? "");
  showChoice(byId("tabs"), state.view);
  for (const view of all(".view")) view.hidden = Boolean(state.story) || view.id !== `view-${state.view}`;
  for (const node of all("[data-views]")) node.hidden = !node.dataset.views?.split(" ").includes(state.view);
  showMode();
  byId("open").ariaPressed = String(state.view === "import");
  byId("present").ariaPressed = String(state.presenting);
}

function setUpTheme() {
  const stored = loadLocal(THEME_KEY);
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = stored === "dark" || stored === "light" ? stored : preferred;
  byId("theme").addEventListener("click", () => {
    root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
    saveLocal(THEME_KEY, root.dataset.theme);
    changed();
  });
}

/** Escape, or a press outside a menu, closes the menu. */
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
  onChoice(byId("tabs"), (view) => setState({ view }));
  byId("present").addEventListener("click", () => setState({ presenting: !state.presenting }));
  document.addEventListener("keydown", (event) => event.key === "Escape" && setState({ presenting: false }));
  // The font size depends on the window, and the server renders frames for one font size.
  addEventListener("resize", changed);
  onChange(render);
}
