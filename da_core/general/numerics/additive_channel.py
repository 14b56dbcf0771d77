"""The MMSE estimator for signals in additive noise, and its error, by convolution on a lattice.

Each sample point has a signal s, of one or two dimensions, and targets t. The estimator observes Y = s +
noise, and puts out g(y) = E[t | Y = y], the paper's equation (17). The noise is integrated on a uniform
lattice with the spacing h, so it needs no sample points. Lengths on the lattice are in standard deviations of
the noise.

1. Each point's mass is scattered to the lattice with cubic B-spline weights, which add a variance of h²/3
wherever the point lies. Convolving with a Gaussian of the remaining variance gives the distribution of Y.
2. The same with mass·t, divided by that distribution, gives g.
3. Convolving g and g² gives a point's expected squared error, t² − 2t·E[g|s] + E[g²|s].

Other noise than Gaussian, of one dimension, is convolved by FFT. The B-spline's variance is not taken off it,
so its lattice is finer.

`signals` and `observed` have the shape (dimensions, points), `mass` (points,), and `targets` (targets,
points).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import numpy as np
import scipy

from da_core.convolution import Stencil
from da_core.general.numerics.grid import nearest_occupied
from da_core.general.problem.plant import AdditiveNoise
from da_core.lazy import lazy
from da_core.mappings import Array

# The lattice reaches this far beyond the signals. Convolution reflects at its ends, so no mass is lost.
MARGIN = 4.5
# The Gaussian kernel is cut at this radius, which leaves out 3e-12 of its mass.
KERNEL_RADIUS = 7.0
# At a node with less probability than this, the estimate falls back to the target's mean.
MIN_PROBABILITY = 1e-30
# After an FFT, a probability below this share of the largest is rounding error.
FFT_ROUNDING = 1e-12
# The number of nodes on an axis is a multiple of this, so that a few cached matrices serve a whole run.
NODE_MULTIPLE = 8
# In two dimensions, the convolution matrix is applied in dense blocks of this many rows.
ROWS_PER_BLOCK = 24


@dataclass(frozen=True)
class LatticeResolution:
    """How fine a lattice is. Each pair has one value for one dimension, and one for two.

    Attributes:
        spacing: The spacing h.
        max_nodes: The most nodes along an axis. Past that the spacing grows, and acts as more noise.
        min_mass: A point with less mass does not widen the lattice, and its signal is clipped to the edge.
    """

    spacing: tuple[float, float]
    max_nodes: tuple[int, int]
    min_mass: float

    def refined(self, factor: int) -> "LatticeResolution":
        """The resolution with `factor` times as many nodes in one dimension."""
        spacing = self.spacing[0] / factor, self.spacing[1]
        max_nodes = self.max_nodes[0] * factor, self.max_nodes[1]
        return LatticeResolution(spacing, max_nodes, self.min_mass)


@lru_cache(maxsize=16)
def _kernel(spacing: float) -> Array:
    """The Gaussian kernel of variance 1 − h²/3, sampled at the nodes and normalised."""
    deviation = np.sqrt(max(1 - spacing**2 / 3, 1e-6)) / spacing
    reach = int(KERNEL_RADIUS * deviation)
    kernel = np.exp(-((np.arange(-reach, reach + 1) / deviation) ** 2) / 2)
    return kernel / kernel.sum()


def _convolve_with_cdf(fields: Array, cdf: Array, spacing: float, backward: bool) -> Array:
    """Convolve fields with the noise of this `AdditiveNoise.cdf`, or if `backward` with its negative."""
    reach = ceil(np.abs(cdf[0]).max() / spacing)
    edges = spacing * (np.arange(-reach, reach + 2) - 0.5)
    probabilities = np.diff(np.interp(edges, *cdf))
    kernel = probabilities[::-1] if backward else probabilities
    size = scipy.fft.next_fast_len(fields.shape[1] + 2 * reach, real=True)
    whole = scipy.fft.irfft(scipy.fft.rfft(fields, size) * scipy.fft.rfft(kernel / kernel.sum(), size), size)
    return whole[:, reach : reach + fields.shape[1]]


@lru_cache(maxsize=256)
def _convolution_blocks(size: int, spacing: float) -> list[tuple[slice, slice, Array]]:
    """The banded matrix that convolves along an axis, as dense blocks: (rows, columns, entries) for each."""
    matrix, reach = scipy.ndimage.correlate1d(np.eye(size), _kernel(spacing)), _kernel(spacing).size // 2
    spans = [
        (slice(at, at + ROWS_PER_BLOCK), slice(max(at - reach, 0), at + ROWS_PER_BLOCK + reach))
        for at in range(0, size, ROWS_PER_BLOCK)
    ]
    return [(rows, columns, matrix[rows, columns].copy()) for rows, columns in spans]


@dataclass(frozen=True, eq=False)
class Lattice:
    """A uniform grid. A field on it is a flat array of shape (nodes,), with the last axis running fastest.

    Attributes:
        low: The coordinates of the first node, shape (dimensions,).
        spacing: The distance between nodes, shape (dimensions,).
        shape: The number of nodes along each axis.
        cdf: As in `AdditiveNoise`.
    """

    low: Array
    spacing: Array
    shape: tuple[int, ...]
    cdf: Array | None = None

    @classmethod
    def covering(
        cls, signals: Array, mass: Array, resolution: LatticeResolution, cdf: Array | None = None
    ) -> "Lattice":
        """A lattice over the signals. Nodes lie at multiples of the spacing, so its extent changes no sum."""
        heavy = signals.compress(mass > resolution.min_mass, axis=1)
        below, above = (-MARGIN, MARGIN) if cdf is None else cdf[0, [0, -1]] + [-1, 1]
        low, high = heavy.min(axis=1) + below, heavy.max(axis=1) + above
        min_spacing, max_nodes = resolution.spacing[len(low) - 1], resolution.max_nodes[len(low) - 1]
        spacing = np.maximum((high - low) / max_nodes, min_spacing)
        shape = tuple(NODE_MULTIPLE * ceil((nodes + 4) / NODE_MULTIPLE) for nodes in (high - low) / spacing)
        return cls((np.floor(low / spacing) - 1) * spacing, spacing, shape, cdf)

    @property
    def axes(self) -> list[Array]:
        return [low + h * np.arange(n) for low, h, n in zip(self.low, self.spacing, self.shape, strict=True)]

    def position(self, signals: Array) -> Array:
        """The coordinates of the signals, counted in spacings from the first node."""
        return (signals - self.low[:, None]) / self.spacing[:, None]

    def convolve(self, fields: Array, backward: bool = False) -> Array:
        """Convolve each field with the noise, or its negative. Both arrays have the shape (fields, nodes)."""
        if self.cdf is not None:
            return _convolve_with_cdf(fields, self.cdf, self.spacing[0], backward)
        if len(self.shape) == 1:
            return scipy.ndimage.correlate1d(fields, _kernel(self.spacing[0]))
        down, across = map(_convolution_blocks, self.shape, self.spacing.tolist())
        planes, half, whole = fields.reshape(-1, *self.shape), *np.empty((2, len(fields), *self.shape))
        for rows, columns, block in down:
            np.matmul(block, planes[:, columns], out=half[:, rows])
        for rows, columns, block in across:
            np.matmul(half[..., columns], block.T, out=whole[..., rows])
        return whole.reshape(fields.shape)


class LatticeStencil(Stencil):
    """The B-spline stencil of `signals`, shape (dimensions, points). Far ones count as at the edge."""

    def __init__(self, lattice: Lattice, signals: Array) -> None:
        unclipped = lattice.position(signals)
        position = np.minimum(np.maximum(unclipped, 1), np.array(lattice.shape)[:, None] - 2.001)
        self.lattice, self._inside = lattice, position == unclipped
        super().__init__(position - 1, lattice.shape)

    def scatter(self, rows: Iterable[Array]) -> Array:
        """Divide each point's value among its nodes, from shape (fields, points) to (fields, nodes)."""
        return np.array([self.spread(row) for row in rows])

    def gather(self, fields: Array) -> Array:
        """The transpose of `scatter`, from shape (fields, nodes) to (fields, points)."""
        return np.array([self.interpolate(field.take(self.nodes)) for field in fields])

    def gradient(self, near: Array) -> Array:
        """The spline's gradient, shape (dimensions, points), from its coefficients at `self.nodes`."""
        return self.interpolate_with_gradient(near)[1] * self._inside / self.lattice.spacing[:, None]


@dataclass(frozen=True, eq=False)
class ChannelEstimator:
    """The MMSE estimator g, as a table on a lattice.

    Attributes:
        centre: The mean of each target, shape (targets, 1).
        probabilities: The probability of Y at each node, shape (nodes,).
        estimates: g − `centre` at each node, shape (targets, nodes).
    """

    noise: AdditiveNoise
    lattice: Lattice
    centre: Array
    probabilities: Array
    estimates: Array

    @classmethod
    def fitted(
        cls, noise: AdditiveNoise, resolution: LatticeResolution, signals: Array, mass: Array, targets: Array
    ) -> tuple["ChannelEstimator", LatticeStencil]:
        """The estimator for these weighted points, and their stencil on its lattice."""
        scaled, centre = signals / noise.deviations[:, None], targets @ mass[:, None]
        stencil = LatticeStencil(lattice := Lattice.covering(scaled, mass, resolution, noise.cdf), scaled)
        moments = lattice.convolve(stencil.scatter([mass, *((targets - centre) * mass)]))
        if noise.cdf is not None:
            moments *= moments[0] > FFT_ROUNDING * moments[0].max()
        return cls(noise, lattice, centre, moments[0], moments[1:] / (moments[0] + MIN_PROBABILITY)), stencil

    @lazy
    def _moments_given_signal(self) -> Array:
        """E[g|s] for each target, and then Σ error_weight·E[g²|s]; shape (targets + 1, nodes)."""
        squares = np.einsum("k,kn,kn->n", self.noise.error_weights, self.estimates, self.estimates)
        return self.lattice.convolve(np.concatenate([self.estimates, squares[None]]), backward=True)

    def stencil(self, signals: Array) -> LatticeStencil:
        return LatticeStencil(self.lattice, signals / self.noise.deviations[:, None])

    def errors(self, stencil: LatticeStencil, targets: Array) -> tuple[Array, Array]:
        """The expected squared error at each point, summed over the targets with the noise's `error_weights`.

        Returns:
            The errors, shape (points,), and their derivatives by the targets, shape (targets, points).
        """
        expected, targets = stencil.gather(self._moments_given_signal), targets - self.centre
        weights, biases = self.noise.error_weights, targets - expected[:-1]
        return weights @ (targets * (biases - expected[:-1])) + expected[-1], 2 * weights[:, None] * biases

    def signal_gradient(self, stencil: LatticeStencil, targets: Array) -> Array:
        """The derivative of each point's error by its signal, shape (dimensions, points).

        g is kept fixed. That is exact by the envelope theorem, since g minimises the mean error.
        """
        at_nodes = self._moments_given_signal[-1].take(stencil.nodes)
        for weight, target, field in zip(
            self.noise.error_weights, targets - self.centre, self._moments_given_signal, strict=False
        ):
            at_nodes -= field.take(stencil.nodes) * (2 * weight * target)
        return stencil.gradient(at_nodes) / self.noise.deviations[:, None]

    def _interpolate(self, field: Array, observed: Array) -> Array:
        position = self.lattice.position(observed / self.noise.deviations[:, None])
        position = position.clip(0, np.array(self.lattice.shape)[:, None] - 1)
        return scipy.ndimage.map_coordinates(
            field.reshape(self.lattice.shape), position, order=1, mode="nearest"
        )

    def marginals(self) -> list[tuple[Array, Array]]:
        """For each dimension of Y: its values at the nodes, and their probabilities."""
        joint, axes = self.probabilities.reshape(self.lattice.shape), self.lattice.axes
        sums = [joint] if joint.ndim == 1 else [joint.sum(axis=1), joint.sum(axis=0)]
        return [(axis * size, own) for axis, size, own in zip(axes, self.noise.deviations, sums, strict=True)]

    def density(self, observed: Array) -> Array:
        """The probability density of Y at each observation, shape (points,)."""
        cell_volume = np.prod(self.lattice.spacing * self.noise.deviations)
        return self._interpolate(self.probabilities, observed) / cell_volume

    @lazy
    def _extended_estimates(self) -> Array:
        """g at each node. A node that Y all but never reaches takes the value of the nearest that Y does."""
        nearest = nearest_occupied(self.lattice.shape, self.probabilities > 1e9 * MIN_PROBABILITY)
        return self.estimates[:, nearest] + self.centre

    def __call__(self, observed: Array) -> Array:
        """g at each observation, shape (targets, points)."""
        return np.array([self._interpolate(field, observed) for field in self._extended_estimates])
