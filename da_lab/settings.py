"""One table of settings drives the URL, the sliders, the flags and their validation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import da_core
from da_core import InputError, limits
from da_core.annealing import DEFAULT_COOLING, METHODS, Effort, Landscape, Method

if TYPE_CHECKING:
    from da_lab.problem_file import ProblemFile

PROBLEMS = ("witsenhausen", "side-channel")
OWN = "own"


@dataclass(frozen=True)
class Setting:
    """A number that people may set. Its name in a URL and as a flag is `limit.name`."""

    limit: limits.Limit
    label: str
    meaning: str
    default: float
    slider: tuple[float, float] | None = None
    logarithmic: bool = False

    @property
    def name(self) -> str:
        return self.limit.name


TABLE = {
    setting.name: setting
    for setting in (
        Setting(limits.K, "k", "The price of moving the state", 0.2, (0.05, 1)),
        Setting(limits.SIGMA, "σ", "The spread of the initial state", 5, (1, 10)),
        Setting(limits.LAMBDA, "λ", "The price of side-channel power", 0.007, (1e-4, 1), logarithmic=True),
        Setting(limits.SIDE_RMS, "RMS", "The most the side signal may have, in place of λ", 2.6, (0, 10)),
        Setting(limits.COOLING, "Cooling rate", "The factor on T at each step", DEFAULT_COOLING, (0.5, 0.99)),
        Setting(limits.SEED, "Seed", "Seeds the random perturbations", 0),
    )
}


def table(problem_file: "ProblemFile | None" = None) -> dict[str, Setting]:
    """The settings of the built-in problems, or those of the user's own."""
    if problem_file is None:
        return TABLE
    declared = {
        p.name: Setting(limits.Limit(p.name, p.low, p.high), p.name, p.meaning, p.default, (p.low, p.high))
        for p in problem_file.parameters
    }
    return declared | {name: TABLE[name] for name in ("cooling", "seed")}


def _choice(name: str, value: Any, choices: tuple[Any, ...]) -> Any:
    if value is not None and value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}.")
    return value or choices[0]


@dataclass(frozen=True)
class OwnProblem:
    """A user's problem at some values of its parameters. One read from a run file has no `source`."""

    title: str
    digest: str
    values: tuple[tuple[str, float], ...]
    source: "ProblemFile | None" = field(default=None, compare=False)

    def landscape(self, effort: Effort) -> Landscape:
        if self.source is None:
            raise InputError(f"To run {self.title!r} again, start da-lab with its --problem-file.")
        return self.source.build(dict(self.values)).landscape(effort)


@dataclass(frozen=True)
class Settings:
    """Everything that decides a run. Equal settings give equal frames, so they serve as a key."""

    problem: da_core.BuiltinProblem | OwnProblem
    cooling: float = DEFAULT_COOLING
    seed: int = 0
    method: Method = "annealing"

    @classmethod
    def parse(cls, given: Mapping[str, Any], problem_file: "ProblemFile | None" = None) -> "Settings":
        """Read numbers or text by their URL names; raise `InputError` for a bad one.

        A name that is absent or None takes its default, and unknown names are ignored.
        `side-rms` takes the place of `lambda` when both are there.
        """
        kind = _choice("problem", given.get("problem"), PROBLEMS if problem_file is None else (OWN,))
        value = {
            name: setting.limit.check(setting.default if given.get(name) is None else given[name])
            for name, setting in table(problem_file).items()
        }
        problem: da_core.BuiltinProblem | OwnProblem
        if problem_file is not None:
            values = tuple((parameter.name, value[parameter.name]) for parameter in problem_file.parameters)
            problem = OwnProblem(problem_file.title, problem_file.digest, values, problem_file)
        elif kind == "witsenhausen":
            problem = da_core.Witsenhausen(value["k"], value["sigma"])
        elif given.get("side-rms") is None:
            problem = da_core.SideChannel(value["k"], value["sigma"], lam=value["lambda"])
        else:
            problem = da_core.SideChannel(value["k"], value["sigma"], side_rms=value["side-rms"])
        method = _choice("method", given.get("method"), METHODS)
        return cls(problem, value["cooling"], int(value["seed"]), method)

    def as_dict(self) -> dict[str, Any]:
        """The settings that matter, by their URL names; `parse` reads them back."""
        problem = self.problem
        named: dict[str, Any]
        if isinstance(problem, OwnProblem):
            named = {"problem": OWN, **dict(problem.values)}
        else:
            named = {"problem": PROBLEMS[0], "k": problem.k, "sigma": problem.sigma}
        if isinstance(problem, da_core.SideChannel):
            named["problem"] = PROBLEMS[1]
            named |= {"side-rms": problem.side_rms} if problem.lam is None else {"lambda": problem.lam}
        return named | {"cooling": self.cooling, "seed": self.seed, "method": self.method}

    def record(self) -> dict[str, Any]:
        """JSON that `restore` reads back without the user's code."""
        problem = self.problem
        if not isinstance(problem, OwnProblem):
            return self.as_dict()
        own = {"title": problem.title, "digest": problem.digest, "parameters": dict(problem.values)}
        return {"problem": OWN, **own, "cooling": self.cooling, "seed": self.seed, "method": self.method}

    @classmethod
    def restore(cls, record: Any) -> "Settings":
        if not isinstance(record, dict):
            raise InputError("The settings must be a JSON object.")
        if record.get("problem") != OWN:
            return cls.parse(record)
        title, digest, parameters = (record.get(name) for name in ("title", "digest", "parameters"))
        if not (isinstance(title, str) and isinstance(digest, str) and isinstance(parameters, dict)):
            raise InputError("The settings of a problem of one's own need a title, a digest and parameters.")
        values = tuple((name, limits.Limit(name, -1e300, 1e300).check(v)) for name, v in parameters.items())
        return replace(cls.parse(record | {"problem": None}), problem=OwnProblem(title, digest, values))

    def frames(self, stop: Callable[[], bool] | None = None) -> Iterator[da_core.Frame]:
        """Start the run."""
        return da_core.anneal(
            self.problem, cooling=self.cooling, seed=self.seed, method=self.method, stop=stop
        )
