"""The plots and the sentence that are shown while a slider is dragged.

A preview is a frame of the run on show, relaxed at other settings. Throughout, `run` is the context of that
frame, and `relaxed` has the other settings and the relaxed state as its only frame.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from da_lab.scenes.catalogue import Plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.live import live_plots
from da_lab.scenes.costs.histories import HEADROOM, column, cost, frame_range
from da_lab.scenes.scene import Axis, Dots, Image, Line, Scene
from da_lab.shapes import Range

# A preview keeps the run's axes, so that only the curve moves. An axis that is too short grows in steps of
# GROWTH_STEP of its length. A mapping's axis has room to spare, so it may fall short by ALLOWED_SHORTFALL.
GROWTH_STEP, ALLOWED_SHORTFALL = 0.25, 0.1


def _grown(ends: Range, wanted: Range, shortfall: float = ALLOWED_SHORTFALL) -> Range:
    """`ends`, extended in whole steps until they cover `wanted` but for a share `shortfall`."""
    low, high = ends
    span = high - low or 1.0
    below, above = (
        GROWTH_STEP * span * max(math.ceil((excess / span - shortfall) / GROWTH_STEP), 0)
        for excess in (low - wanted[0], wanted[1] - high)
    )
    return low - below, high + above


def _steady_axis(axis: Axis, wanted: Range | None, shortfall: float = ALLOWED_SHORTFALL) -> Axis:
    return replace(axis, range=_grown(axis.range, wanted, shortfall) if axis.range and wanted else wanted)


def _on_axes_of_run(relaxed: PlotContext, run: PlotContext, plot: Plot) -> Scene:
    scene, before = plot.scene(relaxed), plot.scene(run)
    subject, *others = scene.marks
    if isinstance(subject, Image):
        subject = replace(subject, range=_grown(before.marks[0].range, subject.range))
    x, y = _steady_axis(before.x, scene.x.range), _steady_axis(before.y, scene.y.range)
    return replace(scene.with_ranges(x.range, y.range), marks=[subject, *others])


def _cost(relaxed: PlotContext, run: PlotContext) -> Scene:
    """The preview's cost as a level over the run's costs so far. Baselines would suit only one of the two."""
    scene, index, level = cost(run), run.run_frame.index, relaxed.frame.objective
    name = f"${relaxed.kind.objective(relaxed.problem)}$"
    marks = [Line(frame_range(run), [level, level], "cost", label=name), Dots([index], [level], "cost")]
    before = Line(range(index + 1), column(run, "objective")[: index + 1], "reference", label="the last run")
    axis = _steady_axis(scene.y, (HEADROOM * level, HEADROOM * level), shortfall=0)
    return replace(scene, y=axis, marks=marks, beneath=[before])


def previewed_plots(plots: Mapping[str, Plot], run: PlotContext) -> dict[str, Plot]:
    """The plots of the controllers and the cost among `plots`, changed to take a `relaxed` context."""
    mappings = [name for name in live_plots(run.frame) if name in plots]
    scenes = {name: partial(_on_axes_of_run, run=run, plot=plots[name]) for name in mappings}
    if "cost" in plots:
        scenes["cost"] = partial(_cost, run=run)
    return {name: Plot(plots[name].title, scene) for name, scene in scenes.items()}


def preview_sentence(relaxed: PlotContext, run: PlotContext) -> str:
    labels = run.kind.labels()
    before, after = (each.kind.values(each.problem) for each in (run, relaxed))
    moved = ", ".join(
        f"{labels.get(name, name)} = {x:g}" for name, x in after.items() if x != before.get(name)
    )
    return f"A preview: the last mapping, relaxed at {moved or 'its own settings'}. Let go to anneal."
