"""The phase diagram of Witsenhausen's problem, from no run: it depends on no cooling rate or seed.

A structure is known by its number of steps. The best staircase of each family is found at the coldest
temperature, and heated. As its steps widen, the outer ones leave the range one by one, and each loss
starts the branch of a shorter staircase. From just below where it melts, it is cooled again.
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
from da_core.builtin.relaxation.randomised import Models
from da_core.builtin.reporting.transitions import TAIL
from da_core.builtin.staircase import Staircase
from da_core.exact import count_steps
from da_core.phases import PhaseDiagram

# Spacings of the first staircases, in noise deviations, and the σ that their levels cover.
SPACINGS = (4.4, 5.2, 6.5)
COVER = 4.5
# A line with steps only in its tail can coexist with a staircase of as many, so it goes by this number.
TAILED_LINE = 0.5
# Steps that leave more than a rare tail to a line go by this number. They are no staircase, and get no
# branch. The slopes of a staircase differ by far less than that.
MIXTURE, STEEPER = -1.0, 0.4
# A structure replaces another only if it is lower by this share, as in a run. A shorter staircase
# needs the second: whether a level at the very end of the range counts is an accident of the grid.
MARGINS = (1e-7, 1e-3)
# The structure that a crossing leads to is looked for at this factor of its temperature.
JUST_BELOW = 0.995
# Levels that hold less than this share of the probability are rare.
RARE = 1e-3
# A staircase that was left behind by a gradual change is followed on only if it has no more steps than
# this. With more, its outer level is so rare that its curve would lie on the next one's.
MOST_TRUNCATED = 4


class _Explorer:
    def __init__(self, landscape: BuiltinLandscape) -> None:
        self.objective, self.system = landscape.objective, landscape.system
        self.continuation = Continuation(
            landscape, lambda before, after: self.steps(before) == self.steps(after)
        )
        self.temperatures = self.continuation.temperatures
        self.tracks: dict[float, TracedBranch[Models]] = {}

    def steps(self, state: Models) -> float:
        if self.system.moments(state)[0] @ (state.slopes[0] > state.slopes[0, 0] + STEEPER) > 5 * RARE:
            return MIXTURE
        policy, sigma = self.system.harden(state).policy(), self.objective.sigma
        steps = count_steps(policy, sigma)
        return TAILED_LINE if steps and abs(policy.f1.jumps()).min() > TAIL * sigma else steps

    def keep(self, state: Models) -> None:
        """Enter a state in the track of its structure, unless that has a better one."""
        if (steps := self.steps(state)) == MIXTURE:
            return
        states = self.tracks.setdefault(steps, TracedBranch()).states
        if state.temperature not in states or beats(state, states[state.temperature], MARGINS[0]):
            states[state.temperature] = state

    def cold(self, stairs: Staircase) -> Models:
        return self.continuation.relax(self.system.soften(stairs), self.temperatures[-1], LONG_RELAXATION)

    def grown(self, state: Models) -> Models:
        """With more levels on the outside, for as long as they pay."""
        while (stairs := self.system.harden(state)).size > 1:
            spacing = max(staircases.spacing_of(stairs, self.objective.sigma), staircases.FIRST_SPACINGS[0])
            if (longer := staircases.extended(stairs, spacing)).size == stairs.size:
                break
            trial = self.continuation.relax(self.system.soften(longer), state.temperature)
            if (
                trial.size <= state.size
                or self.steps(trial) == MIXTURE
                or not beats(trial, state, MARGINS[0])
            ):
                break
            state = trial
        return state

    def staircases(self) -> list[Models]:
        """The best with a jump at the origin, and the best with a step across it, of those that hold."""
        best: dict[float, Models] = {}
        for spacing, across in product(SPACINGS, (0, 1)):
            count = 2 * max(round(COVER * self.objective.sigma / spacing), 1) + across
            state = self.cold(staircases.even(self.objective, spacing, count, self.system.reach))
            family = self.steps(state) % 1
            if (
                state.size > 1
                and self.steps(state) != MIXTURE
                and (
                    family not in best or state.constrained_free_energy < best[family].constrained_free_energy
                )
            ):
                best[family] = state
        return list(map(self.grown, best.values()))

    def abrupt(self, longer: Models, other: Models) -> bool:
        """Whether two structures differ by more than some rare outer levels of the first."""
        old, new = self.steps(longer), self.steps(other)
        lost = self.system.moments(longer)[0][max(ceil(new), 1) :].sum()
        return old != new and (lost > RARE or bool(new and (old - new) % 1))

    def heat(self, state: Models) -> Models:
        """From the coldest temperature up. Returns the last state before it melted, if it did."""
        self.keep(state := self.continuation.relax(state, self.temperatures[-1]))
        for low, high in pairwise(self.temperatures[::-1]):
            before, state = state, self.continuation.relax(state, high)
            self.keep(state)
            track = self.tracks.get(self.steps(before))
            melted = (
                track
                and self.abrupt(before, state)
                and self.continuation.find_melting_point(track, low, high)
            )
            if melted or self.steps(state) == MIXTURE:
                return before
        return state

    def colder(self, temperature: float) -> list[float]:
        return [each for each in self.temperatures if each < temperature]

    def cool(self, state: Models) -> None:
        """Sharp borders stick to the grid of x0, so a cold staircase is best approached from above."""
        for temperature in self.colder(state.temperature):
            self.keep(state := self.continuation.relax(state, temperature))
            self.keep(state := self.grown(state))

    def prolong(self, steps: float) -> None:
        """Follow a structure on, below where a longer staircase took over from it."""
        coldest = min(self.tracks[steps].states)
        further = self.colder(coldest)[: None if steps <= MOST_TRUNCATED else 1]
        self.continuation.follow(self.tracks[steps], coldest, further)

    def lowest(self, temperature: float, holder: float) -> float:
        """The steps of the lowest structure. That of `holder` steps wins a tie."""
        states = {steps: t.states[temperature] for steps, t in self.tracks.items() if temperature in t.states}
        held = states.get(holder) or self.continuation.relax(
            self.tracks[holder].nearest(temperature), temperature
        )
        shorter = {steps for steps in states if steps < holder and not (holder - steps) % 1}
        better = [steps for steps, state in states.items() if beats(state, held, MARGINS[steps in shorter])]
        return min(better, key=lambda steps: states[steps].constrained_free_energy, default=holder)

    def meetings(
        self, old: float, new: float, low: float, high: float
    ) -> dict[tuple[float, float], Intersection]:
        """How the lead passes from `old` steps at `high` to `new` at `low`, perhaps by way of others."""
        hot, cold = self.tracks[old], self.tracks[new]
        if new > old and not self.abrupt(cold.nearest(low), hot.nearest(low)):
            return {(old, new): gradual_between(low, high)}
        meeting = self.continuation.intersect(hot, cold, low, high) or gradual_between(low, high)
        if not meeting.gradual and (below := JUST_BELOW * meeting.temperature) > low:
            for track in [track for track in self.tracks.values() if low in track.states]:
                self.keep(state := self.continuation.relax(track.nearest(below), below))
                if track is cold:
                    arrived = self.steps(state)
            if (between := self.lowest(below, new if arrived == MIXTURE else arrived)) not in (old, new):
                return self.meetings(old, between, below, high) | self.meetings(between, new, low, below)
        return {(old, new): meeting}


def explore(landscape: BuiltinLandscape) -> PhaseDiagram:
    explorer, start = _Explorer(landscape), landscape.start()
    straight = staircases.line(landscape.objective, landscape.system.reach)
    line, tailed = map(
        explorer.cold, (straight, staircases.capped(straight, COVER * landscape.objective.sigma))
    )
    for state in (start, line, *([tailed] if beats(tailed, start, MARGINS[0]) else [])):
        explorer.heat(state)
    for state in explorer.staircases():
        explorer.cool(explorer.heat(state))
    for steps in explorer.tracks:
        explorer.prolong(steps)
    first = leader = explorer.lowest(explorer.temperatures[0], explorer.steps(start))
    meetings: dict[tuple[float, float], Intersection] = {}
    for high, low in pairwise(explorer.temperatures):
        if (lowest := explorer.lowest(low, leader)) != leader:
            meetings |= explorer.meetings(leader, lowest, low, high)
            leader = lowest
    order = sorted(explorer.tracks, key=lambda steps: (steps != first, steps))
    return explorer.continuation.diagram(
        [explorer.tracks[steps] for steps in order],
        {
            (order.index(old), order.index(new)): meeting
            for (old, new), meeting in meetings.items()
            # The step in the tail has only moved inwards.
            if not (old == TAILED_LINE and new == 1.5 and meeting.gradual)
        },
    )
