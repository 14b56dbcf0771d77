"""Grids over an observation of one or two dimensions, and linear or bilinear interpolation on them.

A field is a flat array with one value for each node of a grid. A `Stencil` holds the interpolation weights W
of some points: `interpolate` computes W·field, and its transpose `scatter` computes Wᵀ·mass, which is linear
binning. Nothing is interpolated along a `DiscreteAxis`. The module also has two weighted statistics of
points, `quantiles` and `affine_fit`.

Throughout, `observed` has the shape (dimensions, points), and `mass`, each point's probability, (points,).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np
import scipy

from da_core.general.problem.combinations import nearest_index
from da_core.lazy import lazy
from da_core.mappings import Array

# An axis spans all but TAIL_MASS of the probability at each end, and the share MARGIN of that span more.
TAIL_MASS = 1e-6
MARGIN = 0.04
# Nodes are about evenly spaced within this many mean absolute deviations of the centre. They thin out beyond,
# to reach heavy tails.
EVEN_WITHIN = 3.0
# However noisy an observation is, its axis has this many nodes, which is enough to follow a bend.
MIN_NODES = 20


def quantiles(values: Array, mass: Array, probabilities: list[float]) -> Array:
    """The weighted quantiles of `values`, shape (points,): one for each of the `probabilities`.

    np.quantile with weights took 1.5 times as long for 8,000 points, and every new grid calls this.
    """
    order = np.argsort(values)
    below = np.cumsum(mass[order])
    return values[order[np.searchsorted(below, np.multiply(probabilities, below[-1]))]]


def affine_fit(observed: Array, mass: Array, target: Array) -> tuple[float, Array]:
    """Fit target ≈ intercept + slopes·observed by weighted least squares.

    np.linalg.lstsq took 3 times as long for 8,000 points.

    Returns:
        The intercept, and the slopes, shape (dimensions,).
    """
    mass = mass / mass.sum()
    centre, level = observed @ mass, mass @ target
    offsets = observed - centre[:, None]
    spread = np.sqrt(offsets**2 @ mass) + 1e-9 * np.abs(centre) + 1e-100
    standardised = offsets / spread[:, None]
    gram = (standardised * mass) @ standardised.T + 1e-9 * np.eye(len(standardised))
    slopes = np.linalg.solve(gram, standardised @ (mass * (target - level))) / spread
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
    def covering(
        cls, values: Array, mass: Array, max_nodes: int, min_spacing: float, margin: float
    ) -> "Axis":
        """An axis over weighted `values`, with `max_nodes` nodes or as many as fit `min_spacing` apart."""
        centre = float(mass @ values)
        deviation = float(mass @ np.abs(values - centre))
        first, lower, median, upper, last = quantiles(values, mass, [TAIL_MASS, 0.1, 0.5, 0.9, 1 - TAIL_MASS])
        if 0 < upper - lower < deviation:  # Heavy tails have swamped the mean.
            centre, deviation = median, upper - lower
        scale = EVEN_WITHIN * (deviation if deviation > 1e-12 * abs(centre) + 1e-100 else abs(centre) + 1)
        low, high = np.arcsinh((np.array([first, last]) - centre) / scale)
        margin = margin * max(high - low, 0.5) if high > low else MARGIN
        size = np.clip((high - low + 2 * margin) * scale / (min_spacing + 1e-9 * scale), MIN_NODES, max_nodes)
        return cls(centre, scale, low - margin, high + margin, int(size))

    @lazy
    def nodes(self) -> Array:
        return self.centre + self.scale * np.sinh(np.linspace(self.low, self.high, self.size))

    @lazy
    def _inverse_widths(self) -> Array:
        return 1 / np.diff(self.nodes)

    def locate(self, values: Array) -> tuple[Array, Array, Array]:
        """For each value: the index of its cell, its fraction of the way across, and 1/(the cell's width).

        A value beyond the axis gets the outermost cell, and a fraction outside [0, 1].
        """
        standardised = np.clip((values - self.centre) / self.scale, -1e15, 1e15).astype(np.float32)
        # This form of asinh is 4 times as fast as NumPy's own for 8,000 points.
        position = np.copysign(
            np.log(np.abs(standardised) + np.sqrt(standardised * standardised + 1)), standardised
        )
        position = (position - np.float32(self.low)) * np.float32((self.size - 1) / (self.high - self.low))
        cell = np.clip(position, 0, self.size - 2).astype(np.intp)
        inverse_widths = self._inverse_widths.take(cell)
        return cell, (values - self.nodes.take(cell)) * inverse_widths, inverse_widths


@dataclass(frozen=True, eq=False)
class DiscreteAxis:
    """One node for each value of a discrete quantity. Any other value counts as the nearest of them."""

    nodes: Array

    @property
    def size(self) -> int:
        return self.nodes.size

    @property
    def centre(self) -> float:
        return float(self.nodes.mean())

    @property
    def scale(self) -> float:
        return float(np.ptp(self.nodes)) or 1.0


@dataclass(frozen=True, eq=False)
class Grid:
    """The product of one or two axes. In a field on the grid, the last axis runs fastest."""

    axes: tuple[Axis | DiscreteAxis, ...]

    @classmethod
    def covering(
        cls,
        observed: Array,
        mass: Array,
        max_nodes_by_dimension: tuple[int, int],
        symbols: Sequence[Array | None] = (None, None),
        min_spacing: Sequence[float] = (0, 0),
        margin: float = MARGIN,
    ) -> "Grid":
        """A grid over weighted points.

        Args:
            max_nodes_by_dimension: The most nodes along an axis, for one dimension and for two.
            symbols: For each axis, its values if it is discrete, and otherwise None.
            min_spacing: The least distance between nodes, for each axis.
            margin: The share of its span by which an axis reaches beyond the points.
        """
        max_nodes = max_nodes_by_dimension[len(observed) - 1]
        for values in (each for each in symbols if each is not None):
            # The nodes that a discrete axis does not need go to the other axis.
            max_nodes = int(np.clip(max_nodes**2 // values.size, max_nodes, max_nodes_by_dimension[0]))
        return cls(
            tuple(
                Axis.covering(row, mass, max_nodes, gap, margin) if values is None else DiscreteAxis(values)
                for row, values, gap in zip(observed, symbols, min_spacing, strict=False)
            )
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return prod(self.shape)

    @lazy
    def nodes(self) -> Array:
        """The coordinates of every node, shape (dimensions, nodes)."""
        return mesh([axis.nodes for axis in self.axes])

    @lazy
    def continuous(self) -> list[int]:
        """The indices of the axes along which fields are interpolated."""
        return [index for index, axis in enumerate(self.axes) if isinstance(axis, Axis)]

    @lazy
    def strides(self) -> list[int]:
        """How far the index in a field moves for one node along each axis."""
        return [prod(self.shape[index + 1 :]) for index in range(len(self.axes))]

    @lazy
    def corners(self) -> tuple[int, ...]:
        """The index of each corner of a cell in a field, less the index of the cell's first corner."""
        return tuple(map(sum, product(*((0, self.strides[index]) for index in self.continuous))))

    def stencil(self, observed: Array, extrapolate: bool = False) -> "Stencil":
        """Locate points on the grid. Outside it, fields are constant, or linear if `extrapolate`."""
        cells, fractions, inverse_widths = list[Array](), list[Array](), list[Array]()
        for axis, row in zip(self.axes, observed, strict=True):
            if isinstance(axis, DiscreteAxis):
                cells.append(nearest_index(axis.nodes, row))
                continue
            for rows, found in zip((cells, fractions, inverse_widths), axis.locate(row), strict=True):
                rows.append(found)
        if not extrapolate:
            # The extra 0.001 covers rounding in the choice of cell, which is made in single precision.
            inverse_widths = [
                s * (np.abs(t - 0.5) < 0.501) for s, t in zip(inverse_widths, fractions, strict=True)
            ]
            fractions = [np.clip(t, 0, 1) for t in fractions]
        first_node = cells[0] if len(cells) == 1 else cells[0] * self.shape[1] + cells[1]
        return Stencil(self, first_node, fractions, inverse_widths)


def nearest_occupied(shape: tuple[int, ...], occupied: Array) -> Array:
    """For each node of a grid, the index of the nearest node where the boolean field `occupied` is true."""
    if occupied.all():
        return np.arange(occupied.size)
    empty = ~occupied.reshape(shape)
    nearest = scipy.ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
    return np.ravel_multi_index(tuple(nearest), shape).ravel()


def mesh(axes: list[Array]) -> Array:
    """Every combination of the axes' values, shape (axes, combinations)."""
    return np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)


@dataclass(frozen=True, eq=False)
class Stencil:
    """Where some points lie on a grid, for interpolating fields there and for scattering mass to the nodes.

    SciPy's `RegularGridInterpolator` cannot scatter, and took twice as long to interpolate 8,000 points.

    Attributes:
        first_node: The index of the first corner of each point's cell, shape (points,).
        fractions: For each continuous axis, how far across its cell each point lies, shape (points,).
        inverse_widths: For each of those, the derivative of that fraction by the coordinate, shape (points,).
    """

    grid: Grid
    first_node: Array
    fractions: list[Array]
    inverse_widths: list[Array]

    @lazy
    def weights(self) -> list[Array]:
        """For each corner of a cell, its interpolation weight at each point, shape (points,)."""
        sides = [(1 - t, t) for t in self.fractions]
        if len(sides) < 2:
            return list(sides[0]) if sides else [np.ones(self.first_node.size)]
        return [one * other for one in sides[0] for other in sides[1]]

    @lazy
    def matrix(self) -> "scipy.sparse.csr_array":
        """The weights as a sparse matrix of shape (points, nodes), which interpolates many fields at once."""
        nodes = (self.first_node[:, None] + self.grid.corners).ravel()
        rows = np.arange(0, nodes.size + 1, len(self.weights))
        shape = self.first_node.size, self.grid.size
        return scipy.sparse.csr_array((np.column_stack(self.weights).ravel(), nodes, rows), shape)

    def take(self, point: Array) -> "Stencil":
        """The stencil of the points with the indices `point`."""
        fractions, inverse_widths = (
            [row.take(point) for row in rows] for rows in (self.fractions, self.inverse_widths)
        )
        return Stencil(self.grid, self.first_node.take(point), fractions, inverse_widths)

    def take_in_layers(self, point: Array, layer: Array) -> "Stencil":
        """As `take`, for a stack of fields of shape (layers, nodes). Each point reads its own `layer`."""
        taken = self.take(point)
        return replace(taken, first_node=taken.first_node + layer * self.grid.size)

    def scatter(self, mass: Array) -> Array:
        """Divide each point's mass among the corners of its cell. The result has the shape (nodes,)."""
        return self.scatter_in_layers(mass, 0, 1)[0]

    def scatter_in_layers(self, mass: Array, layer: Array | int, layers: int) -> Array:
        """As `scatter`, with each point's mass going to its own `layer`; shape (layers, nodes)."""
        start, fields = self.first_node + layer * self.grid.size, np.zeros(layers * self.grid.size)
        for corner, weight in zip(self.grid.corners, self.weights, strict=True):
            fields[corner:] += np.bincount(start, weight * mass, fields.size - corner)
        return fields.reshape(layers, -1)

    def interpolate(self, field: Array) -> Array:
        """The field at each point, shape (points,)."""
        values = self._corner_values(field)
        for t in reversed(self.fractions):
            values = [low + t * (high - low) for low, high in zip(values[::2], values[1::2], strict=True)]
        return values[0]

    def gradient(self, field: Array) -> Array:
        """The gradient of the interpolated field at each point, shape (dimensions, points)."""
        values = self._corner_values(field)
        if len(values) < 4:
            gradient = np.zeros((len(self.grid.axes), self.first_node.size))
            for axis in self.grid.continuous:
                gradient[axis] = (values[1] - values[0]) * self.inverse_widths[0]
            return gradient
        down, across = values[2] - values[0], values[1] - values[0]
        twist = values[3] - values[2] - across
        rises = down + twist * self.fractions[1], across + twist * self.fractions[0]
        return np.array(
            [rise * inverse_widths for rise, inverse_widths in zip(rises, self.inverse_widths, strict=True)]
        )

    def _corner_values(self, field: Array) -> list[Array]:
        return [field.ravel()[corner:].take(self.first_node) for corner in self.grid.corners]
