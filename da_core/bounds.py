"""Published costs that no controller for Witsenhausen's problem can beat."""

import math

import numpy as np

from da_core.baselines import minimise
from da_core.exact import ROUNDING
from da_core.limits import Limit
from da_core.mappings import Array
from da_core.problems import BuiltinProblem, SideChannel

# In more dimensions η has so narrow a peak that the search below can miss it.
DIMENSIONS = Limit("dimensions", 1, 3, whole=True)
# The bound of Grover, Park and Sahai is searched over these ranges of log L and log w, where
# w = mL²(v − 1), on a square grid of so many points a side. It closes in on its best point so many times.
LOG_RANGES = np.log([[0.2, 10.0], [1e-3, 30.0]])
GRID = 13
ZOOMS = 8
# The range of r is cut into so many parts, and then each part that may hold the minimum into so many.
CUTS = (32, 4, 4, 4, 8, 8, 8)
# L and v are fitted at so many values of r in each of those rounds.
FITS = 6

# SciPy's would take longer to import than this bound takes.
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


def _chi_squared(m: int, x: Array) -> tuple[Array, Array]:
    """P(χ² ≤ x) with m degrees of freedom, and with m + 2, by the recurrence from 0 or 1."""
    above = _erf(np.sqrt(x / 2)) if m % 2 else np.ones_like(x)
    for n in range(m % 2, m + 1, 2):
        below, above = above, above - (x / 2) ** (n / 2) * np.exp(-x / 2) / math.gamma(n / 2 + 1)
    return below, above


def _root_of_eta(m: int, sigma: float, r: Array, log_l: Array, log_w: Array) -> Array:
    """For any L > 0 and v ≥ 1, η is a floor on the error left by a push of RMS r. It falls with r."""
    ml2, w = m * np.exp(2 * log_l), np.exp(log_w)
    v = 1 + w / ml2
    inside, inside_two_more = _chi_squared(m, ml2)
    c, d = 1 / inside, inside_two_more / inside
    kappa = sigma**2 * v / (c ** (2 / m) * np.exp(1 - d) * ((sigma + r) ** 2 + d * v))
    return (v**m * np.exp(-w)) ** 0.25 / np.sqrt(c) * np.maximum(np.sqrt(kappa) - r, 0)


def _fitted(m: int, sigma: float, r: Array) -> Array:
    """The log L and log w that make η highest, for each r."""
    low, high = LOG_RANGES.T[..., None]
    best, half = (low + high) / 2 + 0 * r, (high - low) / 2
    for _ in range(ZOOMS):
        axes = best[..., None] + half[..., None] * np.linspace(-1, 1, GRID)
        log_l, log_w = axes
        table = _root_of_eta(m, sigma, r[:, None, None], log_l[:, :, None], log_w[:, None])
        row, column = np.divmod(table.reshape(r.size, -1).argmax(axis=1), GRID)
        best, half = np.array([log_l[np.arange(r.size), row], log_w[np.arange(r.size), column]]), half / 2
    return best


def _grover_park_sahai(k: float, sigma: float, m: int) -> float:
    """The bound of arXiv:1003.0514 for a finite dimension m: the least of k²r² + sup η.

    Samples would overestimate a minimum. So each interval of r gets the push of its start and the
    η of its end, and those that may hold the minimum are cut finer.
    """
    # No mapping's estimation error is above 1, so no greater push can be best.
    edges, doubtful, fits = np.array([0, min(1 / k, sigma)]), np.array([True]), np.empty((2, 0))
    for cuts in CUTS:
        finer = np.linspace(edges[:-1][doubtful], edges[1:][doubtful], cuts + 1).T.ravel()
        fits = np.hstack([fits, _fitted(m, sigma, finer[np.linspace(0, finer.size - 1, FITS).astype(int)])])
        edges = np.union1d(edges, finer)
        eta = _root_of_eta(m, sigma, edges[1:], *fits[..., None]).max(axis=0) ** 2
        floors = (k * edges[:-1]) ** 2 + eta
        doubtful = floors <= np.min((k * edges[1:]) ** 2 + eta)
    return float(floors.min())


def lower_bound(problem: BuiltinProblem, *, dimensions: int = 1) -> float:
    """The largest of three published bounds, which no controller for Witsenhausen's problem can beat.

    They are by Grover and Sahai and by Grover, Park and Sahai (both in arXiv:1003.0514), and by Grover,
    Wagner and Sahai (arXiv:1306.5018). None holds with a side channel, where the bound returned is zero.

    With several `dimensions`, x0 and the noise are vectors of independent components, and the cost is per
    dimension. Only the bound of Grover, Park and Sahai depends on their number. The other two hold for
    vectors of any length, since a controller can be repeated on a longer one at the same cost.
    """
    m, k, sigma = int(DIMENSIONS.check(dimensions)), problem.k, problem.sigma
    if isinstance(problem, SideChannel) and problem.side_rms != 0:
        return 0.0
    bounds = _grover_sahai(k, sigma), _grover_wagner_sahai(k, sigma), _grover_park_sahai(k, sigma, m)
    # Rounded down: for a tiny σ the bound meets the linear cost, to the last digit.
    return max(bounds) - ROUNDING
