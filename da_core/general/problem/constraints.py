"""Constraints on expectations, such as the power limit of the paper's equation (21).

These are the records that a user writes and reads. `objective.augmented_lagrangian` enforces the limits.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True)
class Constraint:
    """E[`function`] ≤ `at_most`. The function's arguments are found by name, like the cost's."""

    name: str
    function: Callable[..., Any]
    _: KW_ONLY
    at_most: float


@dataclass(frozen=True)
class Usage:
    """How far the final mappings use up the limit of a `Constraint`.

    Attributes:
        value: The expectation that the constraint limits.
        error_estimate: How far `value` may be from the truth.
        at_most: The limit.
        price: The Lagrange multiplier λ of equation (22): about how much the cost would fall for each unit by
            which the limit were raised. None if no search made the mappings.
    """

    value: float
    error_estimate: float
    at_most: float
    price: float | None = None
