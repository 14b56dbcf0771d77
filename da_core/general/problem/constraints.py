"""Constraints on expectations, such as the power limit of the paper's equation (21).

These are the records that a user writes and reads. `objective.augmented_lagrangian` enforces the limits.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Constraint:
    """`at_least` ≤ E[`function`] ≤ `at_most`, of which one limit may be left out.

    The function's arguments are found by name, like the cost's.
    """

    name: str
    function: Callable[..., Any]
    _: KW_ONLY
    at_most: float | None = None
    at_least: float | None = None


@dataclass(frozen=True)
class Usage:
    """How far the final mappings use up the limit of a `Constraint`.

    Attributes:
        value: The expectation that the constraint limits.
        error_estimate: How far `value` may be from the truth.
        at_most: The upper limit; infinite if there is none.
        price: The Lagrange multiplier λ of equation (22): about how much the cost would fall for each unit by
            which the limit were eased. None if no search made the mappings.
        at_least: The lower limit; −∞ if there is none.
    """

    value: float
    error_estimate: float
    at_most: float
    price: float | None = None
    at_least: float = -math.inf

    @property
    def limits(self) -> str:
        """The limits in words, such as "at most 4"."""
        ends = {"at least": self.at_least, "at most": self.at_most}
        return " and ".join(f"{words} {limit:.6g}" for words, limit in ends.items() if math.isfinite(limit))
