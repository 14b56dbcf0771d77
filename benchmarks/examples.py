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
from scipy.stats import norm
from trying import SEEDS, built, cells, defaults, tried, tried_with

import da_core
from da_core import ConditionalMean, Controller, ControlProblem
from da_lab.problems.problem_file import load

EXAMPLES = HERE / "examples"


def built_in_side(k: float, sigma: float, price: float) -> float:
    result = da_core.solve(da_core.SideChannel(k, sigma, lam=price))
    return result.cost + price * result.side_power


def scalar(k: float, sigma: float) -> float:
    return da_core.solve(da_core.Witsenhausen(k, sigma)).cost


def built_in_limit(k: float, sigma: float, rms: float) -> float:
    return da_core.solve(da_core.SideChannel(k, sigma, side_rms=rms)).cost


# The examples that the built-in solver can solve too.
BUILT_IN = {
    "witsenhausen": scalar,
    "witsenhausen_randomised": scalar,
    "side_channel": built_in_side,
    "limited_power": built_in_limit,
}
Case = tuple[str, ControlProblem, str]


def reference(file: Path, digits: int, **changes: float) -> str:
    """The built-in solver's cost, or else the first that the file itself names."""
    values = defaults(file) | changes
    if file.stem in BUILT_IN:
        return f"{BUILT_IN[file.stem](**values):.{digits}f}, Built-in solver"
    label, cost = next(iter(load(file).references(values).items()))
    return f"{cost:.{digits}f}, {label}"


def examples(names: list[str]) -> Iterator[Case]:
    for file in [EXAMPLES / f"{name}.py" for name in names] or sorted(EXAMPLES.glob("*.py")):
        yield f"`{file.name}`", built(file), reference(file, 6)


def textbook() -> Iterator[Case]:
    side = built(EXAMPLES / "side_channel.py")
    first, _, last = side.controllers
    printed = replace(side, controllers=[first, Controller("u2", observes="x0"), last])
    yield "Equation (19), λ = 0.007", printed, reference(EXAMPLES / "side_channel.py", 8)
    for levels in range(4, 17):
        problem = built(EXAMPLES / "quantiser.py", levels=levels)
        yield f"{levels} levels", problem, reference(EXAMPLES / "quantiser.py", 8, levels=levels)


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
    known = reference(EXAMPLES / "witsenhausen.py", 6)
    for inputs in (2, 3, 4, 6, 8):
        yield f"{inputs} inputs", split_noise(inputs - 1), known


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
    parser.add_argument("names", nargs="*", metavar="NAME", help="only these files, without .py")
    parser.add_argument("--seed", type=int, help="only this seed")
    parser.add_argument("--beside", type=Path, metavar="DIR")
    parser.add_argument("--textbook", action="store_true")
    parser.add_argument("--inputs", action="store_true")
    args = parser.parse_args()
    if args.beside:
        return compare(args.beside.resolve())
    print("| Problem | Cost | Error estimate | Monte Carlo | Time | Reference |\n|---|---|---|---|---|---|")
    for name, problem, known in (
        more_inputs() if args.inputs else textbook() if args.textbook else examples(args.names)
    ):
        outcomes = [tried(problem, seed) for seed in (SEEDS if args.seed is None else [args.seed])]
        print("|", " | ".join([name, *cells(outcomes, 8 if args.textbook else 6), known]), "|", flush=True)


if __name__ == "__main__":
    main()
