"""Default runs across the sliders, against the bounds, other seeds and rates, and a multi-start search.

Exits with 1 if any setting is out of bounds or too far from the best found.
"""

import argparse

from da_lab.blas import use_one_thread

use_one_thread()

import numpy as np

import da_core
from da_core import DEFAULT_COOLING
from da_lab.runs.process import local_pool

RIVALS = ((1, 0.6), (2, 0.93))
STARTS = 8


def objective(problem: da_core.BuiltinProblem, seed: int = 0, cooling: float = DEFAULT_COOLING) -> float:
    *_, last = da_core.anneal(problem, seed=seed, cooling=cooling)
    return last.objective


def multi_start(problem: da_core.Witsenhausen) -> float:
    """Quench even staircases of random width and offset, odd or not."""
    rng, costs = np.random.default_rng(0), []
    for _ in range(STARTS):
        width = rng.uniform(3.5, 9)
        half = int(5 * problem.sigma / width) + 1
        levels = width * (np.arange(-half, half + 1) + rng.uniform(-0.5, 0.5))
        f1 = da_core.PiecewiseAffine((levels[1:] + levels[:-1]) / 2, levels, 0 * levels)
        *_, last = da_core.improve(problem, da_core.Policy(f1))
        costs.append(last.cost)
    return min(costs)


def check(problem: da_core.BuiltinProblem) -> tuple[float, float, bool]:
    """The default run's objective, its gap to the best found (relative with a side channel), a verdict."""
    ours, plain = objective(problem), isinstance(problem, da_core.Witsenhausen)
    best = min([objective(problem, *rival) for rival in RIVALS] + ([multi_start(problem)] if plain else []))
    gap = max(ours - best if plain else ours / best - 1, 0.0)
    ceiling = min(da_core.linear_cost(problem), da_core.one_step_cost(problem)) + 1e-12
    return ours, gap, da_core.lower_bound(problem) <= ours <= ceiling and gap <= (1e-8 if plain else 0.02)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", action="store_true", help="the side channel")
    parser.add_argument("--random", type=int, default=8, metavar="N", help="random settings besides the grid")
    args, rng = parser.parse_args(), np.random.default_rng(1)
    ks, sigmas = ((0.05, 1), (1, 10)) if args.side else ((0.05, 0.3, 0.7, 1), (1, 3, 10))
    places = [(k, sigma) for sigma in sigmas for k in ks]
    places += [(round(rng.uniform(0.05, 1), 2), round(rng.uniform(1, 10), 1)) for _ in range(args.random)]
    problems = [
        da_core.SideChannel(*place, lam=float(f"{10 ** rng.uniform(-4, 0):.1g}"))
        if args.side
        else da_core.Witsenhausen(*place)
        for place in places
    ]
    rows = []
    with local_pool() as pool:
        for problem, row in zip(problems, pool.map(check, problems), strict=True):
            print(f"{problem}: {row[0]:.10f}, gap {row[1]:.1e}{'' if row[2] else '  FAILED'}", flush=True)
            rows.append(row)
    costs, gaps, verdicts = np.array(rows).T
    rising = args.side or (np.diff(costs[: len(ks) * len(sigmas)].reshape(-1, len(ks))) >= 0).all()
    print(
        f"{int(verdicts.sum())} of {len(rows)} pass; largest gap {gaps.max():.1e}",
        *["; cost FALLS with k"] * (not rising),
    )
    return int(not (verdicts.all() and rising))


if __name__ == "__main__":
    raise SystemExit(main())
