"""A controller that chooses among given values.

Each value is a local model without a parameter to move, so equation (12) alone decides,
and the cost may jump.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from da_core.general.objective.randomised_controller import NEGLIGIBLE, Mixture, Partition
from da_core.general.problem.local_models import NAMED, Family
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

    def nearest(self, outputs: Array) -> Array:
        return self.values[np.abs(self.values[:, None] - outputs).argmin(axis=0)]

    def fit(self, observed: Array, weights: Array, target: Array) -> Array:
        return self.nearest(np.average(target, weights=weights, keepdims=True))


def reopened(law: Mixture, share: float = 0.0) -> Mixture:
    """With every action on offer: `share` of the choice is spread evenly, or the least that counts."""
    ((models,), partition) = law.outputs, law.partition
    assert isinstance(models.family, Actions)
    values = models.family.values
    share = max(share, 2 * NEGLIGIBLE * values.size)
    table = (1 - share) * (values[:, None] == models.parameters[0]) @ partition.table + share / values.size
    return law.having([values[None]], Partition.of(partition.grid, table))
