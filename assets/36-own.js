// The views for a problem file, whose controllers have any names, any ranges, and one input or two.
(() => {
  const COLOURS = ["f1", "estimator", "side", "cost", "temperature"];
  const written = ({ name, inputs }) => `${name}(${inputs.join(", ")})`;
  // Names are identifiers, so hold no markup. An underscore is theirs, not a subscript.
  const axis = (text, range, more) => lab.axis("", range, { title: { text, standoff: 4 }, exponentformat: "power", automargin: true, ...more });

  const spanOf = (frames, name, field) => {
    const rows = frames.map((frame) => frame.mappings[name][field]);
    return [Math.min(...rows.map((row) => row[0])), Math.max(...rows.map((row) => row.at(-1)))];
  };

  // The range that holds the whole of the phase on show, so that axes move only at a transition.
  const over = (name, field) => {
    const { frames } = lab.run;
    const start = frames.findLastIndex((frame) => frame.index <= lab.at && frame.transition);
    const end = frames.find((frame) => frame.index > lab.at && frame.transition)?.index;
    return spanOf(frames.slice(Math.max(start, 0), end), name, field);
  };

  function drawOver(graph, data, { name, inputs }, output = axis(name, over(name, "range"))) {
    const flat = inputs.length === 1;
    const across = axis(inputs[0], over(name, "x"), flat ? {} : lab.BARE);
    lab.draw(graph, data, across, flat ? output : axis(inputs[1], over(name, "y"), lab.BARE), { revision: lab.run.id + name });
  }

  function traces(frame, { name, inputs }, colour) {
    const mapping = frame.mappings[name];
    if (inputs.length === 1) return [lab.line(...lab.curve(mapping), colour)];
    const [zmin, zmax] = over(name, "range");
    return [lab.heatmap(mapping, "values", "Cividis", { zmin, zmax, ...lab.COLOUR_BAR, name })];
  }

  lab.ownViews.live = (frame, run) => {
    frame.controllers.forEach((controller, place) => {
      const kind = controller.models ? lab.counted(controller.models, "local model") : "conditional mean";
      document.querySelector(`#card-${lab.mappingCard(place)} .own-only`).textContent = `${written(controller)}: ${kind}`;
      drawOver(lab.mappingCard(place), traces(frame, controller, COLOURS[place % COLOURS.length]), controller);
    });
    lab.drawTemperature(frame, run);
    const costs = run.frames.flatMap((f) => [0, f.cost, f.free_energy]);
    const [low, high] = [Math.min(...costs), Math.max(...costs)];
    lab.draw("cost", lab.costLines("J"), lab.frameAxis(run), axis("cost", [1.12 * low, high > low ? high + 0.12 * (high - low) : 1]));
  };

  const chosen = (frame) => frame.controllers.find(({ name }) => name === lab.$("controller").value);

  // A mapping of two inputs in small, from dark to light.
  function shaded({ x, y, values }, [low, high]) {
    const canvas = lab.element("canvas", { width: x.length, height: y.length });
    const image = new ImageData(x.length, y.length);
    values.forEach((value, index) => {
      const share = (value - low) / (high - low);
      const [column, row] = [Math.floor(index / y.length), y.length - 1 - (index % y.length)];
      image.data.set([255 * share, 34 + 200 * share, 80, 255], 4 * (row * x.length + column));
    });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  lab.ownViews.phases = (frame, run) => {
    const { name, inputs } = chosen(frame);
    const [across, up] = ["x", "range"].map((field) => spanOf(run.frames, name, field));
    const percent = ([start, end]) => (value) => (100 * (value - start)) / (end - start);
    const line = (mapping) => lab.thumbnail(lab.svgPath(lab.curve(mapping), percent(across), percent([up[1], up[0]])));
    lab.showPhases(frame, run, {
      picture: (f) => (inputs.length === 1 ? line : shaded)(f.mappings[name], up),
      levels: (f) => f.mappings[name].centres ?? [],
      axis: axis(`each local model's mean ${inputs[0]}`, across),
      key: run.id + name,
    });
  };

  // Each model's region in a colour of its own, faded where the choice is uncertain.
  function regions(mapping) {
    const clear = lab.colour("card") + "00";
    return [
      lab.heatmap(mapping, "owner", "Portland", { zsmooth: false, name: "local model" }),
      lab.heatmap(mapping, "certainty", [[0, lab.colour("card")], [1, clear]], { zmin: 0.3, zmax: 1, hoverinfo: "skip" }),
    ];
  }

  lab.ownViews.randomness = (frame, run) => {
    const controller = chosen(frame);
    const [mapping, flat] = [frame.mappings[controller.name], controller.inputs.length === 1];
    drawOver("models", mapping.owner ? regions(mapping) : [...(flat ? lab.shadedModels(mapping) : []), ...traces(frame, controller, "f1")], controller);
    const density = flat ? lab.line(mapping.x, mapping.density, "estimator", { fill: "tozeroy" }) : lab.densityMap(mapping);
    drawOver("density", [density], controller, axis("density", null, { rangemode: "tozero" }));
    lab.drawEntropy(run);
    lab.draw("terms", lab.history((f) => f.models, "f1"), lab.frameAxis(run), lab.fromZero("in all controllers", (f) => f.models, 4));
  };

  let picked = null;
  lab.setups.push(() => {
    lab.$("controller").onchange = (event) => {
      picked = event.target.value;
      lab.changed();
    };
  });

  lab.painters.push(() => {
    const controllers = lab.frame()?.controllers;
    lab.$("choosing").hidden = !(controllers && ["phases", "randomness"].includes(lab.view));
    if (!controllers) return;
    lab.refill("controller", controllers.map(written).join(), () => controllers.map((one) => lab.element("option", { value: one.name }, written(one))));
    // Until one is picked, the first that has several local models.
    const latest = lab.run.frames.at(-1).controllers;
    const tests = [({ name }) => name === picked, ({ models }) => models > 1, ({ models }) => models, () => true];
    lab.$("controller").value = tests.map((test) => latest.find(test)).find(Boolean).name;
  });
})();
