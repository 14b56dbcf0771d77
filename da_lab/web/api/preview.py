"""The preview's route, which relaxes a frame of the current run at the settings of a dragged slider."""

import math
from dataclasses import replace
from typing import Any

from flask import Blueprint

from da_core import InputError, Thermometer
from da_lab.figures.packing import FigurePacker
from da_lab.runs.request_limiter import Busy
from da_lab.scenes.context import PlotContext
from da_lab.scenes.preview import preview_sentence, previewed_plots
from da_lab.settings import Settings
from da_lab.shapes import last_annealing_frame
from da_lab.web.api.rendering import render_frame, requested_plots
from da_lab.web.client import Client, frame_number
from da_lab.web.lab import Lab
from da_lab.web.serving.requests import json_blueprint, json_body, object_field


def _relax(context: PlotContext, settings: Settings) -> PlotContext | None:
    """Relax the context's frame at other settings, or return None if the frame does not suit them.

    Any fault in the settings is left for their own run to report.
    """
    # A quenched frame goes back to the coldest temperature that it has been through.
    warm = last_annealing_frame(context.frames[: context.run_frame.index + 1])
    try:
        thermometer = Thermometer(settings.kind.engine_problem(settings.problem))
        frame = thermometer.adopt(context.frame, warm.temperature if warm else None)
    except InputError:
        return None
    # The preview of a quenched frame is drawn as that frame is, with each input given to its likeliest model.
    frame = replace(frame, temperature=context.frame.temperature)
    return PlotContext(settings, [frame]) if math.isfinite(frame.objective) else None


def blueprint(lab: Lab) -> Blueprint:
    routes = json_blueprint("witsenhausen_preview")

    @routes.post("/preview")
    def preview() -> dict[str, Any]:
        """The body has the fields of a `Client`, and these:

        frame: The index of the run's frame to start from.
        dragged: The settings at the slider's position.
        plots: The names of the plots to draw.

        A busy server answers `dropped`, which is not an error. If there can be no preview, `frame` is null.
        """
        body = json_body()
        client, plots = Client.parse(body), requested_plots(body)
        settings = Settings.parse(object_field(body, "dragged"), lab.kinds)
        if not client.frame_count:
            raise InputError("There is no frame to preview yet.")
        try:
            context = client.context(lab, frame_number(body.get("frame")))
            with lab.scheduler.best_effort():
                relaxed = _relax(context, settings)
        except Busy:
            return {"dropped": True}
        if relaxed is None:
            return {"frame": None}
        packer = FigurePacker(previewed_plots(plots, context), client.look, client.run_id)
        return {
            "frame": render_frame(relaxed, packer) | {"narration": preview_sentence(relaxed, context)},
            "parts": packer.parts,
        }

    return routes
