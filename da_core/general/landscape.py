"""A problem of the user's own as the annealing loop sees it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from da_core.annealing import FULL_RELAXATION, contest_of
from da_core.equations import TINY
from da_core.frames import Frame
from da_core.general import given, moves
from da_core.general.finish import finished
from da_core.general.grid import quantiles
from da_core.general.passage import Branching, Passage
from da_core.general.points import Sampler
from da_core.general.problem import ControlProblem, plant_of
from da_core.general.relaxation import ROUND, State, relax
from da_core.general.sharing import shared
from da_core.general.start import single_models
from da_core.general.system import System
from da_core.general.systems import Systems, outgrows_lattice
from da_core.general.views import Views
from da_core.landscape import Effort, Pace, Trial
from da_core.lazy import lazy
from da_core.racing import Upset, beats, descent_glimpses, race

# The first and last temperatures, in scales of the cost. A split costs about T·log 2.
HOT, COLD = 1.5, 0.02
# The most rounds of trial moves at T = 0; they end once so many in a row have had no winner.
QUENCH_ROUNDS = 5
FRUITLESS = 2
# The share of F by which a trial must win there, with one input and with more, whose sums are rougher.
QUENCH_MARGINS = (3e-5, 3e-4)
# The state that they meet is relaxed to gains so many times smaller than usual.
QUENCH_PATIENCE = 20.0
# A model is still the same if its region moved by under this share of its own deviation,
# and its output by under this share of the controller's.
SAME_PLACE = (0.5, 0.3)


def _alike(one: Branching, other: Branching) -> bool:
    """Whether nearly all of one controller's mass is with models that the other has too."""
    if one.law.size != other.law.size:
        return False
    if one.law.size == 1:
        return True
    grid = one.law.partition.grid
    nodes, masses = grid.nodes, [stage.regions(grid) + TINY for stage in (one, other)]
    regions = [mass / mass.sum(axis=1, keepdims=True) for mass in masses]
    centres = [region @ nodes.T for region in regions]
    extents = np.sum(regions[0][:, None] * (nodes - centres[0][..., None]) ** 2, axis=2)
    same = np.all((centres[1] - centres[0][:, None]) ** 2 <= SAME_PLACE[0] ** 2 * extents[:, None] + TINY, 2)
    old, new = np.nonzero(same)
    for ours, theirs in zip(one.law.each(nodes), other.law.each(nodes), strict=True):
        variance = np.sum(masses[0] * (ours - np.sum(masses[0] * ours)) ** 2)
        same[old, new] &= (
            np.sum((theirs[new] - ours[old]) ** 2 * regions[0][old], 1)
            <= SAME_PLACE[1] ** 2 * variance + TINY
        )
    lost = float(one.shares @ ~same.any(axis=1))
    return lost < 0.05


def _passage(state: State) -> Passage:
    assert state.passage is not None
    return state.passage


class GeneralLandscape:
    pace = Pace(quench_share=0.4, trial_spacing=0.62, margin=4e-3, slack=0.1, nudge_every=2)

    def __init__(self, problem: ControlProblem, effort: Effort) -> None:
        self.plant, self.effort = shared(plant_of(problem)), effort
        self.views = Views(self.plant)

    @lazy
    def _opening(self) -> tuple[Systems, System, Passage]:
        sampler = Sampler.of(self.plant.inputs, self.effort)
        for convolve in (True, False):
            systems = Systems(self.plant, sampler, self.effort, convolve)
            first = single_models(system := systems.coarse())
            if not outgrows_lattice(first):
                break
        return systems, system, first

    @property
    def system(self) -> System:
        return self._opening[1]

    @property
    def first(self) -> Passage:
        return self._opening[2]

    @lazy
    def judge(self) -> System:
        return self._opening[0].judge()

    @lazy
    def floor(self) -> float:
        """About the least cost of a point. The loop compares shares of F, so F is measured from here."""
        return float(quantiles(self.first.costs, self.system.points.mass, [0.01])[0])

    @property
    def temperatures(self) -> tuple[float, float]:
        return HOT * self.first.scale, COLD * self.first.scale

    def _state(self, passage: Passage, temperature: float) -> State:
        """States compete on other points than they were relaxed on, so fitting accidents wins nothing."""
        merit = self.judge.run(passage.laws, passage.tariff).merit(temperature) - self.floor
        return State(passage.laws, passage.tariff, passage, merit)

    def start(self) -> State:
        return self._state(self.first, 0.0)

    def guess(self, rng: np.random.Generator) -> State:
        return moves.scattered(self.system, self.first, rng)

    def relax(self, state: State, temperature: float, iterations: int) -> State:
        return self.glimpse(state, temperature, max(iterations, ROUND))

    def perturb(self, state: State, rng: np.random.Generator) -> State:
        return moves.perturbed(self.system, _passage(state), rng)

    def moves(self, state: State, temperature: float, rng: np.random.Generator) -> list[Trial[State]]:
        return moves.moves(self.system, _passage(state), temperature == 0, rng)

    def same_phase(self, one: State, other: State) -> bool:
        return all(map(_alike, _passage(one).branchings.values(), _passage(other).branchings.values()))

    def frame(self, state: State, temperature: float) -> Frame:
        return self.views.frame(_passage(state), "anneal" if temperature else "quench", temperature)

    def information(self, state: State) -> float:
        return _passage(state).information

    def size(self, state: State) -> int:
        return sum(stage.law.size for stage in _passage(state).branchings.values())

    def contend(self, state: State, temperature: float, iterations: int, bar: float) -> State:
        passage, _ = relax(self.system, state, temperature, max(iterations, ROUND), bar=bar + self.floor)
        if (merit := passage.merit(temperature) - self.floor) > bar + self.pace.slack * abs(bar):
            return State(passage.laws, passage.tariff, passage, merit)
        return self._state(passage, temperature)

    def glimpse(self, state: State, temperature: float, iterations: int) -> State:
        passage, _ = relax(self.system, state, temperature, iterations)
        return self._state(passage, temperature)

    def sketch(self, state: State, temperature: float) -> Frame:
        """It has the cost that the state competed with, which is that on the judge's points."""
        frame = self.views.frame(
            _passage(state), "anneal" if temperature else "quench", temperature, sketch=True
        )
        cost = state.merit + self.floor - temperature * (frame.information or 0.0)
        return replace(frame, cost=cost, objective=cost)

    def descending(self, state: State) -> Iterator[Frame]:
        @self.effort.uncounted()
        def descend(iterations: int) -> Passage:
            return relax(self.system, state, 0.0, iterations)[0]

        return (
            self.views.frame(each, "quench") for each in descent_glimpses(descend, lambda each: each.cost)
        )

    def change(self, before: Frame, after: Frame) -> str:
        return given.change(before, after)

    def resume(self, frame: Frame) -> State:
        return given.as_state(self.system, self.first, frame)

    def _challenge(self, state: State, rng: np.random.Generator) -> Upset[State]:
        """One round of trials at T = 0."""

        def settle(trial: State, iterations: int) -> State:
            return self.contend(trial, 0.0, iterations, state.merit)

        trials = self.moves(state, 0.0, rng)
        finalists, out = race(trials, settle, lambda trial: beats(trial, state, -self.pace.slack))
        margin = QUENCH_MARGINS[len(self.system.plant.inputs) > 1]
        if not (finalists and beats(finalists[0].state, state, margin)):
            return Upset(state, [], [])
        return Upset(state, [finalists[0].relaxed(self._settled, FULL_RELAXATION)], [*finalists[1:], *out])

    def _settled(self, state: State, iterations: int) -> State:
        """Relaxed so well at T = 0 that no trial wins just by being relaxed further."""
        passage, _ = relax(self.system, state, 0.0, iterations, patience=QUENCH_PATIENCE, together=True)
        return self._state(passage, 0.0)

    def quench(self, state: State, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        state, fruitless = self._settled(state, FULL_RELAXATION), 0
        yield replace(self.frame(state, 0.0), progress=0.1)
        for done in range(QUENCH_ROUNDS if with_moves else 0):
            if (upset := self._challenge(state, rng)).winners:
                state, fruitless = upset.state, 0
                yield replace(
                    self.frame(state, 0.0),
                    transition=not self.same_phase(upset.holder, state),
                    contest=contest_of(self, upset, 0.0),
                    progress=0.1 + 0.6 * (done + 1) / QUENCH_ROUNDS,
                )
            elif (fruitless := fruitless + 1) == FRUITLESS:
                break
        yield from finished(self._opening[0], self.views, state, rng)
