"""Constraints on expectations, such as the paper's (21), by the method of multipliers.

Each has a price λ, as in (22), which the search adjusts until the constraint is just met. A price alone
would not do, since the best mappings for two close prices can differ widely. So while the mappings
move, the price in force also rises with the excess, and falls with the slack.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from da_core.mappings import Array

# An excess of 1% raises the price in force by so many per cent: at first, and at the least and most.
FIRMNESS = 2.0
FIRMNESS_RANGE = (0.02, 12.0)
# One adjustment changes a price by at most this factor.
FASTEST = 4.0
# A price stays within this factor of its first guess, so that it can come back, and stays finite.
PRICE_RANGE = 1e9
# A mean is near its limit within the first share of its size, and has slack beyond the second.
NEAR, SLACK = 0.005, 0.02


@dataclass(frozen=True)
class Constraint:
    """E[`function`] ≤ `at_most`. The function's arguments are found by name, like the cost's."""

    name: str
    function: Callable[..., Any]
    _: KW_ONLY
    at_most: float


@dataclass(frozen=True)
class Usage:
    """How the final mappings stand to a `Constraint`.

    Attributes:
        value: The expectation that it limits.
        error_estimate: How far `value` may be from the truth.
        at_most: Its limit.
        price: λ: about how much the cost would fall for each unit by which the limit were raised.
            None if no search made the mappings.
    """

    value: float
    error_estimate: float
    at_most: float
    price: float | None = None


@dataclass(frozen=True, eq=False)
class Tariff:
    """Each array has one number for each constraint.

    Attributes:
        sizes: What an excess is measured in.
        first: The first guess at each price.
        excess: That at the last adjustment.
    """

    limits: Array
    sizes: Array
    first: Array
    prices: Array
    firmness: Array
    excess: Array

    @classmethod
    def guessed(cls, limits: Array, sizes: Array, scale: float) -> "Tariff":
        """At prices that make each constraint as weighty as the cost, which has that `scale`."""
        return cls(limits, sizes, scale / sizes, scale / sizes, np.full(sizes.size, FIRMNESS), 0 * sizes)

    def _strain(self, usage: Array) -> Array:
        return self.firmness * (usage - self.limits) / self.sizes

    def in_force(self, usage: Array) -> Array:
        """The derivative of `penalty`."""
        strain = self._strain(usage)
        return self.prices * (np.exp(np.clip(strain, -50, 0)) + np.maximum(strain, 0))

    def penalty(self, usage: Array) -> float:
        """Near the limits it is λ·(usage − limit), about what it would cost to meet them exactly."""
        strain = self._strain(usage)
        excess = np.maximum(strain, 0)
        shape = np.expm1(np.minimum(strain, 0)) + excess + excess**2 / 2
        return float(self.prices * self.sizes / self.firmness @ shape)

    def doubt(self, usage: Array) -> float:
        """How much of the cost is still at stake in meeting the limits exactly.

        Nothing is, if a price has fallen to its floor, or if a small excess keeps changing its sign, as it
        does when a border can only move by whole points.
        """
        excess = np.abs(usage - self.limits)
        free = (self.prices <= self.first / PRICE_RANGE) & (usage < self.limits)
        rough = (self.firmness < FIRMNESS / 4) & (excess < NEAR * self.sizes)
        return float(np.maximum(self.prices, self.in_force(usage)) * excess @ ~(free | rough))

    def quoted(self, usage: Array) -> Array:
        """The prices for a user: a limit that is not reached has none."""
        return self.in_force(usage) * (self.limits - usage < SLACK * self.sizes)

    def adjusted(self, usage: Array) -> "Tariff":
        """At the prices in force. It softens where the excess swings, and firms where that lingers."""
        excess = usage - self.limits
        factor = np.where(excess * self.excess < 0, 0.5, 1.3)
        firmness = self.firmness * np.where(np.abs(excess) > 0.4 * np.abs(self.excess), factor, 1)
        prices = np.clip(self.in_force(usage), self.prices / FASTEST, self.prices * FASTEST)
        return replace(
            self,
            prices=np.clip(prices, self.first / PRICE_RANGE, self.first * PRICE_RANGE),
            firmness=np.clip(firmness, *FIRMNESS_RANGE),
            excess=excess,
        )
