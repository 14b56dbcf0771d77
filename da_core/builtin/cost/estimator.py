"""The MMSE estimator of equation (17) and its error, by convolution on a lattice.

The sender's output z is x1, or (x1, u2) with a side channel. It is received as Y = z + W, where W is normal
with variance 1 in each channel. Given the distribution of z as weighted points, this module computes

    p(y) = Σ mass·φ(y − z)           the density of Y, where φ is that of W;
    v(y) = E[W1 | Y = y]             so that the conditional mean of X1 is y1 − v(y);
    D(z) = E[(W1 − v(z + W))²]       the squared error to expect if z is sent.

The estimation error is Σ mass·D(z). Since v minimises it, its derivatives can be taken with v held fixed
(the envelope theorem), so D and its gradient are all that a descent needs.

The time is linear in the number of points, as in a particle-mesh method. Each mass is spread over a lattice
of spacing h with cubic B-spline weights, which add a variance of h²/3 wherever the point lies. A Gaussian
filter adds the rest of the noise's variance. D is interpolated at the points with the same weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import ceil, floor

import numpy as np

from da_core.convolution import Stencil
from da_core.lazy import lazy
from da_core.mappings import Array
from da_core.quadrature import normal_density

# The noise is truncated at this many standard deviations (one channel, two). That loses 1e-10 and 4e-8 of
# its mass, which is harmless in a search. No reported cost comes from this module.
NOISE_CUTOFF = (6.5, 5.5)
# In the plane, a filter is a banded matrix, applied in dense blocks of this many nodes along x1 and along u2.
X1_BLOCK = 8
U2_BLOCK = 64


def _toeplitz(taps: Array, rows: int) -> Array:
    """The matrix of a filter: each row holds `taps`, one place further right than the row above."""
    band = np.zeros((rows, rows + taps.size))
    band[:, : taps.size] = taps
    return band.ravel()[: rows * (rows + taps.size - 1)].reshape(rows, -1)


def _whole_blocks(rows: int) -> int:
    return X1_BLOCK * ceil(rows / X1_BLOCK)


class _NoiseFilter:
    """Convolution with the noise density φ, and with −φ′. The taps reach `radius` nodes to either side.

    Arrays on the lattice have the shape (x1 nodes,) or (x1 nodes, u2 nodes).
    """

    def __init__(self, spacing: float, channels: int) -> None:
        self.radius = ceil(NOISE_CUTOFF[channels - 1] / spacing)
        variance = 1 - spacing**2 / 3
        noise = spacing * np.arange(self.radius, -self.radius - 1, -1)
        self._density_taps = spacing * normal_density(noise, np.sqrt(variance))
        self._moment_taps = self._density_taps * noise / variance
        self._twice_moment_taps = 2 * self._moment_taps
        self._x1_matrices = np.array(
            [_toeplitz(taps, X1_BLOCK) for taps in (self._density_taps, self._moment_taps)]
        )
        self._u2_matrix = _toeplitz(self._density_taps, U2_BLOCK)

    def _u2_blocks(self, columns: int) -> Iterator[tuple[slice, slice, Array]]:
        """The filter along u2, by blocks: the columns of u2, the columns of y2 they reach, and the matrix."""
        for start in range(0, columns, U2_BLOCK):
            narrow = min(U2_BLOCK, columns - start)
            wide = narrow + 2 * self.radius
            yield slice(start, start + narrow), slice(start, start + wide), self._u2_matrix[:narrow, :wide]

    def _x1_windows(self, values: Array) -> Array:
        """For each block of a filter along x1, a view of the rows of `values` that the block reads."""
        rows, columns = values.shape
        shape = (rows - 2 * self.radius) // X1_BLOCK, X1_BLOCK + 2 * self.radius, columns
        return np.ndarray(shape, float, values, strides=(X1_BLOCK * values.strides[0], *values.strides))

    def noise_estimate(self, mass: Array) -> Array:
        """v(y) from the mass at each node, on a lattice that is `radius` nodes wider on every side.

        In the plane, spare rows at the end fill the last block.
        """
        if mass.ndim == 1:
            moment = np.correlate(mass, self._moment_taps, "full")
            return moment / (np.correlate(mass, self._density_taps, "full") + 1e-40)
        (rows, columns), width = mass.shape, 2 * self.radius
        padded = np.zeros((_whole_blocks(rows + width) + width, columns + width))
        for narrow, wide, matrix in self._u2_blocks(columns):
            padded[width : width + rows, wide] += mass[:, narrow] @ matrix
        density, moment = self._x1_matrices[:, None] @ self._x1_windows(padded)
        density += 1e-40
        moment /= density
        return moment.reshape(-1, columns + width)

    def error(self, v: Array) -> Array:
        """D(z) = 1 − 2·E[W1·v] + E[v²], on a lattice that is `radius` nodes narrower on every side."""
        if v.ndim == 1:
            return np.correlate(v * v, self._density_taps) + np.correlate(v, self._twice_moment_taps) + 1
        error = self._x1_matrices[0] @ self._x1_windows(v * v)
        error += (2 * self._x1_matrices[1]) @ self._x1_windows(v)
        error = error.reshape(-1, v.shape[1])
        blocks = self._u2_blocks(v.shape[1] - 2 * self.radius)
        return np.concatenate([error[:, wide] @ matrix.T for _, wide, matrix in blocks], axis=1) + 1


_noise_filter = cache(_NoiseFilter)


@dataclass(frozen=True, eq=False)
class Estimator:
    """The conditional mean for one distribution of outputs.

    Attributes:
        spacing: The distance h between nodes.
        origin: z/h at the second node of the lattice that the outputs were spread on, shape (channels, 1).
        noise_estimate: v(y) at the nodes of that lattice, widened by the filter's radius.
    """

    spacing: float
    origin: Array
    noise_estimate: Array

    @lazy
    def _error(self) -> Array:
        """D at all the nodes of `noise_estimate`, with v taken as zero beyond them."""
        noise = _noise_filter(self.spacing, self.noise_estimate.ndim)
        padded = np.zeros([size + 2 * noise.radius for size in self.noise_estimate.shape])
        padded[(slice(noise.radius, -noise.radius),) * padded.ndim] = self.noise_estimate
        return noise.error(padded)

    def error_at(self, outputs: Array) -> Array:
        """D, shape (points,), at any outputs, shape (channels, points). Beyond the lattice D is constant."""
        error, radius = self._error, _noise_filter(self.spacing, self.noise_estimate.ndim).radius
        position = np.maximum(outputs / self.spacing - (self.origin - radius), 0)
        stencil = Stencil(np.minimum(position, np.array(error.shape)[:, None] - 4), error.shape)
        return stencil.interpolate(error.take(stencil.nodes))


def fit_estimator(outputs: Array, mass: Array, spacing: float, odd: bool) -> tuple[Estimator, Array, Array]:
    """Equation (17): the conditional mean of X1, for a distribution of the sender's outputs.

    Args:
        outputs: The points z, shape (channels, points).
        mass: The probability of each point, shape (points,).
        spacing: The distance h between the lattice's nodes.
        odd: Whether each point stands for both z and −z, with equal probability. For one channel only.

    Returns:
        The estimator; D at the points, shape (points,); and the gradient of D, shape (channels, points).
    """
    position = outputs / spacing
    if odd:
        last = [floor(np.abs(position).max())]
        first = [-last[0] - 1]
    else:
        first, last = ([floor(end) for end in ends.tolist()] for ends in (position.min(1), position.max(1)))
    rows, *columns = (end - start + 4 for start, end in zip(first, last, strict=True))
    shape, origin = (_whole_blocks(rows) if columns else rows, *columns), np.array(first, float)[:, None]
    # The factor keeps rounding from taking a point at the end of its cell into the next cell.
    stencil, noise = Stencil((position - origin) * (1 - 1e-15), shape), _noise_filter(spacing, len(outputs))
    node_mass = stencil.spread(mass).reshape(shape)
    v = noise.noise_estimate(node_mass + node_mass[::-1] if odd else node_mass)
    error, gradient = stencil.interpolate_with_gradient(noise.error(v).take(stencil.nodes), spacing)
    return Estimator(spacing, origin, v), error, gradient
