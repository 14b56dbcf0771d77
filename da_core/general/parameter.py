"""A number that a problem file lets its user set."""

import keyword
import math
from dataclasses import dataclass
from numbers import Real

from da_core.limits import InputError, Limit

# These already name settings of a run or of the page, with which parameters share the URL.
RESERVED = ("problem", "cooling", "seed", "method", "view", "frame", "theme")


@dataclass(frozen=True)
class Parameter:
    """A named number from `low` to `high`; `meaning` is a few words to label its slider."""

    name: str
    default: float
    low: float
    high: float
    meaning: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.isidentifier() or keyword.iskeyword(self.name):
            raise InputError(f"A parameter's name must be a Python identifier, not {self.name!r:.40}.")
        if self.name in RESERVED:
            raise InputError(f"A parameter may not be called {self.name}; taken are {', '.join(RESERVED)}.")
        for field in ("default", "low", "high"):
            value = getattr(self, field)
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(
                    f"Parameter {self.name}: {field} must be a finite number, not {value!r:.40}."
                )
            object.__setattr__(self, field, float(value))
        if not self.low < self.high:
            raise InputError(f"Parameter {self.name}: low ({self.low:g}) must be below high ({self.high:g}).")
        Limit(f"The default of {self.name}", self.low, self.high).check(self.default)
        if not isinstance(self.meaning, str):
            raise InputError(f"Parameter {self.name}: meaning must be text, not {self.meaning!r:.40}.")
