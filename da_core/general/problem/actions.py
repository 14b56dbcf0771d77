"""The local models of a controller that chooses among a finite set of actions.

Each action is a constant local model that descent may not change. The controller is therefore optimised only
through the probability with which each observation takes each action, the paper's equation (12). That needs
no derivative, so the cost may jump.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from da_core.general.problem.combinations import nearest_index
from da_core.general.problem.local_models import NAMED_MODELS, ModelFamily
from da_core.limits import InputError
from da_core.mappings import Array, frozen


@dataclass(frozen=True, eq=False)
class Actions(ModelFamily):
    """The family of constants that can only be one of `values`, which are sorted, shape (actions,)."""

    values: Array
    trainable = False

    @classmethod
    def among(cls, name: str, actions: Any, observes: tuple[str, ...], max_count: int) -> "Actions":
        """Check the `actions` that a user gave for the controller called `name`."""
        try:
            values = frozen(sorted(set(map(float, () if isinstance(actions, str) else actions))))
        except (TypeError, ValueError, OverflowError):
            values = frozen([])
        if not (2 <= values.size <= max_count and np.isfinite(values).all()):
            raise InputError(
                f"The actions of {name} must be 2 to {max_count} different numbers, not {actions!r:.40}."
            )
        return cls(NAMED_MODELS["constant"], f"the actions of {name}", observes, (-np.inf, np.inf), values)

    def nearest(self, outputs: Array) -> Array:
        """The action nearest to each of the `outputs`, shape (points,)."""
        return self.values[nearest_index(self.values, outputs)]

    def fit(self, observed: Array, weights: Array, target: Array) -> Array:
        """The action nearest to the weighted mean of `target`, shape (1,)."""
        return self.nearest(np.average(target, weights=weights, keepdims=True))
