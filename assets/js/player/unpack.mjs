// Unpacks the figures that `da_lab/figures/reel.py` packs. The exported HTML player uses it too.

/**
 * @typedef {{ title: string, layout: number, traces: number[] }} PackedCard
 * @typedef {{ title: string, layout: string, traces: string[] }} Card Its parts are JSON text.
 * @typedef {Record<string, any>} Trace
 */

/** @param {string} base64 */
export function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/**
 * @param {string} _key
 * @param {any} value
 */
function unpackArray(_key, value) {
  if (typeof value?.base64 !== "string") return value;
  const Floats = value.type === "f4" ? Float32Array : Float64Array;
  const numbers = Array.from(new Floats(bytesOf(value.base64).buffer));
  if (value.shape.length === 1) return numbers;
  const [rows, columns] = value.shape;
  return Array.from({ length: rows }, (_, row) => numbers.slice(row * columns, (row + 1) * columns));
}

/**
 * A trace as it stands at one frame, which matters only to those of a whole run.
 * @param {string} text
 * @param {number} at
 * @returns {Trace}
 */
export function traceAt(text, at) {
  const { meta, ...trace } = JSON.parse(text, unpackArray);
  if (!meta) return trace;
  /** @type {(value: number, i: number) => boolean} */
  const shown = (_, i) => (meta.lasting ? meta.frames[i] <= at : meta.frames[i] === at);
  return { ...trace, x: trace.x.filter(shown), y: trace.y.filter(shown) };
}

/**
 * Put each part's text in place of its number.
 * @param {Record<string, PackedCard>} cards
 * @param {string[]} parts
 * @returns {Record<string, Card>}
 */
export function withParts(cards, parts) {
  return Object.fromEntries(
    Object.entries(cards).map(([name, { title, layout, traces }]) => [
      name,
      { title, layout: parts[layout], traces: traces.map((number) => parts[number]) },
    ]),
  );
}

/**
 * As `withParts`, for a `Moment` of state.mjs and those that lead into it.
 * @param {any} moment
 * @param {string[]} parts
 * @returns {any}
 */
export function unpacked({ cards, pointers, leadIn, ...rest }, parts) {
  const texts = Object.entries(pointers).map(([name, numbers]) => [
    name,
    numbers.map((/** @type {number} */ n) => parts[n]),
  ]);
  return {
    ...rest,
    cards: withParts(cards, parts),
    pointers: Object.fromEntries(texts),
    leadIn: leadIn.map((/** @type {any} */ each) => unpacked(each, parts)),
  };
}

/**
 * A new figure each time, since Plotly writes into the one that it is given.
 * @param {Card} card
 * @param {number} at The frame on show.
 */
export function figureAt(card, at) {
  return {
    data: card.traces.map((text) => traceAt(text, at)),
    layout: JSON.parse(card.layout),
  };
}
