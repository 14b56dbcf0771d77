"""Detecting a cost that is piecewise constant in an output, so that the user can be warned.

Such a cost, an error count for instance, has a zero gradient almost everywhere, and descent cannot improve
the output's local models. The test shifts the output by various amounts, and looks for functions that change
in value although their finite differences are zero.
"""

import numpy as np

from da_core.annealing.descent import Termination
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.problem.plant import COST, Plant
from da_core.limits import InputError

# An output is shifted by TEST_SHIFTS different amounts, of up to MAX_SHIFT times the size of the output and
# its observation.
TEST_SHIFTS = 24
MAX_SHIFT = 4.0
# A nonzero slope at under this share of the points is put down to finite differences that straddle a jump.
MIN_SLOPED_SHARE = 1e-3


def _is_flat(plant: Plant, forward: ForwardPass, index: int, output_name: str) -> bool:
    """Whether an output of stage `index` affects the cost, or what later stages read, but only by jumps."""
    record = forward.randomised[index]
    values = forward.records[-1].after.values
    output, sloped_share, changes = values[output_name], 0.0, False
    size = MAX_SHIFT * (1 + np.abs(output).mean() + record.before.mass @ np.abs(record.observed).sum(axis=0))
    shifts = np.resize(
        np.geomspace(size / 100, size, TEST_SHIFTS) * (-1) ** np.arange(TEST_SHIFTS), output.size
    )
    moved = {**values, output_name: plant.nearest_allowed(output_name, output + shifts)}
    for name in (COST, *(name for later in plant.stages[index + 1 :] for name in later.reads)):
        if output_name in plant.sources(name):
            value = plant.value(name, moved)
            sloped_share = max(sloped_share, np.mean(plant.partials(name, moved, value)[output_name] != 0))
            changes |= bool(np.any(value != plant.value(name, values)))
    return changes and sloped_share < MIN_SLOPED_SHARE


def flat_cost_warning(plant: Plant, forward: ForwardPass) -> Termination | None:
    """The status "flat", with advice, if some output with parameters acts only by jumps; otherwise None."""
    try:
        flat = [
            name
            for index in forward.trainable
            for name in plant.stages[index].names
            if _is_flat(plant, forward, index, name)
        ]
    except InputError:  # The user's functions need not be defined where no search went.
        return None
    if not flat:
        return None
    return Termination(
        "flat",
        f"The search found no slope to follow: the cost depends on {flat[0]} only by jumps, so this result "
        f'may be poor. List the values that it may take, as in Controller("{flat[0]}", …, actions=(0, 1)).',
    )
