// The Map tab: a sweep, drawn as it fills in. Asking keeps it going, so it rests while the tab is away.
(() => {
  const RANGES = { k: "0.1:1:7", sigma: "1:10:4", "side-rms": "0:9:4" };
  const POLL = 1000;
  let kind = "gain";
  let sweep = null;

  async function follow(mine) {
    while (sweep === mine && mine.left !== 0) {
      if (lab.view === "map") {
        const failed = (error) => ({ error: error.message, left: error.status ? 0 : mine.left });
        Object.assign(mine, { error: "" }, await lab.ask("map", { watcher: lab.watcher, settings: mine.settings }).catch(failed));
        lab.changed();
      }
      await lab.sleep(POLL);
    }
  }

  function start() {
    const range = (name) => ({ [name]: lab.$(`map-${name}`).value });
    const { k, sigma } = lab.form;
    const settings = kind === "gain" ? { ...range("k"), ...range("sigma") } : { problem: "side-channel", k, sigma, ...range("side-rms") };
    follow((sweep = { points: sweep?.points ?? [], settings }));
  }

  function gainMap(points) {
    const axis = (name) => [...new Set(points.map((point) => point.settings[name]))].sort((a, b) => a - b);
    const [x, y] = [axis("k"), axis("sigma")];
    const cells = y.map((sigma) => x.map((k) => points.find(({ settings }) => settings.k === k && settings.sigma === sigma)));
    const trace = {
      type: "heatmap", x, y, zmin: 0, zmax: 100, xgap: 2, ygap: 2, hoverongaps: false,
      z: cells.map((row) => row.map((point) => (point.cost ? 100 * point.gain : null))),
      text: cells.map((row) => row.map((point) => (point.cost ? `J = ${point.cost.toFixed(6)}, ${lab.stepsText(point.steps)}` : ""))),
      texttemplate: "%{z:.0f}",
      hovertemplate: "k = %{x}, σ = %{y}<br>%{text}<extra></extra>",
      colorscale: [[0, lab.colour("grid")], [1, lab.colour("f1")]],
      colorbar: { title: { text: "gain over linear, %", side: "right" }, thickness: 12, outlinewidth: 0 },
    };
    const bare = (values) => ({ showgrid: false, zeroline: false, tickvals: values.map((value) => Number(value.toPrecision(3))) });
    return [[trace], lab.axis("k", null, bare(x)), lab.axis("σ", null, bare(y))];
  }

  function powerCurve(points) {
    const x = points.map((point) => point.settings["side-rms"]);
    const ours = lab.line(x, points.map((point) => point.cost ?? null), "cost", { name: "annealed", mode: "lines+markers", marker: { size: 11 } });
    const linear = lab.reference(x, points.map((point) => point.linear_cost ?? null), "best linear");
    return [[ours, linear], lab.axis("RMS of u_2"), lab.axis("J", null, { type: "log", dtick: "D2" })];
  }

  const mapsPower = () => Boolean(sweep?.points.length) && lab.hasSide(sweep.points[0].settings);

  function open({ points: [{ x, y }] }) {
    const point = sweep.points.find(({ settings }) => (mapsPower() ? settings["side-rms"] === x : settings.k === x && settings.sigma === y));
    lab.view = "live";
    lab.setProps("graph-map", { clickData: null });
    lab.start(point.settings);
  }

  lab.views.map = () => {
    const points = sweep?.points ?? [];
    const failures = points.filter((point) => point.error);
    const count = `${points.filter((point) => point.cost).length} of ${points.length} solved${failures.length ? `; ${failures.length} failed: ${failures[0].error}` : "."}`;
    lab.showChoice("map-kind", kind);
    for (const name of Object.keys(RANGES)) lab.$(`map-${name}-field`).hidden = (name === "side-rms") !== (kind === "power");
    lab.$("map-status").textContent = sweep ? sweep.error || count : "Press Draw. The map fills in while no one has a run going.";
    if (!points.length) return;
    lab.draw("map", ...(mapsPower() ? powerCurve : gainMap)(points), { revision: JSON.stringify(sweep.settings) });
  };

  window.dash_clientside.lab.mapClick = (click) => void (click && open(click));

  lab.setups.push(() => {
    for (const [name, value] of Object.entries(RANGES)) lab.$(`map-${name}-field`).append(lab.element("input", { id: `map-${name}`, type: "text", value }));
    lab.$("map-start").onclick = start;
    lab.onChoice("map-kind", (choice) => {
      kind = choice;
      lab.changed();
    });
  });
})();
