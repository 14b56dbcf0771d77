"""Proposing trial states, which the annealing loop relaxes and compares with the present state.

`perturbed` is the paper's move (section III-B): duplicate the local models, and shift the copies slightly.
That cannot cross a discontinuous phase transition, so `propose` adds a random selection of finite moves, as
in a large-neighbourhood search. Each move changes one randomised controller:

- A repartition replaces all its pieces, the regions of its models, or adds cells in a plane.
- An edit splits, drops or moves some pieces, and leaves the rest.
- Other moves continue a periodic pattern, pair steps with labels, or bridge jumps.

`line`, `plane` and `periodic` build the new controllers. A quadratic quantiser has the move of `exchange`
instead, and a sender of symbols those of `symbol_trials`. The quench is the last part of a run, at T = 0. The
cost scale is the mean absolute deviation of the cost.
"""

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.equations import TINY
from da_core.general.moves.context import MoveContext
from da_core.general.moves.exchange import exchanged, is_quadratic
from da_core.general.moves.followers import adapt_later_stages
from da_core.general.moves.line import LineMoves
from da_core.general.moves.periodic import MAX_REPEATS, PeriodicPattern
from da_core.general.moves.plane import PlaneMoves
from da_core.general.moves.splits import symbol_copies
from da_core.general.moves.symbol_trials import symbol_trials
from da_core.general.moves.symbols import SymbolMoves, with_all_actions
from da_core.general.numerics.grid import quantiles
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.randomised_controller import (
    REGION_NOUNS,
    Partition,
    RandomisedController,
)
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State, with_controller

# A copy is shifted until its cost changes by about this share of the cost scale, which is just too far for it
# to be merged again.
PERTURBATION_COST = 4e-3
# The trials of each kind in a round, while annealing and in the quench. They are few because trials take
# nearly all the time of a run. While no controller has split, the quench too has the first number of
# repartitions.
REPARTITIONS = (4, 1)
EDITS = (1, 2)
# Cells in a plane are repacked once there are enough of them to surround one.
MIN_CELLS_TO_REPACK = 8
# A single cell is repacked if it has lasted until T is this share of the cost scale. A few cells may then
# lose where many would win.
SINGLE_CELL_TEMPERATURE = 0.3
# The period of a later controller's labels, in pieces, is drawn from this list.
LABEL_PERIODS = (2, 2, 3, 4)
# Bridges are tried at these shares of the width that the noise suggests.
BRIDGE_SHARES = (1.0, 0.4)
# When all actions are offered again, this share of the probability is divided equally among them.
UNIFORM_SHARE = 0.5


def _repartitions(line: LineMoves, temperature: float) -> list[Trial[RandomisedController]]:
    """Trials that change the structure of one controller as a whole."""
    context, name, size = line.context, line.context.stage.name, line.context.controller.model_count
    if len(context.nodes) == 1:
        return line.repartitions()
    trials, plane = line.repartitions() if len(context.signalling) < 2 else [], PlaneMoves(context)
    spare = context.spare_models
    counts = {spare, *(context.rng.integers(1, 4, 1 + (size == 1)) if context.signalling else ())}
    for controller in (plane.with_more_cells(count) for count in sorted(counts) if 0 < count <= spare):
        if added := controller.model_count - size:
            trials.append(Trial(f"{name} with {added} more cell{'s' * (added > 1)}", controller))
    cold = temperature < SINGLE_CELL_TEMPERATURE * context.forward.cost_scale
    if size >= MIN_CELLS_TO_REPACK or (size == 1 and cold):
        controller = plane.hexagonal(size if size > 1 else context.stage.most_models)
        trials.append(Trial(f"the cells of {name} packed anew", controller))
    return trials


def _periodic_trials(context: MoveContext, quenching: bool) -> list[Trial[State]]:
    """Trials that extend a periodic mapping, or shift it. A shift gains too little before the quench."""
    trials, name, pattern = [], context.stage.name, PeriodicPattern.of(context)
    if pattern and (controller := pattern.extended(int(context.rng.integers(1, MAX_REPEATS + 1)))):
        state = with_controller(context.forward, context.index, controller)
        state = adapt_later_stages(
            context.objective, state, context.index, context.rng, context.controller.model_count
        )
        trials.append(Trial(f"{name} with more pieces outside", state))
    if pattern and quenching and context.index == max(context.forward.randomised):
        state = with_controller(context.forward, context.index, pattern.shifted(), curvature_known=True)
        trials.append(Trial(f"{name} shifted by half a piece", state))
    return trials


def _label_trials(line: LineMoves) -> list[Trial[State]]:
    """The trial with close steps that a later controller labels, if later ones observe without more noise."""
    context, plant = line.context, line.context.objective.plant
    later = [plant.stages[index] for index in context.forward.trainable if index > context.index]
    noiseless = all(plant.observes_without_noise(each, context.stage) for each in later)
    if not (context.signalling and later and noiseless):
        return []
    period = int(context.rng.choice(LABEL_PERIODS))
    state = with_controller(context.forward, context.index, line.steps_to_be_labelled(period))
    cause = f"{context.stage.name} in steps, and {later[0].name} in a cycle of {period}"
    state = adapt_later_stages(context.objective, state, context.index, context.rng, period=period)
    return [Trial(cause, state)]


def _bridge_trials(forward: ForwardPass, lines: list[LineMoves]) -> list[Trial[State]]:
    """Trials that replace the jumps of all controllers but the first by ramps, wide and narrow.

    Their observations are noisy, so their best mappings may have no true jumps.
    """

    def has_jumps_to_bridge(context: MoveContext) -> bool:
        on_a_line = len(context.nodes) == 1 and not context.stage.observes_symbols
        return bool(
            context.index and context.spare_models and on_a_line and context.controller.model_count > 1
        )

    lines, trials = [line for line in lines if has_jumps_to_bridge(line.context)], []
    cause = f"the jumps of {' and '.join(line.context.stage.name for line in lines)} bridged"
    for share in BRIDGE_SHARES if lines else ():
        bridged = {line.context.index: line.bridged(share) for line in lines}
        controllers = tuple(bridged.get(index, each) for index, each in enumerate(forward.controllers))
        trials.append(Trial(cause, State(controllers, forward.lagrangian, curvature_known=True)))
    return trials


def _edits(line: LineMoves) -> list[Trial[RandomisedController]]:
    """Trials that split some pieces, and drop or move one, while the other pieces stay as they are."""
    context, rng, edits = line.context, line.rng, []
    size, shares, name = context.controller.model_count, context.record.shares, context.stage.name
    noun = REGION_NOUNS[len(context.nodes) - 1]
    if context.spare_models:
        count = min(context.spare_models, rng.choice([1, (size + 1) // 2, size]))
        chosen = rng.choice(size, count, replace=False, p=shares / shares.sum())
        edits.append(Trial(f"{noun}s of {name} split in two", line.split(chosen, context.assignment)))
    if (occupied := np.unique(context.assignment)).size > 2 and (
        not context.spare_models or rng.random() < 0.5
    ):
        dropped, halved = rng.choice(occupied, 2, replace=False)
        assignment = context.fill_from_nearest(context.assignment, context.assignment != dropped)
        cause = f"a {noun} of {name} {'dropped' if context.spare_models else 'moved'}"
        edits.append(Trial(cause, line.split(np.array([] if context.spare_models else [halved]), assignment)))
    return edits


def propose(
    objective: SampledObjective, forward: ForwardPass, temperature: float, rng: np.random.Generator
) -> list[Trial[State]]:
    """One round's trials from the state of `forward`: a random few of all the finite moves, not yet relaxed.

    Edits gain little, so most of them wait for the quench. So do the moves of a quantiser, which grows by
    continuous splits while it cools.
    """
    repartitions: list[tuple[int, Trial[RandomisedController]]] = []
    edits: list[tuple[int, Trial[RandomisedController]]] = []
    plant, trials, quenching = objective.plant, [], not temperature
    lines: list[LineMoves] = []
    changed_sender = rng.choice(plant.symbol_senders) if plant.symbol_senders else None
    for index, record in forward.randomised.items():
        stage = plant.stages[index]
        if stage.most_models == 1 or (index in plant.quantisers and not quenching):
            continue
        if index in plant.quantisers and is_quadratic(objective, forward, index):
            cause = f"the {REGION_NOUNS[len(stage.observes) - 1]}s of {stage.name} exchanged"
            trials += [Trial(cause, state)] if (state := exchanged(objective, forward, index, rng)) else []
        elif index in forward.trainable:
            line = LineMoves(MoveContext(objective, forward, index, rng))
            repartitions += [(index, trial) for trial in _repartitions(line, temperature)]
            edits += [(index, trial) for trial in _edits(line)]
            lines.append(line)
            if index == min(forward.trainable):
                trials += _periodic_trials(line.context, quenching) + _label_trials(line)
        elif index == changed_sender:
            trials += symbol_trials(MoveContext(objective, forward, index, rng), quenching)
        elif index not in plant.symbol_senders and record.controller.model_count < stage.most_models:
            controller = with_all_actions(record.controller, UNIFORM_SHARE)
            state = with_controller(forward, index, controller, has_copies=True)
            trials.append(Trial(f"every action of {stage.name} on offer", state))
    trials += _bridge_trials(forward, lines) if quenching else []
    has_split = any(record.controller.model_count > 1 for record in forward.randomised.values())
    observed = [name for index in forward.randomised for name in plant.stages[index].observes]
    observed_sources = plant.all_sources(observed)
    for choice in rng.permutation(len(repartitions))[: REPARTITIONS[quenching and has_split]]:
        index, (cause, controller) = repartitions[choice]
        state = with_controller(forward, index, controller)
        # Later controllers must adapt if one observes this output. Otherwise they do so half the time.
        if not observed_sources.isdisjoint(plant.stages[index].names) or rng.random() < 0.5:
            state = adapt_later_stages(objective, state, index, rng)
        trials.append(Trial(cause, state))
    for choice in rng.permutation(len(edits))[: EDITS[quenching]]:
        index, (cause, controller) = edits[choice]
        curvature_known = forward.randomised[index].controller.model_count > 1
        trials.append(
            Trial(cause, with_controller(forward, index, controller, curvature_known=curvature_known))
        )
    return trials


def perturbed(objective: SampledObjective, forward: ForwardPass, rng: np.random.Generator) -> State | None:
    """Duplicate the models of one random controller, and shift each copy's outputs in a random direction.

    The likeliest models are copied first if there is no room for all. A copy takes half its original's mass.
    None is returned for a quantiser, whose models split exactly when they become unstable.
    """
    if not forward.randomised:
        return None
    index = int(rng.choice(list(forward.randomised)))
    if index in objective.plant.quantisers:
        return None
    record = forward.randomised[index]
    controller, partition = record.controller, record.controller.partition
    if index not in forward.trainable:
        return symbol_copies(objective, forward, rng)
    copied = np.argsort(-record.shares)[: objective.plant.stages[index].most_models - controller.model_count]
    nodes, regions = partition.grid.nodes, record.region_masses(partition.grid) + TINY
    directions = rng.normal(size=(len(controller.outputs), controller.model_count))
    directions /= np.linalg.norm(directions, axis=0)
    parameters = []
    for models, outputs, direction in zip(
        controller.outputs, controller.all_outputs(nodes), directions, strict=True
    ):
        offsets = 2 * np.sqrt(PERTURBATION_COST * forward.cost_scale / models.curvature.max()) * direction
        copies = [models.family.fit(nodes, regions[m], outputs[m] + offsets[m]) for m in copied]
        parameters.append(np.column_stack([models.parameters, *copies]))
    rows = np.append(np.arange(controller.model_count), copied)
    halved = Partition.from_table(partition.grid, partition.table[rows] / np.bincount(rows)[rows, None])
    doubled = controller.with_parameters(parameters, halved)
    return with_controller(forward, index, doubled, has_copies=True, curvature_known=True)


def random_state(objective: SampledObjective, forward: ForwardPass, rng: np.random.Generator) -> State:
    """A random start for descent without annealing, made from the single models of `forward`.

    A line is cut at a few random places, and each piece gets a random offset. A plane gets random cells.
    """
    controllers = list(forward.controllers)
    for index in forward.randomised:
        line = LineMoves(context := MoveContext(objective, forward, index, rng))
        if index not in forward.trainable:
            controllers[index] = SymbolMoves(context).dealt()
            continue
        if len(context.nodes) == 2:
            controllers[index] = PlaneMoves(context).random_cells()
            continue
        probabilities = sorted(rng.uniform(0.05, 0.95, rng.integers(1, 6)))
        cuts = quantiles(line.position, context.node_mass, probabilities)
        assignment = np.searchsorted(cuts, line.position)
        sizes = np.sqrt([[forward.cost_scale / each.curvature.min()] for each in context.controller.outputs])
        offsets = rng.normal(0, sizes, (len(sizes), cuts.size + 1))
        controllers[index] = context.fit_pieces(assignment, context.values + offsets[:, assignment])
    return State(tuple(controllers), forward.lagrangian)
