// Sending a file that is dropped anywhere, or chosen in Import, to `da_lab/web/views/importing.py`.

import { byId, inputById } from "../dom.mjs";
import { changed, state } from "../state.mjs";
import { setProps } from "./dash.mjs";
import { NO_ANSWER, post, Refusal } from "./http.mjs";
import { want } from "./stream.mjs";

/** @type {File | null} The latest table or controller, kept to be read again as another column. */
let kept = null;
// Aborts the request in flight, since only the latest file counts.
let sending = new AbortController();

/**
 * @param {string} progress
 * @param {string} fault
 */
function report(progress, fault) {
  setProps("import-progress", { children: progress });
  setProps("import-message", { children: fault });
}

/**
 * A copy in memory, which outlasts changes on disk. Of a file that is too large, only the ends are read.
 * @param {File} file
 */
async function copied(file) {
  const { runEntry, limits } = JSON.parse(byId("import-drop").dataset.files ?? "");
  // This is the test of `is_run_file` in `da_lab/formats/run_file.py`.
  const ends = await new Blob([file.slice(0, 100), file.slice(-1000)]).text();
  const mayBeRun = ends.startsWith("PK") && ends.includes(runEntry);
  for (const { bytes, refusal } of mayBeRun ? [limits.run] : [limits.run, limits.other]) {
    if (file.size > bytes) throw new Refusal(refusal, 413);
  }
  return new File([await file.arrayBuffer()], file.name);
}

/** @param {unknown} error */
function cause(error) {
  if (error instanceof Refusal) return error.message;
  return error instanceof DOMException ? "It could not be read. A folder cannot." : NO_ANSWER;
}

function forget() {
  kept = null;
  sending.abort();
  report("", "");
}

/** @param {File | null | undefined} file */
async function bring(file) {
  if (!file) return;
  forget();
  sending = new AbortController();
  const { signal } = sending;
  state.view = "import";
  changed();
  report("Reading…", "");
  const query = new URLSearchParams({ name: file.name, column: inputById("import-column").value });
  for (const name of ["problem", "k", "sigma"]) {
    if (state.run && name in state.run.settings) query.set(name, String(state.run.settings[name]));
  }
  try {
    const body = await copied(file);
    if (signal.aborted) return;
    kept = body;
    const { run, imported } = await post(`_lab/import?${query}`, { body, signal });
    report("", "");
    if (imported) return setProps("imported-controller", { data: imported });
    kept = null;
    state.view = "live";
    want(run);
  } catch (error) {
    if (!signal.aborted) report("", `${file.name}: ${cause(error)}`);
  }
}

/** @param {Event} event */
function take(event) {
  event.preventDefault();
  event.stopPropagation();
}

export function setUpDropping() {
  document.addEventListener("dragover", take, true);
  document.addEventListener(
    "drop",
    (event) => {
      take(event);
      bring(event.dataTransfer?.files[0]);
    },
    true,
  );
  // The event stops here, or `dcc.Upload` would read the file too, whatever its size.
  byId("import-drop").addEventListener("change", (event) => {
    const input = /** @type {HTMLInputElement} */ (event.target);
    take(event);
    bring(input.files?.[0]);
    input.value = "";
  });
  byId("import-column").addEventListener("change", () => bring(kept));
  byId("import-remove").addEventListener("click", forget);
}
