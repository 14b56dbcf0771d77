"""One table of settings drives the URL, the sliders, the flags and their validation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import da_core
from da_core import InputError, limits
from da_core.annealing import DEFAULT_COOLING, METHODS, Method

PROBLEMS = ("witsenhausen", "side-channel")


@dataclass(frozen=True)
class Setting:
    """A number that people may set. Its name in a URL and as a flag is `limit.name`."""

    limit: limits.Limit
    label: str
    meaning: str
    default: float
    slider: tuple[float, float] | None = None
    step: float = 1  # of the slider; in decades if it is logarithmic
    logarithmic: bool = False

    @property
    def name(self) -> str:
        return self.limit.name


TABLE = {
    setting.name: setting
    for setting in (
        Setting(limits.K, "k", "The price of moving the state", 0.2, (0.05, 1), 0.01),
        Setting(limits.SIGMA, "σ", "The spread of the initial state", 5, (1, 10), 0.1),
        Setting(
            limits.LAMBDA, "λ", "The price of side-channel power", 0.007, (1e-4, 1), 0.05, logarithmic=True
        ),
        Setting(
            limits.SIDE_RMS, "RMS", "The most the side signal may have, in place of λ", 2.6, (0, 10), 0.1
        ),
        Setting(
            limits.COOLING, "Cooling rate", "The factor on T at each step", DEFAULT_COOLING, (0.5, 0.99), 0.01
        ),
        Setting(limits.SEED, "Seed", "Seeds the random perturbations", 0),
    )
}


def _choice(name: str, value: Any, choices: tuple[Any, ...]) -> Any:
    if value is not None and value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}.")
    return value or choices[0]


def _number(name: str, given: Mapping[str, Any]) -> float:
    return TABLE[name].limit.check(TABLE[name].default if given.get(name) is None else given[name])


def schedule(given: Mapping[str, Any]) -> tuple[float, int, Method]:
    """The cooling rate, seed and method, which every kind of problem has."""
    return (
        _number("cooling", given),
        int(_number("seed", given)),
        _choice("method", given.get("method"), METHODS),
    )


@dataclass(frozen=True)
class Settings:
    """Everything that decides a run. Equal settings give equal frames, so they serve as a key."""

    problem: da_core.BuiltinProblem
    cooling: float = DEFAULT_COOLING
    seed: int = 0
    method: Method = "annealing"

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "Settings":
        """Read numbers or text by their URL names; raise `InputError` for a bad one.

        A name that is absent or None takes its default, and unknown names are ignored.
        `side-rms` takes the place of `lambda` when both are there.
        """
        kind = _choice("problem", given.get("problem"), PROBLEMS)
        value = {name: _number(name, given) for name in TABLE}
        problem: da_core.BuiltinProblem
        if kind == "witsenhausen":
            problem = da_core.Witsenhausen(value["k"], value["sigma"])
        elif given.get("side-rms") is None:
            problem = da_core.SideChannel(value["k"], value["sigma"], lam=value["lambda"])
        else:
            problem = da_core.SideChannel(value["k"], value["sigma"], side_rms=value["side-rms"])
        return cls(problem, *schedule(given))

    def as_dict(self) -> dict[str, Any]:
        """The settings that matter, by their URL names; `parse` reads them back."""
        problem = self.problem
        named: dict[str, Any] = {"problem": PROBLEMS[0], "k": problem.k, "sigma": problem.sigma}
        if isinstance(problem, da_core.SideChannel):
            named["problem"] = PROBLEMS[1]
            named |= {"side-rms": problem.side_rms} if problem.lam is None else {"lambda": problem.lam}
        return named | {"cooling": self.cooling, "seed": self.seed, "method": self.method}

    def frames(self, stop: Callable[[], bool] | None = None) -> Iterator[da_core.Frame]:
        """Start the run."""
        return da_core.anneal(
            self.problem, cooling=self.cooling, seed=self.seed, method=self.method, stop=stop
        )
