"""A problem that a user states in a file of their own."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from da_core import ControlProblem, Frame, InputError, Parameter
from da_lab.problems.kind import Kind, Reference
from da_lab.problems.problem_file import RESERVED, ProblemFile, parameter_limit
from da_lab.problems.setting import Setting

# A slider or an axis is logarithmic if its ends differ by at least this factor.
MIN_LOG_RATIO = 50
# A slider's step is the largest power of ten that gives it at least this many positions.
MIN_SLIDER_POSITIONS = 50


@dataclass(frozen=True)
class OwnProblem:
    """A problem file with a value for each of its parameters.

    Attributes:
        name: The name of the problem's kind.
        digest: The SHA-256 of the file.
        file: The loaded file. It is None if the problem is known only from a run file or a pin, and then the
            problem cannot be run.
        stored_references: The reference costs in the run file that the problem came from, if it came from
            one.
        stored_labels: The labels in that run file, which serve if there is no `file`.
    """

    name: str
    title: str
    digest: str
    values: tuple[tuple[str, float], ...]
    file: ProblemFile | None = field(default=None, compare=False)
    stored_references: Mapping[str, float] | None = field(default=None, compare=False)
    stored_labels: Mapping[str, str] = field(default_factory=dict, compare=False)


@lru_cache(maxsize=256)
def _references(file: ProblemFile, values: tuple[tuple[str, float], ...]) -> dict[str, float]:
    return file.references(dict(values))


def _slider_setting(parameter: Parameter) -> Setting:
    low, high = parameter.low, parameter.high
    logarithmic = not parameter.whole and low > 0 and high / low >= MIN_LOG_RATIO
    span = math.log10(high / low) if logarithmic else high - low
    step = 1 if parameter.whole else 10.0 ** math.floor(math.log10(span / MIN_SLIDER_POSITIONS))
    limit = parameter_limit(parameter)
    return Setting(
        limit, parameter.name, parameter.meaning, parameter.default, (low, high), step, logarithmic
    )


class OwnKind(Kind):
    """The kind of one problem file. Without a file it cannot start runs, but can show stored ones."""

    name = "own"
    problem_class = OwnProblem
    # The file may import code or read data, and its digest would not show a change in those.
    cached = False

    def __init__(self, file: ProblemFile | None = None) -> None:
        self._file, self.source = file, file.path.name if file else ""

    @property
    def file(self) -> ProblemFile:
        assert self._file is not None
        return self._file

    @property
    def title(self) -> str:  # type: ignore[override]
        return self.file.title

    @property
    def digest(self) -> str:
        return self._file.digest if self._file else ""

    @property
    def watch(self) -> str:  # type: ignore[override]
        return self.file.watch

    @property
    def settings(self) -> tuple[Setting, ...]:  # type: ignore[override]
        return tuple(map(_slider_setting, self.file.parameters)) if self.source else ()

    def problem(self, given: Mapping[str, Any]) -> OwnProblem:
        values = tuple((setting.name, setting.read(given)) for setting in self.settings)
        return OwnProblem(self.name, self.file.title, self.digest, values, self.file)

    def owns(self, problem: Any) -> bool:
        return isinstance(problem, OwnProblem) and problem.name == self.name

    def offers(self, problem: Any) -> bool:
        return self.owns(problem) and problem.digest == self.digest

    def runnable(self, problem: OwnProblem) -> OwnProblem | None:
        return replace(problem, stored_references=None) if problem.file else None

    def labels(self) -> dict[str, str]:
        return {}

    def values(self, problem: OwnProblem) -> dict[str, float]:
        return dict(problem.values)

    def engine_problem(self, problem: OwnProblem) -> ControlProblem:
        if problem.file is None:
            raise InputError("That needs the problem itself, and a run file holds only its frames.")
        return problem.file.build(dict(problem.values))

    def frames(self, problem: OwnProblem, **options: Any) -> Iterator[Frame]:
        self.references(problem)  # A mistake in the references then fails the run before it is computed.
        yield from super().frames(problem, **options)

    def references(self, problem: OwnProblem) -> list[Reference]:
        costs = problem.stored_references or {}
        if problem.file and problem.stored_references is None:
            costs = _references(problem.file, problem.values)
        return [
            Reference(label, cost, f"{cost:z.6g}", label, bound=label.lower().startswith("lower bound"))
            for label, cost in costs.items()
        ]

    def quantity_labels(self, problem: OwnProblem) -> Mapping[str, str]:
        return problem.file.labels if problem.file else problem.stored_labels

    def with_stored_labels(self, problem: OwnProblem, labels: Mapping[str, str]) -> OwnProblem:
        return replace(problem, stored_labels=labels)

    def title_of(self, problem: OwnProblem) -> str:
        return problem.title

    def narration(self, problem: OwnProblem, frame: Frame) -> str:
        if frame.result and problem.stored_references is not None:
            return (
                "The cost is as the run file states it, and cannot be checked here. da-lab score checks it."
            )
        return super().narration(problem, frame)

    def origin(self, problem: OwnProblem) -> dict[str, str]:
        return {"title": problem.title, "sha256": problem.digest}

    def restore(
        self, given: Mapping[str, Any], origin: Mapping[str, str] | None, references: Mapping[str, float]
    ) -> OwnProblem | None:
        """A kind with a file restores only that file's runs; a kind without one restores any file's."""
        if not origin:
            return None
        if not self.source:
            values = tuple((name, value) for name, value in given.items() if name not in RESERVED)
            return OwnProblem(self.name, origin["title"], origin["sha256"], values, None, references)
        is_this_file = origin["sha256"] == self.digest
        return replace(self.problem(given), stored_references=references) if is_this_file else None
