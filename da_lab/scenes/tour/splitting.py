"""The tour's figures of problems on which cooling matters: clusters, and a quantiser with a hint."""

from dataclasses import replace

import numpy as np

from da_core import Frame, Method
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.cells import cells
from da_lab.scenes.controllers.mappings import randomised_mapping
from da_lab.scenes.costs.histories import axis_from_zero
from da_lab.scenes.phases.run_phases import levels
from da_lab.scenes.phases.split_tree import split_tree
from da_lab.scenes.scene import Axis, Dots, Mark, Note, Scene
from da_lab.scenes.tour.common import TEMPERATURE_LABEL, tour_plot
from da_lab.settings import Settings
from da_lab.shapes import Array, has_cells, quantiser_of
from da_lab.sweeps import Point
from da_lab.sweeps.studies import Solved, WholeRun
from da_lab.text import counted, significant

# The run that is set beside the clusters. Its staircase appears all at once.
SUDDEN_RUN = WholeRun(Settings.parse({"k": 0.63}))
# The methods that are compared, each with its name on the plot and its colour, and the seeds of each.
METHODS: dict[Method, tuple[str, str]] = {
    "annealing": ("cooled slowly", "temperature"),
    "search": ("no cooling", "f1"),
}
SEEDS = 5


def _has_clusters(frame: Frame) -> bool:
    return has_cells(frame) and quantiser_of(frame) is not None


@tour_plot("clusters", needs=_has_clusters)
def clusters(context: PlotContext) -> Scene:
    title = f"{counted(context.frame.models, 'centre')}, at $T$ = {significant(context.frame.temperature, 2)}"
    return replace(cells(context, 0), title=title)


@tour_plot("tree", whole_run=True, needs=_has_clusters)
def tree(context: PlotContext) -> Scene:
    scene = split_tree(context)
    x, y = replace(scene.x, label=TEMPERATURE_LABEL), replace(scene.y, label="each centre, west to east")
    return replace(scene, title="The centres part smoothly", x=x, y=y)


@tour_plot("jumps", whole_run=True, needs=_has_clusters, studies=lambda _: [SUDDEN_RUN])
def jumps(context: PlotContext) -> Scene:
    """The levels of another run than the one on show, so all of them are there from the start."""
    title = "Witsenhausen's levels jump"
    if not isinstance(frames := context.found.get(SUDDEN_RUN), list):
        return Scene(
            title, Axis(TEMPERATURE_LABEL, (0, 1), ticks={}), Axis("each level", (0, 1), ticks={}), []
        )
    scene = levels(PlotContext(SUDDEN_RUN.settings, frames)).at(len(frames) - 1)
    x, y = replace(scene.x, label=TEMPERATURE_LABEL), replace(scene.y, label="each level")
    return Scene(title, x, y, scene.marks[:1], scene.beneath[1:])


@tour_plot("stripes", needs=lambda frame: frame.policy is None)
def stripes(context: PlotContext) -> Scene:
    title = f"The symbol for each number, at $T$ = {significant(context.frame.temperature, 2)}"
    return replace(randomised_mapping(context, 0), title=title).without_key()


def seed_studies(context: PlotContext) -> list[Solved]:
    if (problem := context.kind.runnable(context.problem)) is None:
        return []
    settings = replace(context.settings, problem=problem)
    return [
        Solved(replace(settings, seed=seed, method=method)) for seed in range(SEEDS) for method in METHODS
    ]


def costs_by_method(context: PlotContext) -> dict[Method, Array]:
    """The costs of the seeds that are solved so far."""
    points = [
        point for study in seed_studies(context) if isinstance(point := context.found.get(study), Point)
    ]
    return {
        name: np.array([each.cost for each in points if each.settings.method == name]) for name in METHODS
    }


@tour_plot("seeds", whole_run=True, needs=lambda frame: frame.policy is None, studies=seed_studies)
def seeds(context: PlotContext) -> Scene:
    costs, marks = costs_by_method(context), list[Mark]()
    for place, (method, (name, colour)) in enumerate(METHODS.items()):
        x = place + np.linspace(-0.25, 0.25, SEEDS)[: costs[method].size]
        marks.append(Dots(x, costs[method], colour, size=1.2))
        marks.append(Note([place], [0], colour, text=name, align="center"))
    done = sum(each.size for each in costs.values())
    return Scene(
        "A dot for each run" + f": {done} of {2 * SEEDS} so far" * (done < 2 * SEEDS),
        Axis("the same trials, with other luck", (-0.6, 1.6), ticks={}),
        axis_from_zero("cost", context.frames[-1].cost, *costs.values()),
        marks,
    )
