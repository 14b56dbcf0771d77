"""What a result is measured against: the best line, and Witsenhausen's one step."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from da_core.exact import evaluate
from da_core.mappings import Array, PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem, SideChannel

# Each is a hundred times finer than the last. SciPy's `minimize_scalar` takes longer to import than a run.
RESCANS = 4


def minimise(
    function: Callable[[Array], Array], low: float, high: float, last: bool = False
) -> tuple[float, float]:
    """The global minimum of a smooth function with few dips: a scan, then finer ones around each dip."""
    grid = np.linspace(low, high, 2001)
    values = function(grid)
    dips = np.flatnonzero(
        (values <= np.append(values[1:], np.inf)) & (values < np.append(np.inf, values[:-1]))
    )
    found = []
    for dip in dips.tolist():
        finer, lowest = grid, dip
        for _ in range(RESCANS):
            finer = np.linspace(finer[max(lowest - 1, 0)], finer[min(lowest + 1, finer.size - 1)], 201)
            lowest = int((heights := function(finer)).argmin())
        found += [(float(finer[lowest]), float(heights[lowest])), (float(grid[dip]), float(values[dip]))]
    # When kσ = 1 two lines tie; rounding lets the first win every time, or else the `last`.
    return min(found[::-1] if last else found, key=lambda point: round(point[1], 14))


@lru_cache(maxsize=64)
def best_line(problem: BuiltinProblem, steepest: bool = False) -> tuple[float, float, float]:
    """The gain of f1, the power of g2 and the cost J (without the λ term) of the best linear mappings."""
    k, sigma = problem.k, problem.sigma
    lam = problem.lam if isinstance(problem, SideChannel) else None
    rms = problem.side_rms if isinstance(problem, SideChannel) else None

    def power(gain: Array) -> Array:
        if lam is None:
            return np.full_like(gain, (rms or 0.0) ** 2)
        return np.maximum(sigma * gain / np.sqrt(lam) - 1 - (sigma * gain) ** 2, 0)

    def cost(gain: Array) -> Array:
        return (k * sigma * (1 - gain)) ** 2 + (sigma * gain) ** 2 / (1 + (sigma * gain) ** 2 + power(gain))

    gain = np.array(minimise(lambda gain: cost(gain) + (lam or 0.0) * power(gain), 0, 1, steepest)[0])
    return float(gain), float(power(gain)), float(cost(gain))


def linear_policy(problem: BuiltinProblem) -> Policy:
    """The best linear mappings. Where two tie, as at kσ = 1, it is those that push less."""
    gain, power, _ = best_line(problem, steepest=True)
    side = PiecewiseAffine.linear(power**0.5 / problem.sigma) if isinstance(problem, SideChannel) else None
    return Policy(PiecewiseAffine.linear(gain), side)


def linear_cost(problem: BuiltinProblem) -> float:
    """The cost of the best linear mappings. Where λ prices the power, its term is included."""
    _, power, cost = best_line(problem)
    return cost + power * (problem.lam or 0.0) if isinstance(problem, SideChannel) else cost


def one_step_cost(problem: BuiltinProblem) -> float:
    """The cost of Witsenhausen's f1(x0) = σ·sgn(x0), equation (15), with no side signal."""
    return evaluate(problem, Policy(PiecewiseAffine.odd([], [problem.sigma], [0.0]))).cost
