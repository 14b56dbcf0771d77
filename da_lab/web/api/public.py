"""The routes under `/api`, for other programs. docs/hosting.md has their table."""

import io
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, request, send_file

import da_core
from da_core import InputError, Limit
from da_lab.figures.style import Style
from da_lab.formats.controllers.credit import Credit
from da_lab.runs import Run
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import COST, Overlay, numbered_costs
from da_lab.scoring.own_problem import Rescored
from da_lab.web.api.serialise import frame_json, run_json
from da_lab.web.lab import Lab, plain_problem, staircase
from da_lab.web.serving.requests import json_blueprint, json_body, object_in, watcher_of
from da_lab.web.uploads import uploaded_file

# Frames in one answer, by the most inputs that a mapping has: about half a megabyte either way.
BATCH = {1: 60, 2: 8}
# An export may carry the curves of this many overlays.
MOST_OVERLAYS = 7
MOST_EXPORT_BYTES = 4 * 2**20


def _overlay(style: int, given: Any) -> Overlay:
    def points(values: Any, rows: int) -> Any:
        return np.array(values, float).reshape(rows, -1).clip(-1e9, 1e9)

    curves = {name: points(xy, 2) for name, xy in given["curves"].items()}
    if (history := points(given.get("history", []), 1)[0]).size:
        curves[COST] = numbered_costs(history)
    return Overlay(str(given["label"]), style, curves)


def _overlays(given: Any) -> list[Overlay]:
    try:
        return [_overlay(style, one) for style, one in enumerate(given[:MOST_OVERLAYS], 1)]
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError("overlays must be a list, each with a label and curves.") from None


def routes(lab: Lab) -> Blueprint:
    api, manager = json_blueprint("witsenhausen_api"), lab.manager

    @api.post("/runs")
    def join() -> dict[str, Any]:
        body = json_body()
        return run_json(lab.join(object_in(body, "settings"), watcher_of(body)))

    @api.get("/runs/<run_id>")
    def frames(run_id: str) -> dict[str, Any]:
        start = int(Limit("from", 0, 10**6, whole=True).check(request.args.get("from", 0)))
        run = manager.watch(run_id, watcher_of(request.args)) or abort(404, "There is no such run.")
        state, known = run.snapshot()
        batch = known[start : start + BATCH[max(len(m.axes) for m in known[0].mappings)]] if known else []
        return {
            "state": state,
            "message": run.message,
            "place": manager.place(run),
            "total": len(known),
            "frames": [frame_json(frame) for frame in batch],
        }

    @api.post("/leave")
    def leave() -> dict[str, Any]:
        manager.leave(watcher_of(json_body()))
        return {}

    @api.post("/staircase")
    def score_staircase() -> dict[str, Any]:
        body = json_body()
        problem = plain_problem(object_in(body, "settings"))
        policy = staircase(body.get("levels"), body.get("thresholds"))
        return frame_json((lab.improve if body.get("improve") else da_core.frame_of)(problem, policy))

    @api.post("/export")
    def export() -> Response:
        from da_lab.exports.export import Export  # Matplotlib would add to every start-up

        request.max_content_length = MOST_EXPORT_BYTES
        body = json_body()
        watcher = watcher_of(body)
        run = manager.get(str(body.get("run"))) or abort(404, "The server no longer has this run. Press Run.")
        if not (known := run.frames[:]):
            raise InputError("That can be exported once the run has finished.")
        index = int(Limit("frame", 0, len(known) - 1, whole=True).check(body.get("frame")))
        wanted = Export(
            PlotContext(run.settings, known, index),
            str(body.get("format")),
            str(body["plot"]) if body.get("plot") else None,
            str(body.get("size", "column")),
            bool(body.get("half")),
            Credit([str(body.get("author", ""))], str(body.get("ai_assistance") or "")),
            _overlays(body.get("overlays", [])),
            Style.read(body),
        )
        content = io.BytesIO(lab.export(wanted, watcher))
        return send_file(content, as_attachment=True, download_name=wanted.file_name())

    @api.get("/export/progress")
    def export_progress() -> dict[str, float]:
        return {"share": lab.export_progress(watcher_of(request.args))}

    @api.post("/import")
    def bring_in() -> dict[str, Any]:
        query = request.args
        brought = lab.bring_in(uploaded_file, query.get("name", "file"), query.get("column"), query)
        if isinstance(brought, Run):
            return {"run": run_json(brought) | {"foreign": lab.foreign(brought.settings)}}
        if isinstance(brought, Rescored):
            return brought.summary()
        frame = (lab.improve if query.get("improve") else lab.frame_of)(brought.problem, brought.policy)
        return {**brought.summary(), "frame": frame_json(frame)}

    @api.post("/map")
    def sweep() -> dict[str, Any]:
        body = json_body()
        points = lab.map(object_in(body, "settings"), watcher_of(body))
        rows = [({} if p.pending else vars(p)) | {"settings": p.settings.as_dict()} for p in points]
        return {"points": rows, "left": sum(point.pending for point in points)}

    @api.route("/<path:_>", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
    def unknown(_: str) -> Response:
        """Dash would answer with the page, and Flask with HTML."""
        abort(404 if request.method == "GET" else 405, "There is no such route, or it takes another method.")

    return api
