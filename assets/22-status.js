// The status line, and a sentence on what the frame on show is doing.
(() => {
  lab.structure = (frame) => (frame.controllers ? lab.counted(frame.models, "model") : lab.stepsText(frame.steps));

  lab.changeAt = (frames, index) => {
    const [before, after] = [frames[Math.max(index - 1, 0)], frames[index]];
    if (before.steps !== after.steps) return `${lab.stepsText(before.steps)} → ${after.steps || "none"}`;
    if (before.models !== after.models) return `${before.models} → ${after.models} local models`;
    return `${lab.structure(after)}, rearranged`;
  };

  const gain = (frame, run) => 100 * (1 - frame.objective / run.linear);

  // A run counts as done once its last frame has been shown, or the viewer has taken the controls.
  function state(run) {
    if (lab.waiting() || lab.adjusting()) return "running";
    if (lab.failed) return "error";
    if (!run) return "idle";
    if (run.state === "running" && run.place) return "queued";
    return run.state === "done" && !run.revealed ? "running" : run.state;
  }

  function readings(frame, run) {
    const items = [
      [frame.error_estimate ? "Exact cost J" : "J", lab.costText(frame)],
      ["Steps", frame.steps],
    ];
    if (frame.side_power !== null) items.push(["Side RMS", Math.sqrt(frame.side_power).toFixed(2)]);
    if ("lambda" in run.settings) items.push(["J + λ·power", frame.objective.toPrecision(frame.error_estimate ? 6 : 3)]);
    else if (frame.lam) items.push(["Implied λ", lab.digits(frame.lam, 2)]);
    if (frame.stage === "final") items.push(["Gain over linear", `${gain(frame, run).toFixed(1).replace("-0.0", "0.0")}%`]);
    return items;
  }

  const ownReadings = (frame) => [
    frame.estimate ? ["Cost J", `${frame.estimate} ± ${frame.error_estimate.toPrecision(1)}`] : ["J", frame.cost.toPrecision(3)],
    ["Local models", frame.models],
  ];

  const allReadings = (frame, run) => [
    ["T", frame.temperature ? frame.temperature.toPrecision(3) : "0"],
    ...(frame.controllers ? ownReadings(frame) : readings(frame, run)),
    ...(run.settings.method === "annealing" ? [] : [["Method", run.settings.method]]),
  ];

  function ownSentence(frame) {
    const randomised = frame.controllers.filter(({ models }) => models).length;
    if (frame.stage === "final") return "The cost is that of the final deterministic mappings, on points that the optimiser never saw.";
    if (frame.stage === "quench") return "The quench: nothing is random now, and the mappings settle.";
    if (!randomised) return "Every controller is a conditional mean, so there is nothing to anneal.";
    if (frame.models === randomised) return `At T = ${frame.temperature.toPrecision(3)} no second local model has paid its way yet.`;
    return `${frame.models} local models share the work, with H = ${frame.entropy.toFixed(3)} nats of chance in the choice among them.`;
  }

  function sentence(frame, run) {
    if (frame.transition && frame.stage !== "final") return `A phase transition, ${lab.changeAt(run.frames, frame.index)}: ${frame.cause}.`;
    if (frame.controllers) return ownSentence(frame);
    const split = `${frame.control_cost.toPrecision(3)} for pushing and ${frame.estimation_cost.toPrecision(3)} for the estimator's error`;
    if (frame.stage === "final") return `${!frame.steps ? "The mapping has no steps. It" : Math.abs(gain(frame, run)) < 0.05 ? "Its steps barely matter: it costs what the line does. It" : `The staircase of ${lab.stepsText(frame.steps)}`} pays ${split}.`;
    if (frame.stage === "quench") return `The quench: nothing is random now, and the mapping settles. It pays ${split}.`;
    if (frame.models === 1) return `At T = ${frame.temperature.toPrecision(3)} no second local model has paid its way yet. The one there is pays ${split}.`;
    const mood = frame.entropy > 0.02 ? "x₀ still chooses among them at random where they meet" : "the choice among them is all but certain";
    return `${frame.models} local models share the work, and ${mood}: H = ${frame.entropy.toFixed(3)} nats.`;
  }

  lab.painters.push(() => {
    const [run, frame, status] = [lab.run, lab.frame(), lab.$("status")];
    const now = state(run);
    const label = now === "queued" ? `Waiting: place ${run.place} in the queue` : now[0].toUpperCase() + now.slice(1);
    Object.assign(status.dataset, { state: now, frame: lab.at });
    if (now === "done") status.dataset.cost = lab.final().cost;
    else delete status.dataset.cost;
    const items = frame ? allReadings(frame, run) : [];
    lab.refill("readout", label + items, () => [
      lab.element("span", { className: "state" }, label),
      ...items.map(([name, value]) => lab.element("span", {}, ` ${name} `, lab.element("b", {}, value), " ")),
    ]);
    lab.refill("notice", lab.notice, () => (lab.notice ? [lab.notice] : []));
    lab.$("narration").textContent = frame ? sentence(frame, run) : "";
  });
})();
