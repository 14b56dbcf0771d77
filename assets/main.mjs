// The browser's share of the page: the stream, the player, and whatever follows the mouse.
// `da_lab/web/index.py` starts it, and Dash's messages wait until it has set the page up.

import { setUpAddress } from "./address.mjs";
import { accept, setUpControls } from "./controls.mjs";
import { deliver, onCallbackLost, onMessage } from "./dash.mjs";
import { present } from "./dom.mjs";
import { setUpDropping } from "./dropping.mjs";
import { setUpEditor } from "./editor.mjs";
import { setUpExporting } from "./exporting.mjs";
import { setUpFields } from "./fields.mjs";
import { setUpGestures } from "./gestures.mjs";
import { setUpGlossary } from "./glossary.mjs";
import { setUpGraphs } from "./graphs.mjs";
import { frameLeft, setUpHistory } from "./history.mjs";
import { setUpMotion } from "./motion.mjs";
import { opening } from "./opening.mjs";
import { setUpPlayer } from "./player.mjs";
import { setUpPreview } from "./preview.mjs";
import { NO_ANSWER } from "./server.mjs";
import { setUpSharing } from "./sharing.mjs";
import { setUpShell } from "./shell.mjs";
import { changed, mention, state } from "./state.mjs";
import { setUpStatus } from "./status.mjs";
import { setUpStorage } from "./storage.mjs";
import { setUpStory } from "./story.mjs";
import { setUpStream, want } from "./stream.mjs";
import { setUpTelling } from "./telling.mjs";
import { setUpThermometer } from "./thermometer.mjs";

/** @import { Wish } from "./state.mjs" */

/** @param {Wish} wish One that names no run leaves the run on show as it is. */
function pursue(wish) {
  state.view = wish.view ?? state.view;
  state.story = wish.story ?? state.story;
  state.presenting = wish.present ?? state.presenting;
  if (wish.typed && wish.settings) accept(wish.settings);
  if (wish.settings || wish.id) want(wish);
  changed();
}

const [first] = await Promise.all([opening, present("lab")]);

// The shell comes first, since the others draw whichever view it shows.
setUpShell();
setUpStory();
setUpMotion();
setUpStorage();
setUpFields();
setUpThermometer();
setUpControls();
setUpPreview();
setUpGestures();
setUpGraphs();
setUpPlayer();
setUpStatus();
setUpAddress();
setUpHistory(pursue);
setUpSharing();
setUpTelling();
setUpExporting();
setUpGlossary();
setUpEditor();
setUpDropping();
setUpStream(accept);

onMessage("to-wish", pursue);
onMessage("to-notice", mention);
onCallbackLost(() => mention(NO_ANSWER));

// The frame that a reload left is newer than the one that the address names.
pursue({ ...first, frame: frameLeft() ?? first.frame });

export const receive = deliver;
