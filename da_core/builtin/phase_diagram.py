"""The phase diagram of Witsenhausen's problem, by numerical continuation in the temperature T.

A branch is one structure of the mapping f1, relaxed at each of a grid of temperatures with no trial moves.
The diagram holds each branch's free energy F* = J + T·I(M;X), and the crossings, at which another branch
becomes the lowest. No run goes into it, so it depends on no cooling rate or seed.

A structure is identified by its number of steps on one side of the origin. The line has 0. Staircases come in
two families: a whole number has a jump at the origin, and n + ½ has a step across it.

The best staircase of each family is found at the coldest temperature, and heated. As its steps widen, the
outer ones leave the range one by one, and each loss starts the branch of a shorter staircase. In the end the
staircase melts, that is, collapses into another structure. From just below there, it is cooled again.
"""

from itertools import pairwise, product
from math import ceil

from da_core.annealing.continuation import (
    LONG_RELAXATION,
    Continuation,
    Intersection,
    TracedBranch,
    gradual_between,
)
from da_core.annealing.selection import beats
from da_core.builtin.landscape import BuiltinLandscape
from da_core.builtin.moves import staircases
from da_core.builtin.relaxation.randomised import RandomisedState
from da_core.builtin.reporting.transitions import TAIL_SIGMAS
from da_core.builtin.staircase import Staircase
from da_core.exact.evaluator import count_steps
from da_core.phases import PhaseDiagram

# The starting staircases have levels this many standard deviations of the noise apart, out to this many σ.
START_SPACINGS = (4.4, 5.2, 6.5)
START_SIGMAS = 4.5
# Two structures have a code in place of their number of steps. A line with steps only in its tail needs one,
# since it can coexist with a staircase of as many steps. A mixture, which has steps in the centre and leaves
# more than a rare tail to a line, is no staircase and gets no branch.
LINE_WITH_TAIL_STEPS = 0.5
MIXTURE = -1.0
# A model is the line of a mixture if it is this much steeper than the first. Steps differ by far less.
MIXTURE_SLOPE_GAP = 0.4
# Levels that hold less than this probability are rare.
RARE_PROBABILITY = 1e-3
# One state replaces another only if its F* is lower by this share, as in a run.
MARGIN = 1e-7
# A shorter staircase of the same family needs this share, since it is an accident of the grid whether a level
# at the very end of the range counts.
SHORTER_MARGIN = 1e-3
# The structure that a crossing leads to is looked for at this factor of its temperature.
JUST_BELOW = 0.995
# Once a longer staircase has grown out of it, a staircase is followed to the coldest T only if it has at most
# this many steps. With more, the missing level is so rare that the two curves of F* would coincide.
MAX_EXTENDED_STEPS = 4


class _Tracer:
    """Collects the `branches`, by their number of steps, on the falling grid of `temperatures`."""

    def __init__(self, landscape: BuiltinLandscape) -> None:
        self.objective, self.solver = landscape.objective, landscape.solver
        self.continuation = Continuation(
            landscape, lambda before, after: self.steps(before) == self.steps(after)
        )
        self.temperatures, self.relax = self.continuation.temperatures, self.continuation.relax
        self.branches: dict[float, TracedBranch[RandomisedState]] = {}

    def steps(self, state: RandomisedState) -> float:
        """The state's structure: its number of steps, or one of the two codes."""
        steep = state.slopes[0] > state.slopes[0, 0] + MIXTURE_SLOPE_GAP
        if self.solver.moments(state)[0] @ steep > 5 * RARE_PROBABILITY:
            return MIXTURE
        policy, sigma = self.solver.to_staircase(state).policy(), self.objective.sigma
        steps = count_steps(policy, sigma)
        return LINE_WITH_TAIL_STEPS if steps and abs(policy.f1.jumps()).min() > TAIL_SIGMAS * sigma else steps

    def record(self, state: RandomisedState) -> None:
        """Add a state to the branch of its structure, unless the branch has a better one at that T."""
        if (steps := self.steps(state)) == MIXTURE:
            return
        states = self.branches.setdefault(steps, TracedBranch()).states
        if state.temperature not in states or beats(state, states[state.temperature], MARGIN):
            states[state.temperature] = state

    def relaxed_at_coldest(self, stairs: Staircase) -> RandomisedState:
        return self.relax(self.solver.from_staircase(stairs), self.temperatures[-1], LONG_RELAXATION)

    def with_outer_levels(self, state: RandomisedState) -> RandomisedState:
        """The state with levels added on the outside, one at a time, for as long as they lower F*."""
        while (stairs := self.solver.to_staircase(state)).size > 1:
            spacing = staircases.level_spacing(stairs, self.objective.sigma)
            if (longer := staircases.with_outer_levels(stairs, spacing)).size == stairs.size:
                break
            trial = self.relax(self.solver.from_staircase(longer), state.temperature)
            if trial.size <= state.size or self.steps(trial) == MIXTURE or not beats(trial, state, MARGIN):
                break
            state = trial
        return state

    def best_of_each_family(self) -> list[RandomisedState]:
        """The best staircase of each family at the coldest T, if the family has one that is stable there."""
        best: dict[float, RandomisedState] = {}
        for spacing, across_origin in product(START_SPACINGS, (0, 1)):
            count = 2 * max(round(START_SIGMAS * self.objective.sigma / spacing), 1) + across_origin
            stairs = staircases.uniform(self.objective, spacing, count, self.solver.x0_max)
            steps = self.steps(state := self.relaxed_at_coldest(stairs))
            family = steps % 1
            if state.size > 1 and steps != MIXTURE and (family not in best or beats(state, best[family], 0)):
                best[family] = state
        return list(map(self.with_outer_levels, best.values()))

    def differ_abruptly(self, longer: RandomisedState, other: RandomisedState) -> bool:
        """Whether two structures differ by more than some rare outer levels of the first."""
        old, new = self.steps(longer), self.steps(other)
        lost = self.solver.moments(longer)[0][max(ceil(new), 1) :].sum()
        return old != new and (lost > RARE_PROBABILITY or bool(new and (old - new) % 1))

    def heat(self, state: RandomisedState) -> RandomisedState:
        """Record a state at each T from the coldest up, until it melts. Return the last intact state."""
        self.record(state := self.relax(state, self.temperatures[-1]))
        for low, high in pairwise(self.temperatures[::-1]):
            before, state = state, self.relax(state, high)
            self.record(state)
            branch = self.branches.get(self.steps(before))
            melted = (
                branch
                and self.differ_abruptly(before, state)
                and self.continuation.find_melting_point(branch, low, high)
            )
            if melted or self.steps(state) == MIXTURE:
                return before
        return state

    def temperatures_below(self, temperature: float) -> list[float]:
        return [each for each in self.temperatures if each < temperature]

    def cool(self, state: RandomisedState) -> None:
        """Record a state at each lower T, with and without new outer levels.

        Sharp borders between models stick to the grid of x0, so a cold staircase is best reached from above.
        """
        for temperature in self.temperatures_below(state.temperature):
            self.record(state := self.relax(state, temperature))
            self.record(state := self.with_outer_levels(state))

    def extend_downwards(self, steps: float) -> None:
        """Continue a branch below the temperature at which a longer staircase took over from it."""
        coldest = min(self.branches[steps].states)
        temperatures = self.temperatures_below(coldest)[: None if steps <= MAX_EXTENDED_STEPS else 1]
        self.continuation.follow(self.branches[steps], coldest, temperatures)

    def lowest(self, temperature: float, incumbent: float) -> float:
        """The structure with the lowest F* at a temperature. The `incumbent` structure wins a tie."""
        states = {
            steps: branch.states[temperature]
            for steps, branch in self.branches.items()
            if temperature in branch.states
        }
        to_beat = states.get(incumbent) or self.relax(
            self.branches[incumbent].nearest(temperature), temperature
        )
        shorter = {steps for steps in states if steps < incumbent and not (incumbent - steps) % 1}
        better = [
            steps
            for steps, state in states.items()
            if beats(state, to_beat, SHORTER_MARGIN if steps in shorter else MARGIN)
        ]
        return min(better, key=lambda steps: states[steps].constrained_free_energy, default=incumbent)

    def crossings(
        self, old: float, new: float, low: float, high: float
    ) -> dict[tuple[float, float], Intersection]:
        """The crossings between T = `high`, where the structure `old` is lowest, and `low`, where `new` is.

        Returns:
            Each crossing, by the structures above and below it. There are several if a third structure is
            the lowest in between.
        """
        hot, cold = self.branches[old], self.branches[new]
        if new > old and not self.differ_abruptly(cold.nearest(low), hot.nearest(low)):
            return {(old, new): gradual_between(low, high)}
        crossing = self.continuation.intersect(hot, cold, low, high) or gradual_between(low, high)
        if not crossing.gradual and (below := JUST_BELOW * crossing.temperature) > low:
            for branch in [branch for branch in self.branches.values() if low in branch.states]:
                self.record(state := self.relax(branch.nearest(below), below))
                if branch is cold:  # At this higher T, the new staircase may have fewer steps.
                    heated = self.steps(state)
            if (between := self.lowest(below, new if heated == MIXTURE else heated)) not in (old, new):
                return self.crossings(old, between, below, high) | self.crossings(between, new, low, below)
        return {(old, new): crossing}


def trace_diagram(landscape: BuiltinLandscape) -> PhaseDiagram:
    """Trace the branches of the single model, the line and both families, and find where they cross."""
    tracer, start = _Tracer(landscape), landscape.start()
    straight = staircases.line(landscape.objective, landscape.solver.x0_max)
    with_tail = staircases.line_with_tail_steps(straight, START_SIGMAS * landscape.objective.sigma)
    line, tailed_line = map(tracer.relaxed_at_coldest, (straight, with_tail))
    for state in (start, line, *([tailed_line] if beats(tailed_line, start, MARGIN) else [])):
        tracer.heat(state)
    for state in tracer.best_of_each_family():
        tracer.cool(tracer.heat(state))
    for steps in tracer.branches:
        tracer.extend_downwards(steps)

    hottest = incumbent = tracer.lowest(tracer.temperatures[0], tracer.steps(start))
    crossings: dict[tuple[float, float], Intersection] = {}
    for high, low in pairwise(tracer.temperatures):
        if (lowest := tracer.lowest(low, incumbent)) != incumbent:
            crossings |= tracer.crossings(incumbent, lowest, low, high)
            incumbent = lowest
    order = sorted(tracer.branches, key=lambda steps: (steps != hottest, steps))
    return tracer.continuation.diagram(
        [tracer.branches[steps] for steps in order],
        {
            (order.index(old), order.index(new)): crossing
            for (old, new), crossing in crossings.items()
            # It is no transition if the step in the line's tail has only moved inwards.
            if not (old == LINE_WITH_TAIL_STEPS and new == 1.5 and crossing.gradual)
        },
    )
