// The first screen: the mappings, the temperature and the cost.
(() => {
  function sideChannel(frame, run) {
    const { f1, g2, g3 } = frame.mappings;
    const [range, side] = [lab.sourceRange(run), lab.sideRange(run)];
    lab.draw("g2", [lab.line(...lab.curve(g2), "side")], lab.axis("x_0", range), lab.axis("g_2(x_0)", side));
    const colorbar = { thickness: 8, outlinewidth: 0, xpad: 4, nticks: 4 };
    const estimate = lab.heatmap(g3, "values", "Cividis", { zmin: range[0], zmax: range[1], showscale: true, colorbar, name: "g₃" });
    const sent = { x: f1.values, y: g2.values, mode: "markers", marker: { size: 4, color: "#fff" }, name: "sent", hoverinfo: "skip" };
    const bare = { showgrid: false, zeroline: false };
    lab.draw("g3", [estimate, sent], lab.axis("y_1", range, bare), lab.axis("y_2", side, bare));
  }

  lab.views.live = (frame, run) => {
    const range = lab.sourceRange(run);
    const f1 = [lab.line(...lab.curve(frame.mappings.f1), "f1", { name: "f₁" }, { width: lab.presenting ? 5 : 3 }), lab.reference(range, range, "no push"), ...lab.importedLines()];
    lab.draw("f1", f1, lab.axis("x_0", range), lab.axis("f_1(x_0)", range));
    if (lab.hasSide(run.settings)) sideChannel(frame, run);
    else lab.drawEstimator("g2", frame.mappings.g2, run);

    const frames = lab.frameAxis(run);
    const hot = Math.log10(run.frames[0].temperature || 1);
    const cold = Math.min(hot - 3.5, ...run.frames.map((f) => (f.temperature ? Math.log10(f.temperature) : hot)));
    const quenched = { text: "quenched: T = 0", showarrow: false, xref: "paper", yref: "paper", x: 1, y: 1 };
    lab.draw("temperature", lab.history((f) => f.temperature || null, "temperature"), frames, lab.axis("T", [cold - 0.1, hot + 0.2], { type: "log", dtick: 1, exponentformat: "power" }), {
      annotations: frame.temperature ? [] : [quenched],
    });

    const top = 1.12 * Math.max(run.linear, run.frames[0].objective);
    const baselines = [["linear", run.linear], ["one step", run.oneStep]].filter(([, cost]) => cost < top);
    const costs = [
      ...lab.history((f) => f.objective, "cost", "lambda" in run.settings ? "J + λP" : "J"),
      ...lab.history((f) => f.free_energy, "temperature", "F", { dash: "dash", width: 1.5 }),
      ...baselines.map(([name, cost]) => ({ ...lab.reference(frames.range, [cost, cost], name), showlegend: false })),
    ];
    const annotations = baselines.map(([text, y], below) => ({ text, y, x: below ? 0.7 : 1, xref: "paper", xanchor: "right", yanchor: "bottom", showarrow: false }));
    lab.draw("cost", costs, frames, lab.axis("cost", [Math.min(0, ...run.frames.map((f) => f.free_energy)), top]), { annotations });
  };
})();
