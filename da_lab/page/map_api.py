"""The route behind the Map tab."""

from typing import Any

from flask import Blueprint

from da_lab.page.api import json_body, settings_of, watcher_of
from da_lab.runs import RunManager
from da_lab.sweeps import grid
from da_lab.sweeps.background import BackgroundSweeps

# About five minutes of one core. Larger sweeps are for the command line.
MOST_POINTS = 150


def routes(manager: RunManager) -> Blueprint:
    api = Blueprint("map", __name__, url_prefix="/api")
    sweeps = BackgroundSweeps(manager)

    @api.post("/map")
    def points() -> dict[str, Any]:
        body = json_body()
        wanted = grid(settings_of(body), MOST_POINTS)
        found = sweeps.watch(watcher_of(body), wanted)
        rows = [
            (vars(point) if point else {}) | {"settings": one.as_dict()}
            for one, point in zip(wanted, found, strict=True)
        ]
        return {"points": rows, "left": found.count(None)}

    return api
