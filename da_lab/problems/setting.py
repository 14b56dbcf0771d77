"""A row of the table of settings, which drives the URL, the sliders, the flags and their validation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from da_core import DEFAULT_COOLING, LIMITS, InputError, Limit


@dataclass(frozen=True)
class Setting:
    """A number that people may set. Its name in a URL and as a flag is `limit.name`.

    Attributes:
        label: The short name beside the slider, such as "σ".
        meaning: A phrase that explains the setting.
        slider: The ends of the slider; None for no slider.
        step: The slider's step; in decades if the slider is logarithmic.
        field: The problem's attribute that holds the value, if its name is not the setting's.
        group: Settings with the same `group` are alternatives, and this text says what they decide.
        choice: The label of the button that chooses this setting from its group.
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
        """The setting's value in `given`, from a number or text; the default if it is absent or None."""
        value = self.limit.check(self.default if given.get(self.name) is None else given[self.name])
        return int(value) if self.limit.whole else value


def require_parameters(given: Iterable[str], source: str, names: Sequence[str]) -> None:
    """Raise `InputError` if a `given` name is not among `names`, the parameters of the file `source`."""
    for name in given:
        if name not in names:
            raise InputError(f"{source} has no parameter {name!r:.40}; it has {', '.join(names) or 'none'}.")


def active_settings(settings: Sequence[Setting], given: Mapping[str, Any]) -> list[Setting]:
    """`settings` with one alternative left from each group: the last that is given, or else the first."""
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
