"""The routes that the page's scripts call."""

from typing import Any

from flask import Blueprint, abort, request

import da_core
from da_core import InputError
from da_core.limits import Limit
from da_lab.own.problem_file import ProblemFile
from da_lab.own.settings import parse
from da_lab.page.wire import frame_json, run_json
from da_lab.runs import RunManager

# Frames in one answer, by the most inputs that a mapping has: about half a megabyte either way.
BATCH = {1: 60, 2: 8}
MOST_LEVELS = 12
FURTHEST = 200


def json_body() -> dict[str, Any]:
    if not isinstance(body := request.get_json(), dict):
        raise InputError("The request must be a JSON object.")
    return body


def watcher_of(given: Any) -> str:
    if not (isinstance(watcher := given.get("watcher"), str) and 0 < len(watcher) <= 64):
        raise InputError("watcher must be text of 1 to 64 characters.")
    return watcher


def settings_of(body: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(given := body.get("settings"), dict):
        raise InputError("settings must be a JSON object.")
    return given


def builtin_problem(given: Any) -> da_core.Witsenhausen:
    """Witsenhausen's problem at the k and σ of `given`."""
    return da_core.Witsenhausen(**{name: given[name] for name in ("k", "sigma") if name in given})


def _numbers(body: dict[str, Any], name: str, low: float) -> list[float]:
    if not (isinstance(given := body.get(f"{name}s"), list) and len(given) <= MOST_LEVELS):
        raise InputError(f"{name}s must be a list of at most {MOST_LEVELS} numbers.")
    return [Limit(f"{name} {place}", low, FURTHEST).check(value) for place, value in enumerate(given, 1)]


def routes(manager: RunManager, file: ProblemFile | None) -> Blueprint:
    api = Blueprint("api", __name__, url_prefix="/api")

    @api.post("/runs")
    def join() -> dict[str, Any]:
        body = json_body()
        return run_json(manager.join(parse(file, settings_of(body)), watcher_of(body)))

    @api.get("/runs/<run_id>")
    def frames(run_id: str) -> dict[str, Any]:
        start = int(Limit("from", 0, 10**6, whole=True).check(request.args.get("from", 0)))
        run = manager.watch(run_id, watcher_of(request.args)) or abort(404, "There is no such run.")
        state, known = run.state, run.frames[:]  # in this order, so that "done" implies every frame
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
    def staircase() -> dict[str, Any]:
        """Score a student's odd staircase, as it stands or after the quench."""
        body = json_body()
        problem = builtin_problem(settings_of(body))
        levels, thresholds = _numbers(body, "level", -FURTHEST), _numbers(body, "threshold", 0.01)
        if sorted(set(thresholds)) != thresholds:
            raise InputError("Each threshold must be above the one before it.")
        policy = da_core.Policy(da_core.PiecewiseAffine.odd(thresholds, levels, [0] * len(levels)))
        if not body.get("improve"):
            return frame_json(da_core.frame_of(problem, policy))
        with manager.heavy():
            *_, last = da_core.improve(problem, policy)
        return frame_json(last)

    return api
