"""How much each method's cost depends on its seed."""

from dataclasses import replace

import numpy as np

from da_core import METHODS
from da_lab.scenes.catalogue import plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import EXCESS_TICKS, TIE_TOLERANCE, excess, excess_label, overlay_colour
from da_lab.scenes.scene import Axis, Dots, Mark, Note, Scene
from da_lab.sweeps import Point
from da_lab.sweeps.studies import Solved

SEEDS = 20
# A method's seeds are spread over this share of the height of its row, so that equal costs all show.
ROW_SPREAD = 0.36
# This control on the page chooses between this plot and the references.
CHOICE = "ranked"


def studies(context: PlotContext) -> list[Solved]:
    """A run for each seed and method; none if the problem cannot be run."""
    if (problem := context.kind.runnable(context.problem)) is None:
        return []
    return [
        Solved(replace(context.settings, problem=problem, seed=seed, method=method))
        for seed in range(SEEDS)
        for method in METHODS
    ]


def _objective(context: PlotContext, point: Point) -> float:
    return (point.cost or 0.0) + (getattr(context.problem, "lam", None) or 0.0) * (point.side_power or 0.0)


@plot("seeds", f"{SEEDS} seeds of each method", whole_run=True, reads=("settings", "cost"), studies=studies)
def seeds(context: PlotContext) -> Scene:
    wanted = studies(context)
    points = [point for study in wanted if isinstance(point := context.found.get(study), Point)]
    all_costs = [_objective(context, point) for point in points]
    max_excess = float(excess(all_costs, all_costs).max(initial=1.0))
    marks: list[Mark] = []
    for row, method in enumerate(METHODS):
        of_method = [point for point in points if point.settings.method == method]
        costs = np.array([_objective(context, point) for point in of_method])
        excesses = excess(costs, all_costs)
        heights = [-row + ROW_SPREAD * (point.settings.seed / (SEEDS - 1) - 1) for point in of_method]
        details = [
            f"{method}, seed {point.settings.seed}: {cost:.7g}"
            for point, cost in zip(of_method, costs, strict=True)
        ]
        marks.append(Dots(excesses, heights, overlay_colour(row), size=0.75, opacity=0.7, details=details))
        if of_method:
            ties = int(np.sum(costs <= costs.min() + TIE_TOLERANCE * abs(costs.min())))
            text = f"median {np.median(costs):.6g}; {ties} of {len(of_method)} at {costs.min():.6g}"
            marks.append(Note([TIE_TOLERANCE / 2], [0.04 - row], "muted", text=text, align="left"))
    if not wanted:
        text = "A run file alone cannot be run again."
        marks.append(Note([TIE_TOLERANCE / 2], [0.04], "muted", text=text, align="left"))
    done = sum(study in context.found for study in wanted)
    x_range = TIE_TOLERANCE / 2, 2 * max_excess
    rows: dict[float, str] = {-row - ROW_SPREAD / 2: name for row, name in enumerate(METHODS)}
    return Scene(
        f"{SEEDS} seeds of each method" + (f": {done} of {len(wanted)}" if done < len(wanted) else ""),
        Axis(excess_label(context, "of these runs"), x_range, log=True, ticks=EXCESS_TICKS),
        Axis("", (0.5 - len(METHODS), 0.55), ticks=rows),
        marks,
    )


def _is_chosen(context: PlotContext) -> bool:
    return context.choices.get(CHOICE) == "seeds"


@plot(
    "chosen-seeds",
    "Seeds",
    whole_run=True,
    exported=False,
    studies=lambda context: studies(context) if _is_chosen(context) else [],
)
def chosen_seeds(context: PlotContext) -> Scene | None:
    return seeds(context) if _is_chosen(context) else None
