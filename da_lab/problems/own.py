"""A problem that a user states in a file of their own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from da_core import ControlProblem, Frame, InputError, Parameter
from da_lab.problems.kind import Kind
from da_lab.problems.problem_file import RESERVED, ProblemFile, limit_of
from da_lab.problems.setting import Setting

# A slider whose ends differ by this factor is logarithmic.
LOGARITHMIC_FROM = 50
# A slider's step is a power of ten that gives it at least so many positions.
POSITIONS = 50


@dataclass(frozen=True)
class OwnProblem:
    """`digest` is the SHA-256 of the file. One that came from a run file has no `file`, and cannot be run."""

    title: str
    digest: str
    values: tuple[tuple[str, float], ...]
    file: ProblemFile | None = field(default=None, compare=False)


def _setting(parameter: Parameter) -> Setting:
    low, high = parameter.low, parameter.high
    logarithmic = not parameter.whole and low > 0 and high / low >= LOGARITHMIC_FROM
    span = math.log10(high / low) if logarithmic else high - low
    step = 1 if parameter.whole else 10.0 ** math.floor(math.log10(span / POSITIONS))
    limit = limit_of(parameter)
    return Setting(
        limit, parameter.name, parameter.meaning, parameter.default, (low, high), step, logarithmic
    )


class OwnKind(Kind):
    """With a file it can start runs of that file. Without one it can still show those of any."""

    name = "own"
    title = "A problem file"
    record = OwnProblem
    # The file may import code or read data that changes without its knowing.
    cached = False

    def __init__(self, file: ProblemFile | None = None) -> None:
        self.file = file
        if file:
            self.title, self.source = file.title, file.path.name
            self.settings = tuple(map(_setting, file.parameters))

    def problem(self, given: Mapping[str, Any]) -> OwnProblem:
        assert self.file is not None
        values = tuple((setting.name, setting.read(given)) for setting in self.settings)
        return OwnProblem(self.file.title, self.file.digest, values, self.file)

    def values(self, problem: OwnProblem) -> dict[str, float]:
        return dict(problem.values)

    def stated(self, problem: OwnProblem) -> ControlProblem:
        if problem.file is None:
            raise InputError("That needs the problem itself, and a run file holds only its frames.")
        return problem.file.build(dict(problem.values))

    def title_of(self, problem: OwnProblem) -> str:
        return problem.title

    def narration(self, problem: OwnProblem, frame: Frame) -> str:
        if frame.result and problem.file is None:
            return "The cost is as the run file states it. Without the problem itself it cannot be checked."
        return super().narration(problem, frame)

    def origin(self, problem: OwnProblem) -> dict[str, str]:
        return {"title": problem.title, "sha256": problem.digest}

    def restore(self, given: Mapping[str, Any], origin: Mapping[str, str] | None) -> OwnProblem | None:
        values = tuple((name, value) for name, value in given.items() if name not in RESERVED)
        return OwnProblem(origin["title"], origin["sha256"], values) if origin else None
