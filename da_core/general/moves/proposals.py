"""Changes to one randomised controller: nudged copies, and the finite moves for what a nudge cannot find."""

from dataclasses import replace

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.equations import TINY
from da_core.general.moves.context import Scene
from da_core.general.moves.line import Strips
from da_core.general.moves.periodic import MOST_TURNS, Pattern
from da_core.general.moves.plane import Cells
from da_core.general.numerics.grid import quantiles
from da_core.general.objective.forward_pass import Passage
from da_core.general.objective.randomised_controller import PIECE, Mixture, Partition
from da_core.general.objective.sampled_objective import System
from da_core.general.problem.actions import reopened
from da_core.general.solver.relaxation import State

# Copies are nudged until their cost changes by this share of its scale: just too far to be merged.
NUDGE = 4e-3
# Trials in a round, while annealing and in the quench: they take nearly all the time of a run.
# Single models get as many recuts in the quench as before it.
RECUTS = (4, 1)
EDITS = (1, 2)
# Cells are packed anew once there are enough to surround one. A single model is, if it has held until T
# is this share of the scale of the cost: a few cells may then lose where many would win.
FEWEST_PACKED = 8
UNBROKEN = 0.3
# The labels of a later controller repeat after one of these numbers of pieces.
PERIODS = (2, 2, 3, 4)
# Actions that are offered anew start with this share of the choice among them.
REOPENED = 0.5


def _changed(passage: Passage, index: int, law: Mixture) -> State:
    return State((*passage.laws[:index], law, *passage.laws[index + 1 :]), passage.tariff)


def _followed(
    system: System, state: State, leader: int, rng: np.random.Generator, answered: int = 0, period: int = 0
) -> State:
    """Give every later randomised controller pieces that answer those of `leader`, or all its actions.

    They keep the pieces that they have, if those answer the first so many models of the leader. With a
    `period`, their pieces are labels that repeat after so many.
    """
    later = [index for index, law in enumerate(state.laws) if index > leader and isinstance(law, Mixture)]
    nudged = False
    for index in later:
        passage = system.run(state.laws, state.tariff)
        if index in passage.movable:
            scene = Scene(system, passage, index, rng)
            plainly = system.plant.hears_plainly(scene.station, system.plant.stations[leader])
            pattern = Pattern.of(scene) if answered and plainly else None
            law = (pattern and pattern.extended()) or Strips(scene).following(leader, answered, period)
        else:
            law, nudged = reopened(passage.branchings[index].law, 1.0), True
        state = _changed(passage, index, law)
    return replace(state, follows=min(later, default=None), nudged=nudged)


def _recuts(strips: Strips, temperature: float) -> list[Trial[Mixture]]:
    """Changes to the structure as a whole."""
    scene, name, size = strips.scene, strips.scene.station.name, strips.scene.law.size
    if len(scene.nodes) == 1:
        return strips.recuts()
    trials, cells = strips.recuts() if len(scene.heard) < 2 else [], Cells(scene)
    counts = {scene.room, *(scene.rng.integers(1, 4, 1 + (size == 1)) if scene.heard else ())}
    for law in (cells.grown(count) for count in sorted(counts) if 0 < count <= scene.room):
        if added := law.size - size:
            trials.append(Trial(f"{name} with {added} more cell{'s' * (added > 1)}", law))
    if size >= FEWEST_PACKED or (size == 1 and temperature < UNBROKEN * scene.passage.scale):
        law = cells.packed(size if size > 1 else scene.station.most_models)
        trials.append(Trial(f"the cells of {name} packed anew", law))
    return trials


def _repatterned(scene: Scene, quenching: bool) -> list[Trial[State]]:
    """The trials that keep the pattern of the pieces. A shift gains too little before the quench."""
    trials, name, pattern = [], scene.station.name, Pattern.of(scene)
    if pattern and (law := pattern.extended(int(scene.rng.integers(1, MOST_TURNS + 1)))):
        state = _changed(scene.passage, scene.index, law)
        state = _followed(scene.system, state, scene.index, scene.rng, scene.law.size)
        trials.append(Trial(f"{name} with more pieces outside", state))
    if pattern and quenching and scene.index == max(scene.passage.branchings):
        state = _changed(scene.passage, scene.index, pattern.shifted())
        trials.append(Trial(f"{name} shifted by half a piece", replace(state, familiar=True)))
    return trials


def _labelling(strips: Strips) -> list[Trial[State]]:
    """The trial with close steps that a later controller labels, if one can tell them without noise."""
    scene, plant = strips.scene, strips.scene.system.plant
    later = [plant.stations[index] for index in scene.passage.movable if index > scene.index]
    if not (scene.heard and later and all(plant.hears_plainly(each, scene.station) for each in later)):
        return []
    period = int(scene.rng.choice(PERIODS))
    state = _changed(scene.passage, scene.index, strips.awaiting_labels(period))
    cause = f"{scene.station.name} in steps, and {later[0].name} in a cycle of {period}"
    return [Trial(cause, _followed(scene.system, state, scene.index, scene.rng, period=period))]


def _bridging(strips: Strips) -> list[Trial[State]]:
    """What a later controller sees is blurred by noise, so its best mapping may have no true jumps."""
    scene = strips.scene
    if not (scene.room and scene.index and scene.law.size > 1 and len(scene.nodes) == 1):
        return []
    state = replace(_changed(scene.passage, scene.index, strips.bridged()), familiar=True)
    return [Trial(f"the jumps of {scene.station.name} bridged", state)]


def _edits(strips: Strips) -> list[Trial[Mixture]]:
    """Changes to some pieces, which leave the rest as they are."""
    scene, rng, edits = strips.scene, strips.rng, []
    size, shares, name = scene.law.size, scene.stage.shares, scene.station.name
    piece = PIECE[len(scene.nodes) - 1]
    if scene.room:
        count = min(scene.room, rng.choice([1, (size + 1) // 2, size]))
        chosen = rng.choice(size, count, replace=False, p=shares / shares.sum())
        edits.append(Trial(f"{piece}s of {name} split in two", strips.split(chosen, scene.owner)))
    if (owners := np.unique(scene.owner)).size > 2 and (not scene.room or rng.random() < 0.5):
        dropped, halved = rng.choice(owners, 2, replace=False)
        owner = scene.nearest(scene.owner, scene.owner != dropped)
        cause = f"a {piece} of {name} {'dropped' if scene.room else 'moved'}"
        edits.append(Trial(cause, strips.split(np.array([] if scene.room else [halved]), owner)))
    return edits


def moves(
    system: System, passage: Passage, temperature: float, rng: np.random.Generator
) -> list[Trial[State]]:
    """A random few of all the moves. Small edits gain little, so most wait for the quench."""
    recuts, edits = list[tuple[int, Trial[Mixture]]](), list[tuple[int, Trial[Mixture]]]()
    plant, trials, quenching = system.plant, [], not temperature
    for index, stage in passage.branchings.items():
        name = plant.stations[index].name
        if plant.stations[index].most_models == 1:
            continue
        strips = Strips(Scene(system, passage, index, rng))
        if index in passage.movable:
            recuts += [(index, trial) for trial in _recuts(strips, temperature)]
            edits += [(index, trial) for trial in _edits(strips)]
            trials += _bridging(strips) if quenching else []
            if index == min(passage.movable):
                trials += _repatterned(strips.scene, quenching) + _labelling(strips)
        else:
            state = _changed(passage, index, reopened(stage.law, REOPENED))
            trials.append(Trial(f"every action of {name} on offer", replace(state, nudged=True)))
            recuts.append((index, Trial(f"the actions of {name} dealt out anew", strips.dealt())))
    broken = any(stage.law.size > 1 for stage in passage.branchings.values())
    steering = plant.behind([seen for index in passage.branchings for seen in plant.stations[index].observes])
    for choice in rng.permutation(len(recuts))[: RECUTS[quenching and broken]]:
        index, (cause, law) = recuts[choice]
        state = _changed(passage, index, law)
        # A later controller that observes this one's output must answer it; for another it is a choice.
        if not steering.isdisjoint(plant.stations[index].names) or rng.random() < 0.5:
            state = _followed(system, state, index, rng)
        trials.append(Trial(cause, state))
    for choice in rng.permutation(len(edits))[: EDITS[quenching]]:
        index, (cause, law) = edits[choice]
        familiar = passage.branchings[index].law.size > 1
        trials.append(Trial(cause, replace(_changed(passage, index, law), familiar=familiar)))
    return trials


def perturbed(system: System, passage: Passage, rng: np.random.Generator) -> State:
    """Duplicate the models of one controller, the likeliest first if there is not room for all."""
    if not passage.branchings:
        return State(passage.laws, passage.tariff)
    index = int(rng.choice(list(passage.branchings)))
    stage = passage.branchings[index]
    law, partition = stage.law, stage.law.partition
    if index not in passage.movable:
        return replace(_changed(passage, index, reopened(law)), nudged=True)
    copied = np.argsort(-stage.shares)[: system.plant.stations[index].most_models - law.size]
    nodes, regions = partition.grid.nodes, stage.regions(partition.grid) + TINY
    directions = rng.normal(size=(len(law.outputs), law.size))
    directions /= np.linalg.norm(directions, axis=0)
    parameters = []
    for models, outputs, direction in zip(law.outputs, law.each(nodes), directions, strict=True):
        nudges = 2 * np.sqrt(NUDGE * passage.scale / models.stiffness.max()) * direction
        copies = [models.family.fit(nodes, regions[m], outputs[m] + nudges[m]) for m in copied]
        parameters.append(np.column_stack([models.parameters, *copies]))
    rows = np.append(np.arange(law.size), copied)
    halved = Partition.of(partition.grid, partition.table[rows] / np.bincount(rows)[rows, None])
    return replace(_changed(passage, index, law.having(parameters, halved)), nudged=True, familiar=True)


def scattered(system: System, passage: Passage, rng: np.random.Generator) -> State:
    """Each controller's mapping cut at a few random places, with each piece moved at random.

    A plane is cut into random cells.
    """
    laws = list(passage.laws)
    for index in passage.branchings:
        strips = Strips(scene := Scene(system, passage, index, rng))
        if index not in passage.movable:
            laws[index] = strips.dealt()
            continue
        if len(scene.nodes) == 2:
            laws[index] = Cells(scene).scattered()
            continue
        cuts = quantiles(strips.along, scene.held, sorted(rng.uniform(0.05, 0.95, rng.integers(1, 6))))
        owner = np.searchsorted(cuts, strips.along)
        sizes = np.sqrt([[passage.scale / each.stiffness.min()] for each in scene.law.outputs])
        laws[index] = scene.built(
            owner, scene.values + rng.normal(0, sizes, (len(sizes), cuts.size + 1))[:, owner]
        )
    return State(tuple(laws), passage.tariff)
