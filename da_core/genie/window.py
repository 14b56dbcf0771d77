"""A window: a few weighted points, whose shifted copies fit under the density of the source."""

from dataclasses import dataclass

import numpy as np

from da_core.lazy import lazy
from da_core.mappings import Array

# The ratio of the densities is sampled at this many places, to find its largest value.
SAMPLES = 2001


@dataclass(frozen=True, eq=False)
class Window:
    """A symmetric window of n points.

    Attributes:
        offsets: The rising positions x of the points, shape (n,).
        weights: The probability w of each point, shape (n,).
        spread: The standard deviation s of the window's position, which is below σ.
    """

    offsets: Array
    weights: Array
    spread: float

    @lazy
    def pairs(self) -> tuple[Array, Array]:
        """The indices i and j of every pair of points with i < j; shapes (pairs,)."""
        return np.triu_indices(self.offsets.size, 1)

    @lazy
    def spans(self) -> Array:
        """1 where a gap between neighbouring points lies inside a pair, and otherwise 0; (pairs, n − 1)."""
        gap, (first, second) = np.arange(self.offsets.size - 1), self.pairs
        return ((first[:, None] <= gap) & (gap < second[:, None])).astype(float)

    def push_matrix(self, k: float) -> Array:
        """The matrix P with which gaps that are ε wider than the offsets' cost εᵀ·P·ε in pushes (step 4)."""
        first, second = (self.weights[each] for each in self.pairs)
        return k**2 / self.weights.sum() * (self.spans.T * (first * second)) @ self.spans

    def peaks(self, sigma: float) -> Array:
        """Where each point's term of `density_ratios` is largest, shape (n,)."""
        return self.offsets * sigma**2 / (sigma**2 - self.spread**2)

    def density_ratios(self, sigma: float, x: Array) -> Array:
        """Σ weight·N(x − offset; s²) over N(x; σ²), at each x; shape (places,)."""
        exponents = (x / sigma) ** 2 / 2 - ((x - self.offsets[:, None]) / self.spread) ** 2 / 2
        return self.weights @ np.exp(exponents) * sigma / self.spread

    def share(self, sigma: float, samples: int = SAMPLES) -> float:
        """The share c of the source that the window covers: at most 1 over the largest ratio (step 3).

        A ratio falls away outside the `peaks`, so only the range between them is sampled. Its logarithm has a
        second derivative of at least −(1/s² − 1/σ²), which limits how far it can rise between the samples.
        """
        peaks = self.peaks(sigma)
        places, step = np.linspace(peaks[0], peaks[-1], samples, retstep=True)
        between = np.exp((self.spread**-2 - sigma**-2) * step**2 / 8)
        return float(1 / (self.density_ratios(sigma, places).max() * between))
