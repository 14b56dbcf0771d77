"""The tour's figures of the lower bound: two numbers that must be either merged or pushed apart."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

import da_core
from da_core import GenieBound, Witsenhausen
from da_lab.scenes.annotations import CALLOUT_COLOUR
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.histories import axis_from_zero
from da_lab.scenes.scene import Axis, Dots, Line, Mark, Note, Scene, area, guide
from da_lab.scenes.tour.common import tour_plot
from da_lab.shapes import Array
from da_lab.text import rounded_down

# The reader's dial covers these gaps between the two numbers after the push.
MIN_GAP, MAX_GAP = 0.1, 8.0
# The error is integrated over the noise with this many Gauss–Hermite nodes.
NOISE_NODES = 80
# The picture shows the numbers at the start, and after the push, at these heights, out to ±REACH.
START_HEIGHT, PUSHED_HEIGHT, REACH = 1.0, 0.0, 7.5


@lru_cache(maxsize=16)
def pair_bound(problem: Witsenhausen) -> GenieBound:
    return da_core.genie_bound(problem, points=2)


def pair_costs(problem: Witsenhausen, gaps: Array) -> Array:
    """The cost of the push and the error, for the pair of `pair_bound` pushed to each of the `gaps`."""
    (noise, weights), half = hermegauss(NOISE_NODES), gaps[:, None] / 2
    errors = (half - half * np.tanh(half * (half + noise))) ** 2 @ weights / weights.sum()
    return problem.k**2 * (gaps / 2 - pair_bound(problem).offsets[1]) ** 2 + errors


@tour_plot("pair", whole_run=True)
def pair(context: PlotContext) -> Scene:
    """The two numbers at the start. `pair_layers` adds where they are pushed."""
    marks = [
        Dots(pair_bound(context.problem).offsets, [START_HEIGHT] * 2, "text", size=1.3),
        Note([0], [START_HEIGHT + 0.06], "text", text="the number is one of these two", align="center"),
        Note(
            [0],
            [PUSHED_HEIGHT - 0.06],
            "estimator",
            text="after the push, blurred by noise",
            align="center",
            side="below",
        ),
    ]
    return Scene("Two numbers, and nothing else", Axis("", (-REACH, REACH)), Axis("", (-0.3, 1.3)), marks)


@tour_plot("pair-cost", whole_run=True)
def pair_cost(context: PlotContext) -> Scene:
    gaps, floor = np.linspace(0, MAX_GAP, 161), pair_bound(context.problem).floor
    costs = pair_costs(context.problem, gaps)
    marks = [
        Line(gaps, costs, "cost"),
        guide([0, MAX_GAP], [floor] * 2),
        Note(
            [MAX_GAP / 2],
            [0.93 * floor],
            "muted",
            text=f"never below {rounded_down(floor, 3)}",
            align="center",
            side="below",
        ),
        Note([0], [0], "text", text="merged", align="left"),
        Note([MAX_GAP], [0], "text", text="pushed apart"),
    ]
    x_axis = Axis("the gap after the push", (0, MAX_GAP))
    return Scene("Neither way out is free", x_axis, axis_from_zero("cost", costs), marks)


def pair_layers(context: PlotContext, gap: float) -> list[list[Mark]]:
    """The marks that the reader's gap adds to `pair` and to `pair_cost`."""
    readings, on_pair = np.linspace(-REACH, REACH, 151), list[Mark]()
    for start, pushed in zip(pair_bound(context.problem).offsets, (-gap / 2, gap / 2), strict=True):
        blur = PUSHED_HEIGHT + 0.45 * np.exp(-((readings - pushed) ** 2) / 2)
        on_pair += [
            area(readings, blur, PUSHED_HEIGHT, "estimator", opacity=0.3),
            Line([start, pushed], [START_HEIGHT, PUSHED_HEIGHT], "f1"),
            Dots([pushed], [PUSHED_HEIGHT], CALLOUT_COLOUR, size=1.3),
        ]
    return [on_pair, [Dots([gap], pair_costs(context.problem, np.array([gap])), CALLOUT_COLOUR, size=1.3)]]
