"""The controllers of a problem file, read and scored again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import da_core
from da_core import Controller, InputError
from da_lab.formats.controllers.own_problem_json import Controllers
from da_lab.formats.reading import listed
from da_lab.formats.runs.curves import Curves
from da_lab.formats.runs.own_result import usage_fields
from da_lab.problems.kind import Kind, trusted
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import RESERVED
from da_lab.problems.setting import require_parameters
from da_lab.settings import Settings
from da_lab.shapes import Array
from da_lab.text import known_digits, printable, used, with_error

# A constraint is met if it is exceeded by no more than this share of its limit, besides the error estimate.
SLACK = 1e-4


@dataclass(frozen=True)
class Rescored:
    """`sections` has a curve of each output, to be drawn."""

    name: str
    settings: Settings
    result: da_core.ControlResult
    claimed_cost: float | None
    notes: list[str]
    sections: Mapping[str, tuple[Array, Array]]

    @property
    def problem(self) -> str:
        """Its title, and the values of its parameters."""
        values = self.settings.kind.values(self.settings.problem)
        title = self.settings.kind.title_of(self.settings.problem)
        return ", ".join([title, *(f"{name} = {value:.10g}" for name, value in values.items())])

    @property
    def constraints(self) -> list[str]:
        return [f"{name} {used(usage)}" for name, usage in self.result.constraints.items()]

    def report(self) -> list[str]:
        cost = with_error(known_digits(self.result), self.result)
        return [f"{self.name}, on {self.problem}", f"cost {cost}", *self.constraints, *self.notes]

    def summary(self) -> dict[str, Any]:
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


def _kind_of(stored: Controllers, kinds: Sequence[Kind]) -> OwnKind:
    """The one that the file was made with, or else one of its title, or else the only one."""
    files = [kind for kind in kinds if isinstance(kind, OwnKind)]
    found = [kind for kind in files if kind.digest == stored.sha256]
    found += [kind for kind in files if kind.title == stored.title or len(files) == 1]
    if not found:
        raise InputError(
            f"These are controllers of {stored.title!r}, which is not loaded. Give da-lab its --problem-file."
        )
    return found[0]


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def _laws(stored: Controllers, problem: da_core.ControlProblem, source: str) -> dict[str, Curves]:
    """Those of the randomised controllers. The conditional means follow from them."""
    owners = {name: each for each in problem.controllers for name in _names(each.name)}
    if unknown := [name for name in stored.outputs if name not in owners]:
        raise InputError(f"{source} has no controller {listed(unknown)}; it has {listed(list(owners))}.")
    laws = {}
    for name, controller in owners.items():
        if isinstance(controller, Controller):
            if name not in stored.outputs:
                raise InputError(f"The file lacks the controller {name}, which {source} has.")
            if (theirs := stored.outputs[name].observes) != (ours := _names(controller.observes)):
                raise InputError(
                    f"In the file {name} observes {listed(theirs)}, but in {source}, {listed(ours)}."
                )
            laws[name] = stored.outputs[name].curves
    return laws


def rescore(
    stored: Controllers,
    name: str,
    kinds: Sequence[Kind],
    parameters: Mapping[str, Any],
    stop: Callable[[], bool] | None = None,
) -> Rescored:
    """Score them on their problem among `kinds`, at the file's parameters but for those that are given."""
    kind = _kind_of(stored, kinds)
    names = [setting.name for setting in kind.settings]
    require_parameters(parameters, kind.source, names)
    own = {key: value for key, value in stored.settings.items() if key not in RESERVED and value is not None}
    problem = kind.problem(own | dict(parameters))
    stated, values = kind.stated(problem), kind.values(problem)
    laws = _laws(stored, stated, kind.source)
    result = trusted(da_core.evaluate_controllers(stated, laws, stop=stop))

    notes = [
        f"The file does not give {x}, so {values[x]:g} was used."
        for x in names
        if x not in own | dict(parameters)
    ]
    if spare := [key for key in own if key not in names]:
        notes.append(f"{kind.source} has no parameter {listed(spare)}, so that was ignored.")
    if kind.digest != stored.sha256:
        notes.append(
            f"The file was made with another problem file than {kind.source}, or another version of it."
        )
    if rough := [output for output in laws if stored.outputs[output].rough]:
        notes.append(
            f"The file has only samples of {listed(rough)}, so a jump may lie a little off its place."
        )
    if len(laws) < len(result.controllers):
        notes.append("The conditional means were fitted anew to the other controllers.")
    notes += [
        f"The constraint {printable(label)} is not met."
        for label, usage in result.constraints.items()
        if usage.value > usage.at_most + usage.error_estimate + SLACK * abs(usage.at_most)
    ]
    if (claim := stored.cost) is not None and values != own:
        notes.append(f"The file's claimed cost, {claim:.7g}, is not for these parameters.")
    elif claim is not None and abs(claim - result.cost) > result.error_estimate + stored.error_estimate:
        notes.append(
            f"The file's claimed cost, {claim:.7g}, differs from this one by {claim - result.cost:+.2g}."
        )
    sections = {output: each.curves.middle(*each.span) for output, each in stored.outputs.items()}
    return Rescored(printable(name), Settings(problem), result, stored.cost, notes, sections)
