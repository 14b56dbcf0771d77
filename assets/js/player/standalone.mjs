// The player of an exported HTML file. `da_lab/exports/html_player.py` writes it into that file, after
// unpack.mjs.

import { decodeBase64, parseTrace, unpackFigures } from "./unpack.mjs";

const TICK_MS = 100;

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @param {string} id The id of an element that holds gzipped text in base64. */
function gunzip(id) {
  const compressed = new Blob([decodeBase64(byId(id).textContent)]).stream();
  return new Response(compressed.pipeThrough(new DecompressionStream("gzip"))).text();
}

const run = JSON.parse(byId("run").textContent);
const lastPosition = run.timeline.length - 1;
const [play, slider] = [byId("play"), byId("timeline")];
document.title = byId("title").textContent = run.title;

const parts = JSON.parse(await gunzip("parts"));
const plotlyScript = document.createElement("script");
plotlyScript.textContent = await gunzip("plotly");
document.head.append(plotlyScript);
const { Plotly } = /** @type {any} */ (window);

/** @param {number} position On the timeline, which holds each frame and each step of its lead-in. */
const figuresAt = (position) =>
  unpackFigures({ ...run.timeline[position].figures, ...run.runFigures }, parts);

const panels = Object.entries(figuresAt(0)).map(([name, { layout }]) => {
  const [figure, caption, graph] = ["figure", "figcaption", "div"].map((tag) => document.createElement(tag));
  // A plot with equal axes needs a wider panel.
  figure.classList.toggle("wide", "scaleanchor" in JSON.parse(layout).yaxis);
  figure.append(caption, graph);
  byId("plots").append(figure);
  return { name, caption, graph };
});

/** @param {number} position */
function show(position) {
  const [{ frameIndex, status }, figures] = [run.timeline[position], figuresAt(position)];
  for (const { name, caption, graph } of panels) {
    const { title, layout, traces } = figures[name];
    caption.textContent = title;
    const data = traces.map((text) => parseTrace(text, frameIndex));
    Plotly.react(graph, data, JSON.parse(layout), { ...run.config, responsive: true });
  }
  slider.valueAsNumber = position;
  byId("status").textContent = status;
}

let timer = 0;
/** The seconds that playback has spent at the current position. */
let elapsed = 0;

function pause() {
  clearInterval(timer);
  timer = 0;
  play.textContent = "Play";
}

function tick() {
  let position = slider.valueAsNumber;
  elapsed += TICK_MS / 1000;
  while (position < lastPosition && elapsed >= run.timeline[position].seconds) {
    elapsed -= run.timeline[position++].seconds;
  }
  if (position !== slider.valueAsNumber) show(position);
  if (position === lastPosition) pause();
}

play.onclick = () => {
  if (timer) return pause();
  if (slider.valueAsNumber === lastPosition) show(0);
  play.textContent = "Pause";
  timer = setInterval(tick, TICK_MS);
};
slider.max = String(lastPosition);
slider.oninput = () => show(slider.valueAsNumber);
show(0);
play.disabled = false;
