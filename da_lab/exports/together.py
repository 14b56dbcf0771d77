"""Several runs in one figure: the first is the subject, and the others become its overlays."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from da_core import InputError
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping_plots, named_plot
from da_lab.scenes.costs.histories import column
from da_lab.scenes.costs.references import COST, DASHES, Overlay, numbered_costs, run_label
from da_lab.scenes.scene import Line, Scene
from da_lab.text import plain


def _subject(context: PlotContext, name: str) -> tuple[Line, str]:
    """The one curve that a plot is about, and what that is drawn against."""
    scene = named_plot(name, context.frame).scene(context).at(context.frame.index)
    lines = [mark for mark in scene.marks if isinstance(mark, Line)] if isinstance(scene, Scene) else []
    if lines and lines[0] is scene.marks[0] and (name == COST or len(lines) == 1):
        return lines[0], plain(scene.x.label)
    raise InputError(f"Runs can be overlaid only on a plot of one curve, such as f1 or cost, not on {name}.")


def overlays_of(runs: Sequence[tuple[str, PlotContext]], plot: str | None) -> list[Overlay]:
    """Each run comes after its own name, which the legend adds only where two have the same settings."""
    (first_name, first), *others = runs
    if not others:
        return []
    if len(runs) > len(DASHES):
        raise InputError(f"At most {len(DASHES)} runs can be told apart in one figure, not {len(runs)}.")
    name = plot or next(iter(mapping_plots(first.frame)))
    across, overlays = _subject(first, name)[1], []
    labels = Counter(run_label(context) for _, context in runs)
    for place, (own_name, context) in enumerate(others, 1):
        costs, label = column(context, "cost")[: context.frame.index + 1], run_label(context)
        if any(
            run_label(earlier) == label and np.array_equal(column(earlier, "cost"), column(context, "cost"))
            for _, earlier in runs[:place]
        ):
            labels[label] -= 1
            continue
        try:
            line, own_across = _subject(context, name)
        except InputError as error:
            raise InputError(f"{own_name}: {error}") from None
        if own_across != across:
            raise InputError(
                f"{name} is drawn against {across} in {first_name}, but against {own_across} in {own_name}."
            )
        label = f"{own_name}: {label}" if labels[label] > 1 else label
        overlays.append(Overlay(label, place, {name: (line.x, line.y), COST: numbered_costs(costs)}))
    return overlays
