"""Time and memory of `da-lab solve` as a whole process.

On Linux a child's peak memory starts from its parent's, so this script imports nothing large.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from checkouts import add_flags, in_turn, row

CASES = [
    *(f"--k {k}" for k in (0.2, 0.63)),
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--growth", action="store_true", help="vary σ, the cooling and a sweep's size instead"
    )
    add_flags(parser)
    args = parser.parse_args()
    print("| da-lab solve | Seconds | MB | Cost |\n|---|---|---|---|")
    for arguments in GROWTH if args.growth else CASES:
        row(f"`{arguments}`", in_turn(args, partial(solving, arguments)), [".2f", ".0f", ".12f"])
    if args.growth:
        for arguments in SWEEPS:
            row(f"`sweep {arguments}`", in_turn(args, partial(sweeping, arguments)), [".1f", ".0f"])


if __name__ == "__main__":
    main()
