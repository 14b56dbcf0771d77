"""The channel on a lattice: the estimation error in time linear in the number of points.

Each point's mass is spread over the lattice with cubic B-spline weights, which add a variance of
h²/3 wherever the point lies, and then blurred with noise of the variance that remains. That gives
the density p of Y, and the estimate of the noise v(y) = E[W1|y]: equation (17), as g(y) = y1 − v(y).
Blurring back gives D(z), the error to expect on sending z. By the envelope theorem D is also the
derivative of the estimation error with respect to mass at z, so gradients need no more than that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import ceil, floor, prod

import numpy as np

from da_core.lazy import lazy
from da_core.mappings import Array
from da_core.quadrature import SPLINE, SPLINE_SLOPE, normal_density

# The noise is cut here (one channel, two), at 1e-10 and 4e-8 of its mass: ample for a search, and
# never used for a reported cost.
NOISE_REACH = (6.5, 5.5)
# A blur is a banded matrix. It is applied in dense blocks of this many rows, or along u2 of that many.
BLOCK = 8
SIDE_BLOCK = 64
AROUND = np.arange(4)[:, None]


def _banded(taps: Array, rows: int) -> Array:
    """Each row holds `taps`, one place further right than the row above."""
    band = np.zeros((rows, rows + taps.size))
    band[:, : taps.size] = taps
    return band.ravel()[: rows * (rows + taps.size - 1)].reshape(rows, -1)


class _Noise:
    """The noise density and minus its derivative, as blurs. Each widens or narrows a field by `radius`."""

    def __init__(self, spacing: float, channels: int) -> None:
        self.radius = ceil(NOISE_REACH[channels - 1] / spacing)
        variance = 1 - spacing**2 / 3
        noise = spacing * np.arange(self.radius, -self.radius - 1, -1)
        self._plain = spacing * normal_density(noise, np.sqrt(variance))
        self._tilted = self._plain * noise / variance
        self._twice_tilted = 2 * self._tilted
        self._blocks = np.array([_banded(taps, BLOCK) for taps in (self._plain, self._tilted)])
        self._across = _banded(self._plain, SIDE_BLOCK)

    def _side(self, columns: int) -> Iterator[tuple[slice, slice, Array]]:
        """The blur along u2, by blocks: the columns that it takes, those that it gives, and its matrix."""
        for start in range(0, columns, SIDE_BLOCK):
            taken = min(SIDE_BLOCK, columns - start)
            given = taken + 2 * self.radius
            yield slice(start, start + taken), slice(start, start + given), self._across[:taken, :given]

    def _windows(self, field: Array) -> Array:
        """For each block of a blur along x1, the rows of `field` that it draws on."""
        rows, columns = field.shape
        shape = (rows - 2 * self.radius) // BLOCK, BLOCK + 2 * self.radius, columns
        return np.ndarray(shape, float, field, strides=(BLOCK * field.strides[0], *field.strides))

    def estimate(self, sent: Array) -> Array:
        """v(y), wherever the noise can take what was `sent`. In the plane it may end in spare rows."""
        if sent.ndim == 1:
            return np.correlate(sent, self._tilted, "full") / (
                np.correlate(sent, self._plain, "full") + 1e-40
            )
        (rows, columns), width = sent.shape, 2 * self.radius
        padded = np.zeros((_whole_blocks(rows + width) + width, columns + width))
        for taken, given, blur in self._side(columns):
            padded[width : width + rows, given] += sent[:, taken] @ blur
        density, moment = self._blocks[:, None] @ self._windows(padded)
        density += 1e-40
        moment /= density
        return moment.reshape(-1, columns + width)

    def error(self, estimate: Array) -> Array:
        """D(z), wherever the noise cannot take z beyond `estimate`."""
        if estimate.ndim == 1:
            error = np.correlate(estimate * estimate, self._plain) + np.correlate(
                estimate, self._twice_tilted
            )
            return error + 1
        error = self._blocks[0] @ self._windows(estimate * estimate)
        error += (2 * self._blocks[1]) @ self._windows(estimate)
        error = error.reshape(-1, estimate.shape[1])
        sides = self._side(estimate.shape[1] - 2 * self.radius)
        return np.concatenate([error[:, given] @ blur.T for _, given, blur in sides], axis=1) + 1


def _whole_blocks(rows: int) -> int:
    return BLOCK * ceil(rows / BLOCK)


_noise = cache(_Noise)


class _Stencil:
    """The lattice points around each `position` (one row a channel, in cells), and their weights.

    A position of 0 lies on the second cell. SciPy's `NdBSpline` cannot spread mass, and took 3 times as
    long to read 400 values and gradients.
    """

    def __init__(self, position: Array, shape: tuple[int, ...]) -> None:
        cell = position.astype(np.intp)
        self._powers = powers = np.empty((len(position), 4, position.shape[1]))
        powers[:, 0] = 1
        t = np.subtract(position, cell, out=powers[:, 1])
        np.multiply(np.multiply(t, t, out=powers[:, 2]), t, out=powers[:, 3])
        self.weights = SPLINE @ powers
        if len(position) == 1:
            self.index = cell[0] + AROUND
        else:
            self.index = (cell[0] * shape[1] + cell[1]) + (shape[1] * AROUND[:, None] + AROUND)

    def spread(self, mass: Array, size: int) -> Array:
        shares = self.weights[0] * mass
        if len(self.weights) == 2:
            shares = shares[:, None] * self.weights[1]
        return np.bincount(self.index.ravel(), shares.ravel(), size)

    def value(self, field: Array) -> Array:
        near = field.take(self.index)
        if field.ndim == 2:
            near = np.einsum("abn,bn->an", near, self.weights[1])
        return np.einsum("an,an->n", near, self.weights[0])

    def read(self, field: Array, spacing: float) -> tuple[Array, Array]:
        """The field at the points, and its gradient there."""
        slopes = (SPLINE_SLOPE / spacing) @ self._powers[:, :3]
        near = field.take(self.index)
        if field.ndim == 1:
            return np.einsum("an,an->n", near, self.weights[0]), np.einsum("an,can->cn", near, slopes)
        lines = np.empty(slopes.shape)
        np.einsum("abn,bn->an", near, self.weights[1], out=lines[0])
        np.einsum("abn,an->bn", near, self.weights[0], out=lines[1])
        return np.einsum("an,an->n", lines[0], self.weights[0]), np.einsum("can,can->cn", lines, slopes)


@dataclass(frozen=True, eq=False)
class Estimator:
    """The conditional mean for some distribution of sent points, known by its estimate v of the noise.

    `origin` is where position 0 lies on the lattice of those points, in cells.
    """

    spacing: float
    origin: Array
    estimate: Array

    @lazy
    def _error(self) -> Array:
        """D as far out as v is known."""
        noise = _noise(self.spacing, self.estimate.ndim)
        padded = np.zeros([size + 2 * noise.radius for size in self.estimate.shape])
        padded[(slice(noise.radius, -noise.radius),) * padded.ndim] = self.estimate
        return noise.error(padded)

    def error_at(self, z: Array) -> Array:
        error, radius = self._error, _noise(self.spacing, self.estimate.ndim).radius
        position = np.maximum(z / self.spacing - (self.origin - radius), 0)
        return _Stencil(np.minimum(position, np.array(error.shape)[:, None] - 4), error.shape).value(error)


def transmit(z: Array, mass: Array, spacing: float, mirrored: bool) -> tuple[Estimator, Array, Array]:
    """Fit the estimator to points `z` sent with probabilities `mass`; also D and its gradient at them.

    If `mirrored`, there is one channel, and each point is sent with either sign, equally often.
    """
    position = z / spacing
    if mirrored:
        last = [floor(np.abs(position).max())]
        first = [-last[0] - 1]
    else:
        first, last = ([floor(end) for end in ends.tolist()] for ends in (position.min(1), position.max(1)))
    rows, *columns = (end - start + 4 for start, end in zip(first, last, strict=True))
    shape, origin = (_whole_blocks(rows) if columns else rows, *columns), np.array(first, float)[:, None]
    # Rounding must not take a point at the end of its cell into the next.
    stencil, noise = _Stencil((position - origin) * (1 - 1e-15), shape), _noise(spacing, len(z))
    sent = stencil.spread(mass, prod(shape)).reshape(shape)
    estimate = noise.estimate(sent + sent[::-1] if mirrored else sent)
    return Estimator(spacing, origin, estimate), *stencil.read(noise.error(estimate), spacing)
