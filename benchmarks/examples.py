"""Solve every file in examples/, and print its cost, error estimate, reference and processor time.

With --inputs, solve Witsenhausen's problem with its noise split among more and more inputs instead.
"""

from da_lab.blas import use_one_thread

use_one_thread()

import argparse
import inspect
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import brute
from scipy.stats import norm

import da_core
from da_core import ConditionalMean, Controller, ControlProblem
from da_lab.problems.problem_file import load

EXAMPLES = Path(__file__).parents[1] / "examples"


def lqg(k: float, r: float, sigma: float) -> float:
    s = r / (1 + r)
    return sigma**2 * k**2 * s / (k**2 + s) + s / 2 + 1 / 2


def detection(p: float, noise: float) -> float:
    border = noise**2 * np.log((1 - p) / p) / 2
    return (1 - p) * norm.sf(border, -1, noise) + p * norm.cdf(border, 1, noise)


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


REFERENCES = {
    "lqg": ("closed form", lqg),
    "gaussian_channel": ("closed form", lambda power, sigma: sigma**2 / (1 + power)),
    "detection": ("closed form", detection),
    "two_channels": ("best linear", lambda price: 2 * price**0.5 - price),
    "witsenhausen": ("best linear", line),
    "witsenhausen_randomised": ("best linear", line),
    "uniform_source": ("best linear", line),
    "laplace_source": ("best linear", line),
    "relay": ("best linear", relayed_line),
    "side_channel": ("built-in solver", built_in_side),
}
Case = tuple[str, ControlProblem, str]


def examples() -> Iterator[Case]:
    for name, (kind, reference) in REFERENCES.items():
        file = load(EXAMPLES / f"{name}.py")
        value = reference(**{each.name: each.default for each in file.parameters})
        yield f"`{name}.py`", file.build({}), f"{value:.6f}, {kind}"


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
    reference = f"{da_core.solve(da_core.Witsenhausen(0.2, 5)).cost:.6f}, built-in solver"
    for inputs in (2, 3, 4, 6, 8):
        yield f"{inputs} inputs", split_noise(inputs - 1), reference


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--inputs", action="store_true")
    arguments = parser.parse_args()
    print("| Problem | Cost | Error estimate | Reference | Time |\n|---|---|---|---|---|")
    for name, problem, reference in more_inputs() if arguments.inputs else examples():
        start = time.process_time()
        result = da_core.solve(problem, seed=arguments.seed)
        seconds = time.process_time() - start
        print(f"| {name} | {result.cost:.6f} | {result.error_estimate:.0e} | {reference} | {seconds:.0f} s |")


if __name__ == "__main__":
    main()
