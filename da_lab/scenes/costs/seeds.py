"""How much each method's cost depends on its seed."""

from dataclasses import replace

import numpy as np

from da_core import METHODS
from da_lab.scenes.catalogue import plot
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import EXCESS_TICKS, TIE, excess, excess_label, overlay_colour
from da_lab.scenes.scene import Axis, Dots, Mark, Note, Scene
from da_lab.sweeps import Point
from da_lab.sweeps.studies import Solved

SEEDS = 20
# The seeds of a method are spread over this much of its row, so that equal costs all show.
SPREAD = 0.36
# The choice on the page that asks for this plot.
CHOICE = "ranked"


def studies(context: PlotContext) -> list[Solved]:
    if (problem := context.kind.afresh(context.problem)) is None:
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
    every = [_objective(context, point) for point in points]
    furthest = float(excess(every, every).max(initial=1.0))
    marks: list[Mark] = []
    for row, method in enumerate(METHODS):
        mine = [point for point in points if point.settings.method == method]
        costs = np.array([_objective(context, point) for point in mine])
        above = excess(costs, every)
        heights = [-row + SPREAD * (point.settings.seed / (SEEDS - 1) - 1) for point in mine]
        details = [
            f"{method}, seed {point.settings.seed}: {cost:.7g}"
            for point, cost in zip(mine, costs, strict=True)
        ]
        marks.append(Dots(above, heights, overlay_colour(row), size=0.75, opacity=0.7, details=details))
        if mine:
            best = int(np.sum(costs <= costs.min() + TIE * abs(costs.min())))
            text = f"median {np.median(costs):.6g}; {best} of {len(mine)} at {costs.min():.6g}"
            marks.append(Note([TIE / 2], [0.04 - row], "muted", text=text, align="left"))
    if not wanted:
        marks.append(
            Note([TIE / 2], [0.04], "muted", text="A run file alone cannot be run again.", align="left")
        )
    done = sum(study in context.found for study in wanted)
    return Scene(
        f"{SEEDS} seeds of each method" + (f": {done} of {len(wanted)}" if done < len(wanted) else ""),
        Axis(excess_label(context, "of these runs"), (TIE / 2, 2 * furthest), log=True, ticks=EXCESS_TICKS),
        Axis(
            "",
            (0.5 - len(METHODS), 0.55),
            ticks={-row - SPREAD / 2: name for row, name in enumerate(METHODS)},
        ),
        marks,
    )


def _asked(context: PlotContext) -> bool:
    return context.choices.get(CHOICE) == "seeds"


@plot(
    "chosen-seeds",
    "Seeds",
    whole_run=True,
    exported=False,
    studies=lambda context: studies(context) if _asked(context) else [],
)
def chosen_seeds(context: PlotContext) -> Scene | None:
    return seeds(context) if _asked(context) else None
