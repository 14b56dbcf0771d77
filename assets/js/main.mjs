// The browser's share of the page: the stream, the player, and whatever follows the mouse.
// `da_lab/web/index.py` starts it, and Dash's messages wait until it has set the page up.

import { present } from "./dom.mjs";
import { deliver, onCallbackLost, onMessage } from "./net/dash.mjs";
import { NO_ANSWER } from "./net/http.mjs";
import { opening } from "./net/prefetch.mjs";
import { setUpPreview } from "./net/preview.mjs";
import { setUpTelling } from "./net/stores.mjs";
import { setUpStream, want } from "./net/stream.mjs";
import { setUpDropping } from "./net/upload.mjs";
import { setUpExporting } from "./page/export-menu.mjs";
import { setUpFields } from "./page/fields.mjs";
import { setUpGlossary } from "./page/glossary.mjs";
import { frameLeft, setUpHistory } from "./page/history.mjs";
import { setUpSharing } from "./page/sharing.mjs";
import { setUpShell } from "./page/shell.mjs";
import { accept, setUpControls } from "./page/sidebar.mjs";
import { setUpEditor } from "./page/staircase-editor.mjs";
import { setUpStorage } from "./page/storage.mjs";
import { setUpStory } from "./page/story.mjs";
import { setUpAddress } from "./page/url.mjs";
import { setUpGestures } from "./player/gestures.mjs";
import { setUpGraphs } from "./player/graphs.mjs";
import { setUpPlayer } from "./player/playback.mjs";
import { setUpMotion } from "./player/reduced-motion.mjs";
import { setUpStatus } from "./player/status.mjs";
import { setUpThermometer } from "./player/thermometer.mjs";
import { changed, mention, state } from "./state.mjs";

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
