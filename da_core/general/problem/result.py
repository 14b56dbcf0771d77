"""What a run of a `ControlProblem` ends with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from da_core import display
from da_core.frames import Result, SampledMapping
from da_core.general.problem.constraints import Usage
from da_core.limits import InputError
from da_core.mappings import Array


@dataclass(frozen=True, eq=False)
class FinalMapping:
    """One output of a controller as a function, with one argument for each quantity that it `observes`.

    `law` gives all outputs, from shape (dimensions, points) to (outputs, points), and `output` picks the row.
    """

    observes: tuple[str, ...]
    law: Callable[[Array], Array]
    output: int = 0

    def __call__(self, *observed: ArrayLike) -> Array:
        if len(observed) != len(self.observes):
            raise InputError(
                f"This controller takes {' and '.join(self.observes)}; {len(observed)} were given."
            )
        rows = np.array(np.broadcast_arrays(*observed), float)
        if not np.isfinite(rows).all():
            raise InputError(f"{' and '.join(self.observes)} must be finite.")
        return self.law(rows.reshape(len(rows), -1))[self.output].reshape(rows.shape[1:])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ControlResult(Result):
    """The `Result` of a `ControlProblem`.

    Attributes:
        constraints: How the controllers stand to each `Constraint`, by its name.
        mappings: The controllers on grids, for drawing, as in `Frame.mappings`.
    """

    constraints: Mapping[str, Usage] = field(default_factory=dict)
    mappings: tuple[SampledMapping, ...] = ()

    def _summary(self) -> list[str]:
        constraints = self.constraints.items()
        usages = [f"{name}: {each.value:.6g} of at most {each.at_most:g}" for name, each in constraints]
        return super()._summary() + usages

    def _figure(self) -> str:
        if not self.mappings:
            return ""
        first = self.mappings[0]
        if len(first.axes) == 2:
            return display.heatmap_svg(first.axes[0], first.axes[1], first.values, *first.inputs)
        return display.curve_svg(
            *display.broken_at_jumps(first.axes[0], first.values), first.inputs[0], first.name
        )
