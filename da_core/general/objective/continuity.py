"""Tests of whether the first controller's expected costs can be evaluated directly at grid nodes.

The paper's equation (12) needs E{f|m,x}, the expected cost of local model m at the observation x. If the
random inputs matter only through what the first controller observes, x fixes that cost, and its values at the
nodes place the border between two models better than an average over nearby sample points. But those values
cannot tell where between two nodes a jump lies, whereas the average can. So the problem's functions must also
be continuous, which is tested numerically along random lines.
"""

import numpy as np

from da_core.general.numerics.grid import mesh
from da_core.general.problem.plant import Plant
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.limits import InputError

# The functions are sampled along this many random lines through the range of the observation.
LINES = 6
POINTS_PER_LINE = 4096
# A smooth function changes about STRIDE times as much over STRIDE samples as over one. A jump is as large
# over one sample as over many.
STRIDE = 16


def _evaluated(plant: Plant) -> list[str]:
    """The cost, the constraints, and everything that a controller reads."""
    return [*plant.terms, *(name for stage in plant.stages for name in stage.reads)]


def observation_fixes_cost(plant: Plant) -> bool:
    """Whether the random inputs matter only through what the first controller observes."""
    return all(plant.follows_from(name, plant.stages[0].observes) for name in _evaluated(plant))


def has_jumps(plant: Plant, points: Points) -> bool:
    """Whether any function may jump, or fail, as the first controller's observation varies.

    The outputs are fixed at random values along each line. `points` give the range of the observation.
    """
    rng, first = np.random.default_rng(0), plant.stages[0]
    observed = plant.observed(first, points.values)
    magnitude = 1 + np.abs(observed).sum(axis=0) @ points.mass
    corners = mesh([np.array([row.min(), row.max()]) for row in observed])
    for _ in range(LINES):
        values = {}
        for name, row, own_corners in zip(first.observes, observed, corners, strict=True):
            inset = rng.uniform(0, 0.2, 2) * np.ptp(row)
            start, end = rng.permutation([row.min() + inset[0], row.max() - inset[1]])
            values[name] = np.append(np.linspace(start, end, POINTS_PER_LINE), own_corners)
        for name in plant.outputs:
            outputs = np.full(POINTS_PER_LINE + corners.shape[1], magnitude * rng.normal())
            values[name] = plant.nearest_allowed(name, outputs)
        try:
            rows = plant.values_of(_evaluated(plant), values)[:, :POINTS_PER_LINE]
        except InputError:  # The user's functions need not be defined where no search goes.
            return True
        fine_change, coarse_change = (
            np.abs(np.diff(rows[:, ::stride])).max(axis=1) for stride in (1, STRIDE)
        )
        if np.any(fine_change > 4 * coarse_change / STRIDE):
            return True
    return False
