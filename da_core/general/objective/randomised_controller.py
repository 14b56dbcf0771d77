"""A randomised controller, equation (6): local models, and their association with the observation."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from da_core.equations import TINY, DensePairs, SparsePairs, gibbs
from da_core.general.numerics.grid import Grid, Stencil
from da_core.general.problem.local_models import Family
from da_core.lazy import lazy
from da_core.mappings import Array

# A model less likely than this at a place is left out there, which spares most branches.
NEGLIGIBLE = 5e-3
# Samples of equation (12) across a node's own stretch of each axis, with one axis and with two.
SAMPLES = (8, 3)
# What the region of one local model is called, with one observed quantity and with two.
PIECE = ("piece", "cell")
# So many points are given their owner at a time: their energies then stay in the processor's cache.
CHUNK = 8192


@cache
def _finer(size: int, samples: int) -> Array:
    """Reads a field with `size` nodes at evenly spaced places around each node."""
    position = np.clip((np.arange(size * samples) + 0.5) / samples - 0.5, 0, size - 1)
    return np.maximum(1 - np.abs(position - np.arange(size)[:, None]), 0)


@dataclass(frozen=True, eq=False)
class Partition:
    """Equation (12) as a function of the observation.

    Attributes:
        energy: As for `gibbs`, indexed [model, node]. The least picks the model of the hard partition.
        most: So many models may act at one node of the `table`.
    """

    grid: Grid
    energy: Array
    temperature: float = 0.0
    most: int | None = None

    @classmethod
    def of(cls, grid: Grid, table: Array) -> "Partition":
        """The one that has these probabilities at the nodes."""
        return cls(grid, -np.log(np.maximum(table, NEGLIGIBLE**2)), 1.0)

    def chances(self, observed: Array) -> Array:
        """p(m|x), indexed [model, point]."""
        return gibbs(self._energies(self.grid.stencil(observed)).T, self.temperature, DensePairs())

    @lazy
    def _by_node(self) -> Array:
        return np.ascontiguousarray(self.energy.T)

    def _energies(self, stencil: Stencil) -> Array:
        """Indexed [point, model]."""
        return stencil.matrix @ self._by_node

    def owner(self, observed: Array) -> Array:
        if len(self.energy) == 1:
            return np.zeros(observed.shape[1], np.intp)
        chunks = np.array_split(observed, 1 + observed.shape[1] // CHUNK, axis=1)
        return np.concatenate([self._energies(self.grid.stencil(each)).argmin(1) for each in chunks])

    def sharp(self, stencil: Stencil) -> tuple[Array, Array, Array]:
        """Every pair of a point and a model that may act on it, and the pair's p(m|x)."""
        energy = self._energies(stencil)
        owner, points = energy.argmin(axis=1), np.arange(len(energy))
        if not self.temperature:
            return points, owner, np.ones(owner.size)
        highest = energy[points, owner] - self.temperature * np.log(NEGLIGIBLE)
        pairs = np.flatnonzero(energy <= highest[:, None])
        point, model = np.divmod(pairs, len(self.energy))
        return point, model, gibbs(energy.take(pairs), self.temperature, SparsePairs(point))

    @lazy
    def table(self) -> Array:
        """p(m|x), averaged around each node, so that a sharp border can move by less than a cell."""
        samples, shape = SAMPLES[len(self.grid.axes) - 1], self.grid.shape
        fine = self.energy.reshape(-1, *shape) @ _finer(shape[-1], samples)
        if len(shape) == 2:
            fine = _finer(shape[0], samples).T @ fine
        table = gibbs(fine, self.temperature, DensePairs())
        table = table.reshape(-1, shape[-1], samples) @ np.ones(samples)
        if len(shape) == 2:
            table = np.ones(samples) @ table.reshape(-1, samples, shape[1])
        table = table.reshape(self.energy.shape) / samples ** len(shape)
        if self.most and self.most < len(table):
            np.put_along_axis(table, np.argsort(-table, axis=0)[self.most :], 0, axis=0)
        table[table < NEGLIGIBLE] = 0
        return table / (table.sum(axis=0) + TINY)

    @lazy
    def _acting(self) -> "Candidates":
        return Candidates(self.grid, self.table > 0)

    def blurred(self, stencil: Stencil) -> tuple[Array, Array, Stencil]:
        """As `sharp`, with the pairs' stencil in `table`. That p(m|x) has a slope even at T = 0."""
        point, model = self._acting.pairs(stencil)
        return point, model, stencil.in_layers(point, model)


class Candidates:
    """The models that are `possible`, indexed [model, node], at some corner of each cell."""

    def __init__(self, grid: Grid, possible: Array) -> None:
        in_cell = possible.copy()
        for corner in grid.corners[1:]:
            in_cell[:, :-corner] |= possible[:, corner:]
        self.models, self.counts = np.nonzero(in_cell.T)[1], in_cell.sum(axis=0)
        self.starts = np.cumsum(self.counts) - self.counts

    def pairs(self, stencil: Stencil) -> tuple[Array, Array]:
        count = self.counts.take(stencil.first)
        point = np.repeat(np.arange(count.size), count)
        shift = self.starts.take(stencil.first) - np.cumsum(count) + count
        return point, self.models.take(shift.take(point) + np.arange(point.size))


@dataclass(frozen=True, eq=False)
class Models:
    """The local models of one output.

    Attributes:
        parameters: One column a local model.
        stiffness: The curvature of the cost as last measured, one number a parameter; see `coordinates`.
    """

    family: Family
    parameters: Array
    stiffness: Array


@dataclass(frozen=True, eq=False)
class Mixture:
    """All `outputs` share the partition. Its methods give one row for each."""

    outputs: tuple[Models, ...]
    partition: Partition

    @property
    def size(self) -> int:
        return len(self.partition.energy)

    @property
    def movable(self) -> bool:
        return self.outputs[0].family.movable

    def having(self, parameters: Iterable[Array], partition: Partition) -> "Mixture":
        outputs = (replace(each, parameters=own) for each, own in zip(self.outputs, parameters, strict=True))
        return Mixture(tuple(outputs), partition)

    def only(self, models: Array, partition: Partition) -> "Mixture":
        return self.having((each.parameters[:, models] for each in self.outputs), partition)

    def given(self, model: Array, observed: Array) -> list[Array]:
        """What is put out at each point by the model named for it."""
        return [each.family(each.parameters.take(model, axis=1), observed) for each in self.outputs]

    def each(self, observed: Array) -> list[Array]:
        """What every model puts out at every point, indexed [model, point]."""
        return [each.family.each(each.parameters, observed) for each in self.outputs]

    def __call__(self, observed: Array) -> Array:
        """The deterministic mapping of equation (4): each observation goes to its likeliest model."""
        return np.array(self.given(self.partition.owner(observed), observed))
