"""The routes behind the Export menu and the import panel."""

import io
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, request, send_file

import da_core
from da_core import InputError
from da_core.builtin.views import final_frame
from da_core.limits import Limit
from da_lab.files import run_file, scoring
from da_lab.own.problem_file import ProblemFile
from da_lab.own.settings import source_of
from da_lab.page.api import builtin_problem, json_body, watcher_of
from da_lab.page.wire import frame_json, run_json
from da_lab.runs import RunManager

# An export carries the curves of up to six pins.
MOST_EXPORT_BYTES = 4 * 2**20
MOST_UPLOAD_BYTES = 64 * 2**20


def _overlays(given: Any) -> list[Any]:
    from da_lab.figures.plots import COLOURS, Overlay

    def points(values: Any, rows: int) -> Any:
        return np.array(values, float).reshape(rows, -1).clip(-1e9, 1e9)

    try:
        return [
            Overlay(
                str(one["label"]),
                {name: tuple(points(xy, 2)) for name, xy in one["curves"].items()},
                points(one.get("history", []), 1)[0],
            )
            for one in given[: len(COLOURS)]
        ]
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError("overlays must be a list, each with a label and curves.") from None


def routes(manager: RunManager, file: ProblemFile | None) -> Blueprint:
    api = Blueprint("files", __name__, url_prefix="/api")
    progress: dict[str, float] = {}  # of the exports under way, by watcher

    @api.post("/export")
    def export() -> Response:
        from da_lab.files.exports import Export  # Matplotlib would add to every start-up

        request.max_content_length = MOST_EXPORT_BYTES
        body = json_body()
        watcher = watcher_of(body)
        run = manager.get(str(body.get("run"))) or abort(404, "The server no longer has this run. Press Run.")
        frames = run.frames[:]
        if not frames or (body.get("format") == "darun" and not frames[-1].result):
            raise InputError("That can be exported once the run has finished.")
        wanted = Export(
            run.settings,
            frames,
            str(body.get("format")),
            str(body["plot"]) if body.get("plot") else None,
            int(Limit("frame", 0, len(frames) - 1, whole=True).check(body.get("frame"))),
            str(body.get("size", "column")),
            bool(body.get("half")),
            [str(body.get("author", ""))],
            _overlays(body.get("overlays", [])),
        )
        try:
            with manager.heavy():
                content = wanted.content(lambda share: progress.update({watcher: share}))
        finally:
            progress.pop(watcher, None)
        return send_file(io.BytesIO(content), as_attachment=True, download_name=wanted.file_name())

    @api.get("/export/progress")
    def export_progress() -> dict[str, float]:
        return {"share": progress.get(watcher_of(request.args), 0.0)}

    @api.post("/import")
    def bring_in() -> dict[str, Any]:
        """The body is the file. A controller that names no k and σ takes those of the query."""
        request.max_content_length = MOST_UPLOAD_BYTES
        query = request.args
        with manager.heavy():
            data = request.get_data()
            if query.get("name", "").lower().endswith(".py"):
                raise InputError("The page never loads code. Start da-lab with --problem-file instead.")
            if data.startswith(run_file.ZIP_START):
                run = manager.adopt(*run_file.read_run(data))
                # The sliders cannot describe the run of another problem than this server's.
                foreign = source_of(run.settings) != (file.digest if file else "")
                return {"run": run_json(run) | {"foreign": foreign}}
            scored = scoring.score(
                data,
                query.get("name", "file"),
                column=query.get("column") or None,
                otherwise=builtin_problem(query),
            )
            assert scored.result.policy is not None
            if query.get("improve"):
                *_, frame = da_core.improve(scored.problem, scored.result.policy)
            else:
                frame = final_frame(scored.problem, scored.result)
            return {**scored.summary(), "frame": frame_json(frame)}

    return api
