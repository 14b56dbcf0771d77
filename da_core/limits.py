"""The range of every numeric setting, and the one check that enforces it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

# Such a number is a decimal in some regions, and a thousand times as large in others.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class InputError(ValueError):
    """Something the caller supplied cannot be used. The message is fit to show to them."""


@dataclass(frozen=True)
class Limit:
    """The closed range from `low` to `high` that a setting may take; only whole numbers if `whole`."""

    name: str
    low: float
    high: float
    whole: bool = False

    def _with_point(self, text: str) -> str:
        """`text` as Python spells a number. A comma that could as well part thousands is refused."""
        text = text.strip().replace("−", "-")
        if _MAYBE_THOUSANDS.fullmatch(text):
            thousands = int(text.replace(",", ""))
            if self.low <= thousands <= self.high or thousands % 1000 == 0:
                decimal = f"{text}0".removesuffix(",0000")
                ways = f"{thousands}" if self.whole else f"{thousands}, or {decimal} if the comma is decimal"
                raise InputError(f"{self.name} is {text}, which can be read in two ways. Write {ways}.")
        return text.replace(",", ".")

    def check(self, value: Any) -> float:
        """Return `value` as a float, or raise `InputError`. It may be text, with a decimal point or comma."""
        spelled = self._with_point(value) if isinstance(value, str) else value
        try:
            number = float("nan") if isinstance(value, bool) else float(spelled)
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
