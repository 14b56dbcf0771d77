"""A randomised controller, the paper's equations (5) and (6): local models, and a soft partition.

For the observation x, the controller puts out g_m(x), the value of local model m, with the probability
p(m|x). That probability is called the association. It is the Gibbs distribution of equation (12), p(m|x) ∝
exp(−energy(m, x)/T), and the energies are stored on a grid over x. At T = 0 the model of least energy takes
all, which gives the regions of equation (3) and the deterministic mapping of equation (4).

A branch is a pair of a sample point and a model that may act on that point. `observed` has the shape
(dimensions, points), with one or two dimensions.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from da_core.equations import TINY, DensePairs, SparsePairs, gibbs
from da_core.general.numerics.grid import Grid, Stencil
from da_core.general.problem.local_models import ModelFamily
from da_core.lazy import lazy
from da_core.mappings import Array

# A model with a lower association than this gets no branch, which saves most branches.
MIN_ASSOCIATION = 5e-3
# `Partition.table` averages this many samples around a node along each axis, for one axis and for two.
SUBSAMPLES = (8, 3)
# The word in messages for a local model's region, with one observed quantity and with two.
REGION_NOUNS = ("piece", "cell")
# Points are assigned to models this many at a time, so that their energies stay in the processor's cache.
CHUNK = 8192


@cache
def _upsampling_matrix(size: int, samples: int) -> Array:
    """The matrix, shape (size, size·samples), that interpolates an axis at even places around each node."""
    position = np.clip((np.arange(size * samples) + 0.5) / samples - 0.5, 0, size - 1)
    return np.maximum(1 - np.abs(position - np.arange(size)[:, None]), 0)


@dataclass(frozen=True, eq=False)
class Partition:
    """The association p(m|x) as a function of the observation.

    Attributes:
        energy: E{f|m,x} − T·log q_m at the grid's nodes, shape (models, nodes). f is the cost, and q_m the
            overall probability of model m.
        max_models_per_node: The most models that `table` keeps at one node; None for no limit.
    """

    grid: Grid
    energy: Array
    temperature: float = 0.0
    max_models_per_node: int | None = None

    @classmethod
    def from_table(cls, grid: Grid, table: Array) -> "Partition":
        """The partition whose association at the nodes is `table`, shape (models, nodes)."""
        return cls(grid, -np.log(np.maximum(table, MIN_ASSOCIATION**2)), 1.0)

    def association(self, observed: Array) -> Array:
        """p(m|x) at each observation, shape (models, points)."""
        return gibbs(self._energies(self.grid.stencil(observed)).T, self.temperature, DensePairs())

    @lazy
    def _by_node(self) -> Array:
        return np.ascontiguousarray(self.energy.T)

    def _energies(self, stencil: Stencil) -> Array:
        """The energies interpolated at the stencil's points, shape (points, models)."""
        return stencil.matrix @ self._by_node

    def assign(self, observed: Array) -> Array:
        """The index of the likeliest model at each observation, shape (points,)."""
        if len(self.energy) == 1:
            return np.zeros(observed.shape[1], np.intp)
        chunks = np.array_split(observed, 1 + observed.shape[1] // CHUNK, axis=1)
        return np.concatenate([self._energies(self.grid.stencil(each)).argmin(1) for each in chunks])

    def exact_branches(self, stencil: Stencil) -> tuple[Array, Array, Array]:
        """The branches of the stencil's points, with equation (12) applied at each point.

        Returns:
            Each branch's point, its model, and its p(m|x); shapes (branches,), ordered by point.
        """
        energy = self._energies(stencil)
        assignment, points = energy.argmin(axis=1), np.arange(len(energy))
        if not self.temperature:
            return points, assignment, np.ones(assignment.size)
        max_energy = energy[points, assignment] - self.temperature * np.log(MIN_ASSOCIATION)
        pairs = np.flatnonzero(energy <= max_energy[:, None])
        point, model = np.divmod(pairs, len(self.energy))
        return point, model, gibbs(energy.take(pairs), self.temperature, SparsePairs(point))

    @lazy
    def table(self) -> Array:
        """p(m|x) averaged around each node, shape (models, nodes).

        The averaging lets the table follow a hard border that moves by less than a grid cell.
        """
        shape, continuous = self.grid.shape, self.grid.continuous
        samples = [SUBSAMPLES[len(continuous) - 1] if axis in continuous else 1 for axis in range(len(shape))]
        fine = self.energy.reshape(-1, *shape) @ _upsampling_matrix(shape[-1], samples[-1])
        if len(shape) == 2:
            fine = _upsampling_matrix(shape[0], samples[0]).T @ fine
        table = gibbs(fine, self.temperature, DensePairs())
        table = table.reshape(-1, shape[-1], samples[-1]) @ np.ones(samples[-1])
        if len(shape) == 2:
            table = np.ones(samples[0]) @ table.reshape(-1, samples[0], shape[1])
        table = table.reshape(self.energy.shape) / np.prod(samples)
        if self.max_models_per_node and self.max_models_per_node < len(table):
            np.put_along_axis(table, np.argsort(-table, axis=0)[self.max_models_per_node :], 0, axis=0)
        table[table < MIN_ASSOCIATION] = 0
        return table / (table.sum(axis=0) + TINY)

    @lazy
    def _models_by_cell(self) -> "ModelsByCell":
        return ModelsByCell(self.grid, self.table > 0)

    def smoothed_branches(self, stencil: Stencil) -> tuple[Array, Array, Stencil]:
        """The branches of the stencil's points, with p(m|x) to be interpolated in `table`.

        The interpolated p(m|x) has a derivative in x even at T = 0. A controller needs that derivative if
        earlier outputs can move its observation.

        Returns:
            Each branch's point and its model, shapes (branches,), and the branches' stencil in `table`.
        """
        point, model = self._models_by_cell.pairs(stencil)
        return point, model, stencil.take_in_layers(point, model)


class ModelsByCell:
    """For each grid cell, the list of models that are `possible`, shape (models, nodes), at any corner.

    The lists lie end to end in `models`. `starts` and `counts` are indexed by a cell's first node.
    """

    def __init__(self, grid: Grid, possible: Array) -> None:
        in_cell = possible.copy()
        for corner in grid.corners[1:]:
            in_cell[:, :-corner] |= possible[:, corner:]
        self.models, self.counts = np.nonzero(in_cell.T)[1], in_cell.sum(axis=0)
        self.starts = np.cumsum(self.counts) - self.counts

    def pairs(self, stencil: Stencil) -> tuple[Array, Array]:
        """Pair each point with every model of its cell. Returns their indices, each of shape (pairs,)."""
        count = self.counts.take(stencil.first_node)
        point = np.repeat(np.arange(count.size), count)
        shift = self.starts.take(stencil.first_node) - np.cumsum(count) + count
        return point, self.models.take(shift.take(point) + np.arange(point.size))


@dataclass(frozen=True, eq=False)
class OutputModels:
    """The local models of one output.

    Attributes:
        parameters: Shape (parameters, models).
        curvature: The cost's second derivative for each kind of parameter, such as level or slope, as
            `solver.preconditioner` last measured it; shape (parameters,).
    """

    family: ModelFamily
    parameters: Array
    curvature: Array


@dataclass(frozen=True, eq=False)
class RandomisedController:
    """The local models of each output, and the partition that all outputs share."""

    outputs: tuple[OutputModels, ...]
    partition: Partition

    @property
    def model_count(self) -> int:
        return len(self.partition.energy)

    @property
    def trainable(self) -> bool:
        """Whether descent can change the models, which it cannot for a choice among fixed actions."""
        return self.outputs[0].family.trainable

    def with_parameters(self, parameters: Iterable[Array], partition: Partition) -> "RandomisedController":
        """A copy with a new partition, and new parameters of shape (parameters, models) for each output."""
        outputs = (replace(each, parameters=own) for each, own in zip(self.outputs, parameters, strict=True))
        return RandomisedController(tuple(outputs), partition)

    def subset(self, models: Array, partition: Partition) -> "RandomisedController":
        """The controller with only the models whose indices are in `models`, and a partition for those."""
        return self.with_parameters((each.parameters[:, models] for each in self.outputs), partition)

    def selected_outputs(self, model: Array, observed: Array) -> list[Array]:
        """For each output, its value at each point under that point's `model`; shapes (points,)."""
        return [each.family(each.parameters.take(model, axis=1), observed) for each in self.outputs]

    def all_outputs(self, observed: Array) -> list[Array]:
        """For each output, the value of every model at every point, shape (models, points)."""
        return [each.family.all_outputs(each.parameters, observed) for each in self.outputs]

    def __call__(self, observed: Array) -> Array:
        """Equation (4): the outputs of the likeliest model at each observation, shape (outputs, points)."""
        return np.array(self.selected_outputs(self.partition.assign(observed), observed))
