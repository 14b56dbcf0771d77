// Tabs, switches, the theme and presenter mode: they change which frames the stream asks for.

import { onMessage, setProps } from "./dash.mjs";
import { all, byId, closest, onChoice, showChoice } from "./dom.mjs";
import { changed, onChange, state } from "./state.mjs";
import { keep, recall } from "./storage.mjs";

const THEME = "witsenhausen-lab/theme";
const root = document.documentElement;

/** @param {Partial<typeof state>} change */
function set(change) {
  Object.assign(state, change);
  changed();
}

/** @type {(value: unknown, name: string) => void} */
const choose = (value, name) => set({ choices: { ...state.choices, [name]: value } });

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

/** Escape, or a press anywhere else, closes a menu. An open dropdown takes both for itself. */
function setUpMenus() {
  const close = () => {
    if (!all(".dash-dropdown-content").length)
      for (const menu of all("header details")) menu.removeAttribute("open");
  };
  document.addEventListener("pointerdown", (event) => closest(event, "header details") || close(), true);
  document.addEventListener("keydown", (event) => event.key === "Escape" && close(), true);
}

export function setUpShell() {
  setUpTheme();
  setUpMenus();
  onChoice(byId("tabs"), (view) => set({ view }));
  for (const group of all("[data-store]")) {
    onChoice(group, (choice) => {
      showChoice(group, choice);
      setProps(group.dataset.store ?? "", { data: choice });
      choose(choice, group.id);
    });
  }
  onMessage("choice-", choose);
  byId("present").addEventListener("click", () => set({ presenting: !state.presenting }));
  document.addEventListener("keydown", (event) => event.key === "Escape" && set({ presenting: false }));
  addEventListener("resize", changed);
  onChange(paint);
}
