"""What the Export menu draws: the plot chosen in it, or the graph on the card that opened it.

assets/exporting.mjs describes that card, and the moment on show, in the store `SUBJECT`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from da_core import InputError
from da_lab.figures.from_plotly import marks_of, scene_of
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping_plots, numbered
from da_lab.scenes.costs.references import Overlay
from da_lab.scenes.scene import Axis, Scene
from da_lab.web.api.hold import unpacked
from da_lab.web.lab import Lab
from da_lab.web.messages import FRAME, RUN, VIEW, Page
from da_lab.web.page.controller_choice import settled
from da_lab.web.views import compare, importing, sweep_map

if TYPE_CHECKING:
    from da_lab.exports.drawing import Drawing

SUBJECT = "export-subject"
# The stores that `OnShow` is made from, by the names of its fields.
STORES = {
    "run": RUN,
    "frame": FRAME,
    "view": VIEW,
    "pins": compare.PINS,
    "imported": importing.IMPORTED,
    "swept": sweep_map.SWEEP,
    "subject": SUBJECT,
}


def _zoomed(axis: Axis, ends: Sequence[float] | None, unzoomed: Axis) -> Axis:
    """`ends` are as Plotly has them, and None if it fitted the axis itself."""
    if ends is None:
        return axis
    first, last = (float(10.0**end if axis.log else end) for end in ends)
    if unzoomed.range and np.allclose(unzoomed.range, (first, last), 1e-6, 0):
        return axis
    return replace(axis, range=(first, last), chosen=True)


@dataclass(frozen=True)
class OnShow:
    """What one tab has on show, as its stores tell it."""

    lab: Lab
    run: Any
    frame: int | None
    view: str
    pins: Any
    imported: Any
    swept: Any
    subject: Mapping[str, Any] | None

    @property
    def page(self) -> Page:
        if not (self.run and self.run.get("count")):
            raise InputError("There is nothing to export until a run has its first frame.")
        return Page.read(self.run)

    @property
    def shown(self) -> PlotContext:
        """The run at its frame on show."""
        shown = settled(self.page.shown(self.lab, self.frame or 0))
        return replace(shown, choices={**shown.choices, **sweep_map.choices(self.swept)})

    def _moment(self) -> PlotContext:
        """The same, or else the state that is held, or the moment of a contest."""
        shown, subject = self.shown, self.subject or {}
        if subject.get("held"):
            shown = replace(shown, held=unpacked(subject["held"], shown))
        glimpse = subject.get("glimpse")
        return replace(shown, glimpse=glimpse) if glimpse in range(len(shown.lead_in)) else shown

    def _overlays(self, shown: PlotContext) -> list[Overlay]:
        if self.view == "compare":
            return compare.overlays(self.pins, shown)
        return importing.overlays(self.imported, shown)

    def _plot(self, name: str | None, shown: PlotContext, overlays: Sequence[Overlay] = ()) -> "Drawing":
        from da_lab.exports.export import Export  # Matplotlib would add to every start-up

        export = self.lab.studied(Export(shown, "pdf", name, overlays=overlays, on_page=True))
        controllers = {numbered(place): own for own, place in mapping_plots(shown.frame).items()}
        return replace(export.drawing(), stem=export.stem(controllers.get(name or "", name)))

    def _played(self, card: Mapping[str, Any]) -> tuple["Drawing", Any]:
        """It comes with the scene that the card has before any zoom."""
        shown, plot = self._moment(), card["plot"]
        if name := compare.stands_for(plot, shown):
            return self._plot(name, shown, self._overlays(shown)), PLOTS[plot].scene(shown)
        drawing = self._plot(plot, shown)
        if isinstance(scene := drawing.picture, Scene):
            scene = replace(scene, marks=[*scene.marks, *marks_of(card.get("layer") or (), self.page.look)])
        return replace(drawing, picture=scene), scene

    def _unplayed(self, card: Mapping[str, Any]) -> tuple["Drawing", Any]:
        """The same for a graph that a callback drew."""
        from da_lab.exports.drawing import Drawing

        if card["name"] != "map":
            scene = scene_of(card["figure"], self.page.look)
            return Drawing(scene, card["name"], card["title"]), scene
        if not self.swept:
            raise InputError("The map is still empty. Press Draw first.")
        scene, *_ = sweep_map.drawn(self.lab, self.swept, self.page.watcher)
        ranges = ", ".join(f"{name} = {value}" for name, value in self.swept["given"].items())
        title = f"{sweep_map.TITLES[self.swept['map']]}, {ranges}"
        return Drawing(scene, f"map-{self.swept['map']}", title), scene

    def drawing(self, plot: str | None) -> "Drawing":
        """`plot` counts only if no card opened the menu."""
        if not (card := (self.subject or {}).get("card")):
            shown = self._moment()
            return self._plot(plot, shown, self._overlays(shown))
        drawing, unzoomed = self._played(card) if card.get("plot") else self._unplayed(card)
        if isinstance(scene := drawing.picture, Scene):
            x, y = (_zoomed(getattr(scene, n), card["zoom"].get(n), getattr(unzoomed, n)) for n in "xy")
            drawing = replace(drawing, picture=replace(scene, x=x, y=y))
        return drawing
