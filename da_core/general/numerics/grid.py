"""Grids over an observation of one or two dimensions, and linear interpolation on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np
import scipy

from da_core.lazy import lazy
from da_core.mappings import Array

# A grid spans all but this much of the mass at each end, and this share of that span more.
TAIL = 1e-6
MARGIN = 0.04
# Nodes are even within this many mean deviations of the centre and thin out beyond, for heavy tails.
EVEN_WITHIN = 3.0
# However noisy an observation, an axis has enough nodes to follow a bend.
FEWEST = 20


def quantiles(values: Array, mass: Array, shares: list[float]) -> Array:
    """np.quantile with weights took 1.5 times as long for 8,000 points, and every new grid calls this."""
    order = np.argsort(values)
    below = np.cumsum(mass[order])
    return values[order[np.searchsorted(below, np.multiply(shares, below[-1]))]]


def affine_fit(observed: Array, mass: Array, target: Array) -> tuple[float, Array]:
    """The intercept and slopes of the weighted least-squares plane.

    np.linalg.lstsq took 3 times as long for 8,000 points.
    """
    mass = mass / mass.sum()
    centre, level = observed @ mass, mass @ target
    offsets = observed - centre[:, None]
    spread = np.sqrt(offsets**2 @ mass) + 1e-9 * np.abs(centre) + 1e-100
    scores = offsets / spread[:, None]
    gram = (scores * mass) @ scores.T + 1e-9 * np.eye(len(scores))
    slopes = np.linalg.solve(gram, scores @ (mass * (target - level))) / spread
    return float(level - slopes @ centre), slopes


@dataclass(frozen=True, eq=False)
class Axis:
    """`size` nodes, evenly spaced in asinh((y − centre)/scale) from `low` to `high`."""

    centre: float
    scale: float
    low: float
    high: float
    size: int

    @classmethod
    def over(cls, values: Array, mass: Array, most: int, finest: float) -> "Axis":
        """At `most` so many nodes, and fewer if they would lie closer than `finest`."""
        centre = float(mass @ values)
        deviation = float(mass @ np.abs(values - centre))
        first, lower, median, upper, last = quantiles(values, mass, [TAIL, 0.1, 0.5, 0.9, 1 - TAIL])
        if 0 < upper - lower < deviation:  # the tails have swamped the mean
            centre, deviation = median, upper - lower
        scale = EVEN_WITHIN * (deviation if deviation > 1e-12 * abs(centre) + 1e-100 else abs(centre) + 1)
        low, high = np.arcsinh((np.array([first, last]) - centre) / scale)
        margin = MARGIN * max(high - low, 0.5)
        size = np.clip((high - low + 2 * margin) * scale / (finest + 1e-9 * scale), FEWEST, most)
        return cls(centre, scale, low - margin, high + margin, int(size))

    @lazy
    def nodes(self) -> Array:
        return self.centre + self.scale * np.sinh(np.linspace(self.low, self.high, self.size))

    @lazy
    def _steepness(self) -> Array:
        return 1 / np.diff(self.nodes)

    def locate(self, values: Array) -> tuple[Array, Array, Array]:
        """The cell of each value, the fraction of the way across it, and one over its width."""
        score = np.clip((values - self.centre) / self.scale, -1e15, 1e15).astype(np.float32)
        # asinh, 4 times as fast as NumPy's own for 8,000 points
        position = np.copysign(np.log(np.abs(score) + np.sqrt(score * score + 1)), score)
        position = (position - np.float32(self.low)) * np.float32((self.size - 1) / (self.high - self.low))
        cell = np.clip(position, 0, self.size - 2).astype(np.intp)
        steepness = self._steepness.take(cell)
        return cell, (values - self.nodes.take(cell)) * steepness, steepness


@dataclass(frozen=True, eq=False)
class Grid:
    """A field on a grid is a flat array, with the last axis running fastest."""

    axes: tuple[Axis, ...]

    @classmethod
    def over(
        cls, observed: Array, mass: Array, sizes: tuple[int, int], finest: Sequence[float] = (0, 0)
    ) -> "Grid":
        """`sizes` are the most nodes along an axis, with one dimension and with two."""
        most = sizes[len(observed) - 1]
        return cls(tuple(Axis.over(row, mass, most, gap) for row, gap in zip(observed, finest, strict=False)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @lazy
    def nodes(self) -> Array:
        return mesh([axis.nodes for axis in self.axes])

    @property
    def corners(self) -> tuple[int, ...]:
        """How far each corner of a cell lies from its first, in a flat field."""
        return (0, 1) if len(self.axes) == 1 else (0, 1, self.shape[1], self.shape[1] + 1)

    def stencil(self, observed: Array, extrapolate: bool = False) -> "Stencil":
        cells, fractions, steepness = map(list, zip(*map(Axis.locate, self.axes, observed), strict=True))
        if not extrapolate:
            # The slack covers rounding in the choice of cell, which is made in single precision.
            steepness = [s * (np.abs(t - 0.5) < 0.501) for s, t in zip(steepness, fractions, strict=True)]
            fractions = [np.clip(t, 0, 1) for t in fractions]
        first = cells[0] if len(cells) == 1 else cells[0] * self.shape[1] + cells[1]
        return Stencil(self, first, fractions, steepness)


def nearest_held(shape: tuple[int, ...], held: Array) -> Array:
    """For each node of a grid of that shape, the nearest one that is `held`."""
    if held.all():
        return np.arange(held.size)
    empty = ~held.reshape(shape)
    nearest = scipy.ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
    return np.ravel_multi_index(tuple(nearest), shape).ravel()


def mesh(axes: list[Array]) -> Array:
    """Every combination of the axes' values, one row an axis."""
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)


@dataclass(frozen=True, eq=False)
class Stencil:
    """Where some points lie: the first corner of each one's cell, and its place within along each axis.

    SciPy's `RegularGridInterpolator` cannot spread mass, and took twice as long to read 8,000 points.
    """

    grid: Grid
    first: Array
    fractions: list[Array]
    steepness: list[Array]

    @lazy
    def weights(self) -> list[Array]:
        sides = [(1 - t, t) for t in self.fractions]
        return list(sides[0]) if len(sides) == 1 else [one * other for one in sides[0] for other in sides[1]]

    @lazy
    def matrix(self) -> "scipy.sparse.csr_array":
        """It reads many fields at once, if they are the columns of an array."""
        nodes = (self.first[:, None] + self.grid.corners).ravel()
        rows = np.arange(0, nodes.size + 1, len(self.weights))
        shape = self.first.size, self.grid.size
        return scipy.sparse.csr_array((np.column_stack(self.weights).ravel(), nodes, rows), shape)

    def taken(self, point: Array) -> "Stencil":
        """The stencil of some of the points."""
        fractions, steepness = (
            [row.take(point) for row in rows] for rows in (self.fractions, self.steepness)
        )
        return Stencil(self.grid, self.first.take(point), fractions, steepness)

    def in_layers(self, point: Array, layer: Array) -> "Stencil":
        """As `taken`, with each point reading its own layer of a stack of fields."""
        taken = self.taken(point)
        return replace(taken, first=taken.first + layer * self.grid.size)

    def spread(self, mass: Array) -> Array:
        """Share out each point's mass among the corners of its cell."""
        return self.spread_in_layers(mass, 0, 1)[0]

    def spread_in_layers(self, mass: Array, layer: Array | int, layers: int) -> Array:
        """As `spread`, with each point in its own layer of a stack of fields."""
        first, fields = self.first + layer * self.grid.size, np.zeros(layers * self.grid.size)
        for corner, weight in zip(self.grid.corners, self.weights, strict=True):
            fields[corner:] += np.bincount(first, weight * mass, fields.size - corner)
        return fields.reshape(layers, -1)

    def read(self, field: Array) -> Array:
        near = self._near(field)
        for t in reversed(self.fractions):
            near = [low + t * (high - low) for low, high in zip(near[::2], near[1::2], strict=True)]
        return near[0]

    def slopes(self, field: Array) -> Array:
        """The gradient of the field, one row an axis."""
        near = self._near(field)
        if len(near) == 2:
            return ((near[1] - near[0]) * self.steepness[0])[None]
        down, across = near[2] - near[0], near[1] - near[0]
        twist = near[3] - near[2] - across
        rises = down + twist * self.fractions[1], across + twist * self.fractions[0]
        return np.array([rise * steepness for rise, steepness in zip(rises, self.steepness, strict=True)])

    def _near(self, field: Array) -> list[Array]:
        return [field.ravel()[corner:].take(self.first) for corner in self.grid.corners]
