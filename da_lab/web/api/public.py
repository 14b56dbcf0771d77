"""The public routes under `/api`, for other programs. docs/hosting.md lists them."""

import io
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, request, send_file

import da_core
from da_core import InputError, Limit
from da_lab.figures.style import Style
from da_lab.formats.controllers.credit import Credit
from da_lab.runs.run import Run
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import COST, Overlay, numbered_costs
from da_lab.scoring.own_problem import OwnProblemScore
from da_lab.web.api.serialise import frame_json, run_json
from da_lab.web.lab import Lab, staircase_policy, witsenhausen_problem
from da_lab.web.serving.requests import json_blueprint, json_body, object_field, watcher_field
from da_lab.web.uploads import uploaded_file

# A response holds this many frames if mappings have 1 or 2 inputs, which is about half a megabyte either way.
FRAMES_PER_RESPONSE = {1: 60, 2: 8}
MAX_OVERLAYS = 7
MAX_EXPORT_BYTES = 4 * 2**20


def _parse_overlay(style: int, given: Any) -> Overlay:
    def points(values: Any, rows: int) -> Any:
        return np.array(values, float).reshape(rows, -1).clip(-1e9, 1e9)

    curves = {name: points(xy, 2) for name, xy in given["curves"].items()}
    if (history := points(given.get("history", []), 1)[0]).size:
        curves[COST] = numbered_costs(history)
    return Overlay(str(given["label"]), style, curves)


def _parse_overlays(given: Any) -> list[Overlay]:
    try:
        return [_parse_overlay(style, overlay) for style, overlay in enumerate(given[:MAX_OVERLAYS], 1)]
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError("overlays must be a list, each with a label and curves.") from None


def blueprint(lab: Lab) -> Blueprint:
    api, scheduler = json_blueprint("witsenhausen_api"), lab.scheduler

    @api.post("/runs")
    def join() -> dict[str, Any]:
        body = json_body()
        return run_json(lab.join(object_field(body, "settings"), watcher_field(body)))

    @api.get("/runs/<run_id>")
    def frames(run_id: str) -> dict[str, Any]:
        start = int(Limit("from", 0, 10**6, whole=True).check(request.args.get("from", 0)))
        run = scheduler.watch(run_id, watcher_field(request.args)) or abort(404, "There is no such run.")
        state, computed = run.snapshot()
        batch = (
            computed[start : start + FRAMES_PER_RESPONSE[max(len(m.axes) for m in computed[0].mappings)]]
            if computed
            else []
        )
        return {
            "state": state,
            "message": run.message,
            "place": scheduler.place(run),
            "total": len(computed),
            "frames": [frame_json(frame) for frame in batch],
        }

    @api.post("/leave")
    def leave() -> dict[str, Any]:
        scheduler.leave(watcher_field(json_body()))
        return {}

    @api.post("/staircase")
    def score_staircase() -> dict[str, Any]:
        body = json_body()
        problem = witsenhausen_problem(object_field(body, "settings"))
        policy = staircase_policy(body.get("levels"), body.get("thresholds"))
        return frame_json((lab.improve if body.get("improve") else da_core.frame_of)(problem, policy))

    @api.post("/export")
    def export() -> Response:
        from da_lab.exports.export import Export  # Importing Matplotlib would slow every start-up.

        request.max_content_length = MAX_EXPORT_BYTES
        body = json_body()
        watcher = watcher_field(body)
        run = scheduler.get(str(body.get("run"))) or abort(
            404, "The server no longer has this run. Press Run."
        )
        if not (computed := run.frames[:]):
            raise InputError("That can be exported once the run has finished.")
        index = int(Limit("frame", 0, len(computed) - 1, whole=True).check(body.get("frame")))
        job = Export(
            PlotContext(run.settings, computed, index),
            str(body.get("format")),
            str(body["plot"]) if body.get("plot") else None,
            str(body.get("size", "column")),
            bool(body.get("half")),
            Credit([str(body.get("author", ""))], str(body.get("ai_assistance") or "")),
            _parse_overlays(body.get("overlays", [])),
            Style.read(body),
        )
        content = io.BytesIO(lab.export(job, watcher))
        return send_file(content, as_attachment=True, download_name=job.file_name())

    @api.get("/export/progress")
    def export_progress() -> dict[str, float]:
        return {"share": lab.export_progress(watcher_field(request.args))}

    @api.post("/import")
    def import_file() -> dict[str, Any]:
        query = request.args
        imported = lab.import_file(uploaded_file, query.get("name", "file"), query.get("column"), query)
        if isinstance(imported, Run):
            return {"run": run_json(imported) | {"foreign": lab.is_foreign(imported.settings)}}
        if isinstance(imported, OwnProblemScore):
            return imported.summary()
        frame = (lab.improve if query.get("improve") else lab.frame_of)(imported.problem, imported.policy)
        return {**imported.summary(), "frame": frame_json(frame)}

    @api.post("/map")
    def sweep() -> dict[str, Any]:
        body = json_body()
        points = lab.sweep_points(object_field(body, "settings"), watcher_field(body))
        rows = [({} if p.pending else vars(p)) | {"settings": p.settings.as_dict()} for p in points]
        return {"points": rows, "left": sum(point.pending for point in points)}

    @api.route("/<path:_>", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
    def unknown(_: str) -> Response:
        """Answer in JSON, where Dash would answer with the page and Flask with HTML."""
        abort(404 if request.method == "GET" else 405, "There is no such route, or it takes another method.")

    return api
