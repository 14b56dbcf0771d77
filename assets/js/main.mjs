// The entry point of the page's browser code: it sets up every module once Dash has rendered the layout.
// `da_lab/web/page/index.py` loads it. Dash's callbacks import it, so their messages wait for that set-up.

import { waitForElement } from "./dom.mjs";
import { deliver, onCallbackFailure, onMessage } from "./net/dash.mjs";
import { CONNECTION_LOST } from "./net/http.mjs";
import { initialAction } from "./net/prefetch.mjs";
import { setUpPreview } from "./net/preview.mjs";
import { setUpStores } from "./net/stores.mjs";
import { requestRun, setUpStream } from "./net/stream.mjs";
import { setUpUpload } from "./net/upload.mjs";
import { setUpExportMenu } from "./page/export-menu.mjs";
import { select, setUpFields } from "./page/fields.mjs";
import { setUpGlossary } from "./page/glossary.mjs";
import { restoredFrame, setUpHistory } from "./page/history.mjs";
import { setUpSharing } from "./page/sharing.mjs";
import { setUpShell, showMode } from "./page/shell.mjs";
import { fillForm, setUpSidebar } from "./page/sidebar.mjs";
import { setUpStaircaseEditor } from "./page/staircase-editor.mjs";
import { setUpStorage } from "./page/storage.mjs";
import { setUpStory } from "./page/story.mjs";
import { setUpUrl } from "./page/url.mjs";
import { setUpGestures } from "./player/gestures.mjs";
import { setUpGraphs } from "./player/graphs.mjs";
import { setUpPlayback } from "./player/playback.mjs";
import { setUpReducedMotion } from "./player/reduced-motion.mjs";
import { setUpStatus } from "./player/status.mjs";
import { setUpThermometer } from "./player/thermometer.mjs";
import { changed, flashNotice, state } from "./state.mjs";

/** @import { Action } from "./state.mjs" */

/** @param {Action} action An action that names no run keeps the current run. */
function dispatch(action) {
  state.view = action.view ?? state.view;
  if (action.story !== undefined) Object.assign(state, { story: action.story, guess: action.guess ?? null });
  for (const [id, value] of Object.entries(action.select ?? {})) select(id, value);
  state.presenting = action.present ?? state.presenting;
  showMode();
  if (action.unchecked && action.settings) fillForm(action.settings);
  if (action.settings || action.id) requestRun(action);
  changed();
}

const [firstAction] = await Promise.all([initialAction, waitForElement("lab")]);

// Listeners run in this order. The shell comes first, since the others draw whichever view it shows.
setUpShell();
setUpStory();
setUpReducedMotion();
setUpStorage();
setUpFields();
setUpThermometer();
setUpSidebar();
setUpPreview();
setUpGestures();
setUpGraphs();
setUpPlayback();
setUpStatus();
setUpUrl();
setUpHistory(dispatch);
setUpSharing();
setUpStores();
setUpExportMenu();
setUpGlossary();
setUpStaircaseEditor();
setUpUpload();
setUpStream(fillForm);

onMessage("to-action", dispatch);
onMessage("to-notice", flashNotice);
onCallbackFailure(() => flashNotice(CONNECTION_LOST));

// After a reload, the frame that was last shown is newer than the frame in the URL.
dispatch({ ...firstAction, frame: restoredFrame() ?? firstAction.frame });

export const receive = deliver;
