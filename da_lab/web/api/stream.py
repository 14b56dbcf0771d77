"""The page's main route: the frames of a run, drawn and worded, for the player to show from memory.

A `dcc.Interval` shows nothing at all once its callback is slower than its period. So the browser keeps
one request in flight instead, and a slow link only slows the picture. Each request says all that is
needed to answer it, so any worker of a server can.
"""

from dataclasses import replace
from typing import Any

from flask import Blueprint

from da_lab.blas import one_thread
from da_lab.figures.packing import Reel
from da_lab.runs import Run
from da_lab.runs.run import run_id
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.histories import temperature_range
from da_lab.web.api.rendering import moment, plots_in
from da_lab.web.lab import Lab
from da_lab.web.messages import FRAME_COUNT, Page
from da_lab.web.page import controller_choice
from da_lab.web.serving.requests import json_blueprint, json_body
from da_lab.web.views import offered_views

# An answer ends after this many frames, or once it is past this many bytes.
MOST_FRAMES = 60
MOST_BYTES = 500_000


def _follow(lab: Lab, page: Page) -> Run:
    """Go on watching the page's run, starting it here if this worker does not have it."""
    run = lab.manager.watch(page.id, page.watcher) if page.id else None
    # A run from a file has an id of its own, and is shown even if its problem is not cached.
    if run and (run.live or run.reusable or run.state == "error" or run.id != run_id(run.settings)):
        return run
    return lab.join(page.settings, page.watcher)


def _facts(lab: Lab, run: Run) -> dict[str, Any]:
    settings = run.settings
    foreign = ""
    if lab.foreign(settings):
        foreign = f"On show, from a file: {settings.describe()}. Run goes back to the settings above."
    return {
        "id": run.id,
        "settings": settings.as_dict(),
        "foreign": foreign,
        "views": offered_views(settings.kind, bool(foreign)),
    }


def _pictures(shown: PlotContext, reel: Reel, start: int, stop: int, outdated: bool) -> dict[str, Any]:
    frames = []
    for index in range(start, min(stop, start + MOST_FRAMES, len(shown.frames))):
        frames.append(moment(shown.at(index), reel))
        if reel.size > MOST_BYTES:
            break
    whole = None
    if outdated and shown.frames:
        whole = {
            "cards": reel.cards(shown, whole_run=True),
            "temperatures": temperature_range(shown)[::-1],
            "transitions": [frame.index for frame in shown.frames if frame.transition],
            "progress": shown.frame.progress,
            "cost": shown.frame.cost,
        }
    return {"frames": frames, "whole": whole, "parts": reel.parts}


def stream(lab: Lab) -> Blueprint:
    blueprint = json_blueprint("witsenhausen_stream")

    @blueprint.post("/stream")
    def frames() -> dict[str, Any]:
        """The body is a `Page`, and besides:

        follow: Whether the run should go on, or start. If not, only the frames that the page knows count.
        plots: The names of those to draw.
        start, stop: The frames to draw.
        known, awaited: How many frames the page's plots of the whole run hold, and how many studies they
            lack. They are drawn again only if that has changed.
        """
        body = json_body()
        page, plots = Page.read(body), plots_in(body)
        start, stop, known = (int(FRAME_COUNT.check(body.get(name))) for name in ("start", "stop", "known"))
        run = _follow(lab, page) if body.get("follow") else page.run(lab, page.count)
        state, frames = run.snapshot()
        frames = frames if body.get("follow") else frames[: page.count]
        shown = PlotContext(run.settings, frames, -1, page.choices)
        offered = [plot for plot in plots.values() if frames and plot.needs(frames[0])]
        studies = [study for plot in offered for study in plot.studies(shown)]
        shown = replace(shown, found=lab.study(studies, f"{page.watcher} plots"))
        awaited = len(studies) - len(shown.found)
        outdated = len(frames) > known or awaited != (body.get("awaited") or 0)
        with one_thread():
            pictures = _pictures(
                controller_choice.settled(shown), Reel(plots, page.look, run.id), start, stop, outdated
            )
        return {
            "run": _facts(lab, run),
            "state": state,
            "message": run.message,
            "place": lab.manager.place(run),
            "total": len(frames),
            "awaited": awaited,
            **pictures,
        }

    return blueprint
