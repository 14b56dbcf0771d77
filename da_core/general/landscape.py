"""A problem of the user's own as the annealing loop sees it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from da_core.annealing.landscape import Effort, SearchSettings, Trial
from da_core.annealing.selection import FULL_RELAXATION, RUNGS, Selection, beats, successive_halving
from da_core.annealing.snapshots import contest_of, descent_snapshots
from da_core.frames import Frame
from da_core.general import resume
from da_core.general.discretisations import Systems, outgrows_lattice
from da_core.general.finish import finished
from da_core.general.moves import proposals
from da_core.general.numerics.grid import quantiles
from da_core.general.objective.forward_pass import Passage
from da_core.general.objective.sampled_objective import System
from da_core.general.problem.shared_partitions import shared
from da_core.general.problem.statement import ControlProblem, plant_of
from da_core.general.solver.initialisation import single_models
from da_core.general.solver.relaxation import ROUND, State
from da_core.general.solver.same_structure import alike
from da_core.general.solver.validation import SLACK, Arena
from da_core.general.views import Views
from da_core.lazy import lazy

# The first and last temperatures, in scales of the cost. A split costs about T·log 2.
HOT, COLD = 1.5, 0.02
# The most rounds of trial moves at T = 0; they end once so many in a row have had no winner.
QUENCH_ROUNDS = 4
FRUITLESS = 2
# The share of F by which a trial must win there, with one input and with more, whose sums are rougher.
QUENCH_MARGINS = (3e-5, 5e-4)
# States are relaxed there to gains so many times smaller than usual.
QUENCH_PATIENCE = 20.0


def _passage(state: State) -> Passage:
    assert state.passage is not None
    return state.passage


class GeneralLandscape:
    search = SearchSettings(quench_share=0.4, trial_spacing=0.62, margin=4e-3, slack=SLACK, perturb_every=2)

    def __init__(self, problem: ControlProblem, effort: Effort) -> None:
        self.plant, self.effort = shared(plant_of(problem)), effort
        self.views = Views(self.plant)
        # A run that begins with a random guess, or goes on from a frame, has no start to fall back on.
        self._start: State | None = None

    @lazy
    def _opening(self) -> tuple[Systems, System, Passage]:
        for convolve in (True, False):
            systems = Systems(self.plant, self.effort, convolve)
            first = single_models(system := systems.coarse(0))
            if not outgrows_lattice(first):
                break
        return systems, system, first

    @property
    def _systems(self) -> Systems:
        return self._opening[0]

    @property
    def system(self) -> System:
        return self._opening[1]

    @property
    def first(self) -> Passage:
        return self._opening[2]

    @lazy
    def _warm(self) -> Arena:
        floor = float(quantiles(self.first.costs, self.system.points.mass, [0.01])[0])
        return Arena(self.system, self._systems.coarse(1), floor)

    @lazy
    def _cold(self) -> Arena:
        """The gains at T = 0 are small, so it takes more points and more patience to tell them."""
        return Arena(self._warm.judge, self._systems.coarse(2), self._warm.floor, QUENCH_PATIENCE)

    def _arena(self, temperature: float) -> Arena:
        return self._warm if temperature else self._cold

    @property
    def temperatures(self) -> tuple[float, float]:
        return HOT * self.first.scale, COLD * self.first.scale

    def start(self) -> State:
        self._start = self._warm.judged(self.first, 0.0)
        return self._start

    def guess(self, rng: np.random.Generator) -> State:
        return proposals.scattered(self.system, self.first, rng)

    def perturb(self, state: State, rng: np.random.Generator) -> State:
        return proposals.perturbed(self.system, _passage(state), rng)

    def moves(self, state: State, temperature: float, rng: np.random.Generator) -> list[Trial[State]]:
        return proposals.moves(self._arena(temperature).system, _passage(state), temperature, rng)

    def same_phase(self, one: State, other: State) -> bool:
        return all(map(alike, _passage(one).branchings.values(), _passage(other).branchings.values()))

    def frame(self, state: State, temperature: float) -> Frame:
        return self.views.frame(_passage(state), "anneal" if temperature else "quench", temperature)

    def information(self, state: State) -> float:
        return _passage(state).information

    def model_count(self, state: State) -> int:
        return sum(stage.law.size for stage in _passage(state).branchings.values())

    def relax(self, state: State, temperature: float, iterations: int, cutoff: float = np.inf) -> State:
        return self._arena(temperature).relaxed(state, temperature, max(iterations, ROUND), cutoff)

    def iterate(self, state: State, temperature: float, iterations: int) -> State:
        return self._arena(temperature).relaxed(state, temperature, iterations)

    def sketch(self, state: State, temperature: float) -> Frame:
        """It has the cost that the state competed with, which is that on the judge's points."""
        frame = self.views.frame(
            _passage(state), "anneal" if temperature else "quench", temperature, sketch=True
        )
        cost = state.constrained_free_energy + self._warm.floor - temperature * (frame.information or 0.0)
        return replace(frame, cost=cost, objective=cost)

    def descent_frames(self, state: State) -> Iterator[Frame]:
        @self.effort.uncounted()
        def descend(iterations: int) -> Passage:
            return _passage(self._settled(state, iterations))

        return (
            self.views.frame(each, "quench") for each in descent_snapshots(descend, lambda each: each.cost)
        )

    def describe_change(self, before: Frame, after: Frame) -> str:
        return resume.change(before, after)

    def resume(self, frame: Frame) -> State:
        return resume.as_state(self.system, self.first, frame)

    def _challenge(self, state: State, rng: np.random.Generator) -> Selection[State]:
        """One round of trials at T = 0."""

        def settle(trial: State, iterations: int) -> State:
            return self.relax(trial, 0.0, iterations, state.constrained_free_energy)

        trials = self.moves(state, 0.0, rng)
        finalists, out = successive_halving(
            trials, settle, lambda trial: beats(trial, state, -self.search.slack)
        )
        margin = QUENCH_MARGINS[len(self.system.plant.inputs) > 1]
        if not (finalists and beats(finalists[0].state, state, margin)):
            return Selection(state)
        return Selection(state, [finalists[0].relaxed(self._settled, RUNGS[-1])], [*finalists[1:], *out])

    def _settled(self, state: State, iterations: int) -> State:
        """Relaxed so well at T = 0 that no trial wins just by being relaxed further.

        With several randomised controllers, equation (12) is too dear to follow every step.
        """
        return self._cold.relaxed(state, 0.0, iterations, together=len(self.first.branchings) == 1)

    def quench(self, state: State, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        state, fruitless = self._settled(State(state.laws, state.tariff), FULL_RELAXATION), 0
        yield replace(self.frame(state, 0.0), progress=0.1)
        for done in range(QUENCH_ROUNDS if with_moves else 0):
            if (selection := self._challenge(state, rng)).winners:
                state, fruitless = selection.state, 0
                yield replace(
                    self.frame(state, 0.0),
                    transition=not self.same_phase(selection.incumbent, state),
                    contest=contest_of(self, selection, 0.0),
                    progress=0.1 + 0.6 * (done + 1) / QUENCH_ROUNDS,
                )
            elif (fruitless := fruitless + 1) == FRUITLESS:
                break
        yield from finished(self._systems, self.views, state, self._start, rng)
