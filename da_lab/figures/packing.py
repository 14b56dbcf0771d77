"""Packing the Plotly figures of many frames for a player. assets/js/player/unpack.mjs unpacks them.

Most of a figure is the same from frame to frame. So each distinct trace or layout, called a part, is kept
once as JSON text, and a figure lists its parts by number. An array is written as `{"type", "shape",
"base64"}`.
"""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from da_core import InputError
from da_lab.figures.with_plotly import Appearance, Json, figure, traces
from da_lab.scenes.catalogue import Plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Scene
from da_lab.text import plain


def _encode_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    dtype = "f4" if value.dtype == np.float32 else "f8"
    content = base64.b64encode(value.astype(f"<{dtype}").tobytes()).decode()
    return {"type": dtype, "shape": value.shape, "base64": content}


class FigurePacker:
    """Draws the named `plots` and collects their parts. A plot that the run does not have is left out.

    `size` counts the characters of the parts so far. A viewer's zoom lasts while `revision` is unchanged.
    """

    def __init__(self, plots: Mapping[str, Plot], look: Appearance, revision: str = "") -> None:
        self._plots, self._look, self._revision = plots, look, revision
        self._part_numbers: dict[str, int] = {}
        self.size = 0

    @property
    def parts(self) -> list[str]:
        return list(self._part_numbers)

    def _add_part(self, part: Json) -> int:
        """Return the number of a part, after adding the part if it is new."""
        text = json.dumps(part, default=_encode_array, separators=(",", ":"))
        if text not in self._part_numbers:
            self._part_numbers[text] = len(self._part_numbers)
            self.size += len(text)
        return self._part_numbers[text]

    def figures(self, context: PlotContext, *, whole_run: bool) -> dict[str, Json]:
        """Pack either the plots of the context's frame, or the plots of the whole run."""
        figures = {}
        for name, plot in self._plots.items():
            if plot.whole_run == whole_run and plot.needs(context.frame):
                if (scene := plot.scene(context)) is None:
                    continue
                if not isinstance(scene, Scene):
                    raise InputError(f"The plot {name} has several panels, so it cannot be played.")
                drawn = figure(scene, self._look, self._revision)
                figures[name] = {
                    "title": plain(scene.title),
                    "layout": self._add_part(drawn["layout"]),
                    "traces": list(map(self._add_part, drawn["data"])),
                }
        return figures

    def markers(self, context: PlotContext) -> dict[str, list[int]]:
        """Pack the traces that mark a held state, or a step of a lead-in, on the plots of the whole run."""
        marks = {name: plot.pointer(context) for name, plot in self._plots.items()}
        return {
            name: list(map(self._add_part, traces(each, self._look))) for name, each in marks.items() if each
        }
