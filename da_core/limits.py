"""The range of every numeric setting, and the one check that enforces it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any


class InputError(ValueError):
    """Something the caller supplied cannot be used. The message is fit to show to them."""


@dataclass(frozen=True)
class Limit:
    """The closed range from `low` to `high` that a setting may take; only whole numbers if `whole`."""

    name: str
    low: float
    high: float
    whole: bool = False

    def check(self, value: Any) -> float:
        """Return `value` (a number, or text that spells one) as a float, or raise `InputError`."""
        try:
            number = float("nan") if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = float("nan")
        if self.low <= number <= self.high and (number.is_integer() or not self.whole):
            return number + 0.0  # −0.0 would be a second spelling of one setting
        kind = "a whole number" if self.whole else "a number"
        raise InputError(
            f"{self.name} must be {kind} from {self.low:.10g} to {self.high:.10g}, not {value!r:.40}."
        )


K = Limit("k", 0.01, 5)
SIGMA = Limit("sigma", 0.1, 20)
LAMBDA = Limit("lambda", 1e-5, 100)
SIDE_RMS = Limit("side-rms", 0, 20)
COOLING = Limit("cooling", 0.1, 0.995)
SEED = Limit("seed", 0, 2**32 - 1, whole=True)

LIMITS: Mapping[str, Limit] = MappingProxyType(
    {limit.name: limit for limit in (K, SIGMA, LAMBDA, SIDE_RMS, COOLING, SEED)}
)
