"""Someone else's controller, read and scored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import da_core
from da_lab.formats.controllers.detection import read_any
from da_lab.formats.controllers.own_problem_json import Controllers
from da_lab.problems import SHIPPED
from da_lab.problems.kind import Kind
from da_lab.scoring.own_problem import Rescored, rescore
from da_lab.text import known_decimals, printable, with_error

# A claim within this of the exact cost, besides the error estimate, is the same cost.
SAME_COST = 1e-9

BENCHMARK = da_core.Witsenhausen()


@dataclass(frozen=True)
class Scored:
    name: str
    problem: da_core.BuiltinProblem
    result: da_core.Result
    claimed_cost: float | None
    notes: list[str]

    @property
    def policy(self) -> da_core.Policy:
        assert self.result.policy is not None
        return self.result.policy

    def report(self) -> list[str]:
        result = self.result
        return [
            f"{self.name}, at k = {self.problem.k:g} and σ = {self.problem.sigma:g}",
            f"cost {with_error(known_decimals(result.cost, result), result)}",
            *([] if result.side_rms is None else [f"side RMS {result.side_rms:.6g}"]),
            *self.notes,
        ]

    def summary(self) -> dict[str, Any]:
        numbers = ("cost", "error_estimate", "control_cost", "estimation_cost", "side_power", "steps")
        return {
            "name": self.name,
            "k": self.problem.k,
            "sigma": self.problem.sigma,
            **{name: getattr(self.result, name) for name in numbers},
            "claimed_cost": self.claimed_cost,
            "notes": self.notes,
        }


def score(
    data: bytes,
    name: str,
    *,
    k: Any = None,
    sigma: Any = None,
    column: str | None = None,
    otherwise: da_core.Witsenhausen = BENCHMARK,
    kinds: Sequence[Kind] = SHIPPED,
    parameters: Mapping[str, Any] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Scored | Rescored:
    """Score the controller in a file. k and σ are those given, or the file's, or those of `otherwise`.

    The controllers of a problem file are left to `rescore`, with `kinds` and `parameters`.
    """
    if column not in (None, "f1", "u1"):
        raise da_core.InputError(f"column must be f1 or u1, not {column!r:.40}.")
    reading = read_any(data, column)
    if isinstance(reading, Controllers):
        return rescore(reading, name, kinds, parameters or {}, stop)
    notes, setting = list(reading.notes), {}
    for key, given, own in (("k", k, reading.k), ("sigma", sigma, reading.sigma)):
        setting[key] = next(value for value in (given, own, getattr(otherwise, key)) if value is not None)
        if given is None and own is None:
            notes.append(f"The file does not give {key}, so {setting[key]:g} was used.")
    problem: da_core.BuiltinProblem = da_core.Witsenhausen(**setting)
    if reading.policy.g2 is None:
        result = da_core.evaluate(problem, reading.policy, stop=stop)
    else:
        result = da_core.evaluate(da_core.SideChannel(**setting, side_rms=0), reading.policy, stop=stop)
        problem = da_core.SideChannel(
            **setting, side_rms=min(result.side_rms or 0.0, da_core.LIMITS["side-rms"].high)
        )
    claim = reading.claimed_cost
    if claim is not None and (reading.k, reading.sigma) != (problem.k, problem.sigma):
        notes.append(f"The file's claimed cost, {claim}, is not for this k and sigma.")
    elif claim is not None and abs(claim - result.cost) > SAME_COST + result.error_estimate:
        notes.append(
            f"The file's claimed cost, {claim}, differs from the exact one by {claim - result.cost:+.3g}."
        )
    return Scored(printable(reading.name or name), problem, result, claim, notes)
