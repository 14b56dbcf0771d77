"""What a run of a `ControlProblem` ends with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from da_core.frames import Result
from da_core.general.problem.constraints import Usage
from da_core.limits import InputError
from da_core.mappings import Array


@dataclass(frozen=True, eq=False)
class FinalMapping:
    """A controller as a function of what it observes, with one argument for each quantity."""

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


@dataclass(frozen=True, eq=False, kw_only=True)
class ControlResult(Result):
    """The `Result` of a `ControlProblem`.

    Attributes:
        controllers: The final mapping of each output by name, as a function.
        constraints: How they stand to each `Constraint`, by its name.
    """

    controllers: Mapping[str, FinalMapping]
    constraints: Mapping[str, Usage] = field(default_factory=dict)
