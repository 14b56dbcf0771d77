"""Every export, chosen by its extension: shared by the page's menu and `da-lab export`."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from da_core import InputError
from da_lab.exports.animation import gif_bytes
from da_lab.exports.handout import handout_bytes
from da_lab.figures.with_matplotlib import FIGURE_FORMATS, render
from da_lab.formats.arrays import mat_bytes, npz_bytes
from da_lab.formats.spreadsheet import history_csv
from da_lab.saved_runs import run_bytes
from da_lab.scenes.mappings import HISTORY, mapping_plots, named_plot
from da_lab.scenes.references import COST, Overlay, compared, compared_costs, overlay_lines
from da_lab.scenes.scene import Line, Panels, Scene
from da_lab.scenes.shown import Shown
from da_lab.scenes.words import caption

FORMATS = (*FIGURE_FORMATS, "gif", "html", "csv", "npz", "mat", "json", "darun")
# These plots draw columns of the history, so their CSV is the history.
IN_HISTORY = (HISTORY, "cost", "temperature", "entropy", "terms", "model-count")


@dataclass(frozen=True)
class Export:
    """`plot` is the first mapping unless named."""

    shown: Shown
    format: str
    plot: str | None = None
    size: str = "column"
    half: bool = False
    authors: Sequence[str] = ()
    overlays: Sequence[Overlay] = ()

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise InputError(f"The format must be one of {', '.join(FORMATS)}, not {self.format!r:.40}.")
        if self.format == "darun" and not self.shown.frames[-1].result:
            raise InputError("That can be exported once the run has finished.")

    def file_name(self) -> str:
        kind, problem, frame = self.shown.kind, self.shown.problem, self.shown.frame
        parts = [kind.title_of(problem)[:40].lower() if kind.origin(problem) else kind.name]
        parts += [f"{name}{value:g}" for name, value in kind.values(problem).items()]
        if self.format in (*FIGURE_FORMATS, "csv"):
            parts.append(self.plot or "mappings")
        if self.format not in ("gif", "html", "darun") and not frame.result:
            parts.append(f"frame{frame.index}")
        name = re.sub(r"[^\w.-]+", "_", "-".join(parts), flags=re.ASCII).lstrip(".-")
        return f"{name[:120]}.{self.format}"

    def content(self, progress: Callable[[float], object] = lambda _: None) -> bytes:
        shown, settings, frame = self.shown, self.shown.settings, self.shown.frame
        named = settings.as_dict()
        match self.format:
            case "gif":
                return gif_bytes(shown, self.half, progress)
            case "html":
                return handout_bytes(shown)
            case "csv":
                return self._table()
            case "json":
                return shown.kind.controller_file(shown.problem, frame, named, self.authors)
            case "npz" | "mat":
                return (npz_bytes if self.format == "npz" else mat_bytes)(named, shown.frames, frame)
            case "darun":
                return run_bytes(settings, shown.frames)
        facts = json.dumps({**named, "frame": frame.index, "cost": frame.cost})
        return render(
            self.picture(), self.format, self.size, f"{settings.describe()}; {caption(shown)}", facts
        )

    def picture(self) -> Scene | Panels:
        """Overlays that are whole runs are compared as in the Compare view; others are just added."""
        shown, places = self.shown, mapping_plots(self.shown.frame)
        name = self.plot or next(iter(places))
        picture = named_plot(name, shown.frame).scene(shown)
        if (lines := overlay_lines(self.overlays, name)) and isinstance(picture, Scene):
            if name == COST:
                picture = compared_costs(shown)
            elif name in places and isinstance(picture.marks[0], Line) and overlay_lines(self.overlays, COST):
                picture = compared(shown, places[name])
            picture = replace(picture, marks=[*picture.marks, *lines])
        picture = picture.at(shown.frame.index)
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
