// The browser's share of the page: the stream, the player, and whatever follows the mouse.
// Dash imports this module with its first message, by which time the layout is on the page.

import { setUpAddress } from "./address.mjs";
import { accept, setUpControls } from "./controls.mjs";
import { deliver, onCallbackLost, onMessage } from "./dash.mjs";
import { setUpDropping } from "./dropping.mjs";
import { setUpEditor } from "./editor.mjs";
import { setUpFields } from "./fields.mjs";
import { setUpGraphs } from "./graphs.mjs";
import { setUpPlayer } from "./player.mjs";
import { setUpShell } from "./shell.mjs";
import { mention, state } from "./state.mjs";
import { setUpStatus } from "./status.mjs";
import { setUpStorage } from "./storage.mjs";
import { setUpStream, want } from "./stream.mjs";
import { setUpTelling } from "./telling.mjs";

/** @import { Wish } from "./state.mjs" */

// The shell comes first, since the others draw whichever view it shows.
setUpShell();
setUpStorage();
setUpFields();
setUpControls();
setUpGraphs();
setUpPlayer();
setUpStatus();
setUpAddress();
setUpTelling();
setUpEditor();
setUpDropping();
setUpStream(accept);

onMessage("to-wish", (/** @type {Wish} */ wish) => {
  state.view = wish.view ?? state.view;
  state.presenting = wish.present ?? state.presenting;
  if (wish.typed && wish.settings) accept(wish.settings);
  want(wish);
});
onMessage("to-notice", mention);
onCallbackLost(() => mention("The server does not answer."));

export const receive = deliver;
