"""The time that `da-lab phases` takes as a whole process, and that the thermometer takes for one step."""

import subprocess
import sys
import time
from pathlib import Path

from da_lab.blas import use_one_thread

use_one_thread()

import numpy as np

import da_core

APP = Path(__file__).parents[1] / "app.py"
SETTINGS = [(k, sigma) for k in (0.05, 0.2, 0.3, 0.63, 1) for sigma in (1, 5, 7, 10)]
PROBLEMS = (da_core.Witsenhausen(0.2), da_core.Witsenhausen(0.63), da_core.SideChannel(side_rms=2.6))
# Up from the result, and down again.
TEMPERATURES = (0.01, 0.1, 0.4, 0.7, 1.5, 0.4, 0.1)


def command_seconds(k: float, sigma: float) -> float:
    start = time.perf_counter()
    command = [sys.executable, str(APP), "phases", "--k", str(k), "--sigma", str(sigma), "--json"]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def hold_seconds(problem: da_core.BuiltinProblem) -> list[float]:
    *_, frame = da_core.anneal(problem, method="search")
    thermometer, times = da_core.Thermometer(problem), []
    for temperature in TEMPERATURES:
        start = time.perf_counter()
        frame = thermometer.hold(frame, temperature)
        times.append(time.perf_counter() - start)
    return times


def main() -> None:
    times = {setting: command_seconds(*setting) for setting in SETTINGS}
    slowest = max(times, key=times.get)
    print(f"da-lab phases: median {np.median([*times.values()]):.1f} s; {times[slowest]:.1f} s at {slowest}")
    for problem in PROBLEMS:
        held = hold_seconds(problem)
        print(f"{problem}: a hold takes {np.median(held):.3f} s, and at most {max(held):.3f}")


if __name__ == "__main__":
    main()
