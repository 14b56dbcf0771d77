"""Time and memory of `da-lab solve` as a whole process, beside two baselines given the same time."""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import count
from pathlib import Path

from da_lab.blas import use_one_thread

use_one_thread()

import numpy as np
from scipy.optimize import dual_annealing

import da_core
from da_core.builtin import hard
from da_core.builtin.objective import Objective
from da_core.builtin.staircase import Staircase
from da_core.landscape import Effort

APP = Path(__file__).parents[1] / "app.py"
COMPARED = (0.2, 0.63)
CASES = [
    *(f"--k {k}" for k in COMPARED),
    *(f"--sigma {sigma}" for sigma in (1, 10)),
    *(f"--cooling {cooling}" for cooling in (0.5, 0.95, 0.99)),
    "--k 0.05 --sigma 10 --cooling 0.99",
    "--k 0.75 --sigma 10",
    "--k 0.75 --sigma 10 --cooling 0.99",
    *(f"--side-rms {rms}" for rms in (2.6, 4.7, 5.9, 9)),
    "--k 0.3 --sigma 10 --lambda 1e-4 --cooling 0.99",
]
# Sloped steps on each side for SciPy's search: as many as our results have within 5σ.
STEPS = 5


def whole_process(arguments: str) -> tuple[float, float, float]:
    """Seconds, peak megabytes and cost."""
    with tempfile.TemporaryDirectory() as folder:
        out, start = Path(folder) / "controller.json", time.perf_counter()
        command = [sys.executable, str(APP), "solve", *arguments.split(), "--out", str(out)]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        usage = os.wait4(process.pid, 0)[2]
        return (
            time.perf_counter() - start,
            usage.ru_maxrss / 1024,
            json.loads(out.read_text())["claimed_cost"],
        )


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
        stairs = half.unfolded(0).within(6 * problem.sigma)
        tried.append((hard.measured(objective, stairs).merit, stairs))
        return tried[-1][0]

    try:
        dual_annealing(cost, [(0.5, 12)] * STEPS + [(0, 12)] * STEPS + [(0, 1)] * STEPS, rng=0, maxiter=10**6)
    except OutOfTime:
        tried.sort(key=lambda entry: entry[0])
    return da_core.evaluate(problem, tried[0][1].policy()).cost


def main() -> None:
    print("| da-lab solve | Seconds | MB | Cost |\n|---|---|---|---|")
    times = []
    for arguments in CASES:
        seconds, megabytes, cost = whole_process(arguments)
        times.append(seconds)
        print(f"| `{arguments}` | {seconds:.1f} | {megabytes:.0f} | {cost:.12f} |", flush=True)
    print(
        "\n| k | Seconds | Descent: median | best of the restarts | dual_annealing |\n|---|---|---|---|---|"
    )
    for k, seconds in zip(COMPARED, times, strict=False):
        problem = da_core.Witsenhausen(k)
        costs = restarted_descent(problem, seconds)
        descent = f"{np.median(costs):.8f} | {min(costs):.8f} of {len(costs)}"
        print(f"| {k} | {seconds:.1f} | {descent} | {scipy_annealing(problem, seconds):.8f} |")


if __name__ == "__main__":
    main()
