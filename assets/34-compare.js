// Pinned runs, kept in this browser, and the result among its references.
(() => {
  const MOST_PINS = 6;
  const KEY = "pins/v1";
  const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"];
  const sound = (pin) => pin?.settings && pin.curves?.f1 && pin.curves.g2 && Array.isArray(pin.history) && typeof pin.cost === "string";
  const recalled = () => [lab.recall(KEY)].flat().filter(sound).slice(0, MOST_PINS);
  let pins = recalled();
  let overlaid = "f1";

  const keep = (kept) => {
    lab.keep(KEY, (pins = kept));
    lab.changed();
  };

  function pin() {
    const [{ id, settings, frames }, last] = [lab.run ?? {}, lab.final()];
    if (!last) return lab.mention("A run can be pinned once it has finished.");
    if (pins.some((other) => other.id === id)) return lab.mention("This run is pinned already.");
    if (pins.length === MOST_PINS) return lab.mention(`${MOST_PINS} runs are pinned. Remove one first.`);
    const rounded = (name) => lab.curve(last.mappings[name]).map((values) => values.map((value) => Number(value.toFixed(3))));
    const style = DASHES.findIndex((_, place) => !pins.some((other) => other.style === place));
    const history = frames.map((frame) => frame.cost);
    keep([...pins, { id, settings, style, history, cost: lab.costText(last), steps: last.steps, curves: { f1: rounded("f1"), g2: rounded("g2") } }]);
  }

  function table() {
    if (!pins.length) return lab.element("p", {}, `Pin up to ${MOST_PINS} runs to overlay them. They stay in this browser.`);
    const row = (tag, cells) => lab.element("tr", {}, ...cells.map((cell) => lab.element(tag, {}, cell)));
    const rows = pins.map((one) => {
      const name = lab.describe(one.settings);
      const open = lab.element("button", { className: "link", style: `border-color: var(--pin${one.style})`, onclick: () => lab.start(one.settings) }, name);
      const remove = lab.element("button", { className: "link", ariaLabel: `Remove ${name}`, onclick: () => keep(pins.filter((other) => other !== one)) }, "×");
      return row("td", [open, one.cost, one.steps, remove]);
    });
    return lab.element("table", {}, row("th", ["Run", "Exact cost", "Steps", "Remove"]), ...rows);
  }

  function standing(frame, run) {
    const rows = [
      [frame.stage === "final" ? "This run" : "This frame", frame.objective, lab.costText(frame, frame.objective)],
      ["Best linear", run.linear],
      ["One step", run.oneStep],
      ...(run.lowerBound ? [["Lower bound", run.lowerBound]] : []),
      ...run.published.map(({ label, cost, source }) => [`${label} (published)`, cost, String(cost), source]),
    ].sort((a, b) => a[1] - b[1]);
    const bars = {
      type: "bar",
      orientation: "h",
      y: rows.map(([name]) => name),
      x: rows.map(([, cost]) => cost),
      text: rows.map(([, cost, text]) => text ?? lab.digits(cost, 4)),
      hovertext: rows.map((row) => row[3] ?? row[0]),
      hoverinfo: "text",
      textposition: "outside",
      cliponaxis: false,
      marker: { color: rows.map(([name]) => lab.colour(name.startsWith("This") ? "cost" : "reference")) },
    };
    const title = "lambda" in run.settings ? "J + λ·power" : "J";
    lab.draw("standing", [bars], lab.axis(title, [0, 1.45 * rows.at(-1)[1]]), lab.axis("", null, { automargin: true, showgrid: false, ticksuffix: " " }));
  }

  lab.views.compare = (frame, run) => {
    const lines = (points) => pins.map((one) => lab.line(...points(one), `pin${one.style}`, { name: lab.describe(one.settings), showlegend: false }, { dash: DASHES[one.style] }));
    const current = (x, y) => lab.line(x, y, "reference", { name: "on show", opacity: 0.45 }, { width: 7 });
    // A side signal and an estimator are both called g2, but do not belong on one plot.
    const comparable = (one) => overlaid === "f1" || lab.hasSide(one.settings) === lab.hasSide(run.settings);
    const mappings = [current(...lab.curve(frame.mappings[overlaid])), ...lines((one) => (comparable(one) ? one.curves[overlaid] : [[], []]))];
    const input = overlaid === "g2" && !lab.hasSide(run.settings) ? "y" : "x_0";
    lab.draw("overlay", mappings, lab.axis(input), lab.axis(`${overlaid[0]}_${overlaid[1]}(${input})`), { revision: run.id + overlaid });
    const numbered = (costs) => [costs.map((_, index) => index), costs];
    const histories = [current(...numbered(run.frames.slice(0, lab.at + 1).map((f) => f.cost))), ...lines((one) => numbered(one.history))];
    lab.draw("histories", histories, lab.axis("frame"), lab.axis("J", null, { rangemode: "tozero" }), { showlegend: false });
    standing(frame, run);
    lab.showChoice("overlaid", overlaid);
    lab.refill("pins", pins, () => [table()]);
  };

  lab.pinned = () => pins;
  lab.setups.push(() => {
    lab.$("pin").onclick = pin;
    for (const method of ["descent", "perturbation"])
      lab.$(`pin-${method}`).onclick = () => lab.run && lab.start({ ...lab.run.settings, method }, { frame: Infinity, then: pin });
    lab.onChoice("overlaid", (choice) => {
      overlaid = choice;
      lab.changed();
    });
    addEventListener("storage", () => {
      pins = recalled();
      lab.changed();
    });
  });
})();
