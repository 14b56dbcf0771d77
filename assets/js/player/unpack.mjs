// Unpacks the figures that `da_lab/figures/packing.py` packs. The exported HTML player uses this module too.

/**
 * @typedef {{ title: string, layout: number, traces: number[] }} PackedFigure The numbers index a list of
 *   parts.
 * @typedef {{ title: string, layout: string, traces: string[] }} Figure The layout and each trace are JSON
 *   text.
 * @typedef {Record<string, any>} Trace A trace as Plotly takes it.
 */

/** @param {string} base64 */
export function decodeBase64(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/**
 * A reviver for `JSON.parse`, which turns each packed array into a list of numbers or of rows.
 * @param {string} _key
 * @param {any} value
 */
function reviveArray(_key, value) {
  if (typeof value?.base64 !== "string") return value;
  const Floats = value.type === "f4" ? Float32Array : Float64Array;
  const numbers = Array.from(new Floats(decodeBase64(value.base64).buffer));
  if (value.shape.length === 1) return numbers;
  const [rows, columns] = value.shape;
  return Array.from({ length: rows }, (_, row) => numbers.slice(row * columns, (row + 1) * columns));
}

/**
 * Parse a trace. If it belongs to a plot of the whole run, keep only the points visible at `frameIndex`.
 * @param {string} text
 * @param {number} frameIndex
 * @returns {Trace}
 */
export function parseTrace(text, frameIndex) {
  const { meta, ...trace } = JSON.parse(text, reviveArray);
  if (!meta) return trace;
  /** @type {(value: number, i: number) => boolean} */
  const isVisible = (_, i) => (meta.lasting ? meta.frames[i] <= frameIndex : meta.frames[i] === frameIndex);
  const [x, y] = [trace.x, trace.y].map((values) => values.filter(isVisible));
  // Plotly hides an empty trace, and must then redraw the whole graph to show its first point.
  return x.length ? { ...trace, x, y } : { ...trace, x: [NaN], y: [NaN] };
}

/**
 * Replace each part's number by its text.
 * @param {Record<string, PackedFigure>} figures
 * @param {string[]} parts
 * @returns {Record<string, Figure>}
 */
export function unpackFigures(figures, parts) {
  return Object.fromEntries(
    Object.entries(figures).map(([name, { title, layout, traces }]) => [
      name,
      { title, layout: parts[layout], traces: traces.map((number) => parts[number]) },
    ]),
  );
}

/**
 * Unpack a `RenderedFrame` of state.mjs: its figures, its markers and its lead-in.
 * @param {any} frame
 * @param {string[]} parts
 * @returns {any}
 */
export function unpackFrame({ figures, markers, leadIn, ...rest }, parts) {
  const markerTexts = Object.entries(markers).map(([name, numbers]) => [
    name,
    numbers.map((/** @type {number} */ number) => parts[number]),
  ]);
  return {
    ...rest,
    figures: unpackFigures(figures, parts),
    markers: Object.fromEntries(markerTexts),
    leadIn: leadIn.map((/** @type {any} */ step) => unpackFrame(step, parts)),
  };
}
