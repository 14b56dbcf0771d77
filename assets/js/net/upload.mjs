// Uploads a file that is dropped anywhere on the page, or chosen with Open, to `da_lab/web/api/upload.py`.

import { all, byId, inputById } from "../dom.mjs";
import { changed, state } from "../state.mjs";
import { setProps } from "./dash.mjs";
import { CONNECTION_LOST, HttpError, post } from "./http.mjs";
import { requestRun } from "./stream.mjs";

/** @type {File | null} The latest table or controller, which is sent again if another column is chosen. */
let lastFile = null;
/** Aborts the upload in flight, since only the latest file counts. */
let uploading = new AbortController();

/**
 * @param {string} progress
 * @param {string} error
 */
function report(progress, error) {
  setProps("import-progress", { children: progress });
  setProps("import-message", { children: error });
}

/**
 * Copy a file into memory, where changes on disk cannot reach it. Of a file that is too large, only the ends
 * are read.
 * @param {File} file
 */
async function readWithinLimits(file) {
  const { runEntry, limits } = JSON.parse(byId("import-drop").dataset.files ?? "");
  // This repeats the test of `is_run_file` in `da_lab/formats/runs/run_file.py`.
  const ends = await new Blob([file.slice(0, 100), file.slice(-1000)]).text();
  const mayBeRun = ends.startsWith("PK") && ends.includes(runEntry);
  for (const { bytes, refusal } of mayBeRun ? [limits.run] : [limits.run, limits.other]) {
    if (file.size > bytes) throw new HttpError(refusal, 413);
  }
  return new File([await file.arrayBuffer()], file.name);
}

/** @param {unknown} error */
function errorMessage(error) {
  if (error instanceof HttpError) return error.message;
  return error instanceof DOMException ? "It could not be read. A folder cannot." : CONNECTION_LOST;
}

function showReport() {
  Object.assign(state, { view: "import", story: "" });
  changed();
}

function reset() {
  lastFile = null;
  uploading.abort();
  report("", "");
}

/** @param {File | null | undefined} file */
async function upload(file) {
  if (!file) return;
  reset();
  uploading = new AbortController();
  const { signal } = uploading;
  showReport();
  report("Reading…", "");
  const query = new URLSearchParams({ name: file.name, column: inputById("import-column").value });
  for (const name of ["problem", "k", "sigma"]) {
    if (state.run && name in state.run.settings) query.set(name, String(state.run.settings[name]));
  }
  try {
    const body = await readWithinLimits(file);
    if (signal.aborted) return;
    lastFile = body;
    const { run, imported } = await post(`_lab/import?${query}`, { body, signal });
    report("", "");
    if (imported) return setProps("imported-controller", { data: imported });
    lastFile = null;
    state.view = "live";
    requestRun(run);
  } catch (error) {
    if (!signal.aborted) report("", `${file.name}: ${errorMessage(error)}`);
  }
}

/** @param {Event} event */
function intercept(event) {
  event.preventDefault();
  event.stopPropagation();
}

/** @param {DragEvent} event */
function onDrop(event) {
  intercept(event);
  upload(event.dataTransfer?.files[0]);
}

export function setUpUpload() {
  document.addEventListener("dragover", intercept, true);
  document.addEventListener("drop", onDrop, true);
  byId("import-drop").addEventListener("change", (event) => {
    const input = /** @type {HTMLInputElement} */ (event.target);
    // If the event went on, `dcc.Upload` would read the file too, whatever its size.
    intercept(event);
    upload(input.files?.[0]);
    input.value = "";
  });
  byId("open").addEventListener("click", () => {
    showReport();
    all("#import-drop input")[0]?.click();
  });
  byId("import-column").addEventListener("change", () => upload(lastFile));
  byId("import-remove").addEventListener("click", reset);
}
