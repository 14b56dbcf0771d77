// Starting runs and fetching their frames, with one request in flight, so a slow link only slows the picture.
(() => {
  const POLL = 120;
  const QUEUED_POLL = 500;
  const RETRY = 1000;
  const LOST = "The connection to the server is lost. Trying again…";
  // New on every load: a duplicated tab must not be taken for this one.
  lab.watcher = crypto.getRandomValues(new Uint32Array(4)).join("-");

  // A refusal carries `status`; an error without one means that the server was not reached.
  lab.request = async (path, body) => {
    const json = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    const options = body instanceof Blob ? { method: "POST", body } : body ? json : {};
    const response = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(120000) }).catch(() => {
      throw new Error("The server does not answer.");
    });
    if (response.ok) return response;
    const refusal = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
    throw Object.assign(new Error(refusal.error), { status: response.status });
  };
  lab.ask = async (path, body) => (await lab.request(path, body)).json();

  const floats = (text) => {
    const bytes = atob(text);
    const buffer = new Uint8Array(bytes.length);
    for (let i = 0; i < bytes.length; i++) buffer[i] = bytes.charCodeAt(i);
    return Array.from(new Float32Array(buffer.buffer));
  };

  // Arrays are unpacked on first use: most frames of a cached run are never looked at.
  lab.unpack = (frame) => {
    for (const mapping of Object.values(frame.mappings))
      for (const [name, text] of Object.entries(mapping)) {
        let array;
        Object.defineProperty(mapping, name, { get: () => (array ??= floats(text)) });
      }
    return frame;
  };

  const join = (settings) => lab.ask("runs", { watcher: lab.watcher, settings });

  // `wish` is the latest request for a run. An older one that is still waiting is simply replaced.
  let wish = null;
  let wake = () => {};
  const pause = (ms) => new Promise((resolve) => setTimeout((wake = resolve), ms));

  const show = (run, { frame = null, replay = false, then = null }) => {
    const goal = frame ?? (run.state === "done" && !replay ? Infinity : null);
    lab.run = { ...run, state: "running", place: 0, frames: [], goal, then, revealed: goal !== null };
    Object.assign(lab, { at: 0, playing: goal === null });
  };

  async function grant(asked) {
    if (asked.stop) return lab.ask("leave", { watcher: lab.watcher });
    const run = asked.opened ?? (await join(asked.settings));
    if (wish !== asked) return;
    show(run, asked);
    if (asked.quiet) return;
    if (!run.foreign) lab.accept(run.settings);
    lab.say("");
  }

  async function fetchFrames(run) {
    const answer = await lab
      .ask(`runs/${run.id}?watcher=${lab.watcher}&from=${run.frames.length}`)
      .catch((error) => (error.status === 404 ? { state: "stopped" } : Promise.reject(error)));
    if (wish) return 0;
    if (answer.state === "stopped") {
      // The server restarted, or gave up on us. Equal settings give equal frames, so ours still hold.
      const again = await join(run.settings);
      if (again.id !== run.id && !wish) show(again, {});
      return POLL;
    }
    run.frames.push(...answer.frames.map(lab.unpack));
    const behind = run.frames.length < answer.total;
    Object.assign(run, { place: answer.place, state: behind ? "running" : answer.state });
    if (run.state === "error") lab.say(answer.message, true);
    if (run.goal !== null) lab.at = Math.max(0, Math.min(run.goal, run.frames.length - 1));
    if (run.state === "done") run.then?.();
    return behind ? 0 : run.place > 1 ? QUEUED_POLL : run.frames.length ? POLL : POLL / 4;
  }

  lab.computing = () => ["queued", "running"].includes(lab.run?.state);

  async function follow() {
    for (;;) {
      const asked = wish;
      let delay = 0;
      try {
        if (asked) await grant(asked);
        else delay = lab.computing() ? await fetchFrames(lab.run) : RETRY;
        if (lab.notice === LOST) lab.say("");
      } catch (error) {
        if (!error.status && !asked?.stop) {
          lab.say(LOST);
          await pause(RETRY);
          continue;
        }
        if (!asked) lab.run.state = "error";
        if (!asked?.stop) lab.say(error.message, true);
        // A bad address must not leave the first view empty.
        if (!lab.run && error.status === 400 && wish === asked) wish = { settings: {}, quiet: true };
      }
      if (wish === asked) wish = null;
      if (delay !== RETRY) lab.changed();
      if (!wish) await pause(delay);
    }
  }

  const want = (asked) => {
    wish = asked;
    lab.changed();
    wake();
  };
  lab.waiting = () => Boolean(wish && !wish.stop && !wish.quiet);

  // Options: `frame` to open at, `replay` to play even a cached run, `then` to call once it is done.
  lab.start = (settings, options = {}) => want({ settings, ...options });
  lab.open = (opened) => want({ opened });
  lab.stop = () => {
    if (lab.run && (lab.computing() || !lab.run.revealed)) lab.run.state = "stopped";
    lab.playing = false;
    want({ stop: true });
  };

  lab.setups.push(follow);
})();
