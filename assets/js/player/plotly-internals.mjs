// The two shortcuts that use Plotly's internals. No other module does.
//
// Each public way to change a graph's data measures every label again, which takes ten times as long as
// moving the points. A shortcut returns false where it does not apply, and renderer.mjs then uses the public
// calls. The browser tests compare the results with a full redraw.

/** @import { Trace } from "./unpack.mjs" */

// The major versions of plotly.js that those tests have passed with. Any other gets only the public calls.
const TESTED_VERSIONS = [3, 4];
// A trace of any other type, such as a bar, shifts to make room for its neighbours.
const MOVABLE_TYPES = ["scatter", "heatmap", "image"];
const AXES = ["xaxis", "yaxis"];

/** Whether a shortcut has thrown an error, which shows that the internals have changed. */
let broken = false;

/**
 * Run a shortcut, unless Plotly's internals may differ from those that it was written for.
 * @param {any} graph
 * @param {() => boolean} shortcut
 */
function attempt(graph, shortcut) {
  const { Plotly } = /** @type {any} */ (window);
  if (broken || !TESTED_VERSIONS.includes(parseInt(Plotly.version, 10))) return false;
  try {
    return shortcut();
  } catch (error) {
    console.warn("Plotly's internals have changed, so graphs are now redrawn in full.", error);
    broken = true;
    // The shortcut may have changed the data without drawing it, and `Plotly.react` would then see no change.
    Plotly.redraw(graph);
    return false;
  }
}

/**
 * Everything about a trace but its points, and whether it has any, since Plotly hides an empty trace.
 * @param {Trace} trace
 */
const styleOf = ({ x, y, z, source, ...style }) => JSON.stringify([style, x?.length > 0]);

/**
 * @param {any} graph
 * @param {number} index
 * @param {Trace} trace
 */
function replacePoints(graph, index, { x, y, z, source }) {
  const fullTrace = graph._fullData[index];
  const points = source ? { source } : { x, y, ...(z && { z }) };
  Object.assign(graph.data[index], points);
  Object.assign(fullTrace, points, !(z || source) && { _length: x.length });
  const calculated = fullTrace._module.calc(graph, fullTrace);
  Object.assign(calculated[0], { t: {}, trace: fullTrace });
  graph.calcdata[index] = calculated;
}

/**
 * Move a graph's points without drawing its axes and legend again. This applies if only points have changed,
 * and no axis is fitted to them.
 * @param {any} graph A graph that has been drawn in full, with the layout that it is to keep.
 * @param {Trace[]} previous The traces that the graph shows now.
 * @param {Trace[]} traces
 */
export const tryMovePoints = (graph, previous, traces) =>
  attempt(graph, () => {
    const layout = graph._fullLayout;
    if (traces.length !== previous.length || AXES.some((name) => layout[name].autorange)) return false;
    const moved = [...traces.keys()].filter((index) => traces[index] !== previous[index]);
    /** @param {number} index */
    const isMovable = (index) =>
      MOVABLE_TYPES.includes(graph._fullData[index].type) &&
      styleOf(traces[index]) === styleOf(previous[index]);
    if (!moved.every(isMovable)) return false;
    for (const index of moved) if (traces[index].x?.length !== 0) replacePoints(graph, index, traces[index]);
    for (const module of layout._basePlotModules) module.plot(graph);
    layout._rehover?.();
    graph.emit("plotly_afterplot");
    return true;
  });

/**
 * Make a double click go back to the ranges of `layout`. Plotly would go back to the ranges that it drew
 * first.
 * @param {any} graph
 * @param {Record<string, any>} layout
 */
export const trySetResetRanges = (graph, layout) =>
  attempt(graph, () => {
    for (const name of AXES) {
      const axis = graph._fullLayout[name];
      [axis._rangeInitial0, axis._rangeInitial1] = layout[name].range ?? [];
    }
    return true;
  });
