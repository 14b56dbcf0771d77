// A tooltip that defines the terms in an element, on hover, focus or tap. `da_lab/web/glossary.py` has the
// terms.

import { all, byId, closest, element } from "../dom.mjs";
import { onChange } from "../state.mjs";

// The elements that have a tooltip. Only the focusable ones can be reached with Tab.
const FOCUSABLE = ".card > h2, #readout, #narration, #story-title";
const HOVERABLE = `${FOCUSABLE}, #readout > span, #diagram > div, .control label, #sample label, .term`;
// The pointer must rest for this long, so that merely passing over an element shows nothing.
const HOVER_DELAY_MS = 450;
const MAX_TERMS = 7;
// The gap between the tooltip and its element, or the window's edge.
const GAP_PX = 6;

/** @type {{ name: string, pattern: RegExp, meaning: string }[]} */
let terms = [];
/** @type {HTMLElement | null} The element whose tooltip is open. */
let anchor = null;
let hoverTimer = 0;

/**
 * The text to search for terms. A heading's text includes the labels of its graph, or the text of its
 * chapter.
 * @param {HTMLElement} node
 */
function textOf(node) {
  const related = node.matches("h2")
    ? node.parentElement?.querySelectorAll(".plot svg text, #story-text, label, th")
    : [];
  const texts = [node, ...(related ?? [])].map((each) => each.textContent);
  // Plotly sets a subscript between zero-width spaces.
  return texts.join(" ").normalize("NFKC").replaceAll("\u200b", "");
}

function hide() {
  clearTimeout(hoverTimer);
  anchor?.removeAttribute("aria-describedby");
  anchor = null;
  byId("definitions").hidden = true;
}

/** @param {HTMLElement | null} node */
function show(node) {
  hide();
  const text = node ? textOf(node) : "";
  const found = terms.filter(({ pattern }) => pattern.test(text));
  found.sort((a, b) => text.search(a.pattern) - text.search(b.pattern));
  if (!node || !found.length) return;
  const tooltip = byId("definitions");
  const lines = found
    .slice(0, MAX_TERMS)
    .map(({ name, meaning }) => element("p", {}, element("b", {}, name), ` ${meaning}`));
  tooltip.replaceChildren(...lines);
  tooltip.hidden = false;
  anchor = node;
  node.setAttribute("aria-describedby", tooltip.id);
  const { left, top, bottom } = node.getBoundingClientRect();
  const fitsBelow = bottom + GAP_PX + tooltip.offsetHeight < innerHeight;
  tooltip.style.top = `${Math.max(GAP_PX, fitsBelow ? bottom + GAP_PX : top - GAP_PX - tooltip.offsetHeight)}px`;
  tooltip.style.left = `${Math.max(GAP_PX, Math.min(left, innerWidth - tooltip.offsetWidth - GAP_PX))}px`;
}

export function setUpGlossary() {
  terms = JSON.parse(byId("definitions").dataset.terms ?? "").map(
    (/** @type {string[]} */ [name, pattern, meaning]) => ({
      name,
      pattern: new RegExp(`(?<![\\p{L}'])(?:${pattern})(?!\\p{L})`, "u"),
      meaning,
    }),
  );
  // "pointerover" would also fire when new text appears under a pointer at rest.
  document.addEventListener("pointermove", (event) => {
    const node = closest(event, HOVERABLE);
    clearTimeout(hoverTimer);
    if (event.pointerType === "touch" || node === anchor) return;
    hide();
    if (node) hoverTimer = setTimeout(show, HOVER_DELAY_MS, node);
  });
  document.addEventListener("click", (event) => show(closest(event, HOVERABLE)));
  document.addEventListener("focusin", (event) => show(closest(event, FOCUSABLE)));
  document.addEventListener("keydown", (event) => event.key === "Escape" && hide());
  addEventListener("scroll", () => anchor && show(anchor));
  for (const node of all(FOCUSABLE)) node.tabIndex = 0;
  onChange(() => anchor && !anchor.getClientRects().length && hide());
}
