// Tabs, theme, presenter mode and the address.
(() => {
  const root = document.documentElement;
  const stored = lab.recall("theme");
  root.dataset.theme = ["dark", "light"].includes(stored) ? stored : matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  let written = "";
  let linked = null; // the latest settings that an address can bring back

  function address(more = {}) {
    const query = new URLSearchParams({ ...linked, ...more });
    if (query.get("method") === "annealing") query.delete("method");
    if (lab.view !== "live") query.set("view", lab.view);
    if (lab.presenting) query.set("present", 1);
    return `${location.origin}${location.pathname}?${query}`;
  }

  async function copyLink() {
    if (!lab.run) return;
    if (lab.run.foreign) return lab.mention("This run came from a file, so no link leads to it.");
    const link = address({ frame: lab.at });
    history.replaceState(null, "", link);
    try {
      await navigator.clipboard.writeText(link);
      lab.mention("The link to this moment is copied.");
    } catch {
      // Browsers keep the clipboard from pages on plain HTTP, as in a classroom.
      prompt("Copy this link:", link);
    }
  }

  const present = (presenting) => {
    lab.presenting = presenting;
    lab.changed();
  };

  lab.boot = async () => {
    if (lab.booted) return;
    lab.booted = true;
    while (!lab.$("narration")) await lab.sleep(10);
    for (const setup of lab.setups) setup();
    lab.onChoice("tabs", (view) => {
      lab.view = view;
      lab.changed();
    });
    lab.$("theme").onclick = () => {
      lab.keep("theme", (root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark"));
      lab.changed();
    };
    lab.$("present").onclick = () => present(!lab.presenting);
    lab.$("copy-link").onclick = copyLink;
    document.addEventListener("keydown", (event) => event.key === "Escape" && present(false));
    addEventListener("resize", lab.changed);

    const { view, frame, present: presenting, ...rest } = Object.fromEntries(new URLSearchParams(location.search));
    const given = Object.fromEntries(Object.entries(rest).filter(([name, value]) => name in lab.defaults() && value !== ""));
    if (lab.$(`view-${view}`)) lab.view = view;
    lab.presenting = presenting === "1";
    lab.accept(given);
    lab.start(given, { frame: /^\d+$/.test(frame) ? Number(frame) : null });
    // The sliders' code arrives late, and their thumbs have no name until they are painted.
    while (!document.querySelector("[role=slider]")) await lab.sleep(50);
    lab.changed();
  };

  lab.painters.push(() => {
    const own = lab.isOwn(lab.run?.settings ?? lab.form);
    const offered = (view) => !(own || lab.isOwn(lab.form)) || view in lab.ownViews;
    if (!offered(lab.view)) lab.view = "live";
    for (const tab of lab.$("tabs").children) tab.hidden = !offered(tab.dataset.choice);
    lab.showChoice("tabs", lab.view);
    root.classList.toggle("own", own);
    for (const view of document.querySelectorAll(".view")) view.classList.toggle("shown", view.id === `view-${lab.view}`);
    root.classList.toggle("presenting", lab.presenting);
    root.classList.toggle("side", lab.hasSide(lab.run?.settings ?? lab.form));
    lab.$("present").setAttribute("aria-pressed", lab.presenting);
    if (lab.run && !lab.run.foreign) linked = lab.run.settings;
    if (linked && !lab.failed && written !== address()) history.replaceState(null, "", (written = address()));
  });
})();
