"""The trials of one round for the controllers whose actions are symbols."""

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.general.moves.context import MoveContext
from da_core.general.moves.followers import adapt_later_stages
from da_core.general.moves.symbols import SymbolMoves
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State, with_controller


def _trials_of_one(context: MoveContext, quenching: bool) -> list[Trial[State]]:
    """Trials that give the symbols of one controller other regions."""
    moves, name, index, trials = SymbolMoves(context), context.stage.name, context.index, []
    controllers = {f"the actions of {name} dealt out anew": moves.dealt(shuffled=True)}
    if quenching:
        controllers[f"two actions of {name} exchanged"] = moves.swapped()
        if controller := moves.with_unused():
            controllers[f"{name} with more actions in use"] = controller
    for cause, controller in controllers.items():
        state = with_controller(context.forward, index, controller)
        trials.append(Trial(cause, adapt_later_stages(context.objective, state, index, context.rng)))
    return trials


def _all_dealt(objective: SampledObjective, forward: ForwardPass, rng: np.random.Generator) -> Trial[State]:
    """The trial in which all senders start afresh at once, since none may gain by doing so alone."""
    senders = objective.plant.symbol_senders
    for index in senders:
        controller = SymbolMoves(MoveContext(objective, forward, index, rng)).dealt()
        state = with_controller(forward, index, controller)
        forward = objective.evaluate(state.controllers, state.lagrangian)
    names = " and ".join(objective.plant.stages[index].name for index in senders)
    state = adapt_later_stages(objective, state, senders[-1], rng)
    return Trial(f"the actions of {names} dealt out in order", state)


def symbol_trials(context: MoveContext, quenching: bool) -> list[Trial[State]]:
    """The trials for the sender of `context`, and one for all senders together."""
    return [*_trials_of_one(context, quenching), _all_dealt(context.objective, context.forward, context.rng)]
