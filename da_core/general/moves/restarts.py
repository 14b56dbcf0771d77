"""Trials that lay out so many pieces at once that they can win only at T = 0, where they are made once."""

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.annealing.selection import RUNGS
from da_core.general.moves import spiral
from da_core.general.moves.context import MoveContext
from da_core.general.moves.followers import adapt_later_stages
from da_core.general.moves.line import LineMoves
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State, relax, with_controller

# The range of the gap between levels that are to be relayed, in standard deviations of the noise.
RELAY_GAPS = (4.2, 5.0)


def _relaxed_trial(cause: str, objective: SampledObjective, state: State) -> Trial[State]:
    """A restart begins well above the state that it challenges, and so is relaxed before it competes."""
    forward, _ = relax(objective, state, 0.0, RUNGS[-1])
    return Trial(cause, State(forward.controllers, forward.lagrangian, forward))


def _chain_trials(line: LineMoves) -> list[Trial[State]]:
    """Trials in which a sender that is still straight takes to steps, together with all its relays."""
    context, trials = line.context, []
    if line.slope_over_noise(context.signalling[0]) * line.position_std < 1:
        return []  # A signal that is weaker than its noise has no levels that a relay could tell apart.
    for phase in (0.0, 0.5):
        controller = line.steps_at_present_slope(gap := context.rng.uniform(*RELAY_GAPS), phase)
        state = with_controller(context.forward, context.index, controller)
        state = adapt_later_stages(context.objective, state, context.index, context.rng, gap=gap)
        cause = f"{context.stage.name} and those after it in steps"
        trials.append(_relaxed_trial(cause, context.objective, state))
    return trials


def restarts(
    objective: SampledObjective, forward: ForwardPass, rng: np.random.Generator
) -> list[Trial[State]]:
    """A spiral if the first adjustable controller is such an encoder, or steps if it starts a chain."""
    if not forward.trainable:
        return []
    index, stages = min(forward.trainable), objective.plant.stages
    context = MoveContext(objective, forward, index, rng)
    if stages[index].most_models == 1 or not context.signalling:
        return []
    if spiral.applies(context):
        state = with_controller(forward, index, spiral.Spiral(context).best())
        state = adapt_later_stages(objective, state, index, rng)
        return [_relaxed_trial(f"{stages[index].name} as a spiral", objective, state)]
    relayed = len(forward.trainable) > 1 and context.controller.model_count == 1
    return _chain_trials(LineMoves(context)) if relayed else []
