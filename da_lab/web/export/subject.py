"""What the Export menu draws: the plot chosen in the menu, or the graph on the card that opened the menu.

assets/js/page/export-menu.mjs describes that card, and any held state or lead-in, in the store `SUBJECT`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from da_core import InputError
from da_lab.figures.from_plotly import marks_of, scene_of
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping_plots, numbered_plot_name
from da_lab.scenes.costs.references import Overlay
from da_lab.scenes.scene import Axis, Scene
from da_lab.web.api.hold import unpack_state
from da_lab.web.client import Client, with_leading_controller
from da_lab.web.lab import Lab
from da_lab.web.messages import FRAME, RUN, VIEW
from da_lab.web.views import compare, importing, sweep_map

if TYPE_CHECKING:
    from da_lab.exports.drawing import Drawing

SUBJECT = "export-subject"
# The stores that `ExportSubject` is made from, by the names of its fields.
STORES = {
    "run": RUN,
    "frame": FRAME,
    "view": VIEW,
    "pins": compare.PINS,
    "imported": importing.IMPORTED,
    "sweep": sweep_map.SWEEP,
    "description": SUBJECT,
}


def _apply_zoom(axis: Axis, ends: Sequence[float] | None, unzoomed: Axis) -> Axis:
    """Give an axis the range that Plotly shows. `ends` are in Plotly's units, or None for autorange."""
    if ends is None:
        return axis
    first, last = (float(10.0**end if axis.log else end) for end in ends)
    if unzoomed.range and np.allclose(unzoomed.range, (first, last), 1e-6, 0):
        return axis
    return replace(axis, range=(first, last), chosen=True)


@dataclass(frozen=True)
class ExportSubject:
    """What one tab shows, read from the stores of `STORES`."""

    lab: Lab
    run: Any
    frame: int | None
    view: str
    pins: Any
    imported: Any
    sweep: Any
    description: Mapping[str, Any] | None

    @property
    def client(self) -> Client:
        if not (self.run and self.run.get("count")):
            raise InputError("There is nothing to export until a run has its first frame.")
        return Client.parse(self.run)

    @property
    def context(self) -> PlotContext:
        """The run at its current frame."""
        context = with_leading_controller(self.client.context(self.lab, self.frame or 0))
        return replace(context, choices={**context.choices, **sweep_map.export_choices(self.sweep)})

    def _visible_context(self) -> PlotContext:
        """The run at its current frame, or at the held state or step of a lead-in that replaces it."""
        context, description = self.context, self.description or {}
        if description.get("held"):
            context = replace(context, held=unpack_state(description["held"], context))
        step = description.get("leadInStep")
        return replace(context, contest_step=step) if step in range(len(context.contest_steps)) else context

    def _overlays(self, context: PlotContext) -> list[Overlay]:
        if self.view == "compare":
            return compare.overlays(self.pins, context)
        return importing.overlays(self.imported, context)

    def _plot(self, name: str | None, context: PlotContext, overlays: Sequence[Overlay] = ()) -> "Drawing":
        from da_lab.exports.export import Export  # Importing Matplotlib would slow every start-up.

        export = self.lab.with_studies(Export(context, "pdf", name, overlays=overlays, on_page=True))
        controllers = {numbered_plot_name(place): own for own, place in mapping_plots(context.frame).items()}
        return replace(export.drawing(), stem=export.stem(controllers.get(name or "", name)))

    def _player_card(self, card: Mapping[str, Any]) -> tuple["Drawing", Any]:
        """The drawing of a card that follows the player, and the scene that the card has before any zoom."""
        context, plot = self._visible_context(), card["plot"]
        if name := compare.exported_plot(plot, context):
            return self._plot(name, context, self._overlays(context)), PLOTS[plot].scene(context)
        drawing = self._plot(plot, context)
        if isinstance(scene := drawing.picture, Scene):
            scene = replace(scene, marks=[*scene.marks, *marks_of(card.get("layer") or (), self.client.look)])
        return replace(drawing, picture=scene), scene

    def _callback_card(self, card: Mapping[str, Any]) -> tuple["Drawing", Any]:
        """The drawing of a card that a callback filled, and the scene that the card has before any zoom."""
        from da_lab.exports.drawing import Drawing

        if card["name"] != "map":
            scene = scene_of(card["figure"], self.client.look)
            return Drawing(scene, card["name"], card["title"]), scene
        if not self.sweep:
            raise InputError("The map is still empty.")
        scene, *_ = sweep_map.current_map(self.lab, self.sweep, self.client.watcher)
        ranges = ", ".join(f"{name} = {value}" for name, value in self.sweep["given"].items())
        title = f"{sweep_map.TITLES[self.sweep['map']]}, {ranges}"
        return Drawing(scene, f"map-{self.sweep['map']}", title), scene

    def drawing(self, plot: str | None) -> "Drawing":
        """Draw the card that opened the menu, or else the named `plot`."""
        if not (card := (self.description or {}).get("card")):
            context = self._visible_context()
            return self._plot(plot, context, self._overlays(context))
        drawing, unzoomed = self._player_card(card) if card.get("plot") else self._callback_card(card)
        if isinstance(scene := drawing.picture, Scene):
            x, y = (_apply_zoom(getattr(scene, n), card["zoom"].get(n), getattr(unzoomed, n)) for n in "xy")
            drawing = replace(drawing, picture=replace(scene, x=x, y=y))
        return drawing
