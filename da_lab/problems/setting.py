"""A row of the table of settings, which drives the URL, the sliders, the flags and their validation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from da_core import DEFAULT_COOLING, LIMITS, InputError, Limit


@dataclass(frozen=True)
class Setting:
    """A number that people may set. Its name in a URL and as a flag is `limit.name`.

    Attributes:
        slider: Its ends, if it has a slider.
        step: Of the slider; in decades if that is logarithmic.
        field: The attribute of the problem that holds it, if that has another name.
        group: Settings of one group are alternatives, and this says what they decide.
        choice: The label of the button that chooses it from its group.
    """

    limit: Limit
    label: str
    meaning: str
    default: float
    slider: tuple[float, float] | None = None
    step: float = 1
    logarithmic: bool = False
    field: str = ""
    group: str = ""
    choice: str = ""

    @property
    def name(self) -> str:
        return self.limit.name

    def read(self, given: Mapping[str, Any]) -> float:
        """Its value in `given`, from a number or text; the default if it is absent or None."""
        value = self.limit.check(self.default if given.get(self.name) is None else given[self.name])
        return int(value) if self.limit.whole else value


def require_parameters(given: Iterable[str], source: str, names: Sequence[str]) -> None:
    """Refuse any in `given` that is not among the `names` of the problem file called `source`."""
    for name in given:
        if name not in names:
            raise InputError(f"{source} has no parameter {name!r:.40}; it has {', '.join(names) or 'none'}.")


def in_force(settings: Sequence[Setting], given: Mapping[str, Any]) -> list[Setting]:
    """`settings`, with one left of each group: the last that is given, or else the first."""
    chosen: dict[str, Setting] = {}
    for setting in settings:
        key = setting.group or setting.name
        if key not in chosen or given.get(setting.name) is not None:
            chosen[key] = setting
    return list(chosen.values())


# Every kind of problem has these. Each is an argument of `da_core.anneal` and a field of `Settings`.
SCHEDULE = (
    Setting(
        LIMITS["cooling"], "Cooling rate", "The factor on T at each step", DEFAULT_COOLING, (0.5, 0.99), 0.01
    ),
    Setting(LIMITS["seed"], "Seed", "Seeds the random perturbations", 0),
)
