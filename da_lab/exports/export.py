"""Every export, chosen by its extension: shared by the page's menu and `da-lab export`."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from da_core import InputError
from da_lab.exports.animation import gif_bytes
from da_lab.exports.drawing import DRAWING_FORMATS, Drawing, file_name
from da_lab.exports.html_player import handout_bytes
from da_lab.figures.paper import LOG_IT, Warn
from da_lab.figures.style import PLAIN, Style
from da_lab.formats.controllers.credit import ANONYMOUS, Credit
from da_lab.formats.runs.arrays import mat_bytes, npz_bytes
from da_lab.formats.runs.csv_export import history_csv
from da_lab.formats.runs.own_result import usage_fields
from da_lab.runs.saved import run_bytes
from da_lab.scenes.captions import caption
from da_lab.scenes.catalogue import PLOTS, Plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import HISTORY, mapping_plots, named_plot, offered
from da_lab.scenes.costs.references import Overlay, overlaid
from da_lab.scenes.scene import Panels, Scene
from da_lab.sweeps.studies import Study

FORMATS = (*DRAWING_FORMATS, "gif", "html", "csv", "npz", "mat", "json", "darun")
# These plots draw columns of the history, so their CSV is the history.
IN_HISTORY = (HISTORY, "cost", "temperature", "entropy", "terms", "model-count", "branches")


@dataclass(frozen=True)
class Export:
    """`plot` is the first on offer unless named. If `on_page`, it may be one of the page's variants."""

    shown: PlotContext
    format: str
    plot: str | None = None
    size: str = "column"
    half: bool = False
    credit: Credit = ANONYMOUS
    overlays: Sequence[Overlay] = ()
    style: Style = PLAIN
    on_page: bool = False
    warn: Warn = LOG_IT

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise InputError(f"The format must be one of {', '.join(FORMATS)}, not {self.format!r:.40}.")
        if self.format == "darun" and not self.shown.frames[-1].result:
            raise InputError("That can be exported once the run has finished.")
        if self.style != PLAIN and self.format not in DRAWING_FORMATS:
            raise InputError(
                f"Limits, labels and style are for {', '.join(DRAWING_FORMATS)}, not for {self.format}."
            )

    @property
    def _name(self) -> str:
        return self.plot or next(iter(offered(self.shown.frame)))

    @property
    def _plot(self) -> Plot:
        if self.on_page and self._name in PLOTS and PLOTS[self._name].needs(self.shown.frame):
            return PLOTS[self._name]
        return named_plot(self._name, self.shown.frame)

    @property
    def studies(self) -> Sequence[Study]:
        """The slow work that its plot needs. The caller does it, and gives it to `with_found`."""
        return self._plot.studies(self.shown) if self.format in DRAWING_FORMATS else ()

    def with_found(self, found: Mapping[Study, Any]) -> "Export":
        return replace(self, shown=replace(self.shown, found=found))

    def file_name(self) -> str:
        return file_name(self.stem(self.plot), self.format)

    def stem(self, plot: str | None) -> str:
        kind, problem, frame = self.shown.kind, self.shown.problem, self.shown.frame
        parts = [kind.title_of(problem)[:40].lower() if kind.origin(problem) else kind.name]
        parts += [f"{name}{value:g}" for name, value in kind.values(problem).items()]
        if self.format in (*DRAWING_FORMATS, "csv"):
            parts.append(plot or "mappings")
        if self.format not in ("gif", "html", "darun") and not frame.result:
            parts.append(f"frame{frame.index}")
        return "-".join(parts)

    def content(self, progress: Callable[[float], object] = lambda _: None) -> bytes:
        shown, settings, frame = self.shown, self.shown.settings, self.shown.frame
        named = settings.as_dict()
        match self.format:
            case "gif":
                return gif_bytes(shown, self.half, progress, self.warn)
            case "html":
                return handout_bytes(shown)
            case "csv":
                return self._table()
            case "json":
                return shown.kind.controller_file(shown.problem, frame, named, self.credit)
            case "npz" | "mat":
                return (npz_bytes if self.format == "npz" else mat_bytes)(named, shown.frames, frame)
            case "darun":
                return run_bytes(settings, shown.frames)
        return self.drawing().content(self.format, self.size, self.style, self.warn)

    def drawing(self) -> Drawing:
        shown, settings, frame = self.shown, self.shown.settings, self.shown.frame
        known = {**settings.as_dict(), "frame": frame.index, "cost": frame.cost}
        facts = json.dumps(known | ({"constraints": usage} if (usage := usage_fields(frame.result)) else {}))
        return Drawing(
            self.picture(), self.stem(self.plot), f"{settings.describe()}; {caption(shown)}", facts
        )

    def picture(self) -> Scene | Panels:
        shown, plot = self.shown, self._plot
        if (picture := plot.scene(shown)) is None:
            raise InputError("That graph is still empty.")
        # Until a contest is over, the run is still at the frame before it.
        picture = picture.at(shown.frame.index - (shown.glimpse is not None and not shown.held))
        if isinstance(picture, Scene):
            pointer = plot.pointer(shown) if shown.held or shown.glimpse is not None else ()
            picture = replace(picture, marks=[*picture.marks, *pointer])
            picture = overlaid(shown, self._name, picture, self.overlays)
        return picture.half() if self.half else picture

    def _table(self) -> bytes:
        shown, places = self.shown, mapping_plots(self.shown.frame)
        if self.plot is None or self.plot in places:
            name = self.plot and shown.frame.mappings[places[self.plot]].name
            return shown.kind.mappings_csv(shown.problem, shown.frame, name)
        if self.plot in IN_HISTORY:
            return history_csv(shown.frames)
        raise InputError(
            f"A CSV holds a mapping ({', '.join(places)}) or the history, not {self.plot!r:.40}."
        )
