"""Solve problems in which symbols or curves carry a signal, with three seeds, and check each by Monte Carlo.

Name some problems to solve only those. With --methods, set annealing beside the search at T = 0 instead.
"""

import argparse
from functools import partial

import numpy as np
from scipy import stats
from trying import SEEDS, cells, timed, tried

from da_core import ConditionalMean, Constraint, Controller, ControlProblem, with_arguments

NORMAL = stats.norm()
# A signal-to-noise ratio of 20 dB.
POWER = 100


def squared_error(x: np.ndarray, e: np.ndarray) -> np.ndarray:
    return (x - e) ** 2


def sensors(count: int, symbols: int) -> ControlProblem:
    """Each sensor sees ±1 in noise, and sends a symbol to a centre that guesses the sign."""
    each = range(count)
    return ControlProblem(
        inputs={"bit": stats.bernoulli(0.5)} | {f"w{n}": NORMAL for n in each},
        signals={f"y{n}": with_arguments(lambda bit, w: 2 * bit - 1 + w, "bit", f"w{n}") for n in each},
        controllers=[
            *(Controller(f"u{n}", observes=f"y{n}", actions=range(symbols)) for n in each),
            Controller("guess", observes=[f"u{n}" for n in each], actions=(0, 1)),
        ],
        cost=lambda bit, guess: bit != guess,
    )


def flipped_bits(bits: int) -> ControlProblem:
    """A Gaussian is sent as a word of bits, each of which is flipped with the probability 0.05."""
    patterns = range(2**bits)
    chances = [0.05 ** each.bit_count() * 0.95 ** (bits - each.bit_count()) for each in patterns]
    return ControlProblem(
        inputs={"x": NORMAL, "flips": stats.rv_discrete(values=(patterns, chances))()},
        signals={"heard": lambda word, flips: word ^ flips},
        controllers=[
            Controller("word", observes="x", actions=patterns),
            ConditionalMean("e", of="x", observes="heard"),
        ],
        cost=squared_error,
    )


def side_information() -> ControlProblem:
    return ControlProblem(
        inputs={("x", "z"): stats.multivariate_normal(cov=[[1, 0.99], [0.99, 1]])},
        controllers=[
            Controller("i", observes="x", actions=range(4)),
            ConditionalMean("e", of="x", observes=("i", "z")),
        ],
        cost=squared_error,
    )


def uniform_noise() -> ControlProblem:
    """Witsenhausen's problem at k = 0.2 and σ = 5, with uniform noise of variance 1."""
    return ControlProblem(
        inputs={"x0": stats.norm(0, 5), "w": stats.uniform(-np.sqrt(3), np.sqrt(12))},
        signals={"x": lambda x0, u: x0 + u, "y": lambda x, w: x + w},
        controllers=[Controller("u", observes="x0"), ConditionalMean("e", of="x", observes="y")],
        cost=lambda u, x, e: 0.2**2 * u**2 + squared_error(x, e),
    )


def channel(samples: int, uses: int) -> ControlProblem:
    """Some Gaussian samples over some uses of a Gaussian channel. The error and the power are for each."""
    x, e = ([f"{name}{n}" for n in range(samples)] for name in "xe")
    u, w, y = ([f"{name}{n}" for n in range(uses)] for name in "uwy")

    def error(*rows: np.ndarray) -> np.ndarray:
        return np.mean(squared_error(np.array(rows[:samples]), np.array(rows[samples:])), axis=0)

    power = with_arguments(lambda *sent: np.mean(np.square(sent), axis=0), *u)
    return ControlProblem(
        inputs=dict.fromkeys(x + w, NORMAL),
        signals={heard: with_arguments(np.add, *parts) for heard, *parts in zip(y, u, w, strict=True)},
        controllers=[Controller(u, observes=x), ConditionalMean(e, of=x, observes=y)],
        cost=with_arguments(error, *x, *e),
        constraints=[Constraint("power", power, at_most=POWER)],
    )


def relays(hops: int) -> ControlProblem:
    """A Gaussian is passed along a chain of noisy channels, with a power of 10 on each."""
    each = range(hops)
    return ControlProblem(
        inputs={"y0": NORMAL} | {f"w{n}": NORMAL for n in each},
        signals={f"y{n + 1}": with_arguments(np.add, f"u{n}", f"w{n}") for n in each},
        controllers=[
            *(Controller(f"u{n}", observes=f"y{n}") for n in each),
            ConditionalMean("e", of="y0", observes=f"y{hops}"),
        ],
        cost=with_arguments(squared_error, "y0", "e"),
        constraints=[Constraint(f"power{n}", with_arguments(np.square, f"u{n}"), at_most=10) for n in each],
    )


def mixture(cells: int) -> ControlProblem:
    """A quantiser of twelve Gaussian blobs in the plane."""
    rng = np.random.default_rng(5)
    middles, widths, shares = rng.uniform(-10, 10, (12, 2)), rng.uniform(0.3, 1, 12), rng.dirichlet([2] * 12)
    return ControlProblem(
        inputs={"blob": stats.rv_discrete(values=(range(12), shares))(), "v": NORMAL, "w": NORMAL},
        signals={
            "a": lambda blob, v: middles[blob, 0] + widths[blob] * v,
            "b": lambda blob, w: middles[blob, 1] + widths[blob] * w,
        },
        controllers=[Controller(("p", "q"), observes=("a", "b"), model="constant", most_models=cells)],
        cost=lambda a, b, p, q: squared_error(a, p) + squared_error(b, q),
    )


PROBLEMS = {
    "2-sensors": partial(sensors, 2, 2),
    "2-sensors-4-symbols": partial(sensors, 2, 4),
    "3-sensors": partial(sensors, 3, 2),
    "3-bits": partial(flipped_bits, 3),
    "4-bits": partial(flipped_bits, 4),
    "side-information": side_information,
    "uniform-noise": uniform_noise,
    "1-to-2": partial(channel, 1, 2),
    "2-to-1": partial(channel, 2, 1),
    "3-hops": partial(relays, 3),
    "12-cells": partial(mixture, 12),
    "24-cells": partial(mixture, 24),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PROBLEMS))
    parser.add_argument("--methods", nargs="+", metavar="METHOD", help="such as annealing search")
    args = parser.parse_args()
    for name in args.names or PROBLEMS:
        problem = PROBLEMS[name]()
        if not args.methods:
            print(
                "|",
                " | ".join([f"`{name}`", *cells([tried(problem, seed) for seed in SEEDS], 7)]),
                "|",
                flush=True,
            )
        for method in args.methods or ():
            costs = sorted(timed(problem, seed, method=method)[0].cost for seed in SEEDS)
            print(f"| `{name}` | {method} | {costs[0]:.4g} to {costs[-1]:.4g} |", flush=True)


if __name__ == "__main__":
    main()
