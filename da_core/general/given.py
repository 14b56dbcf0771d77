"""Reading frames: the state that one shows, and what changed between two."""

from dataclasses import replace

import numpy as np
import scipy

from da_core.equations import TINY
from da_core.frames import Frame, SampledMapping
from da_core.general.grid import Grid, mesh
from da_core.general.mixture import NEGLIGIBLE, Mixture, Partition
from da_core.general.relaxation import State
from da_core.general.system import Law, Passage, System
from da_core.limits import InputError


def _mixture(like: Mixture, sampled: SampledMapping, grid: Grid) -> Mixture:
    assert sampled.models is not None and sampled.association is not None
    axes = [axis.astype(float) for axis in sampled.axes]
    points, density = mesh(axes), sampled.density.ravel().astype(float)
    columns = []
    for outputs, chance in zip(sampled.models, sampled.association, strict=True):
        # A model is known everywhere, but one that is not linear in its parameters fits best near home.
        weights = (density + 1e-6 * density.max()) * (chance.ravel() + 1e-6)
        columns.append(like.family.fit(points, weights / weights.sum(), outputs.ravel().astype(float)))
    inside = np.column_stack(
        [row.clip(axis[0], axis[-1]) for row, axis in zip(grid.nodes, axes, strict=True)]
    )
    table = scipy.interpolate.interpn(axes, np.moveaxis(sampled.association, 0, -1).astype(float), inside).T
    table[table < NEGLIGIBLE] = 0
    partition = Partition(grid, -table, table / (table.sum(axis=0) + TINY))
    return replace(like, parameters=np.array(columns).T, partition=partition)


def as_state(system: System, like: Passage, frame: Frame) -> State:
    """The local models fitted to the frame's samples. `like` is any passage of the same problem."""
    layout = [(each.name, each.inputs, each.models is None) for each in frame.mappings]
    if layout != [(each.name, each.observes, each.family is None) for each in system.plant.stations]:
        raise InputError("That is not a whole frame of this problem.")
    points, laws = system.points, list[Law]()
    for station, law, sampled in zip(system.plant.stations, like.laws, frame.mappings, strict=True):
        if isinstance(law, Mixture):
            observed = system.plant.observed(station, points.values)
            law = _mixture(law, sampled, Grid.over(observed, points.mass, system.resolution.partition))
            points = system.branch(station, law, points).after
        else:
            points = system.estimate(station, None, points).after
        laws.append(law)
    return State(tuple(laws))


def change(before: Frame, after: Frame) -> str:
    """See `OpenLandscape.change`."""
    parts = []
    for one, other in zip(before.mappings, after.mappings, strict=True):
        if one.models is None or other.models is None or len(one.models) == len(other.models):
            continue
        old, new = len(one.models), len(other.models)
        if old == 1:
            parts.append(f"{one.name} broke into {new} pieces")
        elif new == 1:
            parts.append(f"{one.name} melted into one piece")
        else:
            parts.append(f"{one.name} went from {old} pieces to {new}")
    return ", and ".join(parts) or "the pieces were rearranged" * after.transition
