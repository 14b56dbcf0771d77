// The sliders, their boxes and the switches. The server checks the values; the address mirrors them.
(() => {
  // Each arrow key on a slider is a change of its own, so a run waits this long for the next.
  const SETTLE = 180;
  const settings = [];
  let power = "lambda";
  let timer = null;

  const clamped = ({ slider: [low, high] }, value) => Math.min(Math.max(value, low), high);
  const position = (setting, value) => (setting.log ? Math.log10 : Number)(clamped(setting, value)) / setting.unit;
  const valueAt = (setting, place) => clamped(setting, Number(setting.log ? (10 ** place).toPrecision(2) : (place * setting.unit).toPrecision(13)));

  const asked = () => {
    const given = { ...lab.form };
    if (power !== "side-rms") delete given["side-rms"];
    return given;
  };

  const start = (options) => {
    clearTimeout(timer);
    timer = null;
    lab.start(asked(), options);
  };

  const display = (setting) => {
    const value = lab.form[setting.name];
    setting.box.value = value;
    if (!setting.slider || value === "" || !Number.isFinite(Number(value))) return;
    setting.position = position(setting, Number(value));
    lab.setProps(`slider-${setting.name}`, { value: setting.position });
  };

  lab.defaults = () => ({ problem: document.querySelector("aside").dataset.problem, method: "annealing", ...Object.fromEntries(settings.map((s) => [s.name, s.default])) });

  // Take over settings from a run, a lesson or the address, unless a slider has moved since.
  lab.accept = (given) => {
    if (timer) return;
    if (lab.hasSide(given) || "side-rms" in given) power = "side-rms" in given ? "side-rms" : "lambda";
    const before = lab.form;
    lab.form = { ...lab.defaults(), ...before, ...given };
    if (lab.isOwn(lab.form) !== lab.isOwn(lab.defaults())) lab.form.problem = lab.defaults().problem;
    for (const setting of settings) if (lab.form[setting.name] !== before[setting.name]) display(setting);
  };

  // Any change by hand, like Run, goes back to real annealing.
  const change = (name, value) => Object.assign(lab.form, { [name]: value, method: "annealing" });

  function sliders(...positions) {
    if (!settings.length) return lab.boot();
    settings
      .filter((setting) => setting.slider)
      .forEach((setting, place) => {
        const now = positions[place];
        const moved = now !== setting.reported && Math.abs(now - setting.position) > 1e-9;
        setting.reported = now;
        if (!moved) return;
        setting.position = now;
        change(setting.name, valueAt(setting, now));
        setting.box.value = lab.form[setting.name];
        clearTimeout(timer);
        timer = setTimeout(start, SETTLE);
        lab.changed();
      });
  }
  window.dash_clientside = { ...window.dash_clientside, lab: { sliders: (...positions) => void sliders(...positions) } };
  lab.adjusting = () => timer !== null;

  lab.setups.push(() => {
    for (const node of document.querySelectorAll("[data-setting]")) {
      const setting = JSON.parse(node.dataset.setting);
      setting.box = lab.element("input", { id: `box-${setting.name}`, type: "text", inputMode: "decimal", autocomplete: "off" });
      setting.box.onchange = () => {
        change(setting.name, setting.box.value.trim());
        display(setting);
        start();
      };
      node.querySelector(".box").append(setting.box);
      if (setting.slider) setting.reported = position(setting, setting.default);
      settings.push(setting);
    }
    lab.onChoice("problem", (problem) => {
      change("problem", problem);
      start();
    });
    lab.onChoice("power", (choice) => {
      power = choice;
      change("problem", "side-channel");
      start();
    });
    lab.$("run").onclick = () => {
      lab.form.method = "annealing";
      start({ replay: true });
    };
    lab.$("stop").onclick = () => {
      clearTimeout(timer);
      timer = null;
      lab.stop();
    };
    for (const button of document.querySelectorAll("[data-lesson]"))
      button.onclick = () => {
        lab.view = button.dataset.opens;
        const { "side-rms": _, ...plain } = lab.defaults();
        lab.start({ ...plain, ...JSON.parse(button.dataset.lesson) }, { replay: true });
      };
  });

  lab.painters.push(() => {
    const side = lab.hasSide(lab.form);
    lab.showChoice("problem", lab.form.problem);
    lab.showChoice("power", side ? power : null);
    lab.$("foreign").textContent = lab.run?.foreign ? `On show, from a file: ${lab.run.title ?? lab.describe(lab.run.settings)}. Run goes back to the settings above.` : "";
    for (const setting of settings) {
      if (["lambda", "side-rms"].includes(setting.name)) {
        const disabled = !side || power !== setting.name;
        if (setting.box.disabled !== disabled) lab.setProps(`slider-${setting.name}`, { disabled });
        setting.box.disabled = disabled;
      }
      const thumb = lab.$(`slider-${setting.name}`)?.querySelector("[role=slider]");
      thumb?.setAttribute("aria-label", setting.label);
      thumb?.setAttribute("aria-valuetext", lab.form[setting.name]);
    }
  });
})();
