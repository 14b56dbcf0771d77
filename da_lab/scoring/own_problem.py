"""Scoring the stored controllers of a problem file, by evaluating them on that problem again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import da_core
from da_core import Controller, InputError
from da_lab.formats.controllers.own_problem_json import StoredControllers
from da_lab.formats.reading import listed
from da_lab.formats.runs.curves import Curves
from da_lab.formats.runs.own_result import usage_fields
from da_lab.problems.kind import Kind, trusted
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import RESERVED
from da_lab.problems.setting import require_parameters
from da_lab.settings import Settings
from da_lab.shapes import Array
from da_lab.text import describe_unused, describe_usage, known_digits, printable, with_error

# A constraint is met if it is exceeded by at most this share of its limit, plus the error estimate.
CONSTRAINT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class OwnProblemScore:
    """The cost of a problem file's controllers.

    `notes` say how their file was read. `sections` has the x and values of one curve of each output, to draw.
    """

    name: str
    settings: Settings
    result: da_core.ControlResult
    claimed_cost: float | None
    notes: list[str]
    sections: Mapping[str, tuple[Array, Array]]

    @property
    def problem(self) -> str:
        """The problem's title, and the values of its parameters."""
        values = self.settings.kind.values(self.settings.problem)
        title = self.settings.kind.title_of(self.settings.problem)
        return ", ".join([title, *(f"{name} = {value:.10g}" for name, value in values.items())])

    @property
    def constraints(self) -> list[str]:
        """A line of text for each constraint, with its value and its limit."""
        return [f"{name} {describe_usage(usage)}" for name, usage in self.result.constraints.items()]

    def report(self) -> list[str]:
        """The lines that `da-lab score` prints."""
        cost = with_error(known_digits(self.result), self.result)
        return [f"{self.name}, on {self.problem}", f"cost {cost}", *self.constraints, *self.notes]

    def summary(self) -> dict[str, Any]:
        """The object that `da-lab score --json` prints."""
        return {
            "name": self.name,
            "problem": self.settings.kind.name,
            "parameters": self.settings.kind.values(self.settings.problem),
            "cost": self.result.cost,
            "error_estimate": self.result.error_estimate,
            "constraints": usage_fields(self.result),
            "claimed_cost": self.claimed_cost,
            "notes": self.notes,
        }


def _find_kind(stored: StoredControllers, kinds: Sequence[Kind]) -> OwnKind:
    """Find the problem in `kinds`: by the stored digest, or else the stored title, or else the only one."""
    file_kinds = [kind for kind in kinds if isinstance(kind, OwnKind)]
    found = [kind for kind in file_kinds if kind.digest == stored.sha256]
    found += [kind for kind in file_kinds if kind.title == stored.title or len(file_kinds) == 1]
    if not found:
        raise InputError(
            f"These are controllers of {stored.title!r}, which is not loaded. Give da-lab its --problem-file."
        )
    return found[0]


def _as_tuple(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _is_violated(usage: da_core.Usage) -> bool:
    nearest_allowed = min(max(usage.value, usage.at_least), usage.at_most)
    allowance = usage.error_estimate + CONSTRAINT_TOLERANCE * abs(nearest_allowed)
    return abs(usage.value - nearest_allowed) > allowance


def _same_observations(in_file: tuple[str, ...], stated: tuple[str, ...]) -> bool:
    """Unless one or two quantities are observed, a file names their combination, and any other one."""
    if len(stated) in (1, 2):
        return in_file == stated
    combined = "_".join(name for name in stated if name not in in_file[1:]) or "nothing"
    return in_file[0].rstrip("_") == combined.rstrip("_") and set(in_file[1:]) <= set(stated)


def _curves_for(stored: StoredControllers, problem: da_core.ControlProblem, source: str) -> dict[str, Curves]:
    """The stored curves of each `Controller` of `problem`, by output, checked against what it observes.

    Conditional means are left out, since the evaluation fits them anew. `source` names the problem's file.
    """
    by_output = {name: each for each in problem.controllers for name in _as_tuple(each.name)}
    if unknown := [name for name in stored.outputs if name not in by_output]:
        raise InputError(f"{source} has no controller {listed(unknown)}; it has {listed(list(by_output))}.")
    curves = {}
    for name, controller in by_output.items():
        if isinstance(controller, Controller):
            if name not in stored.outputs:
                raise InputError(f"The file lacks the controller {name}, which {source} has.")
            in_file, expected = stored.outputs[name].observes, _as_tuple(controller.observes)
            if not _same_observations(in_file, expected):
                raise InputError(
                    f"In the file {name} observes {listed(in_file)}, but in {source}, {listed(expected)}."
                )
            curves[name] = stored.outputs[name].curves
    return curves


def rescore(
    stored: StoredControllers,
    name: str,
    kinds: Sequence[Kind],
    parameters: Mapping[str, Any],
    stop: Callable[[], bool] | None = None,
) -> OwnProblemScore:
    """Score stored controllers on their problem among `kinds`. `parameters` override the stored ones."""
    kind = _find_kind(stored, kinds)
    names = [setting.name for setting in kind.settings]
    require_parameters(parameters, kind.source, names)
    in_file = {key: x for key, x in stored.settings.items() if key not in RESERVED and x is not None}
    problem = kind.problem(given := in_file | dict(parameters))
    stated, values = kind.engine_problem(problem), kind.values(problem)
    curves = _curves_for(stored, stated, kind.source)
    result = trusted(da_core.evaluate_controllers(stated, curves, stop=stop, on_axes=True))

    notes = [f"The file does not give {x}, so {values[x]:g} was used." for x in names if x not in given]
    if unknown := [key for key in in_file if key not in names]:
        notes.append(f"{kind.source} has no parameter {listed(unknown)}, so that was ignored.")
    if kind.digest != stored.sha256:
        notes.append(
            f"The file was made with another problem file than {kind.source}, or another version of it."
        )
    if sampled := [output for output in curves if stored.outputs[output].from_samples]:
        notes.append(
            f"The file has only samples of {listed(sampled)}, so a jump may lie a little off its place."
        )
    if len(curves) < len(result.controllers):
        notes.append("The conditional means were fitted anew to the other controllers.")
    notes += [
        f"The constraint {printable(label)} is not met."
        for label, usage in result.constraints.items()
        if _is_violated(usage)
    ]
    notes += [f"Of the actions of {output}, {describe_unused(x)}." for output, x in result.unused.items()]
    if (claim := stored.cost) is not None and values != in_file:
        notes.append(f"The file's claimed cost, {claim:.7g}, is not for these parameters.")
    elif claim is not None and abs(claim - result.cost) > result.error_estimate + stored.error_estimate:
        excess = claim - result.cost
        notes.append(f"The file's claimed cost, {claim:.7g}, differs from this one by {excess:+.2g}.")
    sections = {output: each.curves.middle(*each.span) for output, each in stored.outputs.items()}
    return OwnProblemScore(printable(name), Settings(problem), result, stored.cost, notes, sections)
