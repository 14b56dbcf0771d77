"""What each part of the method earns: cost and evaluations over several seeds, for both problems."""

import argparse
import time

from da_lab.blas import use_one_thread

use_one_thread()

import numpy as np

import da_core
from da_core import SideChannel, Witsenhausen

PROBLEMS = {
    "k = 0.2": (Witsenhausen(0.2), 9),
    "k = 0.63": (Witsenhausen(0.63), 9),
    "RMS 2.6": (SideChannel(side_rms=2.6), 5),
    "RMS 9": (SideChannel(side_rms=9), 5),
}
METHODS = {"The paper's recipe": "perturbation", "Descent": "descent", "The search alone": "search"}
ROWS = ("The paper's recipe", "Descent", "Cooling alone", "The search alone", "The whole")


def last_of(frames) -> tuple[da_core.Frame, float]:
    """The last frame, and the seconds of processor time that it took to get there."""
    start = time.process_time()
    *_, last = frames
    return last, time.process_time() - start


def outcomes(problem: da_core.BuiltinProblem, seed: int) -> dict[str, tuple[float, int, float]]:
    """Cost, evaluations and seconds. Cooling alone is the whole run's cooling, and then plain descent."""
    found = {}
    for name, method in METHODS.items():
        last, seconds = last_of(da_core.anneal(problem, seed=seed, method=method))
        found[name] = last.cost, last.evaluations, seconds
    start = time.process_time()
    for frame in da_core.anneal(problem, seed=seed):
        if frame.temperature:
            cooled, cooling = frame, time.process_time() - start
    found["The whole"] = frame.cost, frame.evaluations, time.process_time() - start
    last, seconds = last_of(da_core.improve(problem, cooled.policy))
    found["Cooling alone"] = last.cost, cooled.evaluations + last.evaluations, cooling + seconds
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print("| Setting | Method | Best | Median | Worst | Evaluations | Seconds |\n" + "|---" * 7 + "|")
    for setting, (problem, decimals) in PROBLEMS.items():
        runs = [outcomes(problem, seed) for seed in seeds]
        for name in ROWS:
            costs, evaluations, seconds = np.array([run[name] for run in runs]).T
            spread = " | ".join(f"{cost:.{decimals}f}" for cost in np.quantile(costs, [0, 0.5, 1]))
            effort = f"{np.median(evaluations):,.0f} | {np.median(seconds):.1f}"
            print(f"| {setting * (name == ROWS[0])} | {name} | {spread} | {effort} |", flush=True)


if __name__ == "__main__":
    main()
