"""Tests of whether the first controller's expected costs can be evaluated directly at grid nodes.

The paper's equation (12) needs E{f|m,x}, the expected cost of local model m at the observation x. If the
first controller observes every random input, x fixes that cost, and its values at the nodes place the border
between two models better than an average over nearby sample points. But those values cannot tell where
between two nodes a jump lies, whereas the average can. So the problem's functions must also be continuous,
which is tested numerically along random lines.
"""

import numpy as np

from da_core.general.problem.distributions import is_discrete
from da_core.general.problem.plant import Plant
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.limits import InputError

# The functions are sampled along this many random lines through the inputs' range.
LINES = 6
POINTS_PER_LINE = 4096
# A smooth function changes about STRIDE times as much over STRIDE samples as over one. A jump is as large
# over one sample as over many.
STRIDE = 16


def observes_all_inputs(plant: Plant) -> bool:
    """Whether the first controller observes exactly the random inputs, and all of those are continuous."""
    everything = set(plant.stages[0].observes) == set(plant.inputs)
    return everything and not any(map(is_discrete, plant.inputs.values()))


def has_jumps(plant: Plant, points: Points) -> bool:
    """Whether the cost, a constraint or anything that a controller reads may jump as the inputs vary.

    The outputs are fixed at random values along each line. `points` give the range of the inputs.
    """
    rng, names = (
        np.random.default_rng(0),
        [*plant.terms, *(name for each in plant.stages for name in each.reads)],
    )
    magnitude = 1 + sum(points.mass @ np.abs(row) for row in points.values.values())
    for _ in range(LINES):
        values = {}
        for name, row in points.values.items():
            inset = rng.uniform(0, 0.2, 2) * np.ptp(row)
            start, end = rng.permutation([row.min() + inset[0], row.max() - inset[1]])
            values[name] = np.linspace(start, end, POINTS_PER_LINE)
        for name in plant.outputs:
            values[name] = plant.nearest_allowed(name, np.full(POINTS_PER_LINE, magnitude * rng.normal()))
        try:
            rows = plant.values_of(names, values)
        except InputError:  # The user's functions need not be defined where no search goes.
            return True
        fine_change, coarse_change = (
            np.abs(np.diff(rows[:, ::stride])).max(axis=1) for stride in (1, STRIDE)
        )
        if np.any(fine_change > 4 * coarse_change / STRIDE):
            return True
    return False
