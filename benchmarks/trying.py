"""Solve a problem of one's own, time that, and check its cost by plain Monte Carlo.

As a script it does so for a problem file and a seed, with whichever `da_core` is first on the path.
"""

import inspect
import json
import os
import runpy
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.linalg  # noqa: F401  (so that its BLAS is limited too)
from threadpoolctl import threadpool_limits

import da_core

SEEDS = (0, 1, 2)
SAMPLES = 4_000_000


class Outcome(NamedTuple):
    """`doubt` is how far Monte Carlo ends from the cost, in its standard errors."""

    cost: float
    error_estimate: float
    seconds: float
    doubt: float


def _names(given: str | Sequence[str]) -> Sequence[str]:
    return [given] if isinstance(given, str) else given


def sampled_costs(problem: da_core.ControlProblem, result: da_core.ControlResult) -> np.ndarray:
    """It uses nothing of the engine but the final mappings."""
    rng = np.random.default_rng(0)
    known = {}
    for key, each in problem.inputs.items():
        rows = each.rvs(SAMPLES, random_state=rng) if hasattr(each, "rvs") else rng.choice(each, SAMPLES)
        known |= zip(_names(key), rows.reshape(SAMPLES, -1).T, strict=True)

    def call(function: Callable) -> np.ndarray:
        return function(**{name: value(name) for name in inspect.signature(function).parameters})

    def value(name: str) -> np.ndarray:
        return known[name] if name in known else call(problem.signals[name])

    for controller in problem.controllers:
        for name in _names(controller.name):
            known[name] = result.controllers[name](*map(value, _names(controller.observes)))
    return call(problem.cost)


def timed(problem: da_core.ControlProblem, seed: int, **options: str) -> tuple[da_core.ControlResult, float]:
    """The result, and the processor time that it took on one thread."""
    with threadpool_limits(1):
        start = time.process_time()
        return da_core.solve(problem, seed=seed, **options), time.process_time() - start


def tried(problem: da_core.ControlProblem, seed: int) -> Outcome:
    result, seconds = timed(problem, seed)
    costs = sampled_costs(problem, result)
    doubt = abs(costs.mean() - result.cost) / (costs.std() / SAMPLES**0.5)
    return Outcome(result.cost, result.error_estimate, seconds, float(doubt))


def defaults(file: Path) -> dict[str, float]:
    parameters = runpy.run_path(str(file))["PARAMETERS"]
    return {each.name: int(each.default) if each.whole else each.default for each in parameters}


def built(file: Path, **values: float) -> da_core.ControlProblem:
    return runpy.run_path(str(file))["problem"](**defaults(file) | values)


def tried_with(checkout: Path, file: Path, seed: int) -> Outcome:
    """In a process of its own, with the engine of that checkout."""
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    printed = subprocess.check_output([sys.executable, __file__, file, str(seed)], env=environment)
    return Outcome(*json.loads(printed))


def cells(outcomes: Sequence[Outcome], digits: int = 6) -> list[str]:
    """The range of the costs, the greatest error estimate and doubt, and the longest time."""
    costs, errors, seconds, doubts = zip(*outcomes, strict=True)
    ends = dict.fromkeys(f"{cost:.{digits}f}" for cost in (min(costs), max(costs)))
    return [" to ".join(ends), f"{max(errors):.0e}", f"{max(doubts):.1f}", f"{max(seconds):.1f} s"]


if __name__ == "__main__":
    print(json.dumps(tried(built(Path(sys.argv[1])), int(sys.argv[2]))))
