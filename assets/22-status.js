// The status line, and a sentence on what the frame on show is doing.
(() => {
  lab.changeAt = (frames, index) => {
    const [before, after] = [frames[Math.max(index - 1, 0)], frames[index]];
    if (before.steps !== after.steps) return `${lab.stepsText(before.steps)} → ${after.steps || "none"}`;
    if (before.models !== after.models) return `${before.models} → ${after.models} local models`;
    return `${lab.stepsText(after.steps)}, rearranged`;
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
      ["T", frame.temperature ? frame.temperature.toPrecision(3) : "0"],
      [frame.error_estimate ? "Exact cost J" : "J", lab.costText(frame)],
      ["Steps", frame.steps],
    ];
    if (frame.side_power !== null) items.push(["Side RMS", Math.sqrt(frame.side_power).toFixed(2)]);
    if ("lambda" in run.settings) items.push(["J + λ·power", frame.objective.toPrecision(frame.error_estimate ? 6 : 3)]);
    else if (frame.lam) items.push(["Implied λ", lab.digits(frame.lam, 2)]);
    if (frame.stage === "final") items.push(["Gain over linear", `${gain(frame, run).toFixed(1).replace("-0.0", "0.0")}%`]);
    if (run.settings.method !== "annealing") items.push(["Method", run.settings.method]);
    return items;
  }

  function sentence(frame, run) {
    const split = `${frame.control_cost.toPrecision(3)} for pushing and ${frame.estimation_cost.toPrecision(3)} for the estimator's error`;
    if (frame.stage === "final") return `${!frame.steps ? "The mapping has no steps. It" : Math.abs(gain(frame, run)) < 0.05 ? "Its steps barely matter: it costs what the line does. It" : `The staircase of ${lab.stepsText(frame.steps)}`} pays ${split}.`;
    if (frame.transition) return `A phase transition, ${lab.changeAt(run.frames, frame.index)}: ${frame.cause}.`;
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
    const items = frame ? readings(frame, run) : [];
    lab.refill("readout", label + items, () => [
      lab.element("span", { className: "state" }, label),
      ...items.map(([name, value]) => lab.element("span", {}, ` ${name} `, lab.element("b", {}, value), " ")),
    ]);
    lab.refill("notice", lab.notice, () => (lab.notice ? [lab.notice] : []));
    lab.$("narration").textContent = frame ? sentence(frame, run) : "";
  });
})();
