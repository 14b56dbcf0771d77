"""Three published lower bounds on the cost of Witsenhausen's problem, equation (14).

Two of them have the form

    J ≥ min over r ≥ 0 of k²r² + η(r),

where r is the RMS of the first control U1, and η(r) is a lower bound on the estimation error that any such
control leaves. The third is the maximum of a closed form over one parameter γ. The symbols are those of the
papers that each function cites. x0 has the standard deviation σ, and m is its number of dimensions.
"""

import math

import numpy as np

from da_core.exact.baselines import minimise
from da_core.exact.evaluator import ROUNDING
from da_core.limits import Limit
from da_core.mappings import Array
from da_core.problems import BuiltinProblem, SideChannel, require_builtin

# In more dimensions η has so narrow a peak that the search below can miss it.
DIMENSIONS = Limit("dimensions", 1, 3, whole=True)
# The η of Grover, Park and Sahai has two free parameters, L and v. They are found by a grid search over these
# ranges of log L and log w, where w = mL²(v − 1). Each refinement halves the grid around its best point.
LOG_RANGES = np.log([[0.2, 10.0], [1e-3, 30.0]])
GRID_POINTS = 13
GRID_REFINEMENTS = 8
# In each round of the search over r, every interval that may hold the minimum is cut into this many parts.
SUBDIVISIONS = (32, 4, 4, 4, 8, 8, 8)
# In each round, L and v are optimised at this many values of r.
FITS_PER_ROUND = 6

# SciPy's erf would take longer to import than this bound takes.
_erf = np.vectorize(math.erf, [float])


def _grover_sahai(k: float, sigma: float) -> float:
    """Theorem 2 of arXiv:1003.0514."""

    def cost(r: Array) -> Array:
        return (k * r) ** 2 + np.maximum(sigma / np.sqrt((sigma + r) ** 2 + 1) - r, 0) ** 2

    return minimise(cost, 0, 1)[1]


def _grover_wagner_sahai(k: float, sigma: float) -> float:
    """Corollary 1 of arXiv:1306.5018."""

    def minus_cost(log_gamma: Array) -> Array:
        gamma = np.exp(log_gamma)
        root = np.sqrt((1 - gamma) / (gamma * (1 + k**2 * gamma)))
        return -(k**2) * (2 * sigma * root - (1 - gamma) * (sigma**2 + gamma) / gamma)

    return -minimise(minus_cost, -12, 0)[1]


def _chi_squared_cdfs(m: int, x: Array) -> tuple[Array, Array]:
    """P(χ² ≤ x) with m and with m + 2 degrees of freedom, by recurrence from 0 or 1 degree."""
    above = _erf(np.sqrt(x / 2)) if m % 2 else np.ones_like(x)
    for n in range(m % 2, m + 1, 2):
        below, above = above, above - (x / 2) ** (n / 2) * np.exp(-x / 2) / math.gamma(n / 2 + 1)
    return below, above


def _sqrt_eta(m: int, sigma: float, r: Array, log_l: Array, log_w: Array) -> Array:
    """√η(r) of Grover, Park and Sahai, which is valid for any L > 0 and v ≥ 1, and falls as r rises.

    The three arrays are broadcast together.
    """
    ml2, w = m * np.exp(2 * log_l), np.exp(log_w)
    v = 1 + w / ml2
    inside, inside_two_more = _chi_squared_cdfs(m, ml2)
    c, d = 1 / inside, inside_two_more / inside
    kappa = sigma**2 * v / (c ** (2 / m) * np.exp(1 - d) * ((sigma + r) ** 2 + d * v))
    return (v**m * np.exp(-w)) ** 0.25 / np.sqrt(c) * np.maximum(np.sqrt(kappa) - r, 0)


def _best_parameters(m: int, sigma: float, r: Array) -> Array:
    """The log L and log w that maximise η at each r, shape (2, r.size)."""
    low, high = LOG_RANGES.T[..., None]
    best, half_width = (low + high) / 2 + 0 * r, (high - low) / 2
    for _ in range(GRID_REFINEMENTS):
        axes = best[..., None] + half_width[..., None] * np.linspace(-1, 1, GRID_POINTS)
        log_l, log_w = axes
        table = _sqrt_eta(m, sigma, r[:, None, None], log_l[:, :, None], log_w[:, None])
        row, column = np.divmod(table.reshape(r.size, -1).argmax(axis=1), GRID_POINTS)
        best, half_width = (
            np.array([log_l[np.arange(r.size), row], log_w[np.arange(r.size), column]]),
            half_width / 2,
        )
    return best


def _grover_park_sahai(k: float, sigma: float, m: int) -> float:
    """The bound of arXiv:1003.0514 for a finite dimension m: min k²r² + sup η, by branch and bound.

    Sampling r would overestimate the minimum, and so give no valid bound. Instead, each interval of r is
    bounded by k²r² at its start plus η at its end, and intervals that may hold the minimum are subdivided.
    """
    # No mapping's estimation error is above 1, so no r above 1/k can be best.
    edges, active, parameters = np.array([0, min(1 / k, sigma)]), np.array([True]), np.empty((2, 0))
    for parts in SUBDIVISIONS:
        finer = np.linspace(edges[:-1][active], edges[1:][active], parts + 1).T.ravel()
        parameters = np.hstack(
            [
                parameters,
                _best_parameters(m, sigma, finer[np.linspace(0, finer.size - 1, FITS_PER_ROUND).astype(int)]),
            ]
        )
        edges = np.union1d(edges, finer)
        eta = _sqrt_eta(m, sigma, edges[1:], *parameters[..., None]).max(axis=0) ** 2
        bounds = (k * edges[:-1]) ** 2 + eta
        active = bounds <= np.min((k * edges[1:]) ** 2 + eta)
    return float(bounds.min())


def lower_bound(problem: BuiltinProblem, *, dimensions: int = 1) -> float:
    """The largest of three published bounds, which no controller for Witsenhausen's problem can beat.

    They are by Grover and Sahai and by Grover, Park and Sahai (both in arXiv:1003.0514), and by Grover,
    Wagner and Sahai (arXiv:1306.5018). None holds with a side channel, where the bound returned is zero.

    With several `dimensions`, x0 and the noise are vectors of independent components, and the cost is per
    dimension. Only the bound of Grover, Park and Sahai depends on their number. The other two hold for
    vectors of any length, since a controller can be repeated on a longer one at the same cost.
    """
    require_builtin(problem, "lower_bound")
    m, k, sigma = int(DIMENSIONS.check(dimensions)), problem.k, problem.sigma
    if isinstance(problem, SideChannel) and problem.side_rms != 0:
        return 0.0
    bounds = _grover_sahai(k, sigma), _grover_wagner_sahai(k, sigma), _grover_park_sahai(k, sigma, m)
    # The bound is rounded down, because for a tiny σ it equals the linear cost to the last digit.
    return max(bounds) - ROUNDING
