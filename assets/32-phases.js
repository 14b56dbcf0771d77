// The phases of a run: a strip of mappings, the list of transitions, and the branching levels.
(() => {
  const MOST_IN_STRIP = 8;
  const when = (frame) => (frame.temperature ? `T = ${frame.temperature.toPrecision(2)}` : "T = 0");
  const jumpTo = (frame, ...children) => lab.element("button", { onclick: () => lab.goTo(frame.index), value: frame.index }, ...children);

  lab.svgPath = ([xs, ys], toX, toY) => xs.map((x, i) => (Number.isNaN(x) ? "" : `${i && !Number.isNaN(xs[i - 1]) ? "L" : "M"}${toX(x)} ${toY(ys[i])}`)).join("");

  // The last frame of each phase, where it is most itself. Too many are thinned evenly.
  function phases(frames) {
    const ends = frames.filter((_, index) => frames[index + 1]?.transition ?? true);
    const count = Math.min(ends.length, MOST_IN_STRIP);
    return Array.from({ length: count }, (_, i) => ends[Math.round((i * (ends.length - 1)) / Math.max(count - 1, 1))]);
  }

  lab.thumbnail = (d) => lab.svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, lab.svg("path", { d }));

  // Each step's value where it lies nearest the origin, which is where most of its probability is.
  const stepLevels = (frame) => (frame.levels ??= lab.stepsOf(frame.mappings.f1).map(({ x, y }) => (x[0] >= 0 ? y[0] : x.at(-1) <= 0 ? y.at(-1) : (y[0] + y.at(-1)) / 2)));

  function branches(frame, run, { levels, axis, key }) {
    const warm = run.frames.filter((f) => f.temperature);
    // The quench has no place on a logarithmic axis; it is drawn just past the coldest frame.
    const place = (f) => f.temperature || (warm.at(-1)?.temperature ?? 1) / 1.5;
    const shown = run.frames.slice(0, lab.at + 1).filter((f) => f.temperature || f === frame);
    const dots = (frames, size, colour) =>
      lab.line(frames.flatMap((f) => levels(f).map(() => place(f))), frames.flatMap(levels), colour, { mode: "markers", marker: { size, color: lab.colour(colour) } });
    const hot = Math.log10(place(run.frames[0]));
    const range = [hot + 0.1, Math.min(hot - Math.log10(lab.fall(run)) - 0.2, Math.log10(place(run.frames.at(-1)))) - 0.1];
    const marks = shown.filter((f) => f.transition).map((f) => lab.reference([place(f), place(f)], axis.range));
    const falling = lab.axis("T, falling; the quench comes last", range, { type: "log", dtick: 1, exponentformat: "power" });
    lab.draw("levels", [dots(shown, 5, "f1"), dots([frame], 9, "temperature"), ...marks], falling, axis, { revision: key });
  }

  // `subject` has a frame's `picture` and its `levels`, their `axis`, and a `key` that changes when they do.
  lab.showPhases = (frame, run, subject) => {
    const transitions = run.frames.filter((f) => f.transition);
    lab.refill("strip", `${subject.key} ${run.frames.length}`, () =>
      phases(run.frames).map((f) => jumpTo(f, subject.picture(f), lab.element("b", {}, lab.structure(f)), ` ${when(f)}`)),
    );
    lab.refill("transitions", `${run.id} ${transitions.length}`, () =>
      transitions.length
        ? transitions.map((f) => jumpTo(f, lab.element("b", {}, `${when(f)}: ${lab.changeAt(run.frames, f.index)}`), ` ${f.cause}`))
        : [lab.element("p", {}, "None so far.")],
    );
    const current = [[...lab.$("strip").children].find((b) => b.value >= lab.at), [...lab.$("transitions").children].findLast((b) => b.value <= lab.at)];
    for (const button of document.querySelectorAll("#view-phases button[value]")) button.ariaCurrent = current.includes(button);
    branches(frame, run, subject);
  };

  lab.views.phases = (frame, run) =>
    lab.showPhases(frame, run, {
      picture: (f) => lab.thumbnail(lab.svgPath(lab.curve(f.mappings.f1), (x) => (100 * x) / run.reach, (y) => 97 - (97 * y) / run.reach)),
      levels: stepLevels,
      axis: lab.axis("level of x_1", [-1.12 * run.reach, 1.12 * run.reach]),
      key: run.id,
    });
})();
