"""The preview's route: relax a frame of the run on show at the settings of a slider that is being dragged."""

import math
from typing import Any

from flask import Blueprint

from da_core import InputError, Thermometer
from da_lab.figures.packing import Reel
from da_lab.runs import Busy
from da_lab.scenes.context import PlotContext
from da_lab.scenes.preview import previewed_plots, previewed_words
from da_lab.settings import Settings
from da_lab.shapes import last_warm
from da_lab.web.api.rendering import moment, plots_in
from da_lab.web.lab import Lab
from da_lab.web.messages import FRAME_COUNT, Page
from da_lab.web.serving.requests import json_blueprint, json_body, object_in


def _relaxed(run: PlotContext, settings: Settings) -> PlotContext | None:
    """None if the frame does not suit `settings`. If they are at fault, their own run will say so."""
    # A quenched frame goes back to the coldest temperature that it has been through.
    warm = last_warm(run.frames[: run.base.index + 1])
    try:
        thermometer = Thermometer(settings.kind.stated(settings.problem))
        frame = thermometer.adopt(run.frame, warm.temperature if warm else None)
    except InputError:
        return None
    return PlotContext(settings, [frame]) if math.isfinite(frame.objective) else None


def previewing(lab: Lab) -> Blueprint:
    blueprint = json_blueprint("witsenhausen_previewing")

    @blueprint.post("/preview")
    def preview() -> dict[str, Any]:
        """The body is a `Page`, and besides:

        frame: The number of the run's frame to start from.
        wanted: The settings under the hand.
        plots: The names of those on show.

        A busy server answers `dropped`, which is no fault. If there can be no preview, `moment` is null.
        """
        body = json_body()
        page, plots = Page.read(body), plots_in(body)
        settings = Settings.parse(object_in(body, "wanted"), lab.kinds)
        if not page.count:
            raise InputError("There is no frame to preview yet.")
        try:
            run = page.shown(lab, int(FRAME_COUNT.check(body.get("frame"))))
            with lab.manager.spare():
                relaxed = _relaxed(run, settings)
        except Busy:
            return {"dropped": True}
        if relaxed is None:
            return {"moment": None}
        reel = Reel(previewed_plots(plots, run), page.look, page.id)
        return {
            "moment": moment(relaxed, reel) | {"narration": previewed_words(relaxed, run)},
            "parts": reel.parts,
        }

    return blueprint
