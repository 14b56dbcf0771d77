// Playing the frames that have arrived. Nothing here asks the server.
(() => {
  // Frames a second at the default cooling rate. Slower cooling has more frames, and plays faster.
  const RATE = 8;
  const TICK = 100;
  let owed = 0;

  const last = () => Math.max(0, (lab.run?.frames.length ?? 0) - 1);

  lab.goTo = (index) => {
    if (!lab.run) return;
    Object.assign(lab.run, { goal: index === Infinity ? index : null, revealed: true });
    Object.assign(lab, { at: Math.max(0, Math.min(index, last())), playing: false });
    lab.changed();
  };

  const toggle = () => {
    if (lab.playing || !lab.run) return lab.goTo(lab.at);
    if (lab.at === last() && !lab.computing()) lab.at = 0;
    lab.run.goal = null;
    lab.playing = true;
    lab.changed();
  };

  function tick() {
    if (!lab.playing || !lab.run) return;
    if (lab.at >= last()) return void (lab.computing() || lab.goTo(lab.at));
    const density = lab.frame().stage === "anneal" ? Math.log(0.85) / Math.log(lab.run.settings.cooling) : 0;
    owed += (TICK / 1000) * RATE * Math.max(density ** 0.85, 0.5) * Number(lab.$("speed").value);
    if (owed < 1) return;
    lab.at = Math.min(lab.at + Math.floor(owed), last());
    owed %= 1;
    lab.changed();
  }

  function onKey(event) {
    const busy = event.target.closest("input[type=text], select, summary, [role=slider]");
    if (busy || event.altKey || event.ctrlKey || event.metaKey) return;
    // A button reached by keyboard keeps Space for itself; one that was merely clicked does not.
    if (event.key === " " && !(event.target.matches("button") && !event.target.labClicked)) toggle();
    else if (event.key === "ArrowRight") lab.goTo(lab.at + 1);
    else if (event.key === "ArrowLeft") lab.goTo(lab.at - 1);
    else return;
    event.preventDefault();
  }

  lab.setups.push(() => {
    const timeline = lab.element("input", { id: "timeline", type: "range", min: 0, max: 0, ariaLabel: "Timeline" });
    timeline.oninput = () => lab.goTo(Number(timeline.value));
    lab.$("track").append(timeline);
    lab.$("speed").value = "1";
    lab.$("play").onclick = toggle;
    lab.$("step-back").onclick = () => lab.goTo(lab.at - 1);
    lab.$("step-forward").onclick = () => lab.goTo(lab.at + 1);
    lab.$("skip").onclick = () => lab.goTo(Infinity);
    document.addEventListener("keydown", onKey);
    document.addEventListener("pointerdown", (event) => (event.target.labClicked = true));
    document.addEventListener("focusout", (event) => (event.target.labClicked = false));
    setInterval(tick, TICK);
  });

  lab.painters.push(() => {
    const frames = lab.run?.frames ?? [];
    Object.assign(lab.$("timeline"), { max: last(), value: lab.at });
    Object.assign(lab.$("play"), { ariaLabel: lab.playing ? "Pause" : "Play", title: lab.playing ? "Pause" : "Play" });
    lab.$("progress").value = frames.at(-1)?.progress ?? 0;
    lab.refill("marks", `${lab.run?.id} ${frames.length}`, () =>
      frames.filter((f) => f.transition).map((f) => lab.element("i", { style: `left: ${(100 * f.index) / Math.max(last(), 1)}%` })),
    );
  });
})();
