"""A randomised controller, equation (6): local models, and their association with the observation."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from da_core.equations import Table, gibbs
from da_core.general.grid import Grid, Stencil
from da_core.general.models import Family
from da_core.lazy import lazy
from da_core.mappings import Array

# A model less likely than this at a node is left out there, which spares most branches.
NEGLIGIBLE = 5e-3
# Samples of equation (12) across a node's own stretch of each axis, with one axis and with two.
SAMPLES = (8, 3)


@cache
def _finer(size: int, samples: int) -> tuple[Array, Array]:
    """The cell and fraction of evenly spaced places around each of `size` nodes."""
    position = np.clip((np.arange(size * samples) + 0.5) / samples - 0.5, 0, size - 1)
    cell = np.minimum(position.astype(int), size - 2)
    return cell, position - cell


def association(grid: Grid, energy: Array, temperature: float, most: int) -> Array:
    """p(m|x) at the nodes, for at most `most` models each.

    It is averaged around each node, so that a sharp boundary can move by less than a cell.
    """
    samples = SAMPLES[len(grid.axes) - 1]
    fine = energy.reshape(-1, *grid.shape)
    for size in grid.shape:
        cell, fraction = _finer(size, samples)
        fine = np.moveaxis(fine, 1, -1)
        fine = fine[..., cell] * (1 - fraction) + fine[..., cell + 1] * fraction
    blocks = gibbs(fine, temperature, Table()).reshape(
        -1, *(n for size in grid.shape for n in (size, samples))
    )
    table = blocks.mean(axis=tuple(range(2, blocks.ndim, 2))).reshape(energy.shape)
    np.put_along_axis(table, np.argsort(-table, axis=0)[most:], 0, axis=0)
    table[table < NEGLIGIBLE] = 0
    return table / table.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Partition:
    """Attributes:
    energy: As for `gibbs`, indexed [model, node]. The least picks the model of the hard partition.
    table: p(m|x), indexed likewise.
    """

    grid: Grid
    energy: Array
    table: Array

    @lazy
    def _lists(self) -> tuple[Array, Array, Array]:
        """The models that may act in each cell, end to end; where each cell's start; and how many."""
        possible = np.any([np.roll(self.table, -corner, axis=1) > 0 for corner in self.grid.corners], axis=0)
        counts = possible.sum(axis=0)
        return np.nonzero(possible.T)[1], np.cumsum(counts) - counts, counts

    def branches(self, observed: Array) -> tuple[Array, Array, Stencil]:
        """Every pair of a point and a model that may act on it, and the pairs' stencil in `table`."""
        stencil = self.grid.stencil(observed)
        models, starts, counts = self._lists
        count = counts.take(stencil.first)
        point = np.repeat(np.arange(count.size), count)
        shift = starts.take(stencil.first) - np.cumsum(count) + count
        model = models.take(shift.take(point) + np.arange(point.size))
        return point, model, stencil.in_layers(point, model)

    def owner(self, observed: Array) -> Array:
        stencil = self.grid.stencil(observed)
        least, owner = np.full(observed.shape[1], np.inf), np.zeros(observed.shape[1], np.intp)
        for model, field in enumerate(self.energy):
            energy = stencil.read(field)
            owner[energy < least] = model
            least = np.minimum(least, energy)
        return owner


@dataclass(frozen=True, eq=False)
class Mixture:
    """Attributes:
    parameters: One column a local model.
    stiffness: The curvature of the cost as last measured, one number a parameter; see `coordinates`.
    """

    family: Family
    parameters: Array
    partition: Partition
    stiffness: Array

    @property
    def size(self) -> int:
        return self.parameters.shape[1]

    def __call__(self, observed: Array) -> Array:
        """The deterministic mapping of equation (4): each observation goes to its likeliest model."""
        return self.family(self.parameters.take(self.partition.owner(observed), axis=1), observed)
