"""Witsenhausen's problem in the plane: annealing beside descent from random cells, at equal processor time.

For each seed, descents start afresh until they have used the time that the annealing took. The one that is
under way then is finished, and counts.
"""

import argparse
import itertools

from checkouts import HERE
from trying import SEEDS, built, timed

import da_core


def costed(problem: da_core.ControlProblem, seed: int, method: da_core.Method) -> tuple[float, float]:
    result, seconds = timed(problem, seed, method=method)
    return result.cost, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--k", type=float, default=0.2)
    parser.add_argument("--sigma", type=float, default=5)
    args = parser.parse_args()
    problem, starts = built(HERE / "examples" / "plane.py", k=args.k, sigma=args.sigma), itertools.count()
    print("| Seed | Annealing | Descents from random cells | Trials at T = 0 alone |\n|---|---|---|---|")
    for seed in SEEDS:
        cost, budget = costed(problem, seed, "annealing")
        descents = []
        while (spent := sum(seconds for _, seconds in descents)) < budget:
            descents.append(costed(problem, next(starts), "descent"))
        costs = ", ".join(f"{cost:.4f}" for cost, _ in sorted(descents))
        searched, seconds = costed(problem, seed, "search")
        row = [
            f"{cost:.4f} in {budget:.0f} s",
            f"{costs} in {spent:.0f} s",
            f"{searched:.4f} in {seconds:.0f} s",
        ]
        print("|", " | ".join([str(seed), *row]), "|", flush=True)
    scalar = da_core.Witsenhausen(args.k, args.sigma)
    print(f"\nEach dimension alone: {da_core.solve(scalar).cost:.6f}.")
    print(f"Lower bound: {da_core.lower_bound(scalar, dimensions=2):.6f}.")


if __name__ == "__main__":
    main()
