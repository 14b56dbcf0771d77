// The player in an exported HTML file. `da_lab/exports/handout.py` writes it into that file.

import { bytesOf, figureAt, withParts } from "./unpack.mjs";

// Milliseconds between two looks at the clock.
const TICK = 100;

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {string} id Of an element that holds gzipped text. */
function unzipped(id) {
  const packed = new Blob([bytesOf(byId(id).textContent)]).stream();
  return new Response(packed.pipeThrough(new DecompressionStream("gzip"))).text();
}

const run = JSON.parse(byId("run").textContent);
const last = run.moments.length - 1;
const [play, timeline] = [byId("play"), byId("timeline")];
document.title = byId("title").textContent = run.title;

const parts = JSON.parse(await unzipped("parts"));
const library = document.createElement("script");
library.textContent = await unzipped("plotly");
document.head.append(library);
const { Plotly } = /** @type {any} */ (window);

const panels = Object.keys({ ...run.moments[0].cards, ...run.whole }).map((name) => {
  const [figure, caption, graph] = ["figure", "figcaption", "div"].map((tag) => document.createElement(tag));
  // Equal axes need the width.
  const { layout } = run.moments[0].cards[name] ?? run.whole[name];
  figure.classList.toggle("wide", "scaleanchor" in JSON.parse(parts[layout]).yaxis);
  figure.append(caption, graph);
  byId("plots").append(figure);
  return { name, caption, graph };
});

/** @param {number} place Of a frame, or of a moment of the contest before one. */
function show(place) {
  const { cards: own, at, caption: words } = run.moments[place];
  const cards = withParts({ ...own, ...run.whole }, parts);
  for (const { name, caption, graph } of panels) {
    caption.textContent = cards[name].title;
    Plotly.react(graph, { ...figureAt(cards[name], at), config: { ...run.config, responsive: true } });
  }
  timeline.valueAsNumber = place;
  byId("status").textContent = words;
}

let timer = 0;
/** Seconds for which the moment on show has been so. */
let spent = 0;

function pause() {
  clearInterval(timer);
  timer = 0;
  play.textContent = "Play";
}

function advance() {
  let place = timeline.valueAsNumber;
  for (spent += TICK / 1000; place < last && spent >= run.moments[place].seconds; place++) {
    spent -= run.moments[place].seconds;
  }
  if (place !== timeline.valueAsNumber) show(place);
  if (place === last) pause();
}

play.onclick = () => {
  if (timer) return pause();
  if (timeline.valueAsNumber === last) show(0);
  play.textContent = "Pause";
  timer = setInterval(advance, TICK);
};
timeline.max = String(last);
timeline.oninput = () => show(timeline.valueAsNumber);
show(0);
play.disabled = false;
