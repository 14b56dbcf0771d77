"""Relaxing the state of a frame at a temperature of the caller's choice, which shows hysteresis."""

import math
from dataclasses import replace

import numpy as np

from da_core import limits
from da_core.annealing.adapter import landscape_for
from da_core.annealing.continuation import LONG_RELAXATION
from da_core.annealing.landscape import Effort, Problem, State
from da_core.annealing.selection import beats, run_trials
from da_core.annealing.snapshots import contest_of
from da_core.frames import Frame
from da_core.lazy import lazy
from da_core.limits import InputError, Limit

# T may go this factor beyond each end of a run's range.
RANGE_FACTOR = 10.0
# A run can leave a relaxation unfinished, since the next temperature goes on with it. Here the relaxation is
# repeated until it gains less than the share `TOLERANCE` of F*, at most `MAX_REPEATS` times.
MAX_REPEATS, TOLERANCE = 4, 2e-5
# Iterations for a frame of other settings: enough for a small change, and quick enough to follow a slider.
ADOPT_ITERATIONS = 30
# A brief relaxation can leave spikes in a mapping. They are removed twice, and each removal is followed by
# this many iterations. The second has none, so that no new spike can grow.
REPAIR_ITERATIONS = (10, 0)
# Such a frame brings its own temperature, which may lie outside this problem's range.
ANY_TEMPERATURE = Limit("T", 1e-100, 1e100)


class Thermometer:
    """Heats and cools the states of one problem. The first use is the slow part, so keep it for more."""

    def __init__(self, problem: Problem) -> None:
        self._landscape = landscape_for(problem, Effort())

    @lazy
    def limit(self) -> Limit:
        """The temperatures that `hold` takes: a little more than those of a run."""
        hot, cold = self._landscape.temperatures
        low, high = math.floor(math.log10(cold / RANGE_FACTOR)), math.ceil(math.log10(hot * RANGE_FACTOR))
        return Limit("T", float(f"1e{low}"), float(f"1e{high}"))

    def _resumed(self, frame: Frame, temperature: float, iterations: int) -> State:
        if not isinstance(frame, Frame):
            raise InputError(f"frame must be a frame of this problem, not {frame!r:.40}.")
        return self._landscape.relax(self._landscape.resume(frame), temperature, iterations)

    def adopt(self, frame: Frame, temperature: float | None = None) -> Frame:
        """A frame of the same problem at other settings, relaxed briefly at those of this one.

        It is quick, and need not reach a minimum. `temperature` is by default the coldest of a run.
        """
        temperature = (
            self._landscape.temperatures[1] if temperature is None else ANY_TEMPERATURE.check(temperature)
        )
        landscape, state = self._landscape, self._resumed(frame, temperature, ADOPT_ITERATIONS)
        for iterations in REPAIR_ITERATIONS:
            if (repaired := landscape.repaired(state)) is not state:
                state = landscape.iterate(repaired, temperature, iterations)
        return landscape.frame(state, temperature)

    def hold(self, frame: Frame, temperature: float, *, trials: bool = False, seed: int = 0) -> Frame:
        """The state of `frame`, relaxed at `temperature`.

        It settles in the nearest minimum of F*, which depends on where it came from. With `trials`, the
        trial moves of a run then compete with it. `transition` and `cause` say what changed since `frame`.
        """
        landscape, temperature = self._landscape, self.limit.check(temperature)
        state, contest = self._resumed(frame, temperature, LONG_RELAXATION), None
        for _ in range(MAX_REPEATS):
            before, state = state, landscape.relax(state, temperature, LONG_RELAXATION)
            if not beats(state, before, TOLERANCE):
                break
        if trials:
            selection, _ = run_trials(
                landscape, state, temperature, np.random.default_rng(int(limits.SEED.check(seed)))
            )
            state, contest = selection.state, contest_of(landscape, selection, temperature)
        held = replace(landscape.frame(state, temperature), transition=bool(contest), contest=contest)
        cause = landscape.describe_change(frame, held)
        return replace(held, index=frame.index, transition=bool(cause), cause=cause)
