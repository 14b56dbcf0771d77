"""Reading frames: the state that one shows, and what changed between two."""

import numpy as np
import scipy

from da_core.frames import Frame, SampledMapping
from da_core.general.numerics.grid import Grid, mesh
from da_core.general.objective.forward_pass import Law, Passage
from da_core.general.objective.randomised_controller import PIECE, Mixture, Partition
from da_core.general.objective.sampled_objective import System
from da_core.general.solver.relaxation import State
from da_core.limits import InputError


def _mixture(like: Mixture, outputs: list[SampledMapping], grid: Grid) -> Mixture:
    first = outputs[0]
    assert first.association is not None
    axes = [axis.astype(float) for axis in first.axes]
    points, density = mesh(axes), first.density.ravel().astype(float)
    # A model is known everywhere, but one that is not linear in its parameters fits best near home.
    weights = (density + 1e-6 * density.max()) * (first.association.reshape(-1, density.size) + 1e-6)
    parameters = []
    for models, sampled in zip(like.outputs, outputs, strict=True):
        assert sampled.models is not None
        rows = zip(weights, sampled.models.reshape(weights.shape).astype(float), strict=True)
        parameters.append(np.array([models.family.fit(points, *row) for row in rows]).T)
    inside = np.column_stack(
        [row.clip(axis[0], axis[-1]) for row, axis in zip(grid.nodes, axes, strict=True)]
    )
    table = scipy.interpolate.interpn(axes, np.moveaxis(first.association, 0, -1).astype(float), inside).T
    return like.having(parameters, Partition.of(grid, table))


def as_state(system: System, like: Passage, frame: Frame) -> State:
    """The local models fitted to the frame's samples. `like` is any passage of the same problem."""
    plant = system.plant
    layout = {each.name: (each.inputs, each.models is None) for each in frame.mappings}
    if layout != {name: (each.observes, not each.families) for each in plant.stations for name in each.names}:
        raise InputError("That is not a whole frame of this problem.")
    points, laws = system.points, list[Law]()
    for index, (station, law) in enumerate(zip(plant.stations, like.laws, strict=True)):
        if isinstance(law, Mixture):
            outputs = [frame.mapping(name) for name in station.names]
            if not all(_one_partition(outputs[0], each) for each in outputs):
                raise InputError(
                    f"In that frame {station.name} have a partition each, but here they share one."
                )
            grid = system.survey(index, plant.observed(station, points.values), points.mass).grid
            law = _mixture(law, outputs, grid)
            points = system.branch(index, law, points).after
        else:
            points = system.estimate(index, points).after
        laws.append(law)
    return State(tuple(laws), like.tariff)


def _one_partition(one: SampledMapping, other: SampledMapping) -> bool:
    return one.inputs == other.inputs and np.array_equal(one.association, other.association)  # type: ignore[arg-type]


def _piece(mapping: SampledMapping) -> str:
    return PIECE[len(mapping.inputs) - 1]


def change(before: Frame, after: Frame) -> str:
    """See `Landscape.change`."""
    changes: dict[tuple[int, int, str], list[str]] = {}
    for one, other in zip(before.mappings, after.mappings, strict=True):
        if one.models is not None and other.models is not None and len(one.models) != len(other.models):
            change = len(one.models), len(other.models), _piece(one)
            changes.setdefault(change, []).append(one.name)
    parts = []
    for (old, new, piece), names in changes.items():
        if old == 1:
            parts.append(f"{' and '.join(names)} broke into {new} {piece}s")
        elif new == 1:
            parts.append(f"{' and '.join(names)} melted into one {piece}")
        else:
            parts.append(f"{' and '.join(names)} went from {old} {piece}s to {new}")
    return ", and ".join(parts) or f"the {_piece(after.mappings[0])}s were rearranged" * after.transition
