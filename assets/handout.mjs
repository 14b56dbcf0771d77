// The player in an exported HTML file. `da_lab/exports/handout.py` writes it into that file.

import { bytesOf, figureAt, withParts } from "./reel.mjs";

// A frame is shown for this many milliseconds, or fewer if the whole would take longer than the second.
const FRAME_TIME = 150;
const LONGEST = 15000;

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {string} id Of an element that holds gzipped text. */
function unzipped(id) {
  const packed = new Blob([bytesOf(byId(id).textContent)]).stream();
  return new Response(packed.pipeThrough(new DecompressionStream("gzip"))).text();
}

const run = JSON.parse(byId("run").textContent);
const last = run.frames.length - 1;
const [play, timeline] = [byId("play"), byId("timeline")];
document.title = byId("title").textContent = run.title;

const parts = JSON.parse(await unzipped("parts"));
const library = document.createElement("script");
library.textContent = await unzipped("plotly");
document.head.append(library);
const { Plotly } = /** @type {any} */ (window);

const panels = Object.keys({ ...run.frames[0], ...run.whole }).map((name) => {
  const [figure, caption, graph] = ["figure", "figcaption", "div"].map((tag) => document.createElement(tag));
  figure.append(caption, graph);
  byId("plots").append(figure);
  return { name, caption, graph };
});

/** @param {number} at */
function show(at) {
  const cards = withParts({ ...run.frames[at], ...run.whole }, parts);
  for (const { name, caption, graph } of panels) {
    caption.textContent = cards[name].title;
    Plotly.react(graph, { ...figureAt(cards[name], at), config: { ...run.config, responsive: true } });
  }
  timeline.valueAsNumber = at;
  byId("status").textContent = run.captions[at];
}

let timer = 0;

function pause() {
  clearInterval(timer);
  timer = 0;
  play.textContent = "Play";
}

function advance() {
  if (timeline.valueAsNumber < last) show(timeline.valueAsNumber + 1);
  else pause();
}

play.onclick = () => {
  if (timer) return pause();
  if (timeline.valueAsNumber === last) show(0);
  play.textContent = "Pause";
  timer = setInterval(advance, Math.min(FRAME_TIME, LONGEST / run.frames.length));
};
timeline.max = String(last);
timeline.oninput = () => show(timeline.valueAsNumber);
show(0);
play.disabled = false;
