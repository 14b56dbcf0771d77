"""What decides a run of a problem file, and the sliders for it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import da_core
from da_core import InputError, Parameter, Result
from da_core.annealing import Method
from da_lab.own.problem_file import ProblemFile, limit_of
from da_lab.settings import TABLE, Setting, Settings, schedule

# The value of the setting `problem` that stands for a problem file.
OWN = "own"
# A slider whose ends differ by this factor is logarithmic.
LOGARITHMIC_FROM = 50
# A slider's step is a power of ten that gives it at least so many positions.
POSITIONS = 50


@dataclass(frozen=True)
class OwnProblem:
    """What can be said of a problem without its code. `digest` is the SHA-256 of the file."""

    title: str
    digest: str
    values: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class OwnSettings:
    """The counterpart of `Settings`. One that was read from a run file has no `file`, and cannot be run."""

    problem: OwnProblem
    cooling: float
    seed: int
    method: Method
    file: ProblemFile | None = field(default=None, compare=False)

    @classmethod
    def parse(cls, file: ProblemFile, given: Mapping[str, Any]) -> "OwnSettings":
        """As `Settings.parse`, with the file's parameters for names."""
        if given.get("problem") not in (None, OWN):
            raise InputError(
                f"This server runs {file.path.name}. The built-in problems need one without --problem-file."
            )
        names = [each.name for each in file.parameters if given.get(each.name) is not None]
        values = file.checked({name: given[name] for name in names})
        return cls(OwnProblem(file.title, file.digest, tuple(values.items())), *schedule(given), file)

    def as_dict(self) -> dict[str, Any]:
        named = {"problem": OWN, **dict(self.problem.values)}
        return named | {"cooling": self.cooling, "seed": self.seed, "method": self.method}

    def frames(self, stop: Callable[[], bool] | None = None) -> Iterator[da_core.Frame]:
        """Start the run. The result is plain numbers, since the user's functions may not survive pickling."""
        assert self.file is not None
        problem = self.file.build(dict(self.problem.values))
        for frame in da_core.anneal(
            problem, cooling=self.cooling, seed=self.seed, method=self.method, stop=stop
        ):
            result = frame.result and Result(
                cost=frame.result.cost, error_estimate=frame.result.error_estimate
            )
            yield replace(frame, result=result)


AnySettings = Settings | OwnSettings


def source_of(settings: AnySettings) -> str:
    """The digest of the problem file; empty for a built-in problem."""
    return settings.problem.digest if isinstance(settings, OwnSettings) else ""


def parse(file: ProblemFile | None, given: Mapping[str, Any]) -> AnySettings:
    """The settings of the problem file if there is one, or else of a built-in problem."""
    if file is None and given.get("problem") == OWN:
        raise InputError("That is a run of a problem file. To compute it, start da-lab with --problem-file.")
    return OwnSettings.parse(file, given) if file else Settings.parse(given)


def _setting(parameter: Parameter) -> Setting:
    low, high = parameter.low, parameter.high
    logarithmic = not parameter.whole and low > 0 and high / low >= LOGARITHMIC_FROM
    span = math.log10(high / low) if logarithmic else high - low
    step = 1 if parameter.whole else 10.0 ** math.floor(math.log10(span / POSITIONS))
    limit = limit_of(parameter)
    return Setting(
        limit, parameter.name, parameter.meaning, parameter.default, (low, high), step, logarithmic
    )


def table(file: ProblemFile | None) -> list[Setting]:
    """The settings that the page offers."""
    return [*map(_setting, file.parameters), TABLE["cooling"], TABLE["seed"]] if file else [*TABLE.values()]
