"""Continuous transitions: splitting the local models, or the symbols, that have become unstable.

A local model's critical temperature is computed, by `solver.stability`. That of a symbol is not, since it
depends on how the observer would adapt. So perturbed copies of the symbol are relaxed, which is a power
iteration: below the critical temperature the perturbation grows into a pattern, and above it dies away.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from da_core.annealing.selection import FULL_RELAXATION, RUNGS, beats
from da_core.general.moves.symbols import with_all_actions, with_unused_as_copies
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State, with_controller
from da_core.general.solver.stability import NEAR_CRITICAL, split, stability
from da_core.general.solver.validation import ValidatedRelaxer

# A model splits once T is this share of its critical temperature. Any sooner, its copies would merge again.
SPLIT_BELOW = 0.995
# Models that are far from unstable are tested again once T has fallen by this factor.
RETEST_BELOW = 0.4
# A split is overdue if T is below OVERDUE times its critical temperature. An overdue split must lower F* by
# the share OVERDUE_MARGIN, or its prediction counts as false and the next test waits for RETEST_BELOW.
OVERDUE, OVERDUE_MARGIN = 0.7, 4e-3
# Near a split F* is very flat, so for clusters the tolerances of a relaxation are divided by this.
CLUSTER_PRECISION = 100.0
# The copies may be unstable in turn. This many generations take one model to the most that are allowed.
MAX_GENERATIONS = 6
# Copies of a symbol are kept if they lower F* by this share, which is more than sampling noise does.
SYMBOL_MARGIN = 1e-4


class DueSplit(NamedTuple):
    """The unrelaxed state after a split, and the highest critical temperature of the controller's models."""

    state: State
    critical_temperature: float


class ModelSplitter:
    """Splits the local models of one run as it cools. It skips the test while they are far from unstable."""

    def __init__(self, relaxer: ValidatedRelaxer) -> None:
        self.relaxer, self.objective = relaxer, relaxer.training
        self._tested_count, self._next_test = 0, np.inf
        if self.objective.plant.has_clusters:
            self.relaxer = replace(relaxer, precision=CLUSTER_PRECISION)

    def _unstable_split(self, forward: ForwardPass, temperature: float) -> DueSplit | None:
        """Split the unstable models of the first controller that has any, as far as its limit allows."""
        self._tested_count, self._next_test = forward.model_count, RETEST_BELOW * temperature
        for index, record in forward.trainable.items():
            if spare := self.objective.plant.stages[index].most_models - record.controller.model_count:
                stable = stability(self.objective, forward, index, temperature)
                critical = float(stable.critical_temperatures.max())
                self._next_test = max(self._next_test, critical / NEAR_CRITICAL)
                excess = SPLIT_BELOW * stable.critical_temperatures - temperature
                if (models := np.argsort(-excess * record.shares)[: min(spare, np.sum(excess > 0))]).size:
                    controller = split(record.controller, stable, models, temperature)
                    state = with_controller(forward, index, controller, has_copies=True, curvature_known=True)
                    return DueSplit(state, critical)
        return None

    def __call__(self, state: State, temperature: float) -> State:
        """The relaxed state after the splits that are due. A split is kept only if it lowers F*.

        A quantiser has no trials while it cools, so its splits are followed more closely than others.
        """
        if state.relaxed.model_count == self._tested_count and temperature > self._next_test:
            return state
        is_quantiser = bool(self.objective.plant.quantisers)
        for generation in range(MAX_GENERATIONS if is_quantiser else 1):
            if not (due := self._unstable_split(state.relaxed, temperature)):
                break
            if self.objective.plant.has_clusters and not generation:
                # A state that lags behind T can seem unstable, so it is relaxed in full and tested again.
                state = self.relaxer.relax(state, temperature, FULL_RELAXATION, joint=True)
                if not (due := self._unstable_split(state.relaxed, temperature)):
                    break
            iterations = FULL_RELAXATION if is_quantiser else RUNGS[0]
            trial = self.relaxer.relax(due.state, temperature, iterations, joint=is_quantiser)
            is_overdue = not is_quantiser and temperature < OVERDUE * due.critical_temperature
            has_grown = trial.relaxed.model_count > state.relaxed.model_count
            if not (has_grown and beats(trial, state, OVERDUE_MARGIN if is_overdue else 0.0)):
                if is_overdue:
                    self._next_test = RETEST_BELOW * temperature
                break
            state = trial
        return state


def symbol_copies(objective: SampledObjective, forward: ForwardPass, rng: np.random.Generator) -> State:
    """Put every unused symbol to use as a perturbed copy of another, and offer every decision again."""
    controllers = list(forward.controllers)
    for index, record in forward.randomised.items():
        if index in objective.plant.symbol_senders:
            controllers[index] = with_unused_as_copies(record.controller, record.shares, rng)
        elif index not in forward.trainable:
            controllers[index] = with_all_actions(record.controller)
    return State(tuple(controllers), forward.lagrangian, has_copies=True)


def with_symbols_split(
    relaxer: ValidatedRelaxer, state: State, temperature: float, rng: np.random.Generator
) -> State:
    """The state after the first split of the symbols, if it is due. Later splits are left to the trials."""
    senders = [state.relaxed.randomised[index] for index in relaxer.training.plant.symbol_senders]
    if not senders or any(record.controller.model_count > 1 for record in senders):
        return state
    trial = relaxer.relax(symbol_copies(relaxer.training, state.relaxed, rng), temperature, FULL_RELAXATION)
    return trial if beats(trial, state, SYMBOL_MARGIN) else state
