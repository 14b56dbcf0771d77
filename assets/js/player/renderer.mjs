// Draws one graph of the player, and does only as much work for each frame as its changes need.

import { tryMovePoints, trySetResetRanges } from "./plotly-internals.mjs";
import { parseTrace } from "./unpack.mjs";

/** @import { Figure, Trace } from "./unpack.mjs" */

// Plotly aims at five ticks or more, whose labels would overlap on a graph that is narrower than this.
const [NARROW_PX, NARROW_TICKS] = [230, 3];

/** @param {Trace[]} traces */
const hasHorizontalColorbar = (traces) => traces.some((trace) => trace.colorbar?.orientation === "h");

export class GraphRenderer {
  /** @type {any} The element that Plotly draws in. */
  #graph = document.createElement("div");
  /** @type {Trace[]} The traces that the graph shows. */
  #traces = [];
  /** @type {Map<string, Trace>} The same traces, by their JSON text and, where it matters, the frame. */
  #parsed = new Map();
  /** The graph's layout, as JSON text. */
  #layout = "";
  /** The layout's axis ranges, as JSON text. */
  #ranges = "";
  #size = { width: 0, height: 0 };
  #sizeIsCurrent = false;

  /**
   * @param {HTMLElement} container The element that the graph fills.
   * @param {object} config Plotly's configuration.
   * @param {() => void} onResize Must see that `draw` is called again.
   * @param {(graph: any) => void} onCreate Adds any listeners for Plotly's events, which a purge removes.
   */
  constructor(container, config, onResize, onCreate) {
    this.container = container;
    this.config = config;
    this.onCreate = onCreate;
    container.append(this.#graph);
    new ResizeObserver(() => {
      this.#sizeIsCurrent = false;
      onResize();
    }).observe(container);
  }

  /**
   * Measure the container only after a resize, since measuring forces the browser to lay out the page.
   * @returns {boolean} Whether the size has changed.
   */
  #updateSize() {
    if (this.#sizeIsCurrent) return false;
    const [previous, { clientWidth: width, clientHeight: height }] = [this.#size, this.container];
    this.#sizeIsCurrent = true;
    if (width && height) this.#size = { width, height };
    return this.#size.width !== previous.width || this.#size.height !== previous.height;
  }

  /**
   * An unchanged trace keeps its identity, so that `===` finds the traces that have changed.
   * @param {string[]} texts
   * @param {number} frameIndex
   */
  #parse(texts, frameIndex) {
    // Only the traces of a whole run have the field "lasting", and only they depend on the frame.
    const keys = texts.map((text) => (text.includes('"lasting"') ? `${frameIndex} ${text}` : text));
    const traces = texts.map((text, i) => this.#parsed.get(keys[i]) ?? parseTrace(text, frameIndex));
    this.#parsed = new Map(keys.map((key, i) => [key, traces[i]]));
    return traces;
  }

  /** @param {boolean} resized Whether a graph that was drawn before has a new size. */
  #drawInFull(resized) {
    const [{ Plotly }, graph] = [/** @type {any} */ (window), this.#graph];
    // Plotly writes into the objects that it is given, so it gets copies.
    const [data, layout] = [this.#traces.map((trace) => ({ ...trace })), JSON.parse(this.#layout)];
    const ranges = JSON.stringify([layout.xaxis.range, layout.yaxis.range]);
    if (graph.data) {
      // A colour bar that changes its orientation would leave its old margin behind.
      const colorbarTurned = hasHorizontalColorbar(graph.data) !== hasHorizontalColorbar(data);
      // Starting afresh is the only public way to change the ranges that a double click goes back to.
      const resetIsStale = ranges !== this.#ranges && !trySetResetRanges(graph, layout);
      if (colorbarTurned || resetIsStale) Plotly.purge(graph);
    }
    if (this.#size.width < NARROW_PX) layout.xaxis.nticks = NARROW_TICKS;
    const isNew = !graph.data;
    this.#ranges = ranges;
    Plotly.react(graph, data, { ...layout, ...this.#size }, this.config);
    if (isNew) this.onCreate(graph);
    // When a new width changes a legend's number of rows, Plotly leaves it over the curves until a redraw.
    if (resized && graph.querySelector(".legend")) Plotly.redraw(graph);
    trySetResetRanges(graph, JSON.parse(this.#layout));
  }

  /**
   * @param {Figure} figure
   * @param {number} frameIndex
   */
  draw({ layout, traces: texts }, frameIndex) {
    const [previous, previousLayout, resized] = [this.#traces, this.#layout, this.#updateSize()];
    const traces = this.#parse(texts, frameIndex);
    [this.#traces, this.#layout] = [traces, layout];
    if (layout === previousLayout && !resized) {
      const unchanged =
        traces.length === previous.length && traces.every((trace, i) => trace === previous[i]);
      if (unchanged || tryMovePoints(this.#graph, previous, traces)) return;
    }
    this.#drawInFull(resized && Boolean(previousLayout));
  }
}
