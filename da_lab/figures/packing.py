"""Plotly figures for many frames, packed for a player. `assets/reel.mjs` unpacks them.

Most of a figure is the same from frame to frame, so each distinct trace or layout is kept once, as
JSON text, and a figure lists its parts by number. An array is `{"type", "shape", "base64"}`.
"""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from da_core import InputError
from da_lab.figures.with_plotly import Json, Look, figure, traces
from da_lab.scenes.catalogue import Plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Scene
from da_lab.text import plain


def _packed(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    kind = "f4" if value.dtype == np.float32 else "f8"
    content = base64.b64encode(value.astype(f"<{kind}").tobytes()).decode()
    return {"type": kind, "shape": value.shape, "base64": content}


class Reel:
    """Draws `plots`, by their names. A plot that the run does not have is left out."""

    def __init__(self, plots: Mapping[str, Plot], look: Look, revision: str = "") -> None:
        self._plots, self._look, self._revision = plots, look, revision
        self._parts: dict[str, int] = {}
        self.size = 0

    @property
    def parts(self) -> list[str]:
        return list(self._parts)

    def _part(self, part: Json) -> int:
        text = json.dumps(part, default=_packed, separators=(",", ":"))
        if text not in self._parts:
            self._parts[text] = len(self._parts)
            self.size += len(text)
        return self._parts[text]

    def cards(self, shown: PlotContext, *, whole_run: bool) -> dict[str, Json]:
        """The plots of the frame on show, or those of the whole run."""
        cards = {}
        for name, plot in self._plots.items():
            if plot.whole_run == whole_run and plot.needs(shown.frame):
                if (scene := plot.scene(shown)) is None:
                    continue
                if not isinstance(scene, Scene):
                    raise InputError(f"The plot {name} has several panels, so it cannot be played.")
                drawn = figure(scene, self._look, self._revision)
                cards[name] = {
                    "title": plain(scene.title),
                    "layout": self._part(drawn["layout"]),
                    "traces": list(map(self._part, drawn["data"])),
                }
        return cards

    def pointers(self, shown: PlotContext) -> dict[str, list[int]]:
        """The traces that show a glimpse, or a state that is held, on the plots of the whole run."""
        marks = {name: plot.pointer(shown) for name, plot in self._plots.items()}
        return {name: list(map(self._part, traces(each, self._look))) for name, each in marks.items() if each}
