"""A problem that a user states in a file of their own."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from da_core import ControlProblem, Frame, InputError, Parameter
from da_lab.problems.kind import Kind, Reference
from da_lab.problems.problem_file import RESERVED, ProblemFile, limit_of
from da_lab.problems.setting import Setting

# A slider whose ends differ by this factor is logarithmic.
LOGARITHMIC_FROM = 50
# A slider's step is a power of ten that gives it at least so many positions.
POSITIONS = 50


@dataclass(frozen=True)
class OwnProblem:
    """Attributes:
    name: Of its kind.
    digest: The SHA-256 of the file.
    file: None if the problem is known only from a run file or a pin. It then cannot be run.
    stored: If it came from a run file, the references in that.
    """

    name: str
    title: str
    digest: str
    values: tuple[tuple[str, float], ...]
    file: ProblemFile | None = field(default=None, compare=False)
    stored: Mapping[str, float] | None = field(default=None, compare=False)


@lru_cache(maxsize=256)
def _references(file: ProblemFile, values: tuple[tuple[str, float], ...]) -> dict[str, float]:
    return file.references(dict(values))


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
    record = OwnProblem
    # The file may import code or read data that changes without its knowing.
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
        return tuple(map(_setting, self.file.parameters)) if self.source else ()

    def problem(self, given: Mapping[str, Any]) -> OwnProblem:
        values = tuple((setting.name, setting.read(given)) for setting in self.settings)
        return OwnProblem(self.name, self.file.title, self.digest, values, self.file)

    def owns(self, problem: Any) -> bool:
        return isinstance(problem, OwnProblem) and problem.name == self.name

    def offers(self, problem: Any) -> bool:
        return self.owns(problem) and problem.digest == self.digest

    def afresh(self, problem: OwnProblem) -> OwnProblem | None:
        return replace(problem, stored=None) if problem.file else None

    def labels(self) -> dict[str, str]:
        return {}

    def values(self, problem: OwnProblem) -> dict[str, float]:
        return dict(problem.values)

    def stated(self, problem: OwnProblem) -> ControlProblem:
        if problem.file is None:
            raise InputError("That needs the problem itself, and a run file holds only its frames.")
        return problem.file.build(dict(problem.values))

    def frames(self, problem: OwnProblem, **options: Any) -> Iterator[Frame]:
        self.references(problem)  # so that a mistake in them is the run's, and shows before it is computed
        yield from super().frames(problem, **options)

    def references(self, problem: OwnProblem) -> list[Reference]:
        costs = problem.stored or {}
        if problem.file and problem.stored is None:
            costs = _references(problem.file, problem.values)
        return [
            Reference(label, cost, f"{cost:z.6g}", label, bound=label.lower().startswith("lower bound"))
            for label, cost in costs.items()
        ]

    def title_of(self, problem: OwnProblem) -> str:
        return problem.title

    def narration(self, problem: OwnProblem, frame: Frame) -> str:
        if frame.result and problem.stored is not None:
            return (
                "The cost is as the run file states it, and cannot be checked here. da-lab score checks it."
            )
        return super().narration(problem, frame)

    def origin(self, problem: OwnProblem) -> dict[str, str]:
        return {"title": problem.title, "sha256": problem.digest}

    def restore(
        self, given: Mapping[str, Any], origin: Mapping[str, str] | None, references: Mapping[str, float]
    ) -> OwnProblem | None:
        """A kind that has a file takes only that file's runs. The kind without one takes those of any."""
        if not origin:
            return None
        if not self.source:
            values = tuple((name, value) for name, value in given.items() if name not in RESERVED)
            return OwnProblem(self.name, origin["title"], origin["sha256"], values, stored=references)
        return replace(self.problem(given), stored=references) if origin["sha256"] == self.digest else None
