"""A number that a problem file lets its user set."""

import keyword
import math
from dataclasses import KW_ONLY, dataclass
from numbers import Real

from da_core.limits import InputError, Limit


@dataclass(frozen=True)
class Parameter:
    """A named number from `low` to `high`; `meaning` is a few words to label its slider.

    A `whole` parameter takes whole numbers only, and is passed as an `int`.
    """

    name: str
    default: float
    low: float
    high: float
    meaning: str = ""
    _: KW_ONLY
    whole: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.isidentifier() or keyword.iskeyword(self.name):
            raise InputError(f"A parameter's name must be a Python identifier, not {self.name!r:.40}.")
        for field in ("default", "low", "high"):
            value = getattr(self, field)
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(
                    f"Parameter {self.name}: {field} must be a finite number, not {value!r:.40}."
                )
            object.__setattr__(self, field, float(value))
        if not self.low < self.high:
            raise InputError(f"Parameter {self.name}: low ({self.low:g}) must be below high ({self.high:g}).")
        for field in ("default", "low", "high"):
            Limit(f"Parameter {self.name}: {field}", self.low, self.high, self.whole).check(
                getattr(self, field)
            )
        if not isinstance(self.meaning, str):
            raise InputError(f"Parameter {self.name}: meaning must be text, not {self.meaning!r:.40}.")
