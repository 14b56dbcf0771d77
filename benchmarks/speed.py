"""Time and memory of `da-lab solve` as a whole process, and two baselines that are given the same time."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import count
from pathlib import Path

from da_lab.blas import use_one_thread

use_one_thread()

import numpy as np
from checkouts import add_flags, in_turn, row
from scipy.optimize import dual_annealing

import da_core
from da_core.builtin import hard
from da_core.builtin.objective import Objective
from da_core.builtin.staircase import Staircase
from da_core.landscape import Effort

COMPARED = (0.2, 0.63)
CASES = [
    *(f"--k {k}" for k in COMPARED),
    "--k 0.75 --sigma 10",
    *(f"--side-rms {rms}" for rms in (2.6, 4.7, 5.9, 9)),
    *(f"--problem side-channel --lambda {lam}" for lam in (0.03, 1)),
]
# How the work grows with σ, and with the number of frames.
GROWTH = [
    *(
        f"{problem}--sigma {sigma}"
        for problem in ("", "--k 0.75 ", "--side-rms 4.7 ")
        for sigma in (2.5, 5, 10, 20)
    ),
    *(f"{problem}--cooling {cooling}" for problem in ("", "--side-rms 4.7 ") for cooling in (0.95, 0.995)),
    "--problem side-channel --k 0.3 --sigma 10 --lambda 1e-4 --cooling 0.99",
]
SWEEPS = ["--k 0.1:1:7 --sigma 1:10:4", "--k 0.1:1:28 --sigma 1:10:10"]
# Sloped steps on each side for SciPy's search: as many as our results have within 5σ.
STEPS = 5


def _timed(checkout: Path, *arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the largest process."""
    start, command = time.perf_counter(), [sys.executable, checkout / "app.py", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def solving(arguments: str, checkout: Path) -> tuple[float, float, float]:
    """Seconds, peak megabytes and cost."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "controller.json"
        return *_timed(checkout, "solve", *arguments.split(), "--out", out), json.loads(out.read_text())[
            "claimed_cost"
        ]


def sweeping(arguments: str, checkout: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        return _timed(checkout, "sweep", *arguments.split(), "--out", Path(folder) / "sweep.csv")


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--growth", action="store_true", help="vary σ, the cooling and a sweep's size instead"
    )
    add_flags(parser)
    args, times = parser.parse_args(), []
    print("| da-lab solve | Seconds | MB | Cost |\n|---|---|---|---|")
    for arguments in GROWTH if args.growth else CASES:
        medians = in_turn(args, partial(solving, arguments))
        times.append(medians[-1][0])
        row(f"`{arguments}`", medians, [".2f", ".0f", ".12f"])
    if args.growth:
        for arguments in SWEEPS:
            row(f"`sweep {arguments}`", in_turn(args, partial(sweeping, arguments)), [".1f", ".0f"])
        return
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
