"""The page's main route, which sends a run's rendered frames for the player to show from memory.

A `dcc.Interval` shows nothing at all once its callback is slower than its period. So the browser polls this
route with one request in flight, and a slow link only slows the picture. Each request has all that is needed
to answer it, so any worker of a server can.
"""

from dataclasses import replace
from typing import Any

from flask import Blueprint

from da_lab.blas import one_thread
from da_lab.figures.packing import FigurePacker
from da_lab.runs.run import Run, run_id
from da_lab.scenes.catalogue import PLOTS, studies_of
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.histories import temperature_range
from da_lab.web.api.rendering import render_frame, requested_plots
from da_lab.web.client import Client, frame_number, with_leading_controller
from da_lab.web.lab import Lab
from da_lab.web.serving.requests import json_blueprint, json_body
from da_lab.web.views import offered_views

# A response ends after this many frames, or once it is past this many bytes.
MAX_FRAMES = 60
MAX_BYTES = 500_000


def _follow(lab: Lab, client: Client) -> Run:
    """Go on watching the client's run, and start it here if this worker does not have it."""
    run = lab.scheduler.watch(client.run_id, client.watcher) if client.run_id else None
    # A run from a file has an id of its own, and is shown even if its problem is not cached.
    if run and (run.live or run.reusable or run.state == "error" or run.id != run_id(run.settings)):
        return run
    return lab.join(client.settings, client.watcher)


def _describe(lab: Lab, run: Run) -> dict[str, Any]:
    """The fields of a `Run` of assets/js/state.mjs that never change."""
    settings = run.settings
    foreign = ""
    if lab.is_foreign(settings):
        foreign = f"On show, from a file: {settings.describe()}. Run goes back to the settings above."
    return {
        "id": run.id,
        "settings": settings.as_dict(),
        "foreign": foreign,
        "views": offered_views(settings.kind, bool(foreign)),
    }


def _render(
    context: PlotContext, packer: FigurePacker, start: int, stop: int, with_whole_run: bool
) -> dict[str, Any]:
    """Render as many of the frames from `start` to `stop` as fit into one response."""
    frames = []
    for index in range(start, min(stop, start + MAX_FRAMES, len(context.frames))):
        frames.append(render_frame(context.at(index), packer))
        if packer.size > MAX_BYTES:
            break
    summary = None
    if with_whole_run and context.frames:
        summary = {
            "figures": packer.figures(context, whole_run=True),
            "temperatures": temperature_range(context)[::-1],
            "transitions": [frame.index for frame in context.frames if frame.transition],
            "suddenTransitions": context.sudden_transitions,
            "lackedPlots": [name for name, plot in PLOTS.items() if not plot.needs(context.frames[0])],
            "progress": context.frame.progress,
            "cost": context.frame.cost,
        }
    return {"start": start, "frames": frames, "wholeRun": summary, "parts": packer.parts}


def blueprint(lab: Lab) -> Blueprint:
    routes = json_blueprint("witsenhausen_stream")

    @routes.post("/stream")
    def stream_frames() -> dict[str, Any]:
        """The body has the fields of a `Client`, and these:

        follow: Whether to start the run or keep it going. If false, only the client's known frames count.
        plots: The names of the plots to draw.
        start, stop: The range of frames to render.
        lastIfDone: Whether a finished run's last frame is to be rendered in place of that range.
        known, awaited: How many frames the client's plots of the whole run cover, and how many studies
            they lack. Those plots are drawn again only if either number has changed.
        """
        body = json_body()
        client, plots = Client.parse(body), requested_plots(body)
        start, stop, known = (frame_number(body.get(name)) for name in ("start", "stop", "known"))
        run = _follow(lab, client) if body.get("follow") else client.run(lab, client.frame_count)
        state, frames = run.snapshot()
        frames = frames if body.get("follow") else frames[: client.frame_count]
        if body.get("lastIfDone") and state == "done":
            start, stop = len(frames) - 1, len(frames)
        context = PlotContext(run.settings, frames, -1, client.choices)
        offered = [plot for plot in plots.values() if frames and plot.needs(frames[0])]
        studies = studies_of(offered, context)
        context = replace(context, found=lab.request_studies(studies, f"{client.watcher} plots"))
        awaited = len(studies) - len(context.found)
        with_whole_run = len(frames) > known or awaited != (body.get("awaited") or 0)
        with one_thread():
            rendered = _render(
                with_leading_controller(context),
                FigurePacker(plots, client.look, run.id),
                start,
                stop,
                with_whole_run,
            )
        return {
            "run": _describe(lab, run),
            "state": state,
            "message": run.message,
            "place": lab.scheduler.place(run),
            "total": len(frames),
            "awaited": awaited,
            **rendered,
        }

    return routes
