"""Whether the cost is a continuous function of what the first controller observes, and of nothing else.

Its values at a few nodes then place a border better than an average over the points near each node.
But they could not tell where between two nodes a jump lies, which that average does.
"""

import numpy as np

from da_core.general.problem.distributions import is_discrete
from da_core.general.problem.plant import Plant
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.limits import InputError

# The functions are sampled along so many lines across the inputs, at so many places.
LINES = 6
PLACES = 4096
# Over so many places, a continuous function changes about so many times as much as over one.
STRIDE = 16


def sees_everything(plant: Plant) -> bool:
    everything = set(plant.stations[0].observes) == set(plant.inputs)
    return everything and not any(map(is_discrete, plant.inputs.values()))


def has_jumps(plant: Plant, points: Points) -> bool:
    """Whether the cost, a constraint or anything that a controller reads may jump, with the outputs held."""
    rng, names = (
        np.random.default_rng(0),
        [*plant.terms, *(name for each in plant.stations for name in each.reads)],
    )
    size = 1 + sum(points.mass @ np.abs(row) for row in points.values.values())
    for _ in range(LINES):
        values = {}
        for name, row in points.values.items():
            inset = rng.uniform(0, 0.2, 2) * np.ptp(row)
            start, end = rng.permutation([row.min() + inset[0], row.max() - inset[1]])
            values[name] = np.linspace(start, end, PLACES)
        for name in plant.outputs:
            values[name] = plant.allowed(name, np.full(PLACES, size * rng.normal()))
        try:
            rows = plant.rows(names, values)
        except InputError:  # The user's functions need not be defined where no search goes.
            return True
        near, far = (np.abs(np.diff(rows[:, ::stride])).max(axis=1) for stride in (1, STRIDE))
        if np.any(near > 4 * far / STRIDE):
            return True
    return False
