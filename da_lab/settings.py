"""The settings that decide a run, and how they are read from a URL, flags or a file."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from da_core import DEFAULT_COOLING, METHODS, Frame, InputError, Method
from da_lab.problems import ANY_FILE, BUILTIN, IN_MEMORY, KINDS, SHIPPED
from da_lab.problems.kind import Kind
from da_lab.problems.setting import SCHEDULE, Setting

# About this share of a typical run's time is proportional to the number of temperatures.
COOLING_SHARE = 0.1


def kinds_sharing_settings(kinds: Sequence[Kind]) -> list[Kind]:
    """The kinds that share one set of sliders and flags: all but the examples, or a lone kind."""
    return [kind for kind in kinds if len(kinds) == 1 or not kind.in_gallery]


def settings_by_name(kinds: Sequence[Kind] = BUILTIN) -> dict[str, Setting]:
    """Every numeric setting that `kinds` share, by name, the schedule's included."""
    own = (setting for kind in kinds_sharing_settings(kinds) for setting in kind.settings)
    return {setting.name: setting for setting in (*own, *SCHEDULE)}


def one_of(name: str, value: Any, choices: Sequence[Any]) -> Any:
    """Check that `value` is among `choices`, and return it. None stands for the first choice."""
    if value is not None and value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}.")
    return value or choices[0]


def _settings_of_other_kinds(given: Mapping[str, Any], kind: Kind, kinds: Sequence[Kind]) -> list[str]:
    """The settings in `given` that `kind` lacks and another of `kinds` has."""
    return [
        name
        for name in settings_by_name(kinds)
        if given.get(name) is not None and name not in settings_by_name([kind])
    ]


def kind_for(given: Mapping[str, Any], kinds: Sequence[Kind] = SHIPPED) -> Kind:
    """The kind that `given` names; or else the first of those that lack the fewest of its settings."""
    name, offered = given.get("problem"), {kind.name: kind for kind in kinds}
    if name is None:
        return min(
            kinds_sharing_settings(kinds), key=lambda kind: len(_settings_of_other_kinds(given, kind, kinds))
        )
    for kind in KINDS:
        if kind.name == name and name not in offered and (kind in SHIPPED) != (kinds[0] in SHIPPED):
            way = "without" if kind in SHIPPED else "with"
            raise InputError(f"This server does not run problem={name}. Start da-lab {way} --problem-file.")
    return offered[one_of("problem", name, list(offered))]


def related_kinds(given: Mapping[str, Any], kinds: Sequence[Kind] = SHIPPED) -> list[Kind]:
    """The kind of `given`, and the kinds that share its settings."""
    return [kind] if (kind := kind_for(given, kinds)).in_gallery else kinds_sharing_settings(kinds)


def misplaced(given: Mapping[str, Any], kinds: Sequence[Kind] = SHIPPED) -> dict[str, str]:
    """The given settings that belong to another problem than the chosen one, each with that one's name."""
    kinds = related_kinds(given, kinds)
    names = _settings_of_other_kinds(given, kind_for(given, kinds), kinds)
    return {name: next(kind.name for kind in kinds if name in settings_by_name([kind])) for name in names}


def ignored_warnings(
    given: Mapping[str, Any], kinds: Sequence[Kind] = SHIPPED, also: Iterable[str] = ()
) -> list[str]:
    """A warning for each name in `given` that has no effect. `also` lists names that the caller handles."""
    known, sentences = ["problem", "method", *settings_by_name(related_kinds(given, kinds)), *also], []
    for name in given:
        if name not in known:
            near = get_close_matches(str(name).lower(), known, n=1)
            advice = f"Did you mean {near[0]}?" if near else f"The settings are {', '.join(known)}."
            sentences.append(f"{name!r:.40} is not a setting, and was ignored. {advice}")
    for name, owner in misplaced(given, kinds).items():
        sentences.append(f"{name} was ignored, since it belongs to problem={owner}.")
    return sentences


@dataclass(frozen=True)
class Settings:
    """Everything that decides a run. Equal settings give equal frames, so they serve as a key."""

    problem: Any
    cooling: float = DEFAULT_COOLING
    seed: int = 0
    method: Method = "annealing"

    @classmethod
    def parse(cls, given: Mapping[str, Any], kinds: Sequence[Kind] = SHIPPED) -> "Settings":
        """Read numbers or text by their URL names; raise `InputError` for a bad one.

        A name that is absent or None takes its default. Unknown names are left to `ignored`.
        """
        return cls.of(kind_for(given, kinds).problem(given), given)

    @classmethod
    def of(cls, problem: Any, given: Mapping[str, Any]) -> "Settings":
        """The settings for `problem`, with the cooling rate, seed and method read from `given`."""
        schedule: dict[str, Any] = {setting.name: setting.read(given) for setting in SCHEDULE}
        return cls(problem, method=one_of("method", given.get("method"), METHODS), **schedule)

    @classmethod
    def restore(
        cls,
        given: Mapping[str, Any],
        origin: Mapping[str, str] | None,
        references: Mapping[str, float],
        kinds: Sequence[Kind] = SHIPPED,
    ) -> "Settings | None":
        """The settings of a stored run; None if `given` and `origin` contradict each other.

        Args:
            given: The stored settings, by their URL names.
            origin: The title and SHA-256 of the run's problem file; None for a built-in problem.
            references: The reference costs that were stored with the run.
            kinds: The kinds on offer. A run of another problem file can be shown, but not run again.
        """
        if origin is None:
            kinds = [kind_for(given, KINDS)]
        elif any(kind.name == given.get("problem") for kind in BUILTIN):
            return None
        else:
            kinds = [*kinds, ANY_FILE]
        problem = next(filter(None, (kind.restore(given, origin, references) for kind in kinds)), None)
        return problem and cls.of(problem, given)

    @property
    def kind(self) -> Kind:
        return next(kind for kind in (*KINDS, IN_MEMORY) if kind.owns(self.problem))

    @property
    def origin(self) -> dict[str, str] | None:
        """The title and SHA-256 of the problem file; None for a built-in problem."""
        return self.kind.origin(self.problem)

    @property
    def expected_seconds(self) -> float:
        """Roughly how long the run takes. Only the queue uses it, to tell long runs from short ones."""
        steps = (1 - DEFAULT_COOLING) / (1 - self.cooling)
        return self.kind.typical_seconds(self.problem) * (1 + COOLING_SHARE * (steps - 1))

    def _schedule(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*(setting.name for setting in SCHEDULE), "method")}

    def as_dict(self) -> dict[str, Any]:
        """The settings that matter, by their URL names; `parse` reads them back."""
        return {"problem": self.kind.name, **self.kind.values(self.problem), **self._schedule()}

    def frames(self, stop: Callable[[], bool] | None = None, *, pictures: bool = True) -> Iterator[Frame]:
        """Start the run. The arguments are those of `da_core.anneal`."""
        return self.kind.frames(self.problem, **self._schedule(), stop=stop, pictures=pictures)

    def brief(self) -> str:
        """The settings in a line, such as "k = 0.2, σ = 5, cooling = 0.85"."""
        parts = [*self.kind.written_values(self.problem), f"cooling = {self.cooling:.10g}"]
        parts += [f"seed = {self.seed:.10g}"] if self.seed else []
        return ", ".join(parts if self.method == METHODS[0] else [*parts, self.method])

    def describe(self) -> str:
        """The problem's title, followed by `brief`."""
        return f"{self.kind.title_of(self.problem)}, {self.brief()}"
