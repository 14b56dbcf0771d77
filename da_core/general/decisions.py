"""A controller that chooses among given values.

Each value is a local model without a parameter to move, so equation (12) alone decides,
and the cost may jump.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from da_core.general.mixture import Mixture, Partition
from da_core.general.models import NAMED, Family
from da_core.limits import InputError
from da_core.mappings import Array, frozen


@dataclass(frozen=True, eq=False)
class Actions(Family):
    """Constants that can only be one of `values`."""

    values: Array
    movable = False

    @classmethod
    def among(cls, name: str, given: Any, symbols: tuple[str, ...], most: int) -> "Actions":
        try:
            values = frozen(sorted(set(map(float, () if isinstance(given, str) else given))))
        except (TypeError, ValueError, OverflowError):
            values = frozen([])
        if not (2 <= values.size <= most and np.isfinite(values).all()):
            raise InputError(
                f"The actions of {name} must be 2 to {most} different numbers, not {given!r:.40}."
            )
        return cls(NAMED["constant"], f"the actions of {name}", symbols, (-np.inf, np.inf), values)

    def fit(self, observed: Array, weights: Array, target: Array) -> Array:
        return self.values[[np.abs(self.values - np.average(target, weights=weights)).argmin()]]


def reopened(law: Mixture, share: float) -> Mixture:
    """With every action on offer: `share` of the choice is spread evenly, and the rest stays as it is."""
    assert isinstance(law.family, Actions)
    values, partition = law.family.values, law.partition
    table = (1 - share) * (values[:, None] == law.parameters[0]) @ partition.table + share / values.size
    return replace(law, parameters=values[None], partition=Partition(partition.grid, -table, table))
