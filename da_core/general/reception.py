"""The conditional mean of signals in added Gaussian noise, and its error, by convolution on a lattice.

Lengths are in deviations of the noise. Each point's mass is spread over the lattice with cubic B-spline
weights, which add a variance of h²/3 wherever the point lies, and then blurred with noise of the variance
that remains. That gives the density of Y. The same, with the mass times a target t, gives g(y) = E[t|y].
Blurring g and g² back gives the error to expect on sending s: t² − 2t·E[g|s] + E[g²|s].
"""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, prod

import numpy as np
import scipy

from da_core.general.grid import nearest_held
from da_core.general.plant import Noise
from da_core.lazy import lazy
from da_core.mappings import Array
from da_core.quadrature import SPLINE, SPLINE_SLOPE

# The lattice reaches this far beyond the signals. It is reflected at its ends, so no mass is lost.
MARGIN = 4.5
# The noise is cut here, at 1e-15 of its mass.
REACH = 8.0
# A density below this is nothing, and the estimate there is the targets' mean.
FAINTEST = 1e-30
# An axis has a multiple of so many nodes, so that a few blurs serve a whole run.
BLOCK = 8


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


@lru_cache(maxsize=48)
def _blur(size: int, spacing: float) -> Array:
    return scipy.ndimage.correlate1d(np.eye(size), _taps(spacing))


@dataclass(frozen=True, eq=False)
class Lattice:
    """A field on it has a row for each node, with the last axis running fastest."""

    low: Array
    spacing: Array
    shape: tuple[int, ...]

    @classmethod
    def over(cls, signals: Array, mass: Array, fineness: Fineness) -> "Lattice":
        """Its nodes are at multiples of the spacing, so that its extent does not change any sum."""
        heavy = signals[:, mass > fineness.lightest]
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
            return scipy.ndimage.correlate1d(fields, _taps(self.spacing[0]), axis=0)
        down, across = map(_blur, self.shape, self.spacing.tolist())
        planes = np.ascontiguousarray(fields.T).reshape(-1, *self.shape)
        return np.ascontiguousarray((down @ planes @ across).reshape(len(planes), -1).T)


class Spread:
    """How some points are shared among the nodes of a lattice."""

    def __init__(self, lattice: Lattice, signals: Array) -> None:
        self.lattice, wanted = lattice, lattice.place(signals)
        place = np.minimum(np.maximum(wanted, 1), np.array(lattice.shape)[:, None] - 2.001)
        cell, self.inside = place.astype(np.int32), place == wanted
        t = place - cell
        self.powers = np.stack([np.ones(t.shape), t, t * t, t * t * t], axis=-1)
        self.sides = list(self.powers @ SPLINE.T)
        around, first = np.arange(-1, 3, dtype=np.int32), cell[0]
        if len(cell) == 2:
            around = (around[:, None] * lattice.shape[1] + around).ravel()
            first = first * lattice.shape[1] + cell[1]
        self.nodes = (first[:, None] + around).ravel()
        self.rows = np.arange(0, self.nodes.size + 1, around.size, dtype=np.int32)
        self.matrix = self._matrix(self.sides)

    def _matrix(self, sides: list[Array]) -> "scipy.sparse.csr_array":
        weights = sides[0] if len(sides) == 1 else np.einsum("ni,nj->nij", *sides)
        shape = len(weights), prod(self.lattice.shape)
        return scipy.sparse.csr_array((weights.ravel(), self.nodes, self.rows), shape)

    def slopes(self, fields: Array) -> list[Array]:
        """For each axis, the derivative of `matrix @ fields`."""
        slopes = []
        for axis, spacing in enumerate(self.lattice.spacing):
            sides = self.sides.copy()
            sides[axis] = self.powers[axis, :, :3] @ (SPLINE_SLOPE.T / spacing)
            slopes.append((self._matrix(sides) @ fields) * self.inside[axis, :, None])
        return slopes


@dataclass(frozen=True, eq=False)
class Receiver:
    """Attributes:
    centre: The mean of each target, as a column. The estimates are measured from it.
    held: The probability of Y at each node.
    estimates: g at the nodes, one column a target.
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
        moments = lattice.blurred(spread.matrix.T @ np.column_stack([mass, *((targets - centre) * mass)]))
        return cls(
            noise, lattice, centre, moments[:, 0], moments[:, 1:] / (moments[:, :1] + FAINTEST)
        ), spread

    @lazy
    def _expected(self) -> Array:
        """E[g|s] for each target, and then the weighted sum of E[g²|s]."""
        return self.lattice.blurred(np.column_stack([self.estimates, self.estimates**2 @ self.noise.weights]))

    def spread(self, signals: Array) -> Spread:
        return Spread(self.lattice, signals / self.noise.deviations[:, None])

    def errors(self, spread: Spread, targets: Array) -> tuple[Array, Array]:
        """What the estimates' errors add to the cost of each point, and its derivative by each target."""
        expected, targets = (spread.matrix @ self._expected).T, targets - self.centre
        weights, misses = self.noise.weights, targets - expected[:-1]
        return weights @ (targets * (misses - expected[:-1])) + expected[-1], 2 * weights[:, None] * misses

    def by_signal(self, spread: Spread, targets: Array) -> list[Array]:
        """The derivative of those errors by each signal. With g held it is exact, since g is the best."""
        targets = targets - self.centre
        return [
            (slopes[:, -1] - 2 * self.noise.weights @ (targets * slopes[:, :-1].T)) / deviation
            for slopes, deviation in zip(spread.slopes(self._expected), self.noise.deviations, strict=True)
        ]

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
        return self.estimates[nearest_held(self.lattice.shape, self.held > 1e9 * FAINTEST)].T + self.centre

    def __call__(self, observed: Array) -> Array:
        return np.array([self._read(field, observed) for field in self._everywhere])
