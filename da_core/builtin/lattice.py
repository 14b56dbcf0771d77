"""The channel on a lattice: the estimation error in time linear in the number of points.

Each point's mass is spread over the lattice with cubic B-spline weights, which add a variance of
h²/3 wherever the point lies, and then blurred with noise of the variance that remains. That gives
the density p of Y, and the estimate of the noise v(y) = E[W1|y]: equation (17), as g(y) = y1 − v(y).
Blurring back gives D(z), the error to expect on sending z. By the envelope theorem D is also the
derivative of the estimation error with respect to mass at z, so gradients need no more than that.
"""

from dataclasses import dataclass
from functools import cache
from math import prod

import numpy as np

from da_core.mappings import Array
from da_core.quadrature import normal_density

# The noise is cut here, at 1e-10 of its mass: ample for a search, and never used for a reported cost.
NOISE_REACH = 6.5
# The blur is a banded matrix, applied in dense blocks of this many rows.
BLOCK = 32
# Rows: the powers 1, t, t², t³. Columns: the four lattice points around a point at fraction t.
SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
SPLINE_SLOPE = SPLINE[1:] * np.array([[1], [2], [3]])


@cache
def _kernel(spacing: float, derivative: bool) -> tuple[Array, Array]:
    """The noise density, or minus its derivative: as taps, and as one block of the banded matrix."""
    radius = int(np.ceil(NOISE_REACH / spacing))
    variance = 1 - spacing**2 / 3
    noise = spacing * np.arange(-radius, radius + 1)
    taps = spacing * normal_density(noise, np.sqrt(variance)) * (noise / variance if derivative else 1)
    block = np.zeros((BLOCK, BLOCK + 2 * radius))
    for row in range(BLOCK):
        block[row, row : row + taps.size] = taps[::-1]
    return taps, block


def _blur(field: Array, spacing: float, derivative: bool = False) -> Array:
    """Convolve along the first axis. On 130 × 60 cells, scipy.ndimage.convolve1d took twice as long."""
    taps, block = _kernel(spacing, derivative)
    if field.ndim == 1:
        return np.convolve(field, taps, "same")
    radius, rows = taps.size // 2, len(field)
    blurred = np.empty(field.shape)
    for top in range(0, rows, BLOCK):
        low, high = max(top - radius, 0), min(top + BLOCK + radius, rows)
        band = block[: rows - top, low - top + radius : high - top + radius]
        np.matmul(band, field[low:high], out=blurred[top : top + BLOCK])
    return blurred


def _blur_side(field: Array, spacing: float) -> Array:
    return field if field.ndim == 1 else _blur(field.T, spacing).T


class _Stencil:
    """The lattice points around each of the points `z` (one row a channel), and their weights.

    SciPy's `NdBSpline` cannot spread mass, and took 3 times as long to read 400 values and gradients.
    """

    def __init__(self, z: Array, spacing: float, origin: Array, shape: tuple[int, ...]) -> None:
        position = np.minimum(np.maximum(z / spacing - origin[:, None], 1), np.array(shape)[:, None] - 3)
        cell = position.astype(np.intp)
        self._powers = np.empty((len(z), 4, z.shape[1]))
        self._powers[:, 0] = 1
        t = self._powers[:, 1] = position - cell
        self._powers[:, 2] = t * t
        self._powers[:, 3] = self._powers[:, 2] * t
        self._spacing = spacing
        self.weights = SPLINE.T @ self._powers
        around = np.arange(-1, 3)[:, None]
        self.index = cell[0] + around
        if len(z) == 2:
            self.index = (self.index * shape[1])[:, None] + (cell[1] + around)

    def spread(self, mass: Array, size: int) -> Array:
        shares = self.weights[0] * mass
        if len(self.weights) == 2:
            shares = shares[:, None] * self.weights[1]
        return np.bincount(self.index.ravel(), shares.ravel(), size)

    def read(self, field: Array) -> tuple[Array, Array]:
        """The field at the points, and its gradient there."""
        slopes = SPLINE_SLOPE.T @ self._powers[:, :3] / self._spacing
        near = field.ravel().take(self.index)
        across = []
        if field.ndim == 2:
            across = [np.einsum("an,an->n", np.einsum("abn,bn->an", near, slopes[1]), self.weights[0])]
            near = np.einsum("abn,bn->an", near, self.weights[1])
        along = np.einsum("an,an->n", near, slopes[0])
        return np.einsum("an,an->n", near, self.weights[0]), np.array([along, *across])


@dataclass(frozen=True, eq=False)
class Estimator:
    """The conditional mean for some distribution of sent points, known by its error D on the lattice."""

    spacing: float
    origin: Array
    error: Array

    def error_at(self, z: Array) -> Array:
        return _Stencil(z, self.spacing, self.origin, self.error.shape).read(self.error)[0]


def transmit(z: Array, mass: Array, spacing: float, mirrored: bool) -> tuple[Estimator, Array, Array]:
    """Fit the estimator to points `z` sent with probabilities `mass`; also D and its gradient at them.

    If `mirrored`, each point is sent with either sign, equally often.
    """
    margin = int(np.ceil(NOISE_REACH / spacing)) + 2
    end = np.ceil((np.abs(z) if mirrored else z).max(axis=1) / spacing) + margin
    origin = -end if mirrored else np.floor(z.min(axis=1) / spacing) - margin
    shape = tuple(int(size) for size in end + 1 - origin)
    stencil = _Stencil(z, spacing, origin, shape)
    sent = stencil.spread(mass, prod(shape))
    sent = _blur_side(((sent + sent[::-1]) / 2 if mirrored else sent).reshape(shape), spacing)
    noise = _blur(sent, spacing, derivative=True) / (_blur(sent, spacing) + 1e-40)
    error = 1 + _blur_side(
        _blur(noise * noise, spacing) + 2 * _blur(noise, spacing, derivative=True), spacing
    )
    error = np.ascontiguousarray(error)
    return Estimator(spacing, origin, error), *stencil.read(error)
