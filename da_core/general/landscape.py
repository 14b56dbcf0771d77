"""The general engine behind the annealing loop's `Landscape` interface, which documents each method.

The loop (the paper's section III-B) lowers the temperature T, and keeps the state with the lowest constrained
free energy F* = J + T·I(M;X). This module connects it to a `ControlProblem`: `solver` relaxes states, `moves`
proposes trials, and `frame_builder` draws frames. A run ends with the `quench` at T = 0, and the `finish`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from da_core.annealing.landscape import Effort, SearchSettings, Trial
from da_core.annealing.selection import FULL_RELAXATION
from da_core.annealing.snapshots import contest_of, descent_snapshots
from da_core.frames import Frame, RunStage
from da_core.general.discretisations import Discretisations, outgrows_lattice
from da_core.general.finish import final_frames
from da_core.general.frame_builder import FrameBuilder
from da_core.general.moves import proposals, splits
from da_core.general.numerics.grid import quantiles
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.problem.shared_partitions import share_partitions
from da_core.general.problem.statement import ControlProblem, plant_of
from da_core.general.quench import Quench
from da_core.general.resume import state_from_frame
from da_core.general.schedule import temperature_range
from da_core.general.solver.initialisation import best_single_models
from da_core.general.solver.relaxation import STEPS_PER_ROUND, State
from da_core.general.solver.same_structure import same_phase
from da_core.general.solver.validation import SLACK, ValidatedRelaxer
from da_core.general.transitions import describe_change
from da_core.lazy import lazy

# In the quench, the tolerances of a relaxation are divided by this.
QUENCH_PRECISION = 20.0


class GeneralLandscape:
    """The `Landscape` of a `ControlProblem`."""

    search = SearchSettings(quench_share=0.4, trial_spacing=0.62, margin=4e-3, slack=SLACK, perturb_every=2)

    def __init__(self, problem: ControlProblem, effort: Effort) -> None:
        self.plant, self.effort = share_partitions(plant_of(problem)), effort
        # A run that begins with a random guess, or goes on from a frame, has no start to fall back on.
        self._start: State | None = None

    @lazy
    def _setup(self) -> tuple[Discretisations, SampledObjective, ForwardPass]:
        """The discretisations, with the `objective` and `initial` pass below.

        Additive noise is integrated by convolution, unless the initial signals prove too wide for its
        lattice.
        """
        for convolve in (True, False):
            discretisations = Discretisations(self.plant, self.effort, convolve)
            initial = best_single_models(objective := discretisations.coarse(0))
            if discretisations.coarsen_if_wide(objective, initial):
                objective = discretisations.coarse(0)
                initial = objective.evaluate(initial.controllers, initial.lagrangian)
            if not outgrows_lattice(objective, initial):
                break
        return discretisations, objective, initial

    @property
    def _discretisations(self) -> Discretisations:
        return self._setup[0]

    @lazy
    def frame_builder(self) -> FrameBuilder:
        return FrameBuilder(self._discretisations.original)

    @property
    def objective(self) -> SampledObjective:
        """The objective on the training points of the annealing."""
        return self._setup[1]

    @property
    def initial(self) -> ForwardPass:
        """The forward pass of the best single local model for each controller."""
        return self._setup[2]

    @lazy
    def _annealing(self) -> ValidatedRelaxer:
        cost_floor = float(quantiles(self.initial.costs, self.objective.points.mass, [0.01])[0])
        return ValidatedRelaxer(self.objective, self._discretisations.coarse(1), cost_floor)

    @lazy
    def _quenching(self) -> ValidatedRelaxer:
        """The relaxer for T = 0. Gains there are small, so it has more points and tighter tolerances."""
        training, validation = self._annealing.validation, self._discretisations.coarse(2)
        return ValidatedRelaxer(training, validation, self._annealing.cost_floor, QUENCH_PRECISION)

    @lazy
    def _splitter(self) -> splits.ModelSplitter:
        return splits.ModelSplitter(self._annealing)

    def _relaxer(self, temperature: float) -> ValidatedRelaxer:
        return self._annealing if temperature else self._quenching

    @property
    def temperatures(self) -> tuple[float, float]:
        return temperature_range(self._annealing, self.start())

    def start(self) -> State:
        self._start = self._annealing.validate(self.initial, 0.0)
        return self._start

    def guess(self, rng: np.random.Generator) -> State:
        return proposals.random_state(self.objective, self.initial, rng)

    def perturb(self, state: State, rng: np.random.Generator) -> State | None:
        return proposals.perturbed(self.objective, state.relaxed, rng)

    def moves(self, state: State, temperature: float, rng: np.random.Generator) -> list[Trial[State]]:
        return proposals.propose(self._relaxer(temperature).training, state.relaxed, temperature, rng)

    def same_phase(self, one: State, other: State) -> bool:
        return same_phase(one, other)

    def frame(self, state: State, temperature: float) -> Frame:
        objective = self._relaxer(temperature).training if self.effort.pictures else None
        stage: RunStage = "anneal" if temperature else "quench"
        return self.frame_builder.frame(state.relaxed, stage, temperature, objective=objective)

    def information(self, state: State) -> float:
        return state.relaxed.information

    def model_count(self, state: State) -> int:
        return state.relaxed.model_count

    def split_unstable(self, state: State, temperature: float, rng: np.random.Generator) -> State:
        state = self._splitter(state, temperature)
        return splits.with_symbols_split(self._annealing, state, temperature, rng)

    def relax(self, state: State, temperature: float, iterations: int, cutoff: float = np.inf) -> State:
        # A pattern of symbols mends its faults slowly, and only while it is warm, so it is never hurried.
        if self.objective.plant.symbol_senders and not self.initial.trainable and cutoff == np.inf:
            iterations = max(iterations, FULL_RELAXATION)
        # Clusters must keep up with the cooling, or their cells would predict the wrong splits.
        joint = self.objective.plant.has_clusters
        iterations = max(iterations, STEPS_PER_ROUND * (1 + joint))
        return self._relaxer(temperature).relax(state, temperature, iterations, cutoff, joint)

    def iterate(self, state: State, temperature: float, iterations: int) -> State:
        return self._relaxer(temperature).relax(state, temperature, iterations)

    def sketch(self, state: State, temperature: float) -> Frame:
        """A frame without conditional means. Its cost is that on the validation points."""
        frame = self.frame_builder.frame(
            state.relaxed, "anneal" if temperature else "quench", temperature, sketch=True
        )
        free_energy = state.constrained_free_energy + self._annealing.cost_floor
        cost = free_energy - temperature * (frame.information or 0.0)
        return replace(frame, cost=cost, objective=cost)

    def descent_frames(self, state: State) -> Iterator[Frame]:
        @self.effort.uncounted()
        def descend(iterations: int) -> ForwardPass:
            return Quench(self._quenching).converge(state, iterations).relaxed

        return (
            self.frame_builder.frame(each, "quench", objective=self._quenching.training)
            for each in descent_snapshots(descend, lambda each: each.cost)
        )

    def describe_change(self, before: Frame, after: Frame) -> str:
        return describe_change(before, after)

    def resume(self, frame: Frame) -> State:
        return state_from_frame(self.objective, self.initial, frame)

    def repaired(self, state: State) -> State:
        """Nothing is known of the shape of a minimum in general."""
        return state

    def quench(self, state: State, rng: np.random.Generator, with_moves: bool) -> Iterator[Frame]:
        search = Quench(self._quenching)
        state = search.converge(State(state.controllers, state.lagrangian), FULL_RELAXATION)
        yield replace(self.frame(state, 0.0), progress=0.1)
        for done, selection in search.improvements(state, rng) if with_moves else ():
            state = selection.state
            yield replace(
                self.frame(state, 0.0),
                transition=not same_phase(selection.incumbent, state),
                contest=contest_of(self, selection, 0.0),
                progress=0.1 + 0.7 * done,
            )
        yield from final_frames(self._discretisations, self.frame_builder, state, self._start, rng)
