"""What a browser tab says about itself in each request, so that the server needs no session."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from dash.exceptions import PreventUpdate

from da_core import Limit
from da_lab.figures.palette import THEMES
from da_lab.figures.with_plotly import Appearance
from da_lab.runs.run import Run
from da_lab.scenes.context import PlotContext
from da_lab.settings import Settings, one_of
from da_lab.web.lab import Lab
from da_lab.web.serving.requests import object_field, watcher_field

# The key of `PlotContext.choices` that names the controller to show.
CONTROLLER_CHOICE = "controller"


def frame_number(value: Any) -> int:
    """Check an index or a count of frames that came from the browser."""
    return int(Limit("frame", 0, 10**6, whole=True).check(value))


def with_leading_controller(context: PlotContext) -> PlotContext:
    """Fix the choice of controller at the leading one, so that all of a view's plots show the same one."""
    if not context.frames:
        return context
    name = context.frame.mappings[context.leading].name
    return replace(context, choices={**context.choices, CONTROLLER_CHOICE: name})


@dataclass(frozen=True)
class Client:
    """The state of one browser tab, as `clientState` in assets/js/selectors.mjs sends it.

    Attributes:
        watcher: The tab's id.
        run_id: The id of the tab's run, or "" before the run has started.
        settings: The run's settings, by their URL names and not yet checked.
        frame_count: How many of the run's frames the tab knows of.
        look: The tab's theme and font size.
        choices: What the viewer has chosen for the plots, by the control's id.
    """

    watcher: str
    run_id: str
    settings: Mapping[str, Any]
    frame_count: int
    look: Appearance
    choices: Mapping[str, Any]

    @classmethod
    def parse(cls, data: Mapping[str, Any] | None) -> "Client":
        """Read a request's body or a store's data. An empty store cancels the callback."""
        if data is None:
            raise PreventUpdate
        look = object_field(data, "look")
        return cls(
            watcher_field(data),
            str(data.get("id") or ""),
            object_field(data, "settings"),
            frame_number(data.get("count")),
            Appearance(
                one_of("theme", look.get("theme"), [*THEMES]), Limit("size", 1, 200).check(look.get("size"))
            ),
            object_field(data, "choices"),
        )

    def run(self, lab: Lab, min_frames: int) -> Run:
        """The tab's run. A worker that lacks the run reads it from the cache, or computes it again."""
        return lab.scheduler.recall(self.run_id, lambda: Settings.parse(self.settings, lab.kinds), min_frames)

    def context(self, lab: Lab, index: int | None = None) -> PlotContext:
        """The run at frame `index`, by default the last that the tab knows of.

        If the tab knows of no frame, the callback is cancelled.
        """
        if not self.frame_count:
            raise PreventUpdate
        if index is None:
            run = self.run(lab, self.frame_count)
            return PlotContext(run.settings, run.frames[: self.frame_count], -1, self.choices)
        index = frame_number(index)
        run = self.run(lab, max(self.frame_count, index + 1))
        return PlotContext(run.settings, run.frames[:], index, self.choices)
