"""Solve every file in examples/ with three seeds, and print its costs, its reference and the processor time.

With --beside, compare each example that another checkout has too. With --textbook, solve the problems that
are no example at its defaults. With --inputs, solve Witsenhausen's problem with more and more inputs.
"""

import argparse
import inspect
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from checkouts import HERE
from scipy.optimize import brute, root
from scipy.stats import norm
from trying import SEEDS, built, cells, defaults, tried, tried_with

import da_core
from da_core import ConditionalMean, Controller, ControlProblem

EXAMPLES = HERE / "examples"


def lqg(k: float, r: float, sigma: float) -> float:
    s = r / (1 + r)
    return sigma**2 * k**2 * s / (k**2 + s) + s / 2 + 1 / 2


def detection(p: float, noise: float) -> float:
    border = noise**2 * np.log((1 - p) / p) / 2
    return (1 - p) * norm.sf(border, -1, noise) + p * norm.cdf(border, 1, noise)


def inventory(holding: float, per_unit: int = 4000) -> float:
    """Backwards through the three stages, on a grid of stocks."""
    stock = np.arange(-5 * per_unit, 5 * per_unit + 1) / per_unit
    demand = np.r_[0.5, np.ones(2 * per_unit - 1), 0.5] / (2 * per_unit)
    ahead = 0 * stock
    for _ in range(3):
        padded = np.pad(holding * np.abs(stock) + ahead, per_unit, mode="edge")
        ordered = stock + np.convolve(padded, demand, "valid")
        ahead = np.minimum.accumulate(ordered[::-1])[::-1] - stock
    return ahead[4 * per_unit : 6 * per_unit + 1] @ demand


def line(k: float, sigma: float) -> float:
    """The cost of linear mappings depends on the source only through its variance."""
    return da_core.linear_cost(da_core.Witsenhausen(k, sigma))


def relayed_line(k: float, sigma: float, price: float) -> float:
    def cost(gains: np.ndarray) -> float:
        power, relay = (gains[0] * sigma) ** 2, gains[1] ** 2
        error = power * (relay + 1) / (relay * (power + 1) + 1)
        return (k * sigma * (1 - gains[0])) ** 2 + price * relay * (power + 1) + error

    return cost(brute(cost, [(0, 1), (0, 6)], Ns=100))


def built_in_side(k: float, sigma: float, price: float) -> float:
    result = da_core.solve(da_core.SideChannel(k, sigma, lam=price))
    return result.cost + price * result.side_power


def lloyd_max(levels: int) -> float:
    """Each level is the mean of its cell, and each border lies midway between two levels."""

    def moments(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        borders = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
        return np.diff(norm.cdf(borders)), -np.diff(norm.pdf(borders))

    start = norm.ppf((np.arange(levels) + 0.5) / levels, scale=3**0.5)
    shares, sums = moments(root(lambda points: points - np.divide(*moments(points)[::-1]), start).x)
    return 1 - np.sum(sums**2 / shares)


def scalar(k: float, sigma: float) -> float:
    return da_core.solve(da_core.Witsenhausen(k, sigma)).cost


def built_in_limit(k: float, sigma: float, rms: float) -> float:
    return da_core.solve(da_core.SideChannel(k, sigma, side_rms=rms)).cost


REFERENCES = {
    "lqg": ("closed form", lqg),
    "gaussian_channel": ("closed form", lambda power, sigma: sigma**2 / (1 + power)),
    "detection": ("closed form", detection),
    "quantiser": ("Lloyd–Max", lloyd_max),
    "inventory": ("dynamic programming", inventory),
    "two_channels": ("best linear", lambda price: 2 * price**0.5 - price),
    "witsenhausen": ("built-in solver", scalar),
    "witsenhausen_randomised": ("built-in solver", scalar),
    "uniform_source": ("best linear", line),
    "laplace_source": ("best linear", line),
    "relay": ("best linear", relayed_line),
    "side_channel": ("built-in solver", built_in_side),
    "limited_power": ("built-in solver", built_in_limit),
    "plane": ("each dimension alone", scalar),
}
Case = tuple[str, ControlProblem, str]


def examples() -> Iterator[Case]:
    for name, (kind, reference) in REFERENCES.items():
        file = EXAMPLES / f"{name}.py"
        yield f"`{name}.py`", built(file), f"{reference(**defaults(file)):.6f}, {kind}"


def textbook() -> Iterator[Case]:
    side = built(EXAMPLES / "side_channel.py")
    first, _, last = side.controllers
    printed = replace(side, controllers=[first, Controller("u2", observes="x0"), last])
    yield "Equation (19), λ = 0.007", printed, f"{built_in_side(0.2, 5, 0.007):.8f}, built-in solver"
    for levels in range(4, 17):
        problem = built(EXAMPLES / "quantiser.py", levels=levels)
        yield f"{levels} levels", problem, f"{lloyd_max(levels):.8f}, Lloyd–Max"


def split_noise(parts: int) -> ControlProblem:
    """Witsenhausen's problem at k = 0.2, σ = 5, with the noise a sum of `parts` inputs."""
    noises = {f"w{part}": norm(0, parts**-0.5) for part in range(parts)}

    def y(**terms: np.ndarray) -> np.ndarray:
        return sum(terms.values())

    arguments = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in ("x1", *noises)]
    y.__signature__ = inspect.Signature(arguments)
    return ControlProblem(
        inputs={"x0": norm(0, 5), **noises},
        signals={"y": y},
        controllers=[Controller("x1", observes="x0"), ConditionalMean("u2", of="x1", observes="y")],
        cost=lambda x0, x1, u2: 0.2**2 * (x1 - x0) ** 2 + (x1 - u2) ** 2,
    )


def more_inputs() -> Iterator[Case]:
    reference = f"{scalar(0.2, 5):.6f}, built-in solver"
    for inputs in (2, 3, 4, 6, 8):
        yield f"{inputs} inputs", split_noise(inputs - 1), reference


def compare(other: Path) -> None:
    """The two engines take turns, each on the other checkout's files."""
    print("| Problem | Seed | Cost | Error estimate | Seconds | Share |\n|---|---|---|---|---|---|")
    for file in sorted((other / "examples").glob("*.py")):
        for seed in SEEDS:
            old, new = (tried_with(checkout, file, seed) for checkout in (other, HERE))
            costs, times = f"{old.cost:.6f} → {new.cost:.6f}", f"{old.seconds:.1f} → {new.seconds:.1f}"
            share = new.seconds / old.seconds
            print(
                f"| `{file.name}` | {seed} | {costs} | {new.error_estimate:.0e} | {times} | {share:.2f} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="only this seed")
    parser.add_argument("--beside", type=Path, metavar="DIR")
    parser.add_argument("--textbook", action="store_true")
    parser.add_argument("--inputs", action="store_true")
    args = parser.parse_args()
    if args.beside:
        return compare(args.beside.resolve())
    print("| Problem | Cost | Error estimate | Monte Carlo | Time | Reference |\n|---|---|---|---|---|---|")
    for name, problem, reference in (
        more_inputs() if args.inputs else textbook() if args.textbook else examples()
    ):
        outcomes = [tried(problem, seed) for seed in (SEEDS if args.seed is None else [args.seed])]
        print(
            "|", " | ".join([name, *cells(outcomes, 8 if args.textbook else 6), reference]), "|", flush=True
        )


if __name__ == "__main__":
    main()
