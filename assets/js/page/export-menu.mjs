// Opening the Export menu from a card, and telling `da_lab/web/export_subject.py` what is to be drawn.

import { all, byId, closest, inputById } from "../dom.mjs";
import { propsOf, publish, setProps } from "../net/dash.mjs";
import { reelOf } from "../selectors.mjs";
import { onChange, state } from "../state.mjs";

// Milliseconds from the last keystroke or frame to the next preview.
const REST = 300;

/** @type {HTMLElement | null} The button of the card that opened the menu. */
let opener = null;
/** @type {Record<string, string>} What the author's limits and labels were typed for. */
const typedFor = {};
let edits = 0;
let timer = 0;
/** What was on show when the wait for a rest began. */
let resting = "";

const menu = () => /** @type {HTMLDetailsElement} */ (byId("exporting"));

/** @param {any} axis Of Plotly's layout. @returns {number[] | null} Its ends, unless Plotly fits them. */
const ends = (axis) => (axis?.range && !axis.autorange ? [...axis.range] : null);

/** @param {HTMLElement} card */
const titleOf = (card) => card.dataset.called ?? card.querySelector("h2")?.textContent ?? "";

/** @param {HTMLElement} card */
function described(card) {
  const [name, { plot }] = [card.id.replace("card-", ""), card.dataset];
  const drawn = card.querySelector(".graph")
    ? card.querySelector(".js-plotly-plot")
    : propsOf(`figure-${name}`).data;
  const { data, layout } = drawn ?? {};
  return {
    name,
    plot,
    title: titleOf(card),
    zoom: { x: ends(layout?.xaxis), y: ends(layout?.yaxis) },
    layer: "layered" in card.dataset ? propsOf(`layer-${name}`).data : null,
    figure: plot ? null : structuredClone({ data, layout }),
  };
}

/**
 * Empty the boxes that were filled in for another plot, or another zoom.
 * @param {Record<string, unknown>} now
 */
function forget(now) {
  for (const [suits, value] of Object.entries(now)) {
    const key = JSON.stringify(value);
    if (typedFor[suits] === key) continue;
    typedFor[suits] = key;
    for (const box of all(`[data-suits=${suits}] input`)) setProps(box.id, { value: "" });
  }
}

const tellFrame = () => publish("frame-on-show", state.at, () => ({ data: state.at }));

function tell() {
  clearTimeout(timer);
  if (!menu().open) return;
  tellFrame();
  const { run, at, glimpse, hold, view, choices } = state;
  const node = /** @type {HTMLElement | null | undefined} */ (opener?.closest(".card"));
  const card = node ? described(node) : null;
  const plot = card?.name ?? inputById("export-plot").value;
  forget({ plot, zoom: [plot, card?.zoom] });
  const subject = { card, glimpse, held: hold?.packed };
  const key = [subject, run?.id, run?.count, run && reelOf(run).awaited, at, view, choices, plot, edits];
  publish("export-subject", key, () => ({ data: { ...subject, edits } }));
}

function tellAfterRest() {
  clearTimeout(timer);
  timer = setTimeout(tell, REST);
}

/** @param {HTMLElement | null} button A card's, if the menu is not opened by its own. */
function opening(button) {
  opener = button;
  edits++;
  // The preview is of one frame, and the file must be of the same.
  if (state.playing) byId("play").click();
  menu().classList.toggle("of-card", Boolean(button));
  setProps("export-preview", { children: null });
  setProps("export-status", { children: "" });
  setProps("export-fault", { children: "" });
  setProps("export-warning", { children: "" });
}

export function setUpExporting() {
  const heading = byId("export-heading").textContent;
  byId("export").addEventListener("click", () => {
    if (menu().open) return;
    opening(null);
    setProps("export-heading", { children: heading });
  });
  document.addEventListener("click", (event) => {
    const button = closest(event, ".to-export");
    if (!button) return;
    opening(button);
    setProps("export-heading", { children: titleOf(/** @type {HTMLElement} */ (button.parentElement)) });
    menu().open = true;
    tell();
    byId("export-pdf").focus();
  });
  menu().addEventListener("toggle", () => {
    tell();
    const lost = menu().contains(document.activeElement) || document.activeElement === document.body;
    if (!menu().open && lost) opener?.focus({ preventScroll: true });
  });
  for (const part of [byId("export-style"), ...all("#export-choices > .field")]) {
    part.addEventListener("input", () => {
      edits++;
      tellAfterRest();
    });
  }
  byId("export-plot").addEventListener("change", () => setTimeout(tell));
  // A file is asked for with the subject as it is now, even if the preview has not caught up.
  byId("export-figure").addEventListener("click", tell, true);
  onChange(() => {
    if (!menu().open) return;
    tellFrame();
    const { run, at, glimpse, view } = state;
    const now = JSON.stringify([run?.id, run?.count, run && reelOf(run).awaited, at, glimpse, view]);
    if (now !== resting) tellAfterRest();
    resting = now;
  });
  // A map fills in while the menu is open.
  new MutationObserver(() => menu().open && opener && tellAfterRest()).observe(byId("map-status"), {
    childList: true,
    characterData: true,
    subtree: true,
  });
}
