"""The record by which a search at T = 0 reports its progress. `run.quench` makes a frame of each one."""

from typing import NamedTuple

from da_core.annealing.selection import Selection
from da_core.builtin.relaxation.deterministic import DeterministicState


class Checkpoint(NamedTuple):
    """The best state so far.

    Attributes:
        state: The staircase, with its costs.
        progress: The share of the quench that is done, from 0 to 1.
        selection: The trials among which the state won; None if descent alone led to it.
    """

    state: DeterministicState
    progress: float
    selection: Selection[DeterministicState] | None = None
