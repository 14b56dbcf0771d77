"""What callbacks and the browser modules tell each other. Each message is the data of a `dcc.Store`.

The browser writes:
    RUN           The run on show, as a `Page`; again when it gets a first frame, ends, or changes its look.
    `on_show(v)`  The same, but only while view v is on show, and also at each transition.
    VIEW          The name of the view on show.
    FRAME         The number of the frame on show, while the Export menu is open.
    `frame_in(v)` That number again, while view v is on show.
    `pointer(g)`  The key of the point of graph g that is under the pointer or was tapped; else None.

Callbacks write, and the browser acts:
    `wish(…)`     Start a run, or open a view.
    `notify(…)`   Show a sentence for a moment.
    `layer(g)`    Traces to draw over graph g in every frame.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dash import Dash, Input, dcc, set_props
from dash.exceptions import PreventUpdate

from da_core import Limit
from da_lab.figures.palette import THEMES
from da_lab.figures.with_plotly import Look
from da_lab.runs import Run
from da_lab.scenes.context import PlotContext
from da_lab.settings import Settings, one_of
from da_lab.web.lab import Lab
from da_lab.web.serving.requests import object_in, watcher_of

RUN, FRAME, VIEW = "run-on-show", "frame-on-show", "view-on-show"
FRAME_COUNT = Limit("frame", 0, 10**6, whole=True)
# The browser is told of every change to a component whose id starts with one of these.
WATCHED = {"to-": "data", "layer-": "data", "slider-": "value"}


def on_show(view: str) -> str:
    return f"run-in-{view}"


def frame_in(view: str) -> str:
    return f"frame-in-{view}"


def layer(graph: str) -> str:
    return f"layer-{graph}"


def pointer(graph: str) -> str:
    return f"pointer-{graph}"


def wish(**wanted: Any) -> None:
    """The fields are those of `Wish` in assets/state.mjs."""
    set_props("to-wish", {"data": wanted})


def notify(sentence: str) -> None:
    set_props("to-notice", {"data": sentence})


def stores() -> list[dcc.Store]:
    return [dcc.Store(name) for name in (RUN, FRAME, VIEW, "to-wish", "to-notice")]


def connect(app: Dash) -> None:
    """Hand each watched value to `receive` in assets/main.mjs."""
    for name in app.layout:
        for start, watched in WATCHED.items():
            if isinstance(name, str) and name.startswith(start):
                call = f"async (value) => (await import('lab/main.mjs')).receive({name!r}, value)"
                app.clientside_callback(call, Input(name, watched), prevent_initial_call=True)


@dataclass(frozen=True)
class Page:
    """What one browser tab has on show. `count` is the number of frames that it knows of."""

    watcher: str
    id: str
    settings: Mapping[str, Any]
    count: int
    look: Look
    choices: Mapping[str, Any]

    @classmethod
    def read(cls, given: Mapping[str, Any] | None) -> "Page":
        """In a callback, nothing happens while there is no run."""
        if given is None:
            raise PreventUpdate
        look = object_in(given, "look")
        return cls(
            watcher_of(given),
            str(given.get("id") or ""),
            object_in(given, "settings"),
            int(FRAME_COUNT.check(given.get("count"))),
            Look(
                one_of("theme", look.get("theme"), [*THEMES]), Limit("size", 1, 200).check(look.get("size"))
            ),
            object_in(given, "choices"),
        )

    def run(self, lab: Lab, count: int) -> Run:
        return lab.manager.recall(self.id, lambda: Settings.parse(self.settings, lab.kinds), count)

    def shown(self, lab: Lab, index: int | None = None) -> PlotContext:
        """The run at frame `index`, or else at the last frame that the tab knew of."""
        if not self.count:
            raise PreventUpdate
        if index is None:
            run = self.run(lab, self.count)
            return PlotContext(run.settings, run.frames[: self.count], -1, self.choices)
        index = int(FRAME_COUNT.check(index))
        run = self.run(lab, max(self.count, index + 1))
        return PlotContext(run.settings, run.frames[:], index, self.choices)
