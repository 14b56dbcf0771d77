"""Several runs in one figure: the first is the subject, and the others become its overlays."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from da_core import InputError
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping_plots, named_plot
from da_lab.scenes.costs.histories import column
from da_lab.scenes.costs.references import COST, DASHES, Overlay, run_label
from da_lab.scenes.scene import Line, Scene
from da_lab.text import plain


def _subject(context: PlotContext, name: str) -> tuple[Line, str]:
    """The one curve of the plot `name`, and the label of its x axis. `InputError` for any other plot."""
    scene = named_plot(name, context.frame).scene(context).at(context.frame.index)
    lines = [mark for mark in scene.marks if isinstance(mark, Line)] if isinstance(scene, Scene) else []
    if lines and lines[0] is scene.marks[0] and (name == COST or len(lines) == 1):
        return lines[0], plain(scene.x.label)
    raise InputError(f"Runs can be overlaid only on a plot of one curve, such as f1 or cost, not on {name}.")


def overlays_of(runs: Sequence[tuple[str, PlotContext]], plot: str | None) -> list[Overlay]:
    """An overlay for each run after the first, but none for a run that repeats an earlier one.

    Each run comes with a name, which the legend adds only where two runs have the same label.
    """
    (first_name, first), *others = runs
    if not others:
        return []
    if len(runs) > len(DASHES):
        raise InputError(f"At most {len(DASHES)} runs can be told apart in one figure, not {len(runs)}.")
    name = plot or next(iter(mapping_plots(first.frame)))
    line, x_label = _subject(first, name)
    drawn, overlays = [(run_label(first), np.append(line.y, column(first, "cost")))], {}
    for style, (run_name, context) in enumerate(others, 1):
        try:
            line, own_x_label = _subject(context, name)
        except InputError as error:
            raise InputError(f"{run_name}: {error}") from None
        if own_x_label != x_label:
            raise InputError(
                f"{name} is drawn against {x_label} in {first_name}, but against {own_x_label} in {run_name}."
            )
        label, values = run_label(context), np.append(line.y, column(context, "cost"))
        if not any(label == other and np.array_equal(values, y, equal_nan=True) for other, y in drawn):
            drawn.append((label, values))
            costs = np.array([context.frame_numbers, column(context, "cost")])[:, : context.frame.index + 1]
            curves: dict[str, Any] = {name: (line.x, line.y), COST: costs}
            overlays[style] = run_name, label, curves
    uses = Counter(label for label, _ in drawn)
    return [
        Overlay(f"{run_name}: {label}" if uses[label] > 1 else label, style, curves)
        for style, (run_name, label, curves) in overlays.items()
    ]
