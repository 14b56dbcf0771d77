"""The conditional mean E[t | y] of the paper's equation (17), by penalised linear-spline regression.

The estimate is the best affine fit, called the trend, plus a linear or bilinear spline on a grid over y. The
spline's values d at the nodes minimise Σ mass·(t − trend − W·d)² + dᵀ·P·d, where W interpolates from the
nodes to the points. P slightly penalises differences between neighbouring nodes, which carries the estimate
along the trend across regions that no point reaches.

The normal equations, (Wᵀ·diag(mass)·W + P)·d = Wᵀ·(mass·(t − trend)), are banded, and are solved by Cholesky
factorisation. SciPy's `make_lsq_spline` has no penalty and no second dimension, and took 2.6 times as long
for 8,000 points.

`observed` has the shape (dimensions, points), `mass` (points,), and `targets` (targets, points).
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import scipy

from da_core.general.numerics.grid import Grid, Stencil, affine_fit
from da_core.mappings import Array

# The penalty between two nodes is this share of their mean mass, which steadies a node that few points touch.
SMOOTHING = 0.01
# The penalty between two nodes that have no mass at all.
MIN_PENALTY = 1e-12
# Raising the diagonal by this share keeps the equations positive definite in rounding, even with points far
# outside the grid.
RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class SplineEstimator:
    """The estimate of one or more targets, as a spline.

    Attributes:
        trend: The affine fit to the points that were given to `covering`, shape (targets, nodes).
        penalty: The matrix P in SciPy's lower banded form, shape (bands, nodes).
        values: The estimates, trend included, shape (targets, nodes).
    """

    grid: Grid
    trend: Array
    penalty: Array
    values: Array

    @classmethod
    def covering(cls, grid: Grid, observed: Array, mass: Array, targets: Array) -> "SplineEstimator":
        """Set up the trend and the penalty for these points. Until `fitted`, the estimate is the trend."""
        node_mass = grid.stencil(observed).scatter(mass)
        penalty = np.zeros((grid.corners[-1] + 1, grid.size), order="F")
        if len(grid.continuous) < len(grid.axes):  # The estimate for a symbol that never comes is the trend.
            penalty[0] = MIN_PENALTY
        for stride in (grid.strides[axis] for axis in grid.continuous):
            coupling = SMOOTHING * (node_mass[stride:] + node_mass[:-stride]) / 2 + MIN_PENALTY
            if stride == 1 and grid.continuous[-1] == len(grid.axes) - 1:
                # The end of one row of the grid is no neighbour of the start of the next.
                coupling[grid.shape[-1] - 1 :: grid.shape[-1]] = 0
            penalty[0, stride:] += coupling
            penalty[0, :-stride] += coupling
            penalty[stride, :-stride] -= coupling
        planes = (affine_fit(observed, mass, target) for target in targets)
        trend = np.array([intercept + slopes @ grid.nodes for intercept, slopes in planes])
        return cls(grid, trend, penalty, trend)

    def fitted(self, stencil: Stencil, mass: Array, targets: Array) -> tuple["SplineEstimator", Array]:
        """Fit the spline to the points that `stencil` locates on the grid.

        Returns:
            The fitted estimator, and the banded Cholesky factor of its normal equations, shape (bands,
            nodes).
        """
        bands, size = self.penalty.copy(order="F"), self.grid.size
        corners = zip(self.grid.corners, stencil.weights, strict=True)
        for (low, one), (high, other) in combinations_with_replacement(corners, 2):
            bands[high - low, low:] += np.bincount(stencil.first_node, mass * one * other, size - low)
        bands[0] *= 1 + RIDGE
        cholesky = scipy.linalg.cholesky_banded(bands, overwrite_ab=True, lower=True, check_finite=False)
        departures = [
            solve_normal_equations(cholesky, stencil, mass * (target - stencil.interpolate(trend)))
            for target, trend in zip(targets, self.trend, strict=True)
        ]
        return replace(self, values=self.trend + departures), cholesky

    def __call__(self, observed: Array) -> Array:
        """The estimates at each observation, shape (targets, points)."""
        return np.array(list(map(self.grid.stencil(observed, extrapolate=True).interpolate, self.values)))


def solve_normal_equations(cholesky: Array, stencil: Stencil, weighted: Array) -> Array:
    """Solve for the right-hand side Wᵀ·`weighted`, from shape (points,) to shape (nodes,)."""
    return scipy.linalg.cho_solve_banded((cholesky, True), stencil.scatter(weighted), check_finite=False)
