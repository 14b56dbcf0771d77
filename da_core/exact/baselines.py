"""The costs that a result is measured against: the best linear mappings, and Witsenhausen's one step (15).

With f1(x0) = a·x0, a linear side signal of power P (0 if there is none) and the best estimator, the cost is

    J = k²σ²·(1 − a)² + σ²a² / (1 + σ²a² + P).

P is fixed by a bound on the RMS. Under a price λ it is the minimiser of J + λ·P, max(σa/√λ − 1 − σ²a², 0).
That leaves a search over the gain a, between 0 and 1, which can have two local minima.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from da_core.exact.evaluator import evaluate
from da_core.mappings import Array, PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem, SideChannel, require_builtin

# The grid search refines each minimum this many times, each time on a grid that is a hundred times finer.
# SciPy's `minimize_scalar` takes longer to import than a run.
REFINEMENTS = 4


def minimise(
    function: Callable[[Array], Array], low: float, high: float, prefer_last: bool = False
) -> tuple[float, float]:
    """The global minimum on [low, high] of a smooth function with few local minima, by grid search.

    `function` maps an array of arguments to their values. Of minima that tie to 14 decimals, the first wins,
    or the last if `prefer_last`.

    Returns:
        The argument and the value at the minimum.
    """
    grid = np.linspace(low, high, 2001)
    values = function(grid)
    minima = np.flatnonzero(
        (values <= np.append(values[1:], np.inf)) & (values < np.append(np.inf, values[:-1]))
    )
    found = []
    for minimum in minima.tolist():
        finer, lowest = grid, minimum
        for _ in range(REFINEMENTS):
            finer = np.linspace(finer[max(lowest - 1, 0)], finer[min(lowest + 1, finer.size - 1)], 201)
            lowest = int((finer_values := function(finer)).argmin())
        found += [
            (float(finer[lowest]), float(finer_values[lowest])),
            (float(grid[minimum]), float(values[minimum])),
        ]
    return min(found[::-1] if prefer_last else found, key=lambda point: round(point[1], 14))


@lru_cache(maxsize=64)
def best_line(problem: BuiltinProblem, steepest: bool = False) -> tuple[float, float, float]:
    """The gain a, the power P and the cost J (without the λ term) of the best linear mappings.

    When kσ = 1, two gains tie. The smaller is returned, or the larger if `steepest`.
    """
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
    """The best linear mappings. Where two tie, as at kσ = 1, it is those with the lower control cost."""
    gain, power, _ = best_line(require_builtin(problem, "linear_policy"), steepest=True)
    side = PiecewiseAffine.linear(power**0.5 / problem.sigma) if isinstance(problem, SideChannel) else None
    return Policy(PiecewiseAffine.linear(gain), side)


def linear_cost(problem: BuiltinProblem) -> float:
    """The cost of the best linear mappings. Where λ prices the power, its term is included."""
    _, power, cost = best_line(require_builtin(problem, "linear_cost"))
    return cost + power * (problem.lam or 0.0) if isinstance(problem, SideChannel) else cost


def one_step_cost(problem: BuiltinProblem) -> float:
    """The cost of Witsenhausen's f1(x0) = σ·sgn(x0), equation (15), with no side signal."""
    require_builtin(problem, "one_step_cost")
    return evaluate(problem, Policy(PiecewiseAffine.odd([], [problem.sigma], [0.0]))).cost
