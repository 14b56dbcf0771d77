"""What a run of a `ControlProblem` ends with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from da_core import display
from da_core.frames import Result, SampledMapping
from da_core.general.problem.combinations import Combinations
from da_core.general.problem.constraints import Usage
from da_core.limits import InputError
from da_core.mappings import Array


@dataclass(frozen=True, eq=False)
class FinalMapping:
    """One output of a controller as a function, with one argument for each quantity that it `observes`.

    `law` gives all outputs, from shape (dimensions, points) to (outputs, points), and `output` picks the row.
    With `combinations`, `law` takes their `axes`. If `whole`, the output is returned as integers.
    """

    observes: tuple[str, ...]
    law: Callable[[Array], Array]
    output: int = 0
    combinations: Combinations | None = None
    whole: bool = False

    def __call__(self, *observed: ArrayLike) -> Array:
        if len(observed) != len(self.observes):
            raise InputError(
                f"This controller takes {' and '.join(self.observes) or 'nothing'}; {len(observed)} were "
                "given."
            )
        rows = np.array(np.broadcast_arrays(*observed), float)
        if not np.isfinite(rows).all():
            raise InputError(f"{' and '.join(self.observes)} must be finite.")
        values = self.on_axes(*(self.combinations.packed(list(rows)) if self.combinations else rows))
        return values.astype(np.int64) if self.whole else values

    def on_axes(self, *observed: Array) -> Array:
        """The output as a function of the one or two quantities against which frames show it."""
        rows = np.array(observed)
        return self.law(rows.reshape(len(rows), -1))[self.output].reshape(rows.shape[1:])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ControlResult(Result):
    """The `Result` of a `ControlProblem`.

    Attributes:
        constraints: How the controllers stand to each `Constraint`, by its name.
        mappings: The controllers on grids, for drawing, as in `Frame.mappings`.
        unused: The actions that a controller never takes, by its name, if there are any.
    """

    constraints: Mapping[str, Usage] = field(default_factory=dict)
    mappings: tuple[SampledMapping, ...] = ()
    unused: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def _summary(self) -> list[str]:
        constraints = self.constraints.items()
        usages = [f"{name}: {each.value:.6g} of {each.limits}" for name, each in constraints]
        unused = [
            f"unused by {name}: {', '.join(f'{x:g}' for x in row)}" for name, row in self.unused.items()
        ]
        return super()._summary() + usages + unused

    def _figure(self) -> str:
        if not self.mappings:
            return ""
        first = self.mappings[0]
        if len(first.axes) == 2:
            return display.heatmap_svg(first.axes[0], first.axes[1], first.values, *first.inputs)
        return display.curve_svg(
            *display.broken_at_jumps(first.axes[0], first.values), first.inputs[0], first.name
        )
