"""Published costs that no controller for Witsenhausen's problem can beat."""

import math

import numpy as np

from da_core.baselines import minimise
from da_core.exact import ROUNDING
from da_core.mappings import Array
from da_core.problems import BuiltinProblem, SideChannel

# The bound of Grover, Park and Sahai is searched over these ranges of log L and log w, where
# w = L²(v − 1), on a square grid of so many points a side. It closes in on its best point so many times.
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


def _root_of_eta(sigma: float, r: Array, log_l: Array, log_w: Array) -> Array:
    """For any L > 0 and v ≥ 1, η is a floor on the error left by a push of RMS r. It falls with r."""
    l2, w = np.exp(2 * log_l), np.exp(log_w)
    v = 1 + w / l2
    c = 1 / _erf(np.sqrt(l2 / 2))  # 1/P(χ²₁ ≤ L²)
    d = 1 - c * np.sqrt(2 * l2 / np.pi) * np.exp(-l2 / 2)  # c·P(χ²₃ ≤ L²)
    kappa = sigma**2 * v / (c**2 * np.exp(1 - d) * ((sigma + r) ** 2 + d * v))
    return (v * np.exp(-w)) ** 0.25 / np.sqrt(c) * np.maximum(np.sqrt(kappa) - r, 0)


def _fitted(sigma: float, r: Array) -> Array:
    """The log L and log w that make η highest, for each r."""
    low, high = LOG_RANGES.T[..., None]
    best, half = (low + high) / 2 + 0 * r, (high - low) / 2
    for _ in range(ZOOMS):
        axes = best[..., None] + half[..., None] * np.linspace(-1, 1, GRID)
        log_l, log_w = axes
        table = _root_of_eta(sigma, r[:, None, None], log_l[:, :, None], log_w[:, None])
        row, column = np.divmod(table.reshape(r.size, -1).argmax(axis=1), GRID)
        best, half = np.array([log_l[np.arange(r.size), row], log_w[np.arange(r.size), column]]), half / 2
    return best


def _grover_park_sahai(k: float, sigma: float) -> float:
    """The bound of arXiv:1003.0514 for a finite dimension, here 1: the least of k²r² + sup η.

    Samples would overestimate a minimum. So each interval of r gets the push of its start and the
    η of its end, and those that may hold the minimum are cut finer.
    """
    # No mapping's estimation error is above 1, so no greater push can be best.
    edges, doubtful, fits = np.array([0, min(1 / k, sigma)]), np.array([True]), np.empty((2, 0))
    for cuts in CUTS:
        finer = np.linspace(edges[:-1][doubtful], edges[1:][doubtful], cuts + 1).T.ravel()
        fits = np.hstack([fits, _fitted(sigma, finer[np.linspace(0, finer.size - 1, FITS).astype(int)])])
        edges = np.union1d(edges, finer)
        eta = _root_of_eta(sigma, edges[1:], *fits[..., None]).max(axis=0) ** 2
        floors = (k * edges[:-1]) ** 2 + eta
        doubtful = floors <= np.min((k * edges[1:]) ** 2 + eta)
    return float(floors.min())


def lower_bound(problem: BuiltinProblem) -> float:
    """The largest of three published bounds, which no controller for Witsenhausen's problem can beat.

    They are by Grover and Sahai and by Grover, Park and Sahai (both in arXiv:1003.0514), and by Grover,
    Wagner and Sahai (arXiv:1306.5018). None holds with a side channel, where the bound returned is zero.
    """
    if isinstance(problem, SideChannel) and problem.side_rms != 0:
        return 0.0
    bounds = _grover_sahai, _grover_wagner_sahai, _grover_park_sahai
    # Rounded down: for a tiny σ the bound meets the linear cost, to the last digit.
    return max(bound(problem.k, problem.sigma) for bound in bounds) - ROUNDING
