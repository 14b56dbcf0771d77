// One graph of the player, which does no more for a frame than what has changed asks for.

import { resetTo, retrace } from "./plotly-internals.mjs";
import { traceAt } from "./unpack.mjs";

/**
 * @import { Card, Trace } from "./unpack.mjs"
 * @typedef {{ width: number, height: number }} Size
 */

/** @param {Trace[]} traces */
const hasLyingBar = (traces) => traces.some((trace) => trace.colorbar?.orientation === "h");

export class Plotter {
  /** @type {Map<string, Trace>} The traces on show, by their text and, if it matters to them, the frame. */
  #known = new Map();
  /** @type {Trace[]} The same, in order. */
  #traces = [];
  #layout = "";
  /** @type {Size} */
  #size = { width: 0, height: 0 };
  #measured = false;

  /**
   * @param {HTMLElement} holder The graph fills it.
   * @param {object} config Plotly's.
   * @param {() => void} onResize Should see that `draw` is called again.
   */
  constructor(holder, config, onResize) {
    this.holder = holder;
    this.config = config;
    /** @type {any} */
    this.graph = holder.appendChild(document.createElement("div"));
    new ResizeObserver(() => {
      this.#measured = false;
      onResize();
    }).observe(holder);
  }

  /** @returns {boolean} Whether the size has changed. Asking for it each time would lay the page out. */
  #measure() {
    if (this.#measured) return false;
    const [before, { clientWidth: width, clientHeight: height }] = [this.#size, this.holder];
    this.#measured = true;
    if (width && height) this.#size = { width, height };
    return this.#size.width !== before.width || this.#size.height !== before.height;
  }

  /**
   * @param {string[]} texts
   * @param {number} at
   */
  #unpack(texts, at) {
    const keys = texts.map((text) => (text.includes('"lasting"') ? `${at} ${text}` : text));
    const traces = texts.map((text, place) => this.#known.get(keys[place]) ?? traceAt(text, at));
    this.#known = new Map(keys.map((key, place) => [key, traces[place]]));
    return traces;
  }

  /** @param {boolean} refit Whether the size of a graph that was drawn before has changed. */
  #drawInFull(refit) {
    const { Plotly } = /** @type {any} */ (window);
    // Plotly writes into what it is given.
    const [data, layout] = [this.#traces.map((trace) => ({ ...trace })), JSON.parse(this.#layout)];
    // A colour bar that turns would leave its old margin behind.
    if (this.graph.data && hasLyingBar(this.graph.data) !== hasLyingBar(data)) Plotly.purge(this.graph);
    Plotly.react(this.graph, data, { ...layout, ...this.#size }, this.config);
    // When a new width changes a legend's number of rows, Plotly leaves it over the curves until a redraw.
    if (refit && this.graph.querySelector(".legend")) Plotly.redraw(this.graph);
    resetTo(this.graph, JSON.parse(this.#layout));
  }

  /**
   * @param {Pick<Card, "layout" | "traces">} card
   * @param {number} at The frame on show.
   */
  draw({ layout, traces }, at) {
    const [before, resized, drawn] = [this.#traces, this.#measure(), this.#layout];
    const now = this.#unpack(traces, at);
    [this.#traces, this.#layout] = [now, layout];
    if (layout === drawn && !resized) {
      const same = now.length === before.length && now.every((trace, place) => trace === before[place]);
      if (same || retrace(this.graph, before, now)) return;
    }
    this.#drawInFull(resized && Boolean(drawn));
  }
}
