// What is random in a frame, and what that costs.
(() => {
  // A line has one opacity, so each model's line is cut into this many shades.
  const SHADES = 8;

  lab.shadedModels = ({ x, model, point, output, chance }) => {
    const shades = Array.from({ length: SHADES }, () => [[], []]);
    for (let i = 1; i < (model?.length ?? 0); i++) {
      if (model[i] !== model[i - 1] || point[i] !== point[i - 1] + 1) continue;
      const [xs, ys] = shades[Math.min(SHADES - 1, Math.floor((SHADES * (chance[i] + chance[i - 1])) / 2))];
      xs.push(x[point[i - 1]], x[point[i]], NaN);
      ys.push(output[i - 1], output[i], NaN);
    }
    return shades.map(([xs, ys], shade) => lab.line(xs, ys, "side", { opacity: (shade + 0.8) / SHADES, hoverinfo: "skip" }, { width: 8 }));
  };

  function mappingAndModels(f1, run) {
    const range = lab.sourceRange(run);
    const density = lab.line(f1.x, f1.density, "reference", { name: "density of x₀", yaxis: "y2", fill: "tozeroy", opacity: 0.4, hoverinfo: "skip" }, { width: 0 });
    const yaxis2 = { overlaying: "y", visible: false, range: [0, 5 * Math.max(...f1.density)] };
    const data = [...lab.shadedModels(f1), lab.line(...lab.curve(f1), "f1", { name: "f₁" }), density];
    lab.draw("models", data, lab.axis("x_0", range), lab.axis("x_1", range), { yaxis2 });
  }

  lab.densityMap = (mapping) => lab.heatmap(mapping, "density", [[0, lab.colour("card")], [1, lab.colour("estimator")]], { name: "density" });

  function received({ g2, g3 }, run) {
    const range = lab.sourceRange(run);
    if (!g3) return lab.draw("density", [lab.line(g2.x, g2.density, "estimator", { fill: "tozeroy" })], lab.axis("y", range), lab.axis("density", [0, 0.42]));
    lab.draw("density", [lab.densityMap(g3)], lab.axis("y_1", range), lab.axis("y_2", lab.sideRange(run)));
  }

  // The first step to the right of the origin, less the chord between its ends: the paper's Figure 3b.
  function deviation(f1) {
    const steps = lab.stepsOf(f1);
    const { x, y } = steps.find((step) => step.x[0] >= 0) ?? steps.at(-1);
    const off = y.map((value, i) => value - y[0] - ((y.at(-1) - y[0]) * (x[i] - x[0])) / (x.at(-1) - x[0]));
    const straight = x.length < 3;
    const note = { text: "straight; only the quench lets it curve", showarrow: false, xref: "paper", yref: "paper", x: 0.5, y: 0.85 };
    const axis = lab.axis("deviation", straight ? [-1, 1] : null, { exponentformat: "power", nticks: 5, automargin: true });
    lab.draw("deviation", [lab.line(x, off, "f1")], lab.axis("x_0"), axis, { annotations: straight ? [note] : [], revision: `${lab.run.id} ${straight}` });
  }

  lab.fromZero = (title, quantity, least) => lab.axis(title, [0, 1.15 * Math.max(least, ...lab.run.frames.map(quantity))]);
  lab.drawEntropy = (run) => lab.draw("entropy", lab.history((f) => f.entropy, "temperature"), lab.frameAxis(run), lab.fromZero("nats", (f) => f.entropy, 0.1));

  lab.views.randomness = (frame, run) => {
    mappingAndModels(frame.mappings.f1, run);
    lab.drawEntropy(run);
    const terms = [...lab.history((f) => f.control_cost, "f1", "push"), ...lab.history((f) => f.estimation_cost, "estimator", "error")];
    lab.draw("terms", terms, lab.frameAxis(run), lab.fromZero("cost", (f) => f.cost, 0));
    received(frame.mappings, run);
    deviation(frame.mappings.f1);
  };
})();
