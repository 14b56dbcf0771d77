"""The result of a problem file's run as plain numbers, which can be stored and sent to another process."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from da_core import InputError, Result, Usage
from da_lab.formats.runs.curves import Curves
from da_lab.shapes import Array

USAGE_FIELDS = ("value", "error_estimate", "at_most", "price")


def _call_controller(curves: Curves, *observed: ArrayLike) -> Array:
    """Evaluate `curves` for a user, who may pass numbers, lists or arrays that broadcast together."""
    expected = 2 if curves.at.any() else 1
    if len(observed) != expected:
        raise InputError(
            f"This controller takes {expected} argument{'s' * (expected > 1)}, not {len(observed)}."
        )
    inputs = np.array(np.broadcast_arrays(*observed), float)
    if not np.isfinite(inputs).all():
        raise InputError("The observed quantities must be finite.")
    return curves(*inputs)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class OwnResult(Result):
    """The `Result` of a problem file's run, without the user's functions.

    Its `controllers` interpolate its `curves`. So they leave out the conditional means, which
    `da_core.evaluate` fits anew from the others.

    Attributes:
        constraints: How the controllers stand to each constraint, by its name.
        curves: Each output of each `Controller`, by name, traced closely enough to be scored again.
        unused: As in `da_core.ControlResult`.
    """

    constraints: Mapping[str, Usage] = field(default_factory=dict)
    curves: Mapping[str, Curves] = field(default_factory=dict)
    unused: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        controllers = {name: partial(_call_controller, curves) for name, curves in self.curves.items()}
        object.__setattr__(self, "controllers", controllers)


def constraints_of(result: Result | None) -> Mapping[str, Usage]:
    """How the result stands to each constraint, by name; empty for a built-in problem or no result."""
    return getattr(result, "constraints", {})


def unused_of(result: Result | None) -> Mapping[str, tuple[float, ...]]:
    """The actions that each controller never takes; empty for a built-in problem or no result."""
    return getattr(result, "unused", {})


def stored_usage(usage: Usage) -> dict[str, Any]:
    """A constraint's numbers as files hold them. An unset `at_most` is null, and `at_least` absent."""
    fields = {key: getattr(usage, key) for key in USAGE_FIELDS}
    fields["at_most"] = usage.at_most if math.isfinite(usage.at_most) else None
    return fields | ({"at_least": usage.at_least} if math.isfinite(usage.at_least) else {})


def usage_fields(result: Result | None) -> dict[str, dict[str, Any]]:
    """The `stored_usage` of each constraint, by its name."""
    return {name: stored_usage(usage) for name, usage in constraints_of(result).items()}
