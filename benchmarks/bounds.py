"""The lower bounds at σ = 5 beside our cost, with the processor time of each on one thread."""

import argparse
import time

from threadpoolctl import threadpool_limits

import da_core
from da_lab.text import rounded_down

KS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.63)


def timed_bound(problem: da_core.Witsenhausen, points: int) -> str:
    start = time.process_time()
    found = da_core.genie_bound(problem, points=points)
    return f"{found.derived:.4g} in {time.process_time() - start:.2g} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--k", type=float, nargs="+", default=KS)
    parser.add_argument("--points", type=int, nargs="+", default=(3, 5))
    args = parser.parse_args()
    columns = ["k", "Published", *(f"{each} points" for each in args.points), "Our cost"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for k in args.k:
        problem = da_core.Witsenhausen(k, 5)
        with threadpool_limits(1):
            cells = [timed_bound(problem, points) for points in args.points]
        published = rounded_down(da_core.lower_bound(problem))
        print(f"| {k} | {published} | {' | '.join(cells)} | {da_core.solve(problem).cost:.5f} |", flush=True)


if __name__ == "__main__":
    main()
