// Beat the annealer: a staircase to shape by dragging or typing, scored by the exact evaluator.
(() => {
  const MOST_STEPS = 6;
  const MARGIN = 42;
  // Values stay as typed; the server says what is wrong with one.
  let stairs = null;
  let scored = { key: null, frame: null, error: "" };
  let improved = null;
  let asking = false;
  let dragging = null;

  const question = () => ({ settings: { k: lab.run.settings.k, sigma: lab.run.settings.sigma }, ...stairs });
  const key = () => JSON.stringify(question());
  const span = () => Math.max(0.8 * lab.run.reach, 8);

  async function score() {
    const asked = key();
    if (asking || scored.key === asked) return;
    asking = true;
    try {
      scored = { key: asked, frame: lab.unpack(await lab.ask("staircase", question())), error: "" };
    } catch (error) {
      scored = { ...scored, key: asked, error: error.message };
    }
    asking = false;
    lab.changed();
  }

  async function improve() {
    if (!stairs) return;
    const asked = key();
    try {
      improved = { key: asked, frame: lab.unpack(await lab.ask("staircase", { ...question(), improve: true })) };
    } catch (error) {
      lab.mention(error.message);
    }
    lab.changed();
  }

  const edit = (change) => {
    if (stairs) change();
    lab.changed();
  };

  function drag(event) {
    if (!dragging) return;
    const { kind, place } = dragging;
    const box = lab.$("editor").getBoundingClientRect();
    const share = kind === "levels" ? (box.bottom - MARGIN - event.clientY) / (box.height - MARGIN - 12) : (event.clientX - box.left - MARGIN) / (box.width - MARGIN - 12);
    const [low, high] = kind === "levels" ? [0, span()] : [Number(stairs.thresholds[place - 1] ?? 0) + 0.1, Number(stairs.thresholds[place + 1] ?? span()) - 0.1];
    edit(() => (stairs[kind][place] = Number(Math.min(Math.max(share * span(), low), high).toFixed(2))));
  }

  function picture(better) {
    const { width, height } = lab.$("editor").getBoundingClientRect();
    const toX = (x) => MARGIN + ((width - MARGIN - 12) * (Number(x) || 0)) / span();
    const toY = (y) => height - MARGIN - ((height - MARGIN - 12) * (Number(y) || 0)) / span();
    const segment = (x1, y1, x2, y2, style) => lab.svg("line", { x1: toX(x1), y1: toY(y1), x2: toX(x2), y2: toY(y2), class: style });
    const label = (x, y, text, anchor) => lab.svg("text", { x, y, "text-anchor": anchor }, text);
    const handle = (kind, place, x, y) => lab.svg("circle", { cx: toX(x), cy: toY(y), r: 10, class: kind, "data-place": place });
    const tick = span() > 30 ? 10 : span() > 12 ? 5 : 2;
    const ticks = Array.from({ length: Math.floor(span() / tick) + 1 }, (_, i) => i * tick);
    const edges = [0, ...stairs.thresholds.map(Number), span()];
    const half = (f1) => lab.curve(f1).map((values) => values.map((value, i) => (f1.traceX[i] < 0 ? NaN : value)));
    return lab.svg(
      "svg",
      { role: "img", "aria-label": "Your staircase. The boxes beside it hold the same values." },
      ...ticks.flatMap((t) => [segment(t, 0, t, span(), "grid"), segment(0, t, span(), t, "grid"), label(toX(t), toY(0) + 24, t, "middle"), label(MARGIN - 14, toY(t) + 4, t, "end")]),
      label(toX(span() / 2), height - 3, "x₀", "middle"),
      label(MARGIN + 8, 26, "f₁(x₀)", "start"),
      segment(0, 0, span(), span(), "guide"),
      ...(better ? [lab.svg("path", { d: lab.svgPath(half(better.mappings.f1), toX, toY), class: "improved" })] : []),
      ...stairs.thresholds.flatMap((x, i) => [segment(x, 0, x, span(), "guide"), handle("thresholds", i, x, 0)]),
      ...stairs.levels.flatMap((y, i) => [segment(edges[i], y, edges[i + 1], y, "step"), handle("levels", i, (edges[i] + edges[i + 1]) / 2, y)]),
    );
  }

  function boxes() {
    const box = (kind, place) => {
      const input = lab.element("input", { type: "text", id: `${kind}-${place}`, inputMode: "decimal", ariaLabel: `${kind.slice(0, -1)} ${place + 1}` });
      input.onchange = () => edit(() => (stairs[kind][place] = input.value));
      return input;
    };
    lab.refill("stair-boxes", stairs.levels.length, () =>
      ["levels", "thresholds"].map((kind) => lab.element("div", {}, lab.element("span", {}, kind), ...stairs[kind].map((_, place) => box(kind, place)))),
    );
    for (const [kind, values] of Object.entries(stairs))
      values.forEach((value, place) => {
        const input = lab.$(`${kind}-${place}`);
        if (dragging || input !== document.activeElement) input.value = value;
      });
  }

  function verdict(run, better) {
    if (scored.error || !scored.frame) return [scored.error];
    const bold = (id, frame) => lab.element("b", { id }, frame.cost.toFixed(6));
    const rival = !lab.hasSide(run.settings) && run.settings.method === "annealing" && lab.final();
    return [
      "Your exact cost is ",
      bold("student-cost", scored.frame),
      ...(better ? ["; after the quench (green), ", bold("improved-cost", better)] : []),
      ...(rival ? [". The annealer reached ", bold("annealer-cost", rival)] : []),
      ".",
    ];
  }

  lab.views.challenge = (_, run) => {
    const { sigma } = run.settings;
    stairs ??= { levels: [0.5, 2].map((n) => Number((n * sigma).toFixed(2))), thresholds: [sigma] };
    const better = improved?.key === key() ? improved.frame : null;
    score();
    boxes();
    lab.$("editor").replaceChildren(picture(better));
    lab.refill("verdict", [scored.key, better?.cost, run.id, run.state].join(), () => verdict(run, better));
    if (scored.frame) lab.drawEstimator("student", (better ?? scored.frame).mappings.g2, run);
  };

  lab.setups.push(() => {
    const editor = lab.$("editor");
    editor.onpointerdown = (event) => {
      if (!event.target.matches("circle")) return;
      dragging = { kind: event.target.getAttribute("class"), place: Number(event.target.dataset.place) };
      editor.setPointerCapture(event.pointerId);
    };
    editor.onpointermove = drag;
    editor.onlostpointercapture = () => (dragging = null);
    lab.$("improve").onclick = improve;
    lab.$("remove-step").onclick = () => edit(() => stairs.levels.length > 1 && [stairs.levels.pop(), stairs.thresholds.pop()]);
    lab.$("add-step").onclick = () =>
      edit(() => {
        if (stairs.levels.length === MOST_STEPS) return lab.mention(`${MOST_STEPS} steps is the most here.`);
        const from = Number(stairs.thresholds.at(-1)) || 0;
        const threshold = Number((from + Math.max((span() - from) / 2.5, 1)).toFixed(1));
        stairs.thresholds.push(threshold);
        stairs.levels.push(Number((threshold + span() / 8).toFixed(1)));
      });
  });
})();
