// What all graphs share: the theme, the axes, and the ways to draw a mapping or a history.
lab.colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
lab.sub = (text) => text.replace(/_(\d)/g, "<sub>$1</sub>");

lab.axis = (title, range, more = {}) => ({
  title: { text: lab.sub(title), standoff: 4 },
  ...(range && { range }),
  gridcolor: lab.colour("grid"),
  zerolinecolor: lab.colour("line"),
  automargin: false,
  ...more,
});

lab.line = (x, y, colour, more = {}, style = {}) => ({
  x,
  y,
  mode: "lines",
  showlegend: "name" in more,
  line: { color: lab.colour(colour), width: lab.presenting ? 4 : 2.2, ...style },
  ...more,
});

lab.reference = (x, y, name, dash = "dot") => lab.line(x, y, "reference", { hoverinfo: "skip", ...(name && { name }) }, { dash, width: 1.2 });

// Zoom is kept for as long as `revision` stays the same: by default, for one run.
lab.draw = (name, data, xaxis, yaxis, { revision = lab.run.id, ...more } = {}) => {
  const size = parseFloat(getComputedStyle(document.documentElement).fontSize) * 0.85;
  const layout = {
    xaxis,
    yaxis,
    uirevision: revision,
    font: { family: getComputedStyle(document.body).fontFamily, size, color: lab.colour("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 4.2 * size, r: size, t: 0.6 * size, b: 3.2 * size },
    showlegend: data.some((trace) => trace.showlegend),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: size * 0.92 }, itemwidth: 30 },
    modebar: { bgcolor: lab.colour("card"), color: lab.colour("reference"), activecolor: lab.colour("f1") },
    ...more,
  };
  lab.setProps(`graph-${name}`, { figure: { data, layout } });
};

// The points of a mapping, with NaN in each jump so that no line is drawn across it.
lab.curve = (mapping) => (mapping.traceX ? [mapping.traceX, mapping.traceY] : [mapping.x, mapping.values]);

lab.stepsOf = (mapping) => {
  const steps = [{ x: [], y: [] }];
  mapping.traceX.forEach((x, i) => {
    if (Number.isNaN(x)) return steps.push({ x: [], y: [] });
    steps.at(-1).x.push(x);
    steps.at(-1).y.push(mapping.traceY[i]);
  });
  return steps;
};

lab.heatmap = (mapping, field, colorscale, more = {}) => ({
  type: "heatmap",
  x: mapping.x,
  y: mapping.y,
  z: mapping.y.map((_, row) => mapping.x.map((_, column) => mapping[field][column * mapping.y.length + row])),
  colorscale,
  zsmooth: "fast",
  showscale: false,
  ...more,
});

// Fixed for a run, so that axes do not jump between frames.
lab.sourceRange = (run) => [-run.reach, run.reach];
lab.sideRange = (run) => [0, -1].map((end) => run.frames[0].mappings.g3.y.at(end));
// About the factor by which T will fall.
lab.fall = (run) => (lab.isOwn(run.settings) ? 75 : 2000);
lab.frameAxis = (run) => {
  const expected = run.settings.method === "descent" ? 2 : Math.log(lab.fall(run)) / -Math.log(run.settings.cooling) + 5;
  return lab.axis("frame", [0, Math.max(expected, run.frames.length)]);
};

// A quantity up to the frame on show, with a diamond at each transition and a dot at the present.
lab.history = (quantity, colour, name, style) => {
  const frames = lab.run.frames.slice(0, lab.at + 1);
  const trace = (some) => [some.map((frame) => frame.index), some.map(quantity)];
  const marks = (some, marker) => lab.line(...trace(some), colour, { mode: "markers", hoverinfo: "skip", cliponaxis: false, marker });
  const line = lab.line(...trace(frames), colour, name ? { name } : {}, style);
  if (style) return [line];
  const diamond = { symbol: "diamond", size: 8, color: lab.colour("card"), line: { color: lab.colour(colour), width: 1.5 } };
  return [line, marks(frames.filter((frame) => frame.transition), diamond), marks(frames.slice(-1), { size: 9, color: lab.colour(colour) })];
};

lab.drawEstimator = (name, mapping, run, options) => {
  const range = lab.sourceRange(run);
  const data = [lab.line(...lab.curve(mapping), "estimator"), lab.reference(range, range)];
  lab.draw(name, data, lab.axis("y", range), lab.axis("g_2(y)", range), options);
};

lab.drawTemperature = (frame, run) => {
  const hot = Math.log10(run.frames[0].temperature || 1);
  const cold = Math.min(hot - Math.log10(lab.fall(run)) - 0.2, ...run.frames.map((f) => (f.temperature ? Math.log10(f.temperature) : hot)));
  const quenched = { text: "quenched: T = 0", showarrow: false, xref: "paper", yref: "paper", x: 1, y: 1 };
  const axis = lab.axis("T", [cold - 0.1, hot + 0.2], { type: "log", dtick: 1, exponentformat: "power" });
  lab.draw("temperature", lab.history((f) => f.temperature || null, "temperature"), lab.frameAxis(run), axis, { annotations: frame.temperature ? [] : [quenched] });
};

lab.costLines = (name) => [...lab.history((f) => f.objective, "cost", name), ...lab.history((f) => f.free_energy, "temperature", "F", { dash: "dash", width: 1.5 })];

lab.COLOUR_BAR = { showscale: true, colorbar: { thickness: 8, outlinewidth: 0, xpad: 4, nticks: 4 } };
lab.BARE = { showgrid: false, zeroline: false };
