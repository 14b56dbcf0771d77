// The QR code of the class's URL in presenter mode. `da_lab/web/page/sharing.py` draws the code.

import { byId } from "../dom.mjs";
import { publish } from "../net/dash.mjs";
import { onChange, state } from "../state.mjs";
import { baseUrl } from "./url.mjs";

export function setUpSharing() {
  const dialog = /** @type {HTMLDialogElement} */ (byId("share-large"));
  byId("share").addEventListener("click", () => dialog.showModal());
  dialog.addEventListener("click", () => dialog.close());
  // Escape closes the dialog, and must not end presenter mode too.
  dialog.addEventListener("keydown", (event) => event.stopPropagation());
  onChange(() => state.presenting && publish("presenter-url", baseUrl()));
}
