// The Export menu. The server draws; this sends it what is on show.
(() => {
  // Pins go with the comparison; an imported controller goes wherever it is drawn.
  function overlays() {
    if (lab.isOwn(lab.run.settings)) return [];
    const shared = (pin) => (lab.hasSide(pin.settings) === lab.hasSide(lab.run.settings) ? pin.curves : { f1: pin.curves.f1 });
    if (lab.view === "compare") return lab.pinned().map((pin) => ({ label: lab.describe(pin.settings), curves: shared(pin), history: pin.history }));
    return lab.imported().map(({ label, f1 }) => ({ label, curves: { f1: lab.curve(f1) } }));
  }

  async function download(kind) {
    if (!lab.frame()) return;
    const status = lab.$("export-status");
    const figure = ["pdf", "svg", "png"].includes(kind);
    const body = {
      watcher: lab.watcher,
      run: lab.run.id,
      frame: lab.at,
      format: kind === "history" ? "csv" : kind,
      plot: figure ? lab.$("export-plot").value : kind === "history" ? kind : null,
      size: lab.$("export-size").value,
      half: lab.$("export-range").value === "half",
      author: lab.$("export-author").value,
      overlays: figure ? overlays() : [],
    };
    let busy = true;
    status.textContent = "Preparing…";
    (async () => {
      while (kind === "gif" && busy) {
        const { share } = await lab.ask(`export/progress?watcher=${lab.watcher}`).catch(() => ({}));
        if (busy && share) status.textContent = `Drawing: ${Math.round(100 * share)}%`;
        await lab.sleep(200);
      }
    })();
    try {
      const response = await lab.request("export", body);
      const name = response.headers.get("Content-Disposition").match(/filename="?([^";]+)/)[1];
      const href = URL.createObjectURL(await response.blob());
      lab.element("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
      status.textContent = `Saved ${name}`;
    } catch (error) {
      status.textContent = error.message;
    }
    busy = false;
  }

  lab.setups.push(() => {
    lab.$("export-author-field").append(lab.element("input", { id: "export-author", type: "text", maxLength: 200 }));
    for (const button of document.querySelectorAll("#export-menu button")) button.onclick = () => download(button.id.replace("export-", ""));
    document.addEventListener("pointerdown", (event) => event.target.closest("#exporting") || (lab.$("exporting").open = false));
    document.addEventListener("keydown", (event) => event.key === "Escape" && (lab.$("exporting").open = false));
  });

  lab.painters.push(() => {
    if (!lab.frame()) return;
    const { plots } = lab.run.frames[0];
    lab.refill("export-plot", plots.join(), () => plots.map(([value, title]) => lab.element("option", { value }, title)));
  });
})();
