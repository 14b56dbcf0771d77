// The page's state, and the helpers that every other script uses. Scripts load in the order of their names.
const lab = (window.lab = {
  form: {}, // the settings as typed, by their URL names
  run: null, // what the server said of the run on show, with its frames
  at: 0, // the frame on show
  playing: false,
  view: "live",
  notice: "",
  failed: false,
  setups: [], // run once, when Dash has built the page
  painters: [], // run after every change
  views: {}, // by name; only the one on show is painted
  ownViews: {}, // the same, for a run of a problem file
});

lab.$ = (id) => document.getElementById(id);
lab.frame = () => lab.run?.frames[lab.at];
lab.final = () => (lab.run?.frames.at(-1)?.stage === "final" ? lab.run.frames.at(-1) : null);
lab.hasSide = (settings) => settings.problem === "side-channel";
lab.isOwn = (settings) => settings.problem === "own";
lab.sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
lab.setProps = (id, props) => window.dash_clientside.set_props(id, props);
lab.digits = (value, count) => String(Number(value.toPrecision(count)));

// Strings among the children become text nodes, so nothing here is ever parsed as markup.
lab.element = (tag, properties = {}, ...children) => {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
};

lab.svg = (tag, attributes = {}, ...children) => {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
};

// Rebuild an element only when `key` changes, so that focus and clicks survive repainting.
lab.refill = (id, key, build) => {
  const node = lab.$(id);
  if (node.labKey !== key) node.replaceChildren(...build());
  node.labKey = key;
};

// A problem file's sidebar has no switches.
const choices = (id) => lab.$(id)?.children ?? [];

lab.onChoice = (id, choose) => {
  for (const button of choices(id)) button.onclick = () => choose(button.dataset.choice);
};

lab.showChoice = (id, choice) => {
  for (const button of choices(id)) button.setAttribute("aria-pressed", button.dataset.choice === choice);
};

lab.changed = () => {
  if (lab.repaint) return;
  lab.repaint = setTimeout(() => {
    lab.repaint = null;
    for (const paint of lab.painters) paint();
    if (lab.frame()) (lab.isOwn(lab.run.settings) ? lab.ownViews : lab.views)[lab.view]?.(lab.frame(), lab.run);
  });
};

lab.say = (notice, failed = false) => {
  Object.assign(lab, { notice, failed });
  lab.changed();
};

lab.mention = (notice) => {
  lab.say(notice);
  setTimeout(() => lab.notice === notice && lab.say(""), 4000);
};

// Storage may be full, forbidden or damaged; the page works without it.
lab.recall = (key) => {
  try {
    return JSON.parse(localStorage.getItem(`witsenhausen-lab/${key}`));
  } catch {
    return null;
  }
};

lab.keep = (key, value) => {
  try {
    localStorage.setItem(`witsenhausen-lab/${key}`, JSON.stringify(value));
  } catch {
    lab.mention("This browser would not store that, so it will not survive a reload.");
  }
};

// A cost with the digits that are known: those of the error estimate if exact, otherwise three.
lab.costText = (frame, value = frame.cost) =>
  frame.error_estimate ? value.toFixed(Math.min(10, Math.floor(-Math.log10(frame.error_estimate)))) : value.toPrecision(3);

lab.counted = (count, thing) => `${count || "no"} ${thing}${count === 1 ? "" : "s"}`;
lab.stepsText = (steps) => lab.counted(steps, "step");

lab.describe = (settings) =>
  [
    `k ${settings.k}`,
    `σ ${settings.sigma}`,
    "lambda" in settings && `λ ${settings.lambda}`,
    "side-rms" in settings && `RMS ${settings["side-rms"]}`,
    settings.method === "annealing" ? `cooling ${settings.cooling}` : settings.method,
    settings.seed && `seed ${settings.seed}`,
  ]
    .filter(Boolean)
    .join(", ");
