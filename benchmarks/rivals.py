"""Two baselines, each given as long as one of our runs takes: restarted descent, and SciPy's annealing."""

import time
from itertools import count

from da_lab.blas import use_one_thread

use_one_thread()

import numpy as np
from scipy.optimize import dual_annealing

import da_core
from da_core.annealing.landscape import Effort
from da_core.builtin.cost.objective import Objective
from da_core.builtin.relaxation import deterministic
from da_core.builtin.staircase import Staircase

# Sloped steps on each side for SciPy's search: as many as our results have within 5σ.
STEPS = 5


def restarted_descent(problem: da_core.Witsenhausen, seconds: float) -> list[float]:
    deadline, costs = time.perf_counter() + seconds, []
    for seed in count():
        costs.append(da_core.solve(problem, method="descent", seed=seed).cost)
        if time.perf_counter() > deadline:
            break
    return costs


class OutOfTime(Exception):
    pass


def scipy_annealing(problem: da_core.Witsenhausen, seconds: float) -> float:
    """On an odd staircase of sloped steps, with the engine's own fast cost. The winner is scored exactly."""
    objective, deadline, tried = Objective.of(problem, Effort()), time.perf_counter() + seconds, []

    def cost(variables: np.ndarray) -> float:
        if time.perf_counter() > deadline:
            raise OutOfTime
        widths, rises, slopes = variables.reshape(3, STEPS)
        edges = np.append(0, np.cumsum(widths))
        centres = (edges[1:] + edges[:-1]) / 2
        half = Staircase.affine(edges, centres, np.cumsum(rises)[None], slopes[None].copy())
        stairs = half.odd_extension(0).with_range(6 * problem.sigma)
        tried.append((deterministic.evaluated(objective, stairs).cost, stairs))
        return tried[-1][0]

    try:
        dual_annealing(cost, [(0.5, 12)] * STEPS + [(0, 12)] * STEPS + [(0, 1)] * STEPS, rng=0, maxiter=10**6)
    except OutOfTime:
        tried.sort(key=lambda entry: entry[0])
    return da_core.evaluate(problem, tried[0][1].policy()).cost


def main() -> None:
    print("| k | Seconds | Descent: median | best of the restarts | dual_annealing |\n|---|---|---|---|---|")
    for k in (0.2, 0.63):
        problem, start = da_core.Witsenhausen(k), time.perf_counter()
        da_core.solve(problem)
        seconds = time.perf_counter() - start
        costs = restarted_descent(problem, seconds)
        descent = f"{np.median(costs):.8f} | {min(costs):.8f} of {len(costs)}"
        print(f"| {k} | {seconds:.1f} | {descent} | {scipy_annealing(problem, seconds):.8f} |")


if __name__ == "__main__":
    main()
