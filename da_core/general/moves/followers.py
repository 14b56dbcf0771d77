"""Adapting the later controllers to a move of an earlier one, which would otherwise seem only to harm."""

from dataclasses import replace

import numpy as np

from da_core.general.moves.context import MoveContext
from da_core.general.moves.line import LineMoves
from da_core.general.moves.periodic import PeriodicPattern
from da_core.general.moves.symbols import with_all_actions
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State, with_controller


def adapt_later_stages(
    objective: SampledObjective,
    state: State,
    leader: int,
    rng: np.random.Generator,
    matched: int = 0,
    period: int = 0,
    gap: float | None = None,
) -> State:
    """After a move of stage `leader`, give each later randomised controller pieces to match.

    A later controller that makes a decision gets all its actions back instead, and symbols stay as they are.
    `matched`, `period` and `gap` are as for `LineMoves.matched_to_leader`.
    """
    later = [
        i for i, each in enumerate(state.controllers) if i > leader and isinstance(each, RandomisedController)
    ]
    has_copies = False
    for index in later:
        forward = objective.evaluate(state.controllers, state.lagrangian)
        if index in forward.trainable:
            context = MoveContext(objective, forward, index, rng)
            noiseless = objective.plant.observes_without_noise(context.stage, objective.plant.stages[leader])
            pattern = PeriodicPattern.of(context) if matched and noiseless else None
            extended = pattern.extended() if pattern else None
            controller = extended or LineMoves(context).matched_to_leader(leader, matched, period, gap)
        elif index in objective.plant.symbol_senders:
            continue
        else:
            controller, has_copies = with_all_actions(forward.randomised[index].controller, 1.0), True
        state = with_controller(forward, index, controller)
    return replace(state, first_follower=min(later, default=None), has_copies=has_copies)
