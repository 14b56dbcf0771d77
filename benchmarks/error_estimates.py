"""How often the true cost lies within the error estimate, over random distributions with known moments."""

import argparse
import runpy
from collections.abc import Iterator
from typing import Any

import numpy as np
from checkouts import HERE
from scipy.stats import bernoulli, norm
from threadpoolctl import threadpool_limits

from da_core import Controller, ControlProblem
from da_core.annealing.landscape import Effort
from da_core.general.problem.statement import plant_of
from da_core.general.scoring.scorer import Scorer

FAMILIES = runpy.run_path(str(HERE / "tests" / "general" / "families.py"))["FAMILIES"]


def cases(known: Any, rng: np.random.Generator) -> Iterator[tuple[dict[str, Any], Any, float]]:
    """Further inputs, a cost and its true mean. The controller's output u is always 0."""
    mean, variance, deviation = known.mean, known.variance, known.variance**0.5
    border = np.floor(2 * (mean + deviation * rng.normal())) / 2 if deviation > 1 else mean
    below = float(
        known.distribution.cdf(np.floor(border) if "Binomial" in repr(known.distribution) else border)
    )
    p = 10 ** rng.uniform(-4, -0.3)
    yield {}, lambda x, u: (x - mean) ** 2 + u, variance
    yield {}, lambda x, u: (x <= border) + u, below
    yield {"w": norm()}, lambda x, w, u: (x - mean + deviation * w) ** 2 + u, 2 * variance
    yield (
        {"w": norm(), "v": norm(), "b": bernoulli(p)},
        lambda x, w, v, b, u: (x <= border) * (w + v > 0) + b / p + u,
        below / 2 + 1,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=20, help="of each family; each gives four costs")
    args, rng, every = parser.parse_args(), np.random.default_rng(0), []
    print("| Family | Costs | Covered | Unreliable | Worst error ÷ estimate |\n|---|---|---|---|---|")
    for family in FAMILIES:
        ratios = []
        for known in (family(rng) for _ in range(args.members)):
            for others, cost, truth in cases(known, rng):
                problem = ControlProblem(
                    inputs={"x": known.distribution, **others},
                    controllers=[Controller("u", observes="x")],
                    cost=cost,
                )
                # The scorer itself is called, since `evaluate_controllers` always takes the same shifts.
                result = Scorer(plant_of(problem), Effort()).score([np.zeros_like], rng)
                miss = abs(result.cost - truth)
                ratios.append(np.nan if result.status else miss and miss / (result.error_estimate + 1e-300))
        every += ratios
        print(row(family.__name__, np.array(ratios)), flush=True)
    print(row("All", np.array(every)))


def row(name: str, ratios: np.ndarray) -> str:
    """A cost that was called unreliable has the ratio NaN, and counts as not within its estimate."""
    cells = name, ratios.size, np.sum(ratios <= 1), np.isnan(ratios).sum(), f"{np.nanmax(ratios):.2g}"
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
