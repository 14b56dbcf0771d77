"""The conditional mean of equation (17), as the least-squares linear spline through the points.

A slight penalty on departing from the slope of the best plane carries the spline across regions
that no point reaches. The normal equations are banded. SciPy's `make_lsq_spline` has no penalty
and no second dimension, and took 2.6 times as long for 8,000 points.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import scipy

from da_core.general.numerics.grid import Grid, Stencil, affine_fit
from da_core.mappings import Array

# The penalty between two nodes, as a share of their mass: enough to steady a node that few points touch.
SMOOTHING = 0.01
# The penalty where there is no mass at all.
FAINTEST = 1e-12
# Keeps the equations positive definite in rounding, even with points far outside the grid.
RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Estimator:
    """Attributes:
    trend: The best plane for each target, at the nodes, for the points that the grid was laid over.
    penalty: The smoothing matrix, in lower banded form.
    values: Each estimate at the nodes.
    """

    grid: Grid
    trend: Array
    penalty: Array
    values: Array

    @classmethod
    def over(cls, grid: Grid, observed: Array, mass: Array, targets: Array) -> "Estimator":
        held = grid.stencil(observed).spread(mass)
        penalty = np.zeros((grid.corners[-1] + 1, grid.size), order="F")
        for stride in grid.corners[1:3]:
            tie = SMOOTHING * (held[stride:] + held[:-stride]) / 2 + FAINTEST
            if stride == 1:
                tie[grid.shape[-1] - 1 :: grid.shape[-1]] = 0  # the end of one row and the start of the next
            penalty[0, stride:] += tie
            penalty[0, :-stride] += tie
            penalty[stride, :-stride] -= tie
        planes = (affine_fit(observed, mass, target) for target in targets)
        trend = np.array([intercept + slopes @ grid.nodes for intercept, slopes in planes])
        return cls(grid, trend, penalty, trend)

    def fitted(self, stencil: Stencil, mass: Array, targets: Array) -> tuple["Estimator", Array]:
        """The estimator for these points, and the factor of its normal equations."""
        bands, size = self.penalty.copy(order="F"), self.grid.size
        corners = zip(self.grid.corners, stencil.weights, strict=True)
        for (low, one), (high, other) in combinations_with_replacement(corners, 2):
            bands[high - low, low:] += np.bincount(stencil.first, mass * one * other, size - low)
        bands[0] *= 1 + RIDGE
        factor = scipy.linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
        departures = [
            project(factor, stencil, mass * (target - stencil.read(trend)))
            for target, trend in zip(targets, self.trend, strict=True)
        ]
        return replace(self, values=self.trend + departures), factor

    def __call__(self, observed: Array) -> Array:
        return np.array(list(map(self.grid.stencil(observed, extrapolate=True).read, self.values)))


def project(factor: Array, stencil: Stencil, weighted: Array) -> Array:
    """The spline through values at the points, given as `weighted` by their mass."""
    return scipy.linalg.cho_solve_banded((factor, True), stencil.spread(weighted), check_finite=False)
