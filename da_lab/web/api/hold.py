"""The thermometer's route, which relaxes a state at a temperature of the viewer's choice.

Where a state ends depends on where it has been. So the page keeps the state, packed as a run file of one
frame, and sends it back with the next temperature. The server remembers nothing, and any of its workers can
answer.
"""

import base64
import binascii
from dataclasses import replace
from typing import Any

from flask import Blueprint, request

from da_core import Frame, InputError
from da_lab.figures.packing import FigurePacker
from da_lab.formats.runs.run_file import StoredRun, pack, unpack
from da_lab.scenes.captions import held_sentence
from da_lab.scenes.catalogue import studies_of
from da_lab.scenes.context import PlotContext
from da_lab.web.api.rendering import render_frame, requested_plots
from da_lab.web.client import Client, frame_number, with_leading_controller
from da_lab.web.lab import Lab
from da_lab.web.serving.requests import json_blueprint, json_body

# A state of several controllers of two inputs, each with its local models, fits within this size.
MAX_HOLD_BYTES = 8 * 2**20


def _pack_state(frame: Frame) -> str:
    return base64.b64encode(pack(StoredRun({}, None, [replace(frame, contest=None)]))).decode()


def unpack_state(text: Any, context: PlotContext) -> Frame:
    """Read a held state that the page sent back, and check that it belongs to the context's run."""
    try:
        (frame,) = unpack(base64.b64decode(str(text)), whole=False).frames
    except (binascii.Error, ValueError):
        raise InputError("The state that was held is damaged. Let go, and take hold again.") from None
    if not context.kind.fits([frame]):
        raise InputError("The state that was held belongs to another run. Let go, and take hold again.")
    return replace(frame, index=context.frame.index)


def blueprint(lab: Lab) -> Blueprint:
    routes = json_blueprint("witsenhausen_hold")

    @routes.post("/hold")
    def hold() -> dict[str, Any]:
        """The body has the fields of a `Client`, and these:

        frame: The index of the run's frame that the hold started from.
        state: The `state` of the last response, or null to start from that frame.
        temperature: The temperature, as typed.
        trials: A seed for trial moves that compete with the state, or 0 for none.
        plots: The names of the plots to draw.
        """
        request.max_content_length = MAX_HOLD_BYTES
        body = json_body()
        client, plots = Client.parse(body), requested_plots(body)
        if not client.frame_count:
            raise InputError("There is no frame to take hold of yet.")
        context = with_leading_controller(client.context(lab, body.get("frame")))
        start = unpack_state(body["state"], context) if body.get("state") else context.frame
        trials = frame_number(body.get("trials") or 0)
        context = replace(context, held=lab.hold(context.settings, start, body.get("temperature"), trials))
        studies = studies_of((plot for plot in plots.values() if plot.needs(context.frame)), context)
        context = replace(context, found=lab.finished_studies(studies))
        packer = FigurePacker(plots, client.look, client.run_id)
        rendered = render_frame(context, packer) | {"narration": held_sentence(context, tried=trials > 0)}
        return {"frame": rendered, "parts": packer.parts, "state": _pack_state(context.frame)}

    return routes
