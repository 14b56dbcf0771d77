// Moving a graph's points without drawing its axes and legend again.
//
// Any of Plotly's own ways to change data measures every label again, which takes ten times as long. So
// this alone reaches into Plotly, whose version is that of `plotly/`. A test compares it with a full redraw.

/** @import { Trace } from "./unpack.mjs" */

// Other kinds of trace make room for one another.
const MOVABLE = ["scatter", "heatmap", "image"];
const AXES = ["xaxis", "yaxis"];

/**
 * All that a trace is but its points. Plotly hides one that has none.
 * @param {Trace} trace
 */
const styleOf = ({ x, y, z, source, ...style }) => JSON.stringify([style, x?.length > 0]);

/**
 * @param {any} graph
 * @param {number} place
 * @param {Trace} trace
 */
function move(graph, place, { x, y, z, source }) {
  const full = graph._fullData[place];
  const given = source ? { source } : { x, y, ...(z && { z }) };
  Object.assign(graph.data[place], given);
  Object.assign(full, given, !(z || source) && { _length: x.length });
  const points = full._module.calc(graph, full);
  Object.assign(points[0], { t: {}, trace: full });
  graph.calcdata[place] = points;
}

/**
 * @param {any} graph Drawn in full before, with the layout that it is to keep.
 * @param {Trace[]} before Its traces, as they were given.
 * @param {Trace[]} traces
 * @returns {boolean} Whether it could be done: only points differ, and no axis is fitted to them.
 */
export function retrace(graph, before, traces) {
  const layout = graph._fullLayout;
  if (traces.length !== before.length || AXES.some((name) => layout[name].autorange)) return false;
  const moved = [...traces.keys()].filter((place) => traces[place] !== before[place]);
  /** @param {number} place */
  const fits = (place) =>
    MOVABLE.includes(graph._fullData[place].type) && styleOf(traces[place]) === styleOf(before[place]);
  if (!moved.every(fits)) return false;
  for (const place of moved) if (traces[place].x?.length !== 0) move(graph, place, traces[place]);
  for (const module of layout._basePlotModules) module.plot(graph);
  layout._rehover?.();
  graph.emit("plotly_afterplot");
  return true;
}

/**
 * Make a double click go back to the ranges of `layout`. Plotly would keep to those that it drew first.
 * @param {any} graph
 * @param {Record<string, any>} layout
 */
export function resetTo(graph, layout) {
  for (const name of AXES) {
    const axis = graph._fullLayout[name];
    [axis._rangeInitial0, axis._rangeInitial1] = layout[name].range ?? [];
  }
}
