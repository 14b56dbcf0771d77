"""The two ways to a phase diagram: from the problem alone, or from the phases that a run went through."""

from collections.abc import Callable, Sequence

from da_core.annealing.adapter import landscape_for
from da_core.annealing.continuation import of_run
from da_core.annealing.landscape import Effort, Problem
from da_core.builtin.landscape import BuiltinLandscape
from da_core.builtin.phase_diagram import trace_diagram
from da_core.frames import Frame
from da_core.limits import InputError
from da_core.phases import PhaseDiagram
from da_core.problems import Witsenhausen


def phase_diagram(problem: Witsenhausen, *, stop: Callable[[], bool] | None = None) -> PhaseDiagram:
    """Follow the line and both families of staircase through T, and find where the lowest changes.

    No run and no random number goes into it. `stop` is as for `anneal`.
    """
    if not isinstance(problem, Witsenhausen):
        raise InputError(
            f"problem must be Witsenhausen's, not {problem!r:.40}. For another, use phases_of_run."
        )
    return trace_diagram(BuiltinLandscape(problem, Effort(stop)))


def phases_of_run(
    problem: Problem, frames: Sequence[Frame], *, stop: Callable[[], bool] | None = None
) -> PhaseDiagram:
    """For any problem: follow each phase of a run's cooling through T, and find where it crosses the last.

    The branches are in the order of the run. Where a phase is lower than the one before it at every
    temperature at which it holds, there is no crossing: the run merely found it late.
    """
    return of_run(landscape_for(problem, Effort(stop)), frames)
