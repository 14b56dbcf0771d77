"""The conditional mean of signals in added Gaussian noise, and its error, by convolution on a lattice.

Lengths are in deviations of the noise. Each point's mass is spread over the lattice with cubic B-spline
weights, which add a variance of h²/3 wherever the point lies, and then blurred with noise of the variance
that remains. That gives the density of Y. The same, with the mass times a target t, gives g(y) = E[t|y].
Blurring g and g² back gives the error to expect on sending s: t² − 2t·E[g|s] + E[g²|s].
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, prod

import numpy as np
import scipy

from da_core.general.numerics.grid import nearest_held
from da_core.general.problem.plant import Noise
from da_core.lazy import lazy
from da_core.mappings import Array
from da_core.quadrature import SPLINE, SPLINE_SLOPE

# The lattice reaches this far beyond the signals. It is reflected at its ends, so no mass is lost.
MARGIN = 4.5
# The noise is cut here, at 3e-12 of its mass.
REACH = 7.0
# A density below this is nothing, and the estimate there is the targets' mean.
FAINTEST = 1e-30
# An axis has a multiple of so many nodes, so that a few blurs serve a whole run.
BLOCK = 8
# In the plane, a blur is applied to so many rows at a time.
ROWS = 24


@dataclass(frozen=True)
class Fineness:
    """Attributes:
    spacing: h, with one observed quantity and with two.
    most: The most nodes along an axis, likewise. Past that the spacing grows, and acts as more noise.
    lightest: A point with less mass does not widen the lattice, but counts as sent at its edge.
    """

    spacing: tuple[float, float]
    most: tuple[int, int]
    lightest: float


@lru_cache(maxsize=16)
def _taps(spacing: float) -> Array:
    deviation = np.sqrt(max(1 - spacing**2 / 3, 1e-6)) / spacing
    reach = int(REACH * deviation)
    taps = np.exp(-((np.arange(-reach, reach + 1) / deviation) ** 2) / 2)
    return taps / taps.sum()


@lru_cache(maxsize=256)
def _blur(size: int, spacing: float) -> list[tuple[slice, slice, Array]]:
    """A banded matrix in dense blocks: the rows of each, its columns, and its numbers."""
    matrix, reach = scipy.ndimage.correlate1d(np.eye(size), _taps(spacing)), _taps(spacing).size // 2
    spans = [
        (slice(at, at + ROWS), slice(max(at - reach, 0), at + ROWS + reach)) for at in range(0, size, ROWS)
    ]
    return [(rows, columns, matrix[rows, columns].copy()) for rows, columns in spans]


@dataclass(frozen=True, eq=False)
class Lattice:
    """A field on it is a flat array, with the last axis running fastest."""

    low: Array
    spacing: Array
    shape: tuple[int, ...]

    @classmethod
    def over(cls, signals: Array, mass: Array, fineness: Fineness) -> "Lattice":
        """Its nodes are at multiples of the spacing, so that its extent does not change any sum."""
        heavy = signals.compress(mass > fineness.lightest, axis=1)
        low, high = heavy.min(axis=1) - MARGIN, heavy.max(axis=1) + MARGIN
        least, most = fineness.spacing[len(low) - 1], fineness.most[len(low) - 1]
        spacing = np.maximum((high - low) / most, least)
        shape = tuple(BLOCK * ceil((nodes + 4) / BLOCK) for nodes in (high - low) / spacing)
        return cls((np.floor(low / spacing) - 1) * spacing, spacing, shape)

    @property
    def axes(self) -> list[Array]:
        return [low + h * np.arange(n) for low, h, n in zip(self.low, self.spacing, self.shape, strict=True)]

    def place(self, signals: Array) -> Array:
        """In spacings from the first node."""
        return (signals - self.low[:, None]) / self.spacing[:, None]

    def blurred(self, fields: Array) -> Array:
        if len(self.shape) == 1:
            return scipy.ndimage.correlate1d(fields, _taps(self.spacing[0]))
        down, across = map(_blur, self.shape, self.spacing.tolist())
        planes, half, whole = fields.reshape(-1, *self.shape), *np.empty((2, len(fields), *self.shape))
        for rows, columns, block in down:
            np.matmul(block, planes[:, columns], out=half[:, rows])
        for rows, columns, block in across:
            np.matmul(half[..., columns], block.T, out=whole[..., rows])
        return whole.reshape(fields.shape)


class Spread:
    """How some points are shared among the nodes of a lattice."""

    def __init__(self, lattice: Lattice, signals: Array) -> None:
        self.lattice, wanted = lattice, lattice.place(signals)
        place = np.minimum(np.maximum(wanted, 1), np.array(lattice.shape)[:, None] - 2.001)
        cell, self.inside = place.astype(np.intp), place == wanted
        self.powers = np.empty((len(cell), 4, cell.shape[1]))
        self.powers[:, 0], self.powers[:, 1] = 1, place - cell
        for power in (2, 3):
            np.multiply(self.powers[:, power - 1], self.powers[:, 1], out=self.powers[:, power])
        self.sides = SPLINE @ self.powers
        around, first, self.weights = np.arange(-1, 3), cell[0], self.sides[0]
        if len(cell) == 2:
            around = (around[:, None] * lattice.shape[1] + around).ravel()
            first = first * lattice.shape[1] + cell[1]
            self.weights = (self.sides[0][:, None] * self.sides[1]).reshape(16, -1)
        self.nodes = around[:, None] + first

    def deposited(self, rows: Iterable[Array]) -> Array:
        nodes, size = self.nodes.ravel(), prod(self.lattice.shape)
        return np.array([np.bincount(nodes, (self.weights * row).ravel(), size) for row in rows])

    def read(self, fields: Array) -> Array:
        return np.array([np.einsum("kn,kn->n", field.take(self.nodes), self.weights) for field in fields])

    def slopes(self, near: Array) -> Array:
        """The gradient at each point, from the values at the `nodes` around it."""
        rises = SPLINE_SLOPE @ self.powers[:, :3]
        if len(rises) == 2:
            near = near.reshape(4, 4, -1)
            near = np.array(
                [np.einsum("ijn,jn->in", near, self.sides[1]), np.einsum("ijn,in->jn", near, self.sides[0])]
            )
        return (near * rises).sum(axis=1) * self.inside / self.lattice.spacing[:, None]


@dataclass(frozen=True, eq=False)
class Receiver:
    """Attributes:
    centre: The mean of each target, as a column. The estimates are measured from it.
    held: The probability of Y at each node.
    estimates: g at the nodes, one row a target.
    """

    noise: Noise
    lattice: Lattice
    centre: Array
    held: Array
    estimates: Array

    @classmethod
    def fitted(
        cls, noise: Noise, fineness: Fineness, signals: Array, mass: Array, targets: Array
    ) -> tuple["Receiver", Spread]:
        scaled, centre = signals / noise.deviations[:, None], targets @ mass[:, None]
        spread = Spread(lattice := Lattice.over(scaled, mass, fineness), scaled)
        moments = lattice.blurred(spread.deposited([mass, *((targets - centre) * mass)]))
        return cls(noise, lattice, centre, moments[0], moments[1:] / (moments[0] + FAINTEST)), spread

    @lazy
    def _expected(self) -> Array:
        """E[g|s] for each target, and then the weighted sum of E[g²|s]."""
        squares = np.einsum("k,kn,kn->n", self.noise.weights, self.estimates, self.estimates)
        return self.lattice.blurred(np.concatenate([self.estimates, squares[None]]))

    def spread(self, signals: Array) -> Spread:
        return Spread(self.lattice, signals / self.noise.deviations[:, None])

    def errors(self, spread: Spread, targets: Array) -> tuple[Array, Array]:
        """What the estimates' errors add to the cost of each point, and its derivative by each target."""
        expected, targets = spread.read(self._expected), targets - self.centre
        weights, misses = self.noise.weights, targets - expected[:-1]
        return weights @ (targets * (misses - expected[:-1])) + expected[-1], 2 * weights[:, None] * misses

    def by_signal(self, spread: Spread, targets: Array) -> Array:
        """The derivative of those errors by each signal. With g held it is exact, since g is the best."""
        near = self._expected[-1].take(spread.nodes)
        for weight, target, field in zip(
            self.noise.weights, targets - self.centre, self._expected, strict=False
        ):
            near -= field.take(spread.nodes) * (2 * weight * target)
        return spread.slopes(near) / self.noise.deviations[:, None]

    def _read(self, field: Array, observed: Array) -> Array:
        place = self.lattice.place(observed / self.noise.deviations[:, None])
        place = place.clip(0, np.array(self.lattice.shape)[:, None] - 1)
        return scipy.ndimage.map_coordinates(
            field.reshape(self.lattice.shape), place, order=1, mode="nearest"
        )

    def marginals(self) -> list[tuple[Array, Array]]:
        """For each observed quantity, its values at the nodes and their probabilities."""
        held, axes = self.held.reshape(self.lattice.shape), self.lattice.axes
        sums = [held] if held.ndim == 1 else [held.sum(axis=1), held.sum(axis=0)]
        return [(axis * size, own) for axis, size, own in zip(axes, self.noise.deviations, sums, strict=True)]

    def density(self, observed: Array) -> Array:
        return self._read(self.held, observed) / np.prod(self.lattice.spacing * self.noise.deviations)

    @lazy
    def _everywhere(self) -> Array:
        """Where the noise takes no signal, the estimates are those of the nearest place where it does."""
        return self.estimates[:, nearest_held(self.lattice.shape, self.held > 1e9 * FAINTEST)] + self.centre

    def __call__(self, observed: Array) -> Array:
        return np.array([self._read(field, observed) for field in self._everywhere])
