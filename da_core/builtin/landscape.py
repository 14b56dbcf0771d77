"""The paper's two problems as the annealing loop sees them: this engine's `Landscape`.

The loop lowers the temperature T, and at each T minimises the free energy F* = J + T·I(M;X) over a state that
it never looks into. Here a state is a randomised sender: affine local models for x1 = f1(x0) and any side
signal u2 = g2(x0), with the probability p(m|x) that model m acts on x0. This module chooses the range of T,
the first state and the trial moves, and hands the rest to the modules that it imports.

`da_core.annealing.landscape.Landscape` says what each method must do. Outputs are in standard deviations of
the channel noise.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from da_core.annealing.landscape import Effort, SearchSettings, Trial
from da_core.annealing.selection import FULL_RELAXATION
from da_core.builtin.cost.objective import Costs, Objective
from da_core.builtin.moves import staircases
from da_core.builtin.moves.local import local_move
from da_core.builtin.moves.tilings import Tilings
from da_core.builtin.quench.run import descent_frames, quench
from da_core.builtin.quench.two_channels import side_signal_may_pay
from da_core.builtin.relaxation.randomised import RandomisedSolver, RandomisedState
from da_core.builtin.reporting.sampling import annealing_frame
from da_core.builtin.reporting.transitions import describe_change
from da_core.builtin.warm_start import state_of, without_spikes
from da_core.frames import Frame
from da_core.lazy import lazy
from da_core.limits import InputError
from da_core.problems import BuiltinProblem

# The copies of a model are moved by up to this much, which is just enough not to be merged at once.
PERTURBATION = 0.3
# How often the loop makes trials, and how strictly it judges them (one channel, two).
SEARCH_SETTINGS = (
    SearchSettings(
        quench_share=0.25, trial_spacing=0.86, margin=1e-7, slack=0.003, forecast_above=0.0, perturb_every=3
    ),
    SearchSettings(quench_share=0.4, trial_spacing=0.68, margin=1e-3, slack=0.05, perturb_every=3),
)
# A state whose entropy is below FROZEN_ENTROPY, in nats, would barely move. It is not relaxed again until T
# has fallen by the factor FROZEN_COOLING.
FROZEN_ENTROPY = 0.04
FROZEN_COOLING = 0.955
# With two channels, a round of trials has this many periodic layouts and this many local moves.
TILING_TRIALS = 2
LOCAL_TRIALS = 2
# A model whose level has moved by less than this is still the same model.
SAME_MODEL_DISTANCE = 1.5


class BuiltinLandscape:
    """The landscape of one run. `effort` counts the run's evaluations of the cost."""

    def __init__(self, problem: BuiltinProblem, effort: Effort) -> None:
        # glibc returns freed memory to the system until it has seen a large block freed. Until then every
        # temporary array causes page faults, so a large block is allocated and freed here.
        np.empty(2**21)
        self._last_frame: tuple[Costs | None, Frame] | None = None
        self.problem, self.effort = problem, effort

    @lazy
    def tilings(self) -> Tilings:
        """The periodic trial moves for the side channel, which also hold the objective of this run.

        If no side signal can be worth its price, that objective has one channel, which is far quicker.
        """
        tilings = Tilings(Objective.of(self.problem, self.effort))
        return tilings if side_signal_may_pay(tilings) else Tilings(replace(tilings.objective, lam=None))

    @lazy
    def objective(self) -> Objective:
        return self.tilings.objective

    @lazy
    def solver(self) -> RandomisedSolver:
        return RandomisedSolver(self.objective)

    @property
    def search(self) -> SearchSettings:
        return SEARCH_SETTINGS[self.objective.channels - 1]

    @property
    def temperatures(self) -> tuple[float, float]:
        """The first and the last temperature of the cooling.

        Splitting a model adds about T·log 2 to F*, so no split pays while that exceeds a single model's whole
        cost. Nor does one pay above 2k²σ², the critical temperature of the control cost alone.
        """
        k, sigma = self.objective.k, self.objective.sigma
        cost = max(self.start().constrained_free_energy, 1e-7)  # The quadrature cannot resolve a lower cost.
        hot = min(4 * cost, 2.4 * (k * sigma) ** 2)
        return hot, 0.02 * min(k**2, cost / 4 if self.objective.channels == 2 else cost)

    def start(self) -> RandomisedState:
        return self._best_single_model

    @lazy
    def _best_single_model(self) -> RandomisedState:
        """The line, or a mapping with one jump at the origin, which odd symmetry lets one model make."""
        objective, x0_max = self.objective, self.solver.x0_max
        shapes = [staircases.line(objective, x0_max)]
        if self.solver.odd:
            shapes.append(staircases.uniform(objective, 1.6 * objective.sigma, 2, x0_max))
            shapes.append(staircases.line_with_jump(x0_max))
        states = [self.relax(self.solver.from_staircase(shape), 1.0, FULL_RELAXATION) for shape in shapes]
        return min(states, key=lambda state: state.constrained_free_energy)

    def guess(self, rng: np.random.Generator) -> RandomisedState:
        """A staircase with one to four flat steps on each side, at random levels."""
        count, sigma = int(rng.integers(1, 5)), self.objective.sigma
        positive = np.sort(np.abs(rng.normal(0, sigma, count))) + 0.2 * sigma * np.arange(1, count + 1)
        x1 = np.concatenate([-positive[::-1], positive])
        levels = np.array([x1, rng.normal(0, 3, x1.size)])[: self.objective.channels]
        stairs = staircases.from_levels(levels, np.zeros_like(levels), self.solver.x0_max)
        return self.solver.from_staircase(stairs)

    def resume(self, frame: Frame) -> RandomisedState:
        objective = Objective.of(self.problem, self.effort)
        if frame.policy is None or len(frame.policy.outputs) < objective.channels:
            raise InputError("That is not a frame of this problem.")
        if not frame.silent:  # The frame keeps its side signal, unless `tilings` has already left that out.
            vars(self).setdefault("tilings", Tilings(objective))
        return state_of(self.solver, frame)

    def repaired(self, state: RandomisedState) -> RandomisedState:
        stairs = self.solver.to_staircase(state)
        rising = without_spikes(stairs, self.objective.sigma)
        return state if rising is stairs else self.solver.from_staircase(rising)

    def split_unstable(
        self, state: RandomisedState, temperature: float, rng: np.random.Generator
    ) -> RandomisedState:
        """No model ever becomes unstable here, since the estimator digs a well around each level."""
        return state

    def perturb(self, state: RandomisedState, rng: np.random.Generator) -> RandomisedState:
        shape = state.levels.shape
        return state.duplicated(PERTURBATION * rng.uniform(0.5, 1, shape) * rng.choice([-1, 1], shape))

    def moves(
        self, state: RandomisedState, temperature: float, rng: np.random.Generator
    ) -> list[Trial[RandomisedState]]:
        """Trial moves, each made from the staircase that gives every x0 to its likeliest model."""
        assert state.costs is not None
        stairs, sigma = self.solver.to_staircase(state), self.objective.sigma
        if self.objective.channels == 1:
            trials = staircases.trials(self.objective, stairs, temperature)
        else:
            patterns = self.tilings.ranked(temperature, rng)[:TILING_TRIALS]
            trials = [self.tilings.trial(each, temperature, self.solver.x0_max, rng) for each in patterns]
            trials += [local_move(stairs, sigma, state.costs.lam, rng) for _ in range(LOCAL_TRIALS)]
        return [Trial(cause, self.solver.from_staircase(moved)) for cause, moved in trials]

    def relax(
        self, state: RandomisedState, temperature: float, iterations: int, cutoff: float = np.inf
    ) -> RandomisedState:
        """Minimise F*, unless the state was relaxed before and is too little random for T to matter."""
        barely_colder = FROZEN_COOLING < temperature / state.relaxed_at < 1
        if state.costs and (
            state.size == 1 or (barely_colder and self.solver.entropy(state) < FROZEN_ENTROPY)
        ):
            return replace(state, temperature=temperature)
        return self.solver.relax(state, temperature, iterations, cutoff)

    def iterate(self, state: RandomisedState, temperature: float, iterations: int) -> RandomisedState:
        return self.solver.relax(state, temperature, iterations)

    def quench(self, state: RandomisedState, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        stairs = self.solver.to_staircase(state)
        return quench(self.problem, self.tilings, stairs, rng if with_moves else None)

    def information(self, state: RandomisedState) -> float:
        return state.information

    def model_count(self, state: RandomisedState) -> int:
        return state.size

    def same_phase(self, one: RandomisedState, other: RandomisedState) -> bool:
        """Whether the numbers of models agree, and models with 99% of the probability have a close match."""
        if one.size != other.size:
            return False
        nearest = np.linalg.norm(one.levels[..., None] - other.levels[:, None], axis=0).min(axis=1)
        return bool(self.solver.moments(one)[0] @ (nearest > SAME_MODEL_DISTANCE) < 0.01)

    def frame(self, state: RandomisedState, temperature: float) -> Frame:
        # A state that stays as it is through many temperatures need be sampled only once.
        if self._last_frame is None or self._last_frame[0] is not state.costs:
            frame = annealing_frame(self.problem, self.solver, state, temperature, not self.effort.pictures)
            self._last_frame = state.costs, frame
        return replace(self._last_frame[1], temperature=temperature)

    def sketch(self, state: RandomisedState, temperature: float) -> Frame:
        return annealing_frame(self.problem, self.solver, state, temperature, sketch=True)

    def descent_frames(self, state: RandomisedState) -> Iterator[Frame]:
        return descent_frames(self.problem, self.objective, self.solver.to_staircase(state))

    def describe_change(self, before: Frame, after: Frame) -> str:
        return describe_change(before, after)
