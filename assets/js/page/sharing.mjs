// The class's address in presenter mode. `da_lab/web/sharing.py` draws its QR code.

import { byId } from "../dom.mjs";
import { publish } from "../net/dash.mjs";
import { onChange, state } from "../state.mjs";
import { home } from "./url.mjs";

export function setUpSharing() {
  const large = /** @type {HTMLDialogElement} */ (byId("share-large"));
  byId("share").addEventListener("click", () => large.showModal());
  large.addEventListener("click", () => large.close());
  // Escape closes it, and must not end presenter mode too.
  large.addEventListener("keydown", (event) => event.stopPropagation());
  onChange(() => state.presenting && publish("presented-at", home(), () => ({ data: home() })));
}
