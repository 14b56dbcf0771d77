// Definitions on hover, focus or tap. `da_lab/web/glossary.py` has the words.

import { all, byId, closest, element } from "../dom.mjs";
import { onChange } from "../state.mjs";

// These can be reached with Tab for their definitions; those can only be pointed at.
const FOCUSED = ".card > h2, #readout, #narration, #story-title";
const DEFINED = `${FOCUSED}, #readout > span, #diagram > div, .control label, #sample label, .term`;
// Milliseconds for which the pointer must rest, so that merely passing over shows nothing.
const REST = 450;
const MOST_TERMS = 7;
// Pixels between the definitions and what they define, or the window's edge.
const GAP = 6;

/** @type {{ name: string, pattern: RegExp, meaning: string }[]} */
let terms = [];
/** @type {HTMLElement | null} */
let subject = null;
let timer = 0;

/** @param {HTMLElement} node A heading stands for its graph's labels, or its chapter, too. */
function wordsOf(node) {
  const beside = node.matches("h2")
    ? node.parentElement?.querySelectorAll(".plot svg text, #story-told p, label, th")
    : [];
  const texts = [node, ...(beside ?? [])].map((each) => each.textContent);
  // Plotly sets a subscript between spaces of no width.
  return texts.join(" ").normalize("NFKC").replaceAll("\u200b", "");
}

function hide() {
  clearTimeout(timer);
  subject?.removeAttribute("aria-describedby");
  subject = null;
  byId("definitions").hidden = true;
}

/** @param {HTMLElement | null} node */
function show(node) {
  hide();
  const words = node ? wordsOf(node) : "";
  const found = terms.filter(({ pattern }) => pattern.test(words));
  found.sort((one, other) => words.search(one.pattern) - words.search(other.pattern));
  if (!node || !found.length) return;
  const box = byId("definitions");
  const lines = found
    .slice(0, MOST_TERMS)
    .map(({ name, meaning }) => element("p", {}, element("b", {}, name), ` ${meaning}`));
  box.replaceChildren(...lines);
  box.hidden = false;
  subject = node;
  node.setAttribute("aria-describedby", box.id);
  const { left, top, bottom } = node.getBoundingClientRect();
  const below = bottom + GAP + box.offsetHeight < innerHeight;
  box.style.top = `${Math.max(GAP, below ? bottom + GAP : top - GAP - box.offsetHeight)}px`;
  box.style.left = `${Math.max(GAP, Math.min(left, innerWidth - box.offsetWidth - GAP))}px`;
}

export function setUpGlossary() {
  terms = JSON.parse(byId("definitions").dataset.terms ?? "").map(
    (/** @type {string[]} */ [name, pattern, meaning]) => ({
      name,
      pattern: new RegExp(`(?<![\\p{L}'])(?:${pattern})(?!\\p{L})`, "u"),
      meaning,
    }),
  );
  // Not "pointerover", which also comes when new text appears under a pointer at rest.
  document.addEventListener("pointermove", (event) => {
    const node = closest(event, DEFINED);
    clearTimeout(timer);
    if (event.pointerType === "touch" || node === subject) return;
    hide();
    if (node) timer = setTimeout(show, REST, node);
  });
  document.addEventListener("click", (event) => show(closest(event, DEFINED)));
  document.addEventListener("focusin", (event) => show(closest(event, FOCUSED)));
  document.addEventListener("keydown", (event) => event.key === "Escape" && hide());
  addEventListener("scroll", () => subject && show(subject));
  for (const node of all(FOCUSED)) node.tabIndex = 0;
  onChange(() => subject && !subject.getClientRects().length && hide());
}
