"""The thermometer's route: relax the state on show at a temperature of the viewer's choice.

Where a state ends depends on where it has been. So the page keeps it, packed as a run file of one frame,
and sends it back with the next temperature. The server remembers nothing, and any worker can answer.
"""

import base64
import binascii
from dataclasses import replace
from typing import Any

from flask import Blueprint, request

from da_core import Frame, InputError
from da_lab.figures.packing import Reel
from da_lab.formats.runs.run_file import StoredRun, pack, unpack
from da_lab.scenes.captions import held
from da_lab.scenes.context import PlotContext
from da_lab.web.api.rendering import moment, plots_in
from da_lab.web.lab import Lab
from da_lab.web.messages import FRAME_COUNT, Page
from da_lab.web.page import controller_choice
from da_lab.web.serving.requests import json_blueprint, json_body

# Room for several controllers of two inputs, each with its local models.
MOST_BYTES = 8 * 2**20


def _packed(frame: Frame) -> str:
    return base64.b64encode(pack(StoredRun({}, None, [replace(frame, contest=None)]))).decode()


def unpacked(text: Any, shown: PlotContext) -> Frame:
    try:
        (frame,) = unpack(base64.b64decode(str(text)), whole=False).frames
    except (binascii.Error, ValueError):
        raise InputError("The state that was held is damaged. Let go, and take hold again.") from None
    if not shown.kind.fits([frame]):
        raise InputError("The state that was held belongs to another run. Let go, and take hold again.")
    return replace(frame, index=shown.frame.index)


def holding(lab: Lab) -> Blueprint:
    blueprint = json_blueprint("witsenhausen_holding")

    @blueprint.post("/hold")
    def hold() -> dict[str, Any]:
        """The body is a `Page`, and besides:

        frame: The number of the run's frame that was taken hold of.
        state: From the last answer; null to start from that frame.
        temperature: As typed.
        trials: Whether trial moves compete with the state. Each different number above 0 draws others.
        plots: The names of those to draw.
        """
        request.max_content_length = MOST_BYTES
        body = json_body()
        page, plots = Page.read(body), plots_in(body)
        if not page.count:
            raise InputError("There is no frame to take hold of yet.")
        shown = controller_choice.settled(page.shown(lab, body.get("frame")))
        start = unpacked(body["state"], shown) if body.get("state") else shown.frame
        trials = int(FRAME_COUNT.check(body.get("trials") or 0))
        shown = replace(shown, held=lab.hold(shown.settings, start, body.get("temperature"), trials))
        reel = Reel(plots, page.look, page.id)
        drawn = moment(shown, reel) | {"narration": held(shown, tried=trials > 0)}
        return {"moment": drawn, "parts": reel.parts, "state": _packed(shown.frame)}

    return blueprint
