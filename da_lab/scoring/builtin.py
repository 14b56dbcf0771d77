"""Scoring the controller in a file: exactly for a built-in problem, or else through `own_problem`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import da_core
from da_lab.formats.controllers.detection import read_controller
from da_lab.formats.controllers.own_problem_json import StoredControllers
from da_lab.formats.reading import ParsedPolicy
from da_lab.problems import SHIPPED
from da_lab.problems.kind import Kind
from da_lab.scoring.own_problem import OwnProblemScore, rescore
from da_lab.settings import kind_for
from da_lab.text import known_decimals, printable, with_error

# A claimed cost is confirmed if it is within this of the exact cost, plus the error estimate.
CLAIM_TOLERANCE = 1e-9

BENCHMARK = da_core.Witsenhausen()


@dataclass(frozen=True)
class BuiltinScore:
    """The exact cost of a built-in problem's controller. `notes` say how its file was read."""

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
        """The lines that `da-lab score` prints."""
        result = self.result
        return [
            f"{self.name}, at k = {self.problem.k:g} and σ = {self.problem.sigma:g}",
            f"cost {with_error(known_decimals(result.cost, result), result)}",
            *([] if result.side_rms is None else [f"side RMS {result.side_rms:.6g}"]),
            *self.notes,
        ]

    def summary(self) -> dict[str, Any]:
        """The object that `da-lab score --json` prints."""
        numbers = ("cost", "error_estimate", "control_cost", "estimation_cost", "side_power", "steps")
        return {
            "name": self.name,
            "k": self.problem.k,
            "sigma": self.problem.sigma,
            **{name: getattr(self.result, name) for name in numbers},
            "claimed_cost": self.claimed_cost,
            "notes": self.notes,
        }


def _check_fits(parsed: ParsedPolicy | StoredControllers, kind: Kind, name: str) -> None:
    """Refuse a file that cannot be for `kind`. The side channel also takes a file without a side signal."""
    if isinstance(parsed, StoredControllers):
        content, fits = "the controllers of a problem file", bool(kind.source)
    elif parsed.policy.g2 is None:
        content, fits = "a controller of a built-in problem", not kind.source
    else:
        content, fits = "a controller with a side signal", kind.problem_class is da_core.SideChannel
    if not fits:
        raise da_core.InputError(f"{printable(name)} holds {content}, so it cannot be scored on {kind.name}.")


def score(
    data: bytes,
    name: str,
    *,
    k: Any = None,
    sigma: Any = None,
    column: str | None = None,
    default_setting: da_core.Witsenhausen = BENCHMARK,
    kinds: Sequence[Kind] = SHIPPED,
    problem_name: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    stop: Callable[[], bool] | None = None,
) -> BuiltinScore | OwnProblemScore:
    """Read the controller in a file, and compute its cost.

    Args:
        data: The content of the file.
        name: What to call the controller, unless the file names it.
        k, sigma: Numbers or text that override the file's setting.
        column: What a table's output column holds, "f1" or "u1"; by default its header decides.
        otherwise: Gives k and σ where neither the arguments nor the file do.
        kinds: The problems among which that of a problem file's controllers is sought.
        problem_name: The one of `kinds` to score on. A file that cannot be for that problem is refused.
        parameters: Values that override the parameters stored with a problem file's controllers.
        stop: Polled during the evaluation, which is abandoned once it returns true.
    """
    if column not in (None, "f1", "u1"):
        raise da_core.InputError(f"column must be f1 or u1, not {column!r:.40}.")
    parsed = read_controller(data, column)
    if problem_name is not None:
        kinds = [kind_for({"problem": problem_name}, kinds)]
        _check_fits(parsed, kinds[0], name)
    if isinstance(parsed, StoredControllers):
        return rescore(parsed, name, kinds, parameters or {}, stop)
    notes, setting = list(parsed.notes), {}
    for key, given, in_file in (("k", k, parsed.k), ("sigma", sigma, parsed.sigma)):
        setting[key] = next(
            value for value in (given, in_file, getattr(default_setting, key)) if value is not None
        )
        if given is None and in_file is None:
            notes.append(f"The file does not give {key}, so {setting[key]:g} was used.")
    problem: da_core.BuiltinProblem = da_core.Witsenhausen(**setting)
    if parsed.policy.g2 is None:
        result = da_core.evaluate(problem, parsed.policy, stop=stop)
    else:
        result = da_core.evaluate(da_core.SideChannel(**setting, side_rms=0), parsed.policy, stop=stop)
        side_rms = min(result.side_rms or 0.0, da_core.LIMITS["side-rms"].high)
        problem = da_core.SideChannel(**setting, side_rms=side_rms)
    claim = parsed.claimed_cost
    if claim is not None and (parsed.k, parsed.sigma) != (problem.k, problem.sigma):
        notes.append(f"The file's claimed cost, {claim}, is not for this k and sigma.")
    elif claim is not None and abs(claim - result.cost) > CLAIM_TOLERANCE + result.error_estimate:
        excess = claim - result.cost
        notes.append(f"The file's claimed cost, {claim}, differs from the exact one by {excess:+.3g}.")
    return BuiltinScore(printable(parsed.name or name), problem, result, claim, notes)
