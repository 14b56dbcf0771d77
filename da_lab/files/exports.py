"""Every export, chosen by its extension: shared by the page's menu and `da-lab export`."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from da_core import Frame, InputError
from da_lab.figures import animation, plots
from da_lab.figures.canvas import FIGURE_FORMATS, render
from da_lab.figures.catalogue import HISTORY, by_plot
from da_lab.figures.labels import caption, describe
from da_lab.figures.plots import Overlay, Scene
from da_lab.files import data
from da_lab.files.controllers import controller_json
from da_lab.files.handout import handout_bytes
from da_lab.files.run_file import run_bytes
from da_lab.own.settings import AnySettings
from da_lab.settings import Settings

FORMATS = (*FIGURE_FORMATS, "gif", "html", "csv", "npz", "mat", "json", "darun")


@dataclass(frozen=True)
class Export:
    """`plot` is the first mapping unless named; `frame` counts from 0, and −1 is the last."""

    settings: AnySettings
    frames: Sequence[Frame]
    format: str
    plot: str | None = None
    frame: int = -1
    size: str = "column"
    half: bool = False
    authors: Sequence[str] = ()
    overlays: Sequence[Overlay] = ()

    def __post_init__(self) -> None:
        if self.format not in FORMATS:
            raise InputError(f"The format must be one of {', '.join(FORMATS)}, not {self.format!r:.40}.")

    def file_name(self) -> str:
        parts = [
            f"{name}{value:g}"
            for name, value in self.settings.as_dict().items()
            if not isinstance(value, str) and name not in ("cooling", "seed")
        ]
        if self.format in (*FIGURE_FORMATS, "csv"):
            parts.append(self.plot or "mappings")
        if self.format not in ("gif", "html", "darun") and not self.frames[self.frame].result:
            parts.append(f"frame{self.frame}")
        settings = self.settings
        kind = (
            settings.as_dict()["problem"] if isinstance(settings, Settings) else settings.problem.title[:40]
        )
        name = re.sub(r"[^\w.-]+", "_", "-".join([kind.lower(), *parts]), flags=re.ASCII).lstrip(".-")
        return f"{name[:120]}.{self.format}"

    def content(self, progress: Callable[[float], object] = lambda _: None) -> bytes:
        settings, frames, frame = self.settings, self.frames, self.frames[self.frame]
        scene = Scene(frames, frame, self.half, self.overlays, settings.problem)
        if self.format in FIGURE_FORMATS:
            draw = plots.chosen(self.plot or next(iter(by_plot(frame))), frame)
            facts = json.dumps({**settings.as_dict(), "frame": frame.index, "cost": frame.cost})
            return render(
                lambda figure: draw(figure, scene),
                self.format,
                self.size,
                f"{describe(settings)}; {caption(frame)}",
                facts,
            )
        if self.format == "gif":
            return animation.gif_bytes(replace(scene, overlays=()), describe(settings), progress)
        if self.format == "csv":
            return self._table(frame)
        if self.format == "json":
            return controller_json(settings, frame, self.authors)
        if self.format in ("npz", "mat"):
            return (data.npz_bytes if self.format == "npz" else data.mat_bytes)(settings, frames, frame)
        return (handout_bytes if self.format == "html" else run_bytes)(settings, frames)

    def _table(self, frame: Frame) -> bytes:
        mappings = by_plot(frame)
        if isinstance(self.settings, Settings) and self.plot in (None, "f1"):
            return data.mappings_csv(self.settings, frame)
        if self.plot is None:
            return data.all_sampled_csv(frame)
        if self.plot in mappings:
            return data.sampled_csv(frame, mappings[self.plot])
        if self.plot in (HISTORY, *plots.HISTORIES):
            return data.history_csv(self.frames)
        raise InputError(
            f"A CSV holds a mapping ({', '.join(mappings)}) or the history, not {self.plot!r:.40}."
        )
