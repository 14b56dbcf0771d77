// The gallery: a dialog of cards in which a problem is chosen, and the sidebar's button that opens it.

import { all, element, rebuildIfChanged } from "../dom.mjs";

/**
 * @typedef {object} Problem A problem on offer, as `da_lab/web/page/gallery.py` describes it.
 * @property {string} name
 * @property {string} title
 * @property {string} statement
 * @property {boolean} hasCard Whether it has a picture. The others are listed under "More".
 * @property {boolean} isExample Whether its sliders are sent only once it is chosen.
 */

/** @type {Problem[]} A server of one problem file has no gallery, and leaves this empty. */
export const problems = [];
/** @type {Problem | undefined} */
let current;

/** @param {Problem} problem */
function pictureOf({ name }) {
  const url = new URL(
    `../../gallery/${name}-${document.documentElement.dataset.theme}.webp`,
    import.meta.url,
  );
  return element("img", { src: url.href, alt: "" });
}

/** @param {Problem} problem */
function buttonFor(problem) {
  const { name, title, statement, hasCard } = problem;
  return element(
    "button",
    { value: name, ariaCurrent: String(problem === current), autofocus: problem === current },
    ...(hasCard ? [pictureOf(problem)] : []),
    element("b", {}, title),
    element("span", {}, statement),
  );
}

/**
 * The dialog is built each time that it opens, so no picture loads before that, and each suits the theme.
 * @param {(name: string) => void} choose
 */
function openGallery(choose) {
  const [cards, more] = [true, false].map((hasCard) =>
    problems.filter((problem) => problem.hasCard === hasCard).map(buttonFor),
  );
  const heading = "Choose a problem";
  // A button in such a form closes the dialog, and leaves its value in `returnValue`.
  const form = element(
    "form",
    { method: "dialog" },
    element("div", { className: "row" }, element("h2", {}, heading), element("button", {}, "Close")),
    element("div", { className: "cards" }, ...cards),
    element(
      "details",
      { open: !current?.hasCard },
      element("summary", {}, "More"),
      element("div", { className: "more" }, ...more),
    ),
  );
  const dialog = element("dialog", { id: "gallery", className: "scrollable", ariaLabel: heading }, form);
  // The form fills the dialog, so only a click on the backdrop has the dialog as its target.
  dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
  // The dialog's keys must not move the player, and its Escape must not end presenter mode.
  dialog.addEventListener("keydown", (event) => event.stopPropagation());
  dialog.addEventListener("close", () => {
    dialog.remove();
    if (dialog.returnValue) choose(dialog.returnValue);
  });
  // A list that opens below the dialog's edge would seem not to have opened.
  form.querySelector("summary")?.addEventListener("click", () => {
    requestAnimationFrame(() => form.querySelector("details")?.scrollIntoView({ block: "nearest" }));
  });
  document.body.append(dialog);
  dialog.showModal();
}

/** @param {unknown} name The problem that the button is to name. */
export function showProblem(name) {
  current = problems.find((problem) => problem.name === name);
  if (!current) return;
  const { title } = current;
  rebuildIfChanged("problem", title, () => [element("b", {}, title), " ", element("span", {}, "Change")]);
}

/** @param {(name: string) => void} choose Called with the name of the problem that is chosen. */
export function setUpGallery(choose) {
  for (const button of all("#problem")) {
    problems.push(...JSON.parse(button.dataset.problems ?? ""));
    button.addEventListener("click", () => openGallery(choose));
  }
}
