// The first screen: the mappings, the temperature and the cost.
(() => {
  function sideChannel(frame, run) {
    const { f1, g2, g3 } = frame.mappings;
    const [range, side] = [lab.sourceRange(run), lab.sideRange(run)];
    lab.draw("g2", [lab.line(...lab.curve(g2), "side")], lab.axis("x_0", range), lab.axis("g_2(x_0)", side));
    const estimate = lab.heatmap(g3, "values", "Cividis", { zmin: range[0], zmax: range[1], ...lab.COLOUR_BAR, name: "g₃" });
    const sent = { x: f1.values, y: g2.values, mode: "markers", marker: { size: 4, color: "#fff" }, name: "sent", hoverinfo: "skip" };
    lab.draw("g3", [estimate, sent], lab.axis("y_1", range, lab.BARE), lab.axis("y_2", side, lab.BARE));
  }

  lab.views.live = (frame, run) => {
    const range = lab.sourceRange(run);
    const f1 = [lab.line(...lab.curve(frame.mappings.f1), "f1", { name: "f₁" }, { width: lab.presenting ? 5 : 3 }), lab.reference(range, range, "no push"), ...lab.importedLines()];
    lab.draw("f1", f1, lab.axis("x_0", range), lab.axis("f_1(x_0)", range));
    if (lab.hasSide(run.settings)) sideChannel(frame, run);
    else lab.drawEstimator("g2", frame.mappings.g2, run);

    const frames = lab.frameAxis(run);
    lab.drawTemperature(frame, run);
    const top = 1.12 * Math.max(run.linear, run.frames[0].objective);
    const baselines = [["linear", run.linear], ["one step", run.oneStep]].filter(([, cost]) => cost < top);
    const costs = [
      ...lab.costLines("lambda" in run.settings ? "J + λP" : "J"),
      ...baselines.map(([name, cost]) => ({ ...lab.reference(frames.range, [cost, cost], name), showlegend: false })),
    ];
    const annotations = baselines.map(([text, y], below) => ({ text, y, x: below ? 0.7 : 1, xref: "paper", xanchor: "right", yanchor: "bottom", showarrow: false }));
    lab.draw("cost", costs, frames, lab.axis("cost", [Math.min(0, ...run.frames.map((f) => f.free_energy)), top]), { annotations });
  };

  lab.mappingCard = (place) => (place ? `g${place + 1}` : "f1");

  lab.painters.push(() => {
    const [view, settings] = [lab.$("view-live"), lab.run?.settings ?? lab.form];
    // A problem file's controllers are not known until its first frame.
    const count = lab.isOwn(settings) ? (lab.frame()?.controllers.length ?? Number(view.dataset.mappings ?? 2)) : lab.hasSide(settings) ? 3 : 2;
    view.dataset.mappings = count;
    view.classList.toggle("many", count > 3);
    for (let place = 0, card; (card = lab.$(`card-${lab.mappingCard(place)}`)); place++) card.hidden = place >= count;
  });
})();
