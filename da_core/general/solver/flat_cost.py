"""Telling a user whose cost gives a descent no slope to follow."""

import numpy as np

from da_core.annealing.descent import Termination
from da_core.general.objective.forward_pass import Passage
from da_core.general.problem.plant import COST, Plant
from da_core.limits import InputError

# An output is tried at so many places, out to this many times the size of what it and its observation hold.
PLACES = 24
REACH = 4.0
# A slope at under this share of the points is a jump that a finite difference happened to straddle.
CHANCE = 1e-3


def _is_flat(plant: Plant, passage: Passage, index: int, own: str) -> bool:
    """Whether the output matters, but only by jumps, to the cost and to all that later controllers read."""
    stage = passage.branchings[index]
    values = passage.stages[-1].after.values
    output, sloped, changes = values[own], 0.0, False
    size = REACH * (1 + np.abs(output).mean() + stage.before.mass @ np.abs(stage.observed).sum(axis=0))
    shifts = np.resize(np.geomspace(size / 100, size, PLACES) * (-1) ** np.arange(PLACES), output.size)
    moved = {**values, own: plant.allowed(own, output + shifts)}
    for name in (COST, *(name for later in plant.stations[index + 1 :] for name in later.reads)):
        if own in plant.sources(name):
            value = plant.value(name, moved)
            sloped = max(sloped, np.mean(plant.partials(name, moved, value)[own] != 0))
            changes |= bool(np.any(value != plant.value(name, values)))
    return changes and sloped < CHANCE


def without_slope(plant: Plant, passage: Passage) -> Termination | None:
    try:
        flat = [
            name
            for index in passage.movable
            for name in plant.stations[index].names
            if _is_flat(plant, passage, index, name)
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
