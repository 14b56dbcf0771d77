"""Cluster data by annealing, beside scikit-learn's KMeans with 100 starts. Both get one thread.

With --rows, measure instead how time and memory grow with the number of rows.
"""

import argparse
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits
from trying import timed

from da_core import Controller, ControlProblem

ROWS = 3000
STARTS = 100


def blobs(rng: np.random.Generator, rows: int, count: int, spread: float, evenness: float) -> np.ndarray:
    """Round Gaussian clusters of unequal widths. With a low `evenness`, their sizes differ widely."""
    centres, widths = rng.uniform(-10, 10, (count, 2)), spread * rng.uniform(0.3, 1, count)
    blob = rng.choice(count, rows, p=rng.dirichlet(np.full(count, evenness)))
    return centres[blob] + widths[blob, None] * rng.normal(size=(rows, 2))


def data_sets(seed: int) -> list[tuple[str, int, np.ndarray]]:
    """The name, the number of centres and the rows of each data set."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, ROWS)
    rings = rng.choice([1, 2, 3.5], (ROWS, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [
        ("10 overlapping blobs", 10, blobs(rng, ROWS, 10, 3, 5)),
        ("20 blobs", 20, blobs(rng, ROWS, 20, 1, 2)),
        ("40 uneven blobs", 30, blobs(rng, ROWS, 40, 0.6, 0.5)),
        ("A uniform square", 12, rng.uniform(size=(ROWS, 2))),
        ("A correlated Gaussian", 15, rng.normal(size=(ROWS, 2)) @ [[1, 0.8], [0, 0.6]]),
        ("Three rings", 18, rings + 0.1 * rng.normal(size=(ROWS, 2))),
        ("Heavy tails", 25, rng.standard_t(3, (ROWS, 2))),
    ]


def clustering(rows: np.ndarray, centres: int) -> ControlProblem:
    return ControlProblem(
        inputs={("a", "b"): rows},
        controllers=[Controller(("p", "q"), observes=("a", "b"), model="constant", most_models=centres)],
        cost=lambda a, b, p, q: (a - p) ** 2 + (b - q) ** 2,
    )


def k_means(rows: np.ndarray, centres: int) -> tuple[float, float]:
    """The mean squared distance, with every start run until no row moves, and the processor time."""
    from sklearn.cluster import KMeans  # --rows works without scikit-learn.

    with threadpool_limits(1):
        start = time.process_time()
        fitted = KMeans(centres, n_init=STARTS, tol=0, random_state=0).fit(rows)
        return fitted.inertia_ / len(rows), time.process_time() - start


def compare(seed: int) -> None:
    print(
        "| Data | Centres | Ours | KMeans | Difference | Our time | Its time |\n|---|---|---|---|---|---|---|"
    )
    for name, centres, rows in data_sets(seed):
        (result, seconds), (cost, its_seconds) = timed(clustering(rows, centres), 0), k_means(rows, centres)
        p, q = (result.controllers[each](*rows.T) for each in "pq")
        assert np.isclose(np.mean((rows[:, 0] - p) ** 2 + (rows[:, 1] - q) ** 2), result.cost, rtol=1e-12)
        costs = f"{result.cost:.7g} | {cost:.7g} | {result.cost / cost - 1:+z.4%}"
        print(f"| {name} | {centres} | {costs} | {seconds:.1f} s | {its_seconds:.1f} s |", flush=True)


def growth() -> None:
    """Memory is measured in a second run, since tracing it slows the first."""
    print("| Rows | Time | Peak memory |\n|---|---|---|")
    for count in (10_000, 100_000):
        problem = clustering(blobs(np.random.default_rng(0), count, 12, 1, 2), 12)
        _, seconds = timed(problem, 0)
        tracemalloc.start()
        timed(problem, 0)
        print(
            f"| {count:,} | {seconds:.1f} s | {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB |",
            flush=True,
        )
        tracemalloc.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the data")
    parser.add_argument("--rows", action="store_true")
    args = parser.parse_args()
    return growth() if args.rows else compare(args.seed)


if __name__ == "__main__":
    main()
