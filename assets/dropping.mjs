// A file dropped anywhere goes to the Import view's `dcc.Upload`, which by itself takes only its own drops.

import { setProps } from "./dash.mjs";
import { byId } from "./dom.mjs";
import { changed, state } from "./state.mjs";

/**
 * Reading a huge file would freeze the tab, and `dcc.Upload` would refuse it in silence.
 * @param {File | undefined} file
 */
function bring(file) {
  if (!file) return;
  const { mostBytes, tooLarge } = byId("import-drop").dataset;
  /** @param {string | undefined} cause */
  const refuse = (cause) => setProps("import-message", { children: `${file.name}: ${cause}` });
  state.view = "import";
  changed();
  if (file.size > Number(mostBytes)) return refuse(tooLarge);
  const reader = new FileReader();
  reader.onload = () => setProps("import-file", { filename: file.name, contents: reader.result });
  reader.onerror = () => refuse("It could not be read. A folder cannot.");
  reader.readAsDataURL(file);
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
  byId("import-drop").addEventListener("change", (event) => {
    const input = /** @type {HTMLInputElement} */ (event.target);
    take(event);
    bring(input.files?.[0]);
    input.value = "";
  });
}
