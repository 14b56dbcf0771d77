"""The built-in problems as the annealing loop sees them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from da_core.annealing.landscape import Effort, SearchSettings, Trial
from da_core.annealing.selection import FULL_RELAXATION
from da_core.builtin import warm_start
from da_core.builtin.cost.objective import Costs, Objective
from da_core.builtin.moves import staircases
from da_core.builtin.moves.tilings import Tilings, local_move
from da_core.builtin.quench.run import descent_frames, quench
from da_core.builtin.quench.two_channels import worth_signalling
from da_core.builtin.relaxation.randomised import Models, SoftSystem
from da_core.builtin.reporting import sampling, transitions
from da_core.frames import Frame
from da_core.lazy import lazy
from da_core.limits import InputError
from da_core.problems import BuiltinProblem

# Copies are nudged this far, in noise deviations: just enough not to be merged at once.
NUDGE = 0.3
SEARCH = (
    SearchSettings(
        quench_share=0.25, trial_spacing=0.86, margin=1e-7, slack=0.003, forecast_above=0.0, perturb_every=3
    ),
    SearchSettings(quench_share=0.4, trial_spacing=0.68, margin=1e-3, slack=0.05, perturb_every=3),
)
# A state with less entropy than this, in nats, is left as it is until T has fallen by that factor.
FROZEN = 0.04
BARELY_COLDER = 0.955
# Trials at each temperature with two channels.
RETILINGS = 2
LOCAL_MOVES = 2
# A model that moved by less than this, in noise deviations, is still the same model.
SAME_PLACE = 1.5


class BuiltinLandscape:
    def __init__(self, problem: BuiltinProblem, effort: Effort) -> None:
        # glibc returns freed memory to the system until it has seen a large block freed. Until then
        # every temporary array is faulted in afresh.
        np.empty(2**21)
        self._drawn: tuple[Costs | None, Frame] | None = None
        self.problem, self.effort = problem, effort

    @lazy
    def tilings(self) -> Tilings:
        """Their objective has one channel, which is far quicker, if the side signal would stay silent."""
        both = Tilings(Objective.of(self.problem, self.effort))
        return both if worth_signalling(both) else Tilings(replace(both.objective, lam=None))

    @lazy
    def objective(self) -> Objective:
        return self.tilings.objective

    @lazy
    def system(self) -> SoftSystem:
        return SoftSystem(self.objective)

    @property
    def search(self) -> SearchSettings:
        return SEARCH[self.objective.channels - 1]

    @property
    def temperatures(self) -> tuple[float, float]:
        """Splitting costs about T·log 2, so no split pays while T is above the line's whole cost.

        Nor does one above 2k²σ², the critical temperature of the control cost alone.
        """
        k, sigma = self.objective.k, self.objective.sigma
        line_cost = max(self.start().constrained_free_energy, 1e-7)  # the lattice cannot resolve less
        hot = min(4 * line_cost, 2.4 * (k * sigma) ** 2)
        return hot, 0.02 * min(k**2, line_cost / 4 if self.objective.channels == 2 else line_cost)

    def start(self) -> Models:
        return self._single

    @lazy
    def _single(self) -> Models:
        """The line or, where odd symmetry lets one model make it and it costs less, one step."""
        shapes = [staircases.line(self.objective, self.system.reach)]
        if self.system.odd:
            shapes.append(staircases.even(self.objective, 1.6 * self.objective.sigma, 2, self.system.reach))
            shapes.append(staircases.steep(self.system.reach))
        starts = [self.relax(self.system.soften(shape), 1.0, FULL_RELAXATION) for shape in shapes]
        return min(starts, key=lambda models: models.constrained_free_energy)

    def guess(self, rng: np.random.Generator) -> Models:
        count, sigma = int(rng.integers(1, 5)), self.objective.sigma
        half = np.sort(np.abs(rng.normal(0, sigma, count))) + 0.2 * sigma * np.arange(1, count + 1)
        x1 = np.concatenate([-half[::-1], half])
        points = np.array([x1, rng.normal(0, 3, x1.size)])[: self.objective.channels]
        return self.system.soften(staircases.through(points, np.zeros_like(points), self.system.reach))

    def relax(self, state: Models, temperature: float, iterations: int, cutoff: float = np.inf) -> Models:
        barely_colder = BARELY_COLDER < temperature / state.relaxed_at < 1
        if state.costs and (state.size == 1 or (barely_colder and self.system.entropy(state) < FROZEN)):
            return replace(state, temperature=temperature)  # T has next to nothing to randomise
        return self.system.relax(state, temperature, iterations, cutoff)

    def perturb(self, state: Models, rng: np.random.Generator) -> Models:
        nudge = NUDGE * rng.uniform(0.5, 1, state.levels.shape) * rng.choice([-1, 1], state.levels.shape)
        return self.system.duplicated(state, nudge)

    def moves(self, state: Models, temperature: float, rng: np.random.Generator) -> list[Trial[Models]]:
        assert state.costs is not None
        stairs = self.system.harden(state)
        if self.objective.channels == 1:
            trials = staircases.moves(self.objective, stairs, temperature)
        else:
            patterns = self.tilings.ranked(temperature, rng)[:RETILINGS]
            trials = [self.tilings.trial(each, temperature, self.system.reach, rng) for each in patterns]
            trials += [local_move(self.objective, stairs, state.costs.lam, rng) for _ in range(LOCAL_MOVES)]
        return [Trial(cause, self.system.soften(moved)) for cause, moved in trials]

    def same_phase(self, one: Models, other: Models) -> bool:
        if one.size != other.size:
            return False
        apart = np.linalg.norm(one.levels[..., None] - other.levels[:, None], axis=0).min(axis=1)
        return bool(self.system.moments(one)[0] @ (apart > SAME_PLACE) < 0.01)

    def frame(self, state: Models, temperature: float) -> Frame:
        # A state that stays as it is through many temperatures need be drawn only once.
        if self._drawn is None or self._drawn[0] is not state.costs:
            sketch = not self.effort.pictures
            self._drawn = (
                state.costs,
                sampling.soft_frame(self.problem, self.system, state, temperature, sketch),
            )
        return replace(self._drawn[1], temperature=temperature)

    def quench(self, state: Models, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        return quench(self.problem, self.tilings, self.system.harden(state), rng if with_moves else None)

    def information(self, state: Models) -> float:
        return state.information

    def model_count(self, state: Models) -> int:
        return state.size

    def iterate(self, state: Models, temperature: float, iterations: int) -> Models:
        return self.system.relax(state, temperature, iterations)

    def sketch(self, state: Models, temperature: float) -> Frame:
        return sampling.soft_frame(self.problem, self.system, state, temperature, sketch=True)

    def descent_frames(self, state: Models) -> Iterator[Frame]:
        return descent_frames(self.problem, self.objective, self.system.harden(state))

    def describe_change(self, before: Frame, after: Frame) -> str:
        return transitions.change(before, after)

    def resume(self, frame: Frame) -> Models:
        if (
            frame.policy is None
            or len(frame.policy.outputs) < Objective.of(self.problem, self.effort).channels
        ):
            raise InputError("That is not a frame of this problem.")
        if not frame.silent:  # It keeps its side signal, unless this landscape has already left that out.
            vars(self).setdefault("tilings", Tilings(Objective.of(self.problem, self.effort)))
        return warm_start.as_models(self.system, frame)
