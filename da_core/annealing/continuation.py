"""Natural-parameter continuation in the annealing temperature T, which gives a phase diagram.

A state is a set of local models, which are simple functions among which a controller chooses at random. Its
structure, or phase, is how many there are and roughly where. To relax it is to descend to the nearest minimum
of the free energy F* = J + T·I(M;X), where J is the expected cost and I(M;X) is the mutual information
between the chosen model and the observation. F* is a state's `constrained_free_energy`.

Relaxing a state, moving T a little and relaxing it again traces a branch. Along a branch dF*/dT = I, so
Newton's method finds where two branches cross: T ← T + (F*_old − F*_new)/(I_new − I_old). Bisection finds
where a heated branch melts, that is, collapses into another structure.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

import numpy as np

from da_core.annealing.landscape import Landscape, S
from da_core.annealing.selection import FULL_RELAXATION
from da_core.frames import Frame
from da_core.phases import MIN_INFORMATION_JUMP, Branch, Crossing, PhaseDiagram

# Neighbouring temperatures of a diagram differ by about this factor.
SPACING = 0.7
# A crossing is located to this share of T.
PRECISION = 0.002
# With two channels, and in the general engine, a relaxation stops too soon to locate it better than this.
ROUGH_PRECISION = 0.02
MAX_NEWTON_STEPS = 6
# A melting point is bisected this many times, which leaves 2% to either side before it is rounded.
BISECTIONS = 3
# Near its melting point a structure relaxes slowly.
LONG_RELAXATION = 3 * FULL_RELAXATION


@dataclass(eq=False)
class TracedBranch(Generic[S]):
    """A branch while it is traced: its states by their temperatures. It ends as a public `Branch`."""

    states: dict[float, S] = field(default_factory=dict)
    melts_at: float | None = None

    def nearest(self, temperature: float) -> S:
        return self.states[min(self.states, key=lambda known: abs(math.log(known / temperature)))]


class Intersection(NamedTuple):
    """A `Crossing` before it is rounded."""

    temperature: float
    gradual: bool


def gradual_between(low: float, high: float) -> Intersection:
    """A gradual change, of which no more is known than that it lies between two temperatures."""
    return Intersection(math.sqrt(low * high), True)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _round_between(temperature: float, sharp: Sequence[float]) -> float:
    """The temperature with one digit, or more if rounding would take it past a `sharp` crossing."""
    options = (_rounded(temperature, digits) for digits in (1, 2, 3))
    return next((t for t in options if all((t < s) == (temperature < s) for s in sharp)), temperature)


class Continuation(Generic[S]):
    """Traces branches on a geometric grid of `temperatures`.

    `keeps_structure(before, after)` says whether a state is still on its branch after a relaxation.
    """

    def __init__(
        self, landscape: Landscape[S], keeps_structure: Callable[[S, S], bool], precision: float = PRECISION
    ) -> None:
        self.landscape, self.keeps_structure, self.precision = landscape, keeps_structure, precision
        hot, cold = landscape.temperatures
        count = 1 + math.ceil(math.log(cold / hot) / math.log(SPACING))
        self.temperatures: list[float] = np.geomspace(hot, cold, count).tolist()

    def relax(self, state: S, temperature: float, iterations: int = FULL_RELAXATION) -> S:
        return self.landscape.relax(state, temperature, iterations)

    def follow(self, branch: TracedBranch[S], start: float, temperatures: Sequence[float]) -> float | None:
        """Extend the branch from `start` through `temperatures`. Return where it is lost, if it is."""
        state = branch.states[start]
        for temperature in temperatures:
            before, state = state, self.relax(state, temperature)
            if not self.keeps_structure(before, state):
                return temperature
            branch.states[temperature] = state
        return None

    def find_melting_point(self, branch: TracedBranch[S], low: float, high: float) -> bool:
        """Bisect between `low`, where the branch exists, and `high`, where it does not.

        Returns:
            Whether the branch ends with a jump in I(M;X). If that is its hot end, `melts_at` is then set.
        """
        intact, collapsed_state = branch.states[low], self.relax(branch.states[low], high)
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            state = self.relax(intact, middle, LONG_RELAXATION)
            if self.keeps_structure(intact, state):
                low, intact = middle, branch.states.setdefault(middle, state)
            else:
                high, collapsed_state = middle, state
        collapsed = (
            abs(self.landscape.information(intact) - self.landscape.information(collapsed_state))
            > MIN_INFORMATION_JUMP
        )
        if collapsed and low >= max(branch.states):
            branch.melts_at = _rounded(math.sqrt(low * high), 2)
        return collapsed

    def intersect(
        self, old: TracedBranch[S], new: TracedBranch[S], low: float, high: float
    ) -> Intersection | None:
        """Where two branches cross, between the temperatures `low` and `high`. At `low`, `new` has less F*.

        The change is gradual if their slopes become equal. None means that no crossing was found.
        """
        temperature, merging = low, False
        for _ in range(MAX_NEWTON_STEPS):
            on_old, on_new = (self.relax(branch.nearest(temperature), temperature) for branch in (old, new))
            slope_difference = self.landscape.information(on_new) - self.landscape.information(on_old)
            gap = on_old.constrained_free_energy - on_new.constrained_free_energy
            if slope_difference > MIN_INFORMATION_JUMP:
                step = gap / slope_difference
                if abs(step) < self.precision * temperature:
                    return Intersection(temperature + step, False)
                if (step > 0 and temperature == high) or (step < 0 and temperature == low):
                    break
                low, high = (temperature, high) if step > 0 else (low, temperature)
                temperature = min(max(temperature + step, low), high)
            elif temperature > low:  # The branches have merged here, so any crossing is colder.
                merging, high, temperature = True, temperature, math.sqrt(low * temperature)
            else:  # The branches are one if their F* differ by no more than T times a negligible I.
                merging = abs(gap) < MIN_INFORMATION_JUMP * temperature
                break
        return gradual_between(low, high) if merging else None

    def _record(self, branch: TracedBranch[S]) -> Branch:
        falling = sorted(branch.states, reverse=True)
        return Branch(tuple(self.landscape.sketch(branch.states[t], t) for t in falling), branch.melts_at)

    def diagram(
        self, traced: Sequence[TracedBranch[S]], intersections: Mapping[tuple[int, int], Intersection]
    ) -> PhaseDiagram:
        """The public record. The keys of `intersections` are the indices of the two branches in `traced`."""
        branches = tuple(map(self._record, traced))
        sharp = [each.temperature for each in intersections.values() if not each.gradual]
        digits = math.ceil(-math.log10(self.precision))
        crossings = []
        for (old, new), (found, gradual) in sorted(
            intersections.items(), key=lambda item: -item[1].temperature
        ):
            temperature = _round_between(found, sharp) if gradual else _rounded(found, digits)
            state = self.relax(traced[new].nearest(temperature), temperature)
            free_energy = self.landscape.sketch(state, temperature).constrained_free_energy or 0.0
            crossings.append(
                Crossing(
                    temperature, branches[old].steps, branches[new].steps, gradual, free_energy, (old, new)
                )
            )
        return PhaseDiagram(branches, tuple(crossings), self.temperatures[0], self.temperatures[-1])


def of_run(landscape: Landscape[S], frames: Sequence[Frame]) -> PhaseDiagram:
    """A branch for each phase of a run's cooling, in order, and where each crosses the one before it."""
    # These are the first frames of the phases above T = 0.
    firsts = [frame for frame in frames if frame.temperature and (frame.transition or not frame.index)]
    traced: list[TracedBranch[S]] = []
    intersections = {}
    previous_models = math.inf  # `keeps_structure` reads this count, which the loop updates for each phase.

    def keeps_structure(before: S, after: S) -> bool:
        """A heated state may shed its rarer models, as long as it has more than the phase before it."""
        return (
            landscape.model_count(after) == landscape.model_count(before)
            or landscape.model_count(after) > previous_models
        )

    continuation = Continuation(landscape, keeps_structure, ROUGH_PRECISION)
    # A run of the general method may begin below its first crossing.
    continuation.temperatures[:0] = [continuation.temperatures[0] / SPACING**steps for steps in (3, 2, 1)]
    for place, frame in enumerate(firsts):
        start = frame.temperature
        traced.append(branch := TracedBranch({start: continuation.relax(landscape.resume(frame), start)}))
        continuation.follow(branch, start, [t for t in continuation.temperatures if t < start])
        if lost_at := continuation.follow(
            branch, start, [t for t in continuation.temperatures[::-1] if t > start]
        ):
            continuation.find_melting_point(branch, max(branch.states), lost_at)
        if place and (intersection := continuation.intersect(traced[-2], branch, start, max(branch.states))):
            intersections[place - 1, place] = intersection
        previous_models = frame.models
    return continuation.diagram(traced, intersections)
