"""Following a structure through T: relax it, move T a little, and relax it again, with no trial moves.

Along such a branch, F* = J + T·I(M;X) has the slope I. So two branches that are known at one
temperature say where they will cross, and Newton's method finds the place in two or three steps.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple

import numpy as np

from da_core.annealing import FULL_RELAXATION
from da_core.frames import Frame
from da_core.landscape import OpenLandscape, S
from da_core.phases import LEAST_SHARP, Branch, Crossing, PhaseDiagram

# Neighbouring temperatures of a diagram differ by about this factor.
SPACING = 0.7
# A crossing is located to this share of T, in at most so many steps. With two channels, and in the
# general method, a relaxation stops too soon for more than the second.
PRECISION, ROUGH_PRECISION = 0.002, 0.02
MOST_STEPS = 6
# A melting point is bisected so many times, which leaves 2% to either side.
HALVINGS = 3
# Near its melting point a structure relaxes slowly.
LONG_RELAXATION = 3 * FULL_RELAXATION


@dataclass(eq=False)
class Track(Generic[S]):
    """A branch in the making: its states by their temperatures."""

    states: dict[float, S] = field(default_factory=dict)
    melts_at: float | None = None

    def nearest(self, temperature: float) -> S:
        return self.states[min(self.states, key=lambda known: abs(math.log(known / temperature)))]


class Meeting(NamedTuple):
    """A `Crossing` before it is rounded."""

    temperature: float
    gradual: bool


def merging_between(low: float, high: float) -> Meeting:
    """A gradual change, of which no more is known than that it lies between two temperatures."""
    return Meeting(math.sqrt(low * high), True)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _roughly(temperature: float, sharp: Sequence[float]) -> float:
    """With one digit, unless that would take it past one of the `sharp` crossings."""
    options = (_rounded(temperature, digits) for digits in (1, 2, 3))
    return next((t for t in options if all((t < s) == (temperature < s) for s in sharp)), temperature)


class Follower(Generic[S]):
    """`survives` says whether a state still has its structure after it was relaxed at another T."""

    def __init__(
        self, landscape: OpenLandscape[S], survives: Callable[[S, S], bool], precision: float = PRECISION
    ) -> None:
        self.landscape, self.survives, self.precision = landscape, survives, precision
        hot, cold = landscape.temperatures
        count = 1 + math.ceil(math.log(cold / hot) / math.log(SPACING))
        self.temperatures: list[float] = np.geomspace(hot, cold, count).tolist()

    def relax(self, state: S, temperature: float, iterations: int = FULL_RELAXATION) -> S:
        return self.landscape.relax(state, temperature, iterations)

    def follow(self, track: Track[S], start: float, temperatures: Sequence[float]) -> float | None:
        """Go on from `start` through `temperatures`. If it ends on the way, say where."""
        state = track.states[start]
        for temperature in temperatures:
            before, state = state, self.relax(state, temperature)
            if not self.survives(before, state):
                return temperature
            track.states[temperature] = state
        return None

    def melt(self, track: Track[S], low: float, high: float) -> bool:
        """Whether `track`, which holds at `low` and not at `high`, ends in a collapse. It notes where."""
        alive, gone = track.states[low], self.relax(track.states[low], high)
        for _ in range(HALVINGS):
            middle = math.sqrt(low * high)
            state = self.relax(alive, middle, LONG_RELAXATION)
            if self.survives(alive, state):
                low, alive = middle, track.states.setdefault(middle, state)
            else:
                high, gone = middle, state
        collapsed = abs(self.landscape.information(alive) - self.landscape.information(gone)) > LEAST_SHARP
        if collapsed and low >= max(track.states):
            track.melts_at = _rounded(math.sqrt(low * high), 2)
        return collapsed

    def cross(self, old: Track[S], new: Track[S], low: float, high: float) -> Meeting | None:
        """Where `new`, the lower at `low`, meets `old` on the way up to `high`. None if it does not."""
        temperature, merging = low, False
        for _ in range(MOST_STEPS):
            before, after = (self.relax(track.nearest(temperature), temperature) for track in (old, new))
            faster = self.landscape.information(after) - self.landscape.information(before)
            if faster > LEAST_SHARP:
                step = (before.merit - after.merit) / faster
                if abs(step) < self.precision * temperature:
                    return Meeting(temperature + step, False)
                if (step > 0 and temperature == high) or (step < 0 and temperature == low):
                    break
                low, high = (temperature, high) if step > 0 else (low, temperature)
                temperature = min(max(temperature + step, low), high)
            elif temperature > low:
                merging, high, temperature = True, temperature, math.sqrt(low * temperature)
            else:
                merging = abs(before.merit - after.merit) < LEAST_SHARP * temperature
                break
        return merging_between(low, high) if merging else None

    def _branch(self, track: Track[S]) -> Branch:
        falling = sorted(track.states, reverse=True)
        return Branch(tuple(self.landscape.sketch(track.states[t], t) for t in falling), track.melts_at)

    def diagram(
        self, tracks: Sequence[Track[S]], meetings: Mapping[tuple[int, int], Meeting]
    ) -> PhaseDiagram:
        """`meetings` are by the places of the two tracks."""
        branches = tuple(map(self._branch, tracks))
        sharp = [each.temperature for each in meetings.values() if not each.gradual]
        digits = math.ceil(-math.log10(self.precision))
        crossings = []
        for (old, new), (found, gradual) in sorted(meetings.items(), key=lambda item: -item[1].temperature):
            temperature = _roughly(found, sharp) if gradual else _rounded(found, digits)
            state = self.relax(tracks[new].nearest(temperature), temperature)
            height = self.landscape.sketch(state, temperature).constrained_free_energy or 0.0
            crossings.append(
                Crossing(temperature, branches[old].steps, branches[new].steps, gradual, height, (old, new))
            )
        return PhaseDiagram(branches, tuple(crossings), self.temperatures[0], self.temperatures[-1])


def of_run(landscape: OpenLandscape[S], frames: Sequence[Frame]) -> PhaseDiagram:
    """A branch for each phase of a run's cooling, in order, and where each crosses the one before it."""
    firsts = [frame for frame in frames if frame.temperature and (frame.transition or not frame.index)]
    tracks: list[Track[S]] = []
    meetings = {}
    earlier = math.inf

    def survives(before: S, after: S) -> bool:
        """It may shed its rarer models as it is heated, for as long as it has more than the last phase."""
        return landscape.size(after) == landscape.size(before) or landscape.size(after) > earlier

    follower = Follower(landscape, survives, ROUGH_PRECISION)
    # A run of the general method may begin below its first crossing.
    follower.temperatures[:0] = [follower.temperatures[0] / SPACING**steps for steps in (3, 2, 1)]
    for place, frame in enumerate(firsts):
        start = frame.temperature
        tracks.append(track := Track({start: follower.relax(landscape.resume(frame), start)}))
        follower.follow(track, start, [t for t in follower.temperatures if t < start])
        if gone := follower.follow(track, start, [t for t in follower.temperatures[::-1] if t > start]):
            follower.melt(track, max(track.states), gone)
        if place and (meeting := follower.cross(tracks[-2], track, start, max(track.states))):
            meetings[place - 1, place] = meeting
        earlier = frame.models
    return follower.diagram(tracks, meetings)
