"""Holding a state at a temperature of one's own choice."""

import math
from dataclasses import replace

import numpy as np

from da_core import limits
from da_core.annealing import challenge, contest_of, open_landscape
from da_core.continuation import LONG_RELAXATION
from da_core.frames import Frame
from da_core.landscape import Effort, Problem
from da_core.limits import InputError, Limit
from da_core.racing import beats

# T may go this factor beyond each end of a run's range.
BEYOND = 10.0
# A run can leave a relaxation unfinished, since the next temperature goes on with it. Here it is
# repeated, at most so many times, until it gains less than this share of F*.
MOST_REPEATS, SETTLED = 4, 2e-5


class Thermometer:
    """Heats and cools the states of one problem. Making one is the slow part, so keep it for many calls.

    Attributes:
        limit: The temperatures that it takes: a little more than those of a run.
    """

    def __init__(self, problem: Problem) -> None:
        self._landscape = open_landscape(problem, Effort())
        hot, cold = self._landscape.temperatures
        low, high = math.floor(math.log10(cold / BEYOND)), math.ceil(math.log10(hot * BEYOND))
        self.limit = Limit("T", float(f"1e{low}"), float(f"1e{high}"))

    def hold(self, frame: Frame, temperature: float, *, trials: bool = False, seed: int = 0) -> Frame:
        """The state of `frame`, relaxed at `temperature`.

        It settles in the nearest minimum of F*, which depends on where it came from. With `trials`, the
        trial moves of a run then compete with it. `transition` and `cause` say what changed since `frame`.
        """
        landscape, temperature = self._landscape, self.limit.check(temperature)
        if not isinstance(frame, Frame):
            raise InputError(f"frame must be a frame of this problem, not {frame!r:.40}.")
        state, contest = landscape.relax(landscape.resume(frame), temperature, LONG_RELAXATION), None
        for _ in range(MOST_REPEATS):
            before, state = state, landscape.relax(state, temperature, LONG_RELAXATION)
            if not beats(state, before, SETTLED):
                break
        if trials:
            upset, _ = challenge(
                landscape, state, temperature, np.random.default_rng(int(limits.SEED.check(seed)))
            )
            state = upset.winners[-1].state if upset.winners else state
            contest = contest_of(landscape, upset, temperature)
        held = replace(landscape.frame(state, temperature), transition=bool(contest), contest=contest)
        cause = landscape.change(frame, held)
        return replace(held, index=frame.index, transition=bool(cause), cause=cause)
