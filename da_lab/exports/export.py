"""Every export, chosen by its extension: shared by the page's menu and `da-lab export`."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from da_core import InputError
from da_lab.exports.animation import gif_bytes
from da_lab.exports.drawing import DRAWING_FORMATS, Drawing, file_name
from da_lab.exports.html_player import html_player_bytes
from da_lab.figures.paper import LOG_WARNING, Warn
from da_lab.figures.style import PLAIN, Style
from da_lab.formats.controllers.credit import ANONYMOUS, Credit
from da_lab.formats.runs.array_export import mat_bytes, npz_bytes
from da_lab.formats.runs.csv_export import history_csv
from da_lab.formats.runs.own_result import usage_fields
from da_lab.runs.files import run_bytes
from da_lab.runs.study import Study
from da_lab.scenes.captions import caption
from da_lab.scenes.catalogue import PLOTS, Plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import HISTORY, mapping_plots, named_plot, offered_plots
from da_lab.scenes.costs.references import Overlay, with_overlays
from da_lab.scenes.scene import Panels, Scene

FORMATS = (*DRAWING_FORMATS, "gif", "html", "csv", "npz", "mat", "json", "darun")
# These plots draw columns of the history, so their CSV is the history.
HISTORY_PLOTS = (HISTORY, "cost", "temperature", "entropy", "terms", "model-count", "branches", "branch-gaps")


@dataclass(frozen=True)
class Export:
    """A request for one file from a run.

    Attributes:
        format: The file's extension, one of `FORMATS`.
        plot: The plot's name; by default, the first on offer.
        half: Whether to draw only the positive half.
        on_page: Whether the page asks, which may also name a plot that is not `Plot.exported`.
        warn: Called with each warning about a file that was made all the same.
    """

    context: PlotContext
    format: str
    plot: str | None = None
    size: str = "column"
    half: bool = False
    credit: Credit = ANONYMOUS
    overlays: Sequence[Overlay] = ()
    style: Style = PLAIN
    on_page: bool = False
    warn: Warn = LOG_WARNING

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise InputError(f"The format must be one of {', '.join(FORMATS)}, not {self.format!r:.40}.")
        if self.format == "darun" and not self.context.frames[-1].result:
            raise InputError("That can be exported once the run has finished.")
        if self.style != PLAIN and self.format not in DRAWING_FORMATS:
            raise InputError(
                f"Limits, labels and style are for {', '.join(DRAWING_FORMATS)}, not for {self.format}."
            )

    @property
    def _name(self) -> str:
        return self.plot or next(iter(offered_plots(self.context.frame)))

    @property
    def _plot(self) -> Plot:
        if self.on_page and self._name in PLOTS and PLOTS[self._name].needs(self.context.frame):
            return PLOTS[self._name]
        return named_plot(self._name, self.context.frame)

    @property
    def studies(self) -> Sequence[Study]:
        """The slow work that the plot needs. The caller passes its outcomes to `with_outcomes`."""
        return self._plot.studies(self.context) if self.format in DRAWING_FORMATS else ()

    def with_outcomes(self, found: Mapping[Study, Any]) -> "Export":
        return replace(self, context=replace(self.context, found=found))

    def file_name(self) -> str:
        return file_name(self.stem(self.plot), self.format)

    def stem(self, plot: str | None) -> str:
        kind, problem, frame = self.context.kind, self.context.problem, self.context.frame
        parts = [kind.title_of(problem)[:40].lower() if kind.origin(problem) else kind.name]
        parts += [f"{name}{value:g}" for name, value in kind.values(problem).items()]
        if self.format in (*DRAWING_FORMATS, "csv"):
            parts.append(plot or "mappings")
        if self.format not in ("gif", "html", "darun") and not frame.result:
            parts.append(f"frame{frame.index}")
        return "-".join(parts)

    def content(self, progress: Callable[[float], object] = lambda _: None) -> bytes:
        """The file's bytes. An animation reports its `progress`, from 0 to 1."""
        context, settings, frame = self.context, self.context.settings, self.context.frame
        named_settings = settings.as_dict()
        match self.format:
            case "gif":
                return gif_bytes(context, self.half, progress, self.warn)
            case "html":
                return html_player_bytes(context)
            case "csv":
                return self._csv()
            case "json":
                return context.kind.controller_file(context.problem, frame, named_settings, self.credit)
            case "npz" | "mat":
                pack = npz_bytes if self.format == "npz" else mat_bytes
                return pack(named_settings, context.frames, frame)
            case "darun":
                return run_bytes(settings, context.frames)
        return self.drawing().content(self.format, self.size, self.style, self.warn)

    def drawing(self) -> Drawing:
        context, settings, frame = self.context, self.context.settings, self.context.frame
        fields = {**settings.as_dict(), "frame": frame.index, "cost": frame.cost}
        fields |= {"constraints": usage} if (usage := usage_fields(frame.result)) else {}
        description = json.dumps(fields)
        return Drawing(
            self.picture(), self.stem(self.plot), f"{settings.describe()}; {caption(context)}", description
        )

    def picture(self) -> Scene | Panels:
        """The plot as it stands at the frame on show, with its overlays."""
        context, plot = self.context, self._plot
        if (picture := plot.scene(context)) is None:
            raise InputError("That graph is still empty.")
        # Until a contest is over, the run is still at the frame before it.
        picture = picture.at(context.frame.index - (context.contest_step is not None and not context.held))
        if isinstance(picture, Scene):
            pointer = plot.pointer(context) if context.held or context.contest_step is not None else ()
            picture = replace(picture, marks=[*picture.marks, *pointer])
            picture = with_overlays(context, self._name, picture, self.overlays)
        return picture.half() if self.half else picture

    def _csv(self) -> bytes:
        context, controllers = self.context, mapping_plots(self.context.frame)
        if self.plot is None or self.plot in controllers:
            name = self.plot and context.frame.mappings[controllers[self.plot]].name
            return context.kind.mappings_csv(context.problem, context.frame, name)
        if self.plot in HISTORY_PLOTS:
            return history_csv(context.frames)
        raise InputError(
            f"A CSV holds a mapping ({', '.join(controllers)}) or the history, not {self.plot!r:.40}."
        )
