// Opens the Export menu, from its own button or a card's, and tells `da_lab/web/export/subject.py` what to
// draw.

import { all, byId, closest, inputById } from "../dom.mjs";
import { propsOf, publish, setProps } from "../net/dash.mjs";
import { bufferOf } from "../selectors.mjs";
import { onChange, state } from "../state.mjs";

// The wait between the last keystroke or change of frame and the next preview.
const DEBOUNCE_MS = 300;

/** @type {HTMLElement | null} The button of the card that opened the menu, if a card did. */
let cardButton = null;
/**
 * @type {Record<string, string>} The plot and the zoom that the style's boxes were filled in for, as JSON.
 */
const filledFor = {};
/** Counts the edits in the menu, so that each one asks for a new preview. */
let edits = 0;
let debounceTimer = 0;
/** What the page showed at the last change of state, as JSON. */
let lastShown = "";

const menu = () => /** @type {HTMLDetailsElement} */ (byId("exporting"));

/**
 * @param {any} axis An axis of a Plotly layout.
 * @returns {number[] | null} The axis's range, or null if Plotly fits it to the data.
 */
const rangeOf = (axis) => (axis?.range && !axis.autorange ? [...axis.range] : null);

/** @param {HTMLElement} card */
const titleOf = (card) => card.dataset.exportTitle ?? card.querySelector("h2")?.textContent ?? "";

/**
 * The server draws a card of the player again from its plot's name. Any other card sends its whole figure.
 * @param {HTMLElement} card
 */
function describeCard(card) {
  const [name, { plot }] = [card.id.replace("card-", ""), card.dataset];
  const figure = card.querySelector(".graph")
    ? card.querySelector(".js-plotly-plot")
    : propsOf(`figure-${name}`).data;
  const { data, layout } = figure ?? {};
  return {
    name,
    plot,
    title: titleOf(card),
    zoom: { x: rangeOf(layout?.xaxis), y: rangeOf(layout?.yaxis) },
    layer: "layered" in card.dataset ? propsOf(`layer-${name}`).data : null,
    figure: plot ? null : structuredClone({ data, layout }),
  };
}

/**
 * Empty the boxes that were filled in for another plot, or for another zoom.
 * @param {Record<"plot" | "zoom", unknown>} current
 */
function clearStaleBoxes(current) {
  for (const [name, value] of Object.entries(current)) {
    const key = JSON.stringify(value);
    if (filledFor[name] === key) continue;
    filledFor[name] = key;
    for (const box of all(`[data-cleared-by=${name}] input`)) setProps(box.id, { value: "" });
  }
}

/** A key that changes whenever the page shows another picture. */
function shownKey() {
  const { run, frameIndex, leadInStep, view } = state;
  const studies = run && bufferOf(run).pendingStudies;
  return JSON.stringify([run?.id, run?.frameCount, studies, frameIndex, leadInStep, view]);
}

function publishSubject() {
  clearTimeout(debounceTimer);
  if (!menu().open) return;
  const { frameIndex, leadInStep, hold, choices } = state;
  publish("current-frame", frameIndex);
  const node = /** @type {HTMLElement | null | undefined} */ (cardButton?.closest(".card"));
  const card = node ? describeCard(node) : null;
  const plot = card?.name ?? inputById("export-plot").value;
  clearStaleBoxes({ plot, zoom: [plot, card?.zoom] });
  const subject = { card, leadInStep, held: hold?.packed, edits };
  publish("export-subject", subject, [subject, shownKey(), choices, plot]);
}

function publishSubjectDebounced() {
  clearTimeout(debounceTimer);
  debounceTimer = setTimeout(publishSubject, DEBOUNCE_MS);
}

/**
 * @param {HTMLElement | null} button A card's export button, or null if the menu's own button opens it.
 * @param {string} heading
 */
function prepareMenu(button, heading) {
  cardButton = button;
  edits++;
  // Playback pauses, since the saved file must be of the frame that the preview shows.
  if (state.playing) byId("play").click();
  menu().classList.toggle("of-card", Boolean(button));
  setProps("export-preview", { children: null });
  for (const id of ["export-status", "export-fault", "export-warning"]) setProps(id, { children: "" });
  setProps("export-heading", { children: heading });
}

export function setUpExportMenu() {
  const defaultHeading = byId("export-heading").textContent;
  byId("export").addEventListener("click", () => menu().open || prepareMenu(null, defaultHeading));
  document.addEventListener("click", (event) => {
    const button = closest(event, ".to-export");
    if (!button) return;
    prepareMenu(button, titleOf(/** @type {HTMLElement} */ (button.parentElement)));
    menu().open = true;
    publishSubject();
    byId("export-pdf").focus();
  });
  menu().addEventListener("toggle", () => {
    publishSubject();
    const focusLost = menu().contains(document.activeElement) || document.activeElement === document.body;
    if (!menu().open && focusLost) cardButton?.focus({ preventScroll: true });
  });
  for (const fields of [byId("export-style"), ...all("#export-choices > .field")]) {
    fields.addEventListener("input", () => {
      edits++;
      publishSubjectDebounced();
    });
  }
  byId("export-plot").addEventListener("change", () => setTimeout(publishSubject));
  // A download uses the subject as it is now, even if the preview has not caught up.
  byId("export-figure").addEventListener("click", publishSubject, true);
  onChange(() => {
    if (!menu().open) return;
    publish("current-frame", state.frameIndex);
    if (shownKey() !== lastShown) publishSubjectDebounced();
    lastShown = shownKey();
  });
  // A map goes on filling in while the menu is open, and its status line changes each time.
  const changes = { childList: true, characterData: true, subtree: true };
  const onMapProgress = () => menu().open && cardButton && publishSubjectDebounced();
  new MutationObserver(onMapProgress).observe(byId("map-status"), changes);
}
