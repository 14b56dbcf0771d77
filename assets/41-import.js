// Files dropped on the page: a controller is scored and overlaid, and a run file is opened.
(() => {
  const MOST_BYTES = 64 * 2 ** 20;
  let brought = null; // the file, what the server made of it, and perhaps its improvement
  let message = "";

  const tell = (text) => {
    message = text;
    lab.changed();
  };

  async function send(file, query) {
    tell(query.improve ? "Quenching…" : `Reading ${file.name}…`);
    try {
      if (file.size > MOST_BYTES) throw new Error("The file is over 64 MB, the most that is read.");
      const answer = await lab.ask(`import?${new URLSearchParams(query)}`, file);
      tell("");
      return answer;
    } catch (error) {
      tell(`${file.name}: ${error.message}`);
      return null;
    }
  }

  async function bring(file) {
    if (!file) return;
    const { k = 0.2, sigma = 5 } = lab.run && !lab.isOwn(lab.run.settings) ? lab.run.settings : {};
    const query = { name: file.name, k, sigma, column: lab.$("import-column").value };
    lab.view = "import";
    const answer = await send(file, query);
    if (answer?.run) {
      lab.view = "live";
      lab.open(answer.run);
    } else if (answer) brought = { file, query, ...answer, frame: lab.unpack(answer.frame) };
  }

  async function improve() {
    const original = brought;
    const answer = await send(original.file, { ...original.query, improve: 1 });
    if (answer && brought === original) brought = { ...original, improved: lab.unpack(answer.frame) };
  }

  lab.imported = () =>
    [[brought?.name, brought?.frame], ["after the quench", brought?.improved]].filter(([, frame]) => frame).map(([label, frame]) => ({ label, f1: frame.mappings.f1 }));

  // Plotly reads tags and entities in a name.
  const inert = (text) => text.slice(0, 30).replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
  lab.importedLines = () => lab.imported().map(({ label, f1 }, place) => lab.line(...lab.curve(f1), `pin${place + 1}`, { name: inert(label) }, { dash: "dash" }));

  function report() {
    const bold = (id, text) => lab.element("b", { id }, text);
    return [
      lab.element("p", {}, bold("import-name", brought.name), `, at k = ${brought.k} and σ = ${brought.sigma}`),
      lab.element("p", {}, "Exact cost ", bold("import-cost", lab.costText(brought.frame)), `, error estimate ${brought.error_estimate.toPrecision(1)}`),
      ...(brought.improved ? [lab.element("p", {}, "After the quench ", bold("import-improved", lab.costText(brought.improved)))] : []),
      lab.element("ul", {}, ...brought.notes.map((note) => lab.element("li", {}, note))),
    ];
  }

  function show(lines, range) {
    lab.draw("imported", [...lines, ...lab.importedLines()], lab.axis("x_0", range), lab.axis("f_1(x_0)", range));
    lab.$("import-improve").disabled = lab.$("import-remove").disabled = !brought;
    lab.$("import-report").replaceChildren(lab.element("p", { id: "import-message", role: "alert" }, message), ...(brought ? report() : []));
  }

  lab.views.import = (frame, run) => show([lab.line(...lab.curve(frame.mappings.f1), "f1", { name: "this run" })], lab.sourceRange(run));
  lab.ownViews.import = () => show([], null);

  lab.setups.push(() => {
    const input = lab.element("input", { id: "import-file", type: "file" });
    input.onchange = () => bring(input.files[0]).then(() => (input.value = ""));
    lab.$("import-file-field").append(input);
    lab.$("import-column").onchange = () => bring(brought?.file);
    lab.$("import-improve").onclick = improve;
    lab.$("import-remove").onclick = () => {
      brought = null;
      tell("");
    };
    document.addEventListener("dragover", (event) => event.preventDefault());
    document.addEventListener("drop", (event) => {
      event.preventDefault();
      bring(event.dataTransfer.files[0]);
    });
  });
})();
