"""Finite changes to one randomised controller, for the transitions that a nudge cannot find.

A move cuts the observation into pieces along one direction and gives each piece a local model.
Nothing here knows the problem: shapes are measured against what later controllers observe.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from da_core.equations import TINY
from da_core.general.association import nearest_held, regions_of
from da_core.general.decisions import Actions, reopened
from da_core.general.grid import Grid, affine_fit, quantiles
from da_core.general.mixture import Mixture, Partition
from da_core.general.relaxation import State
from da_core.general.system import Passage, System
from da_core.landscape import Trial
from da_core.mappings import Array

# The width of new pieces, in deviations of the observation; and against that of the present pieces.
WIDTHS = (0.3, 2.4)
RESIZE = (0.65, 1.2)
# The gap between new levels, in deviations of the noise that hides them: just told apart, to never confused.
GAPS = (4.0, 7.0)
# Pieces are cut out to this much of the mass at each end.
TAIL = 1e-4
# Copies are nudged until their cost changes by this share of its scale: just too far to be merged.
NUDGE = 4e-3
# Trials in a round, while annealing and in the quench: they take nearly all the time of a run.
RECUTS = (6, 3)
EDITS = (1, 3)
# Actions that are offered anew start with this share of the choice among them.
REOPENED = 0.5
CAUSES = {
    "steps": "{} in steps",
    "teeth": "{} as a sawtooth",
    "folds": "{} folded",
    "same": "{} cut anew",
}


class Channel(NamedTuple):
    """How the next observer sees an output.

    Attributes:
        silent: The slope of the mapping at which that observer learns nothing.
        noise: The deviation of what else it sees, in units of the output.
    """

    silent: float = 0.0
    noise: float = 0.0


def _deviation(values: Array, mass: Array) -> float:
    return float(np.sqrt(mass @ (values - mass @ values) ** 2))


class Scene:
    """One randomised controller on a grid, seen along one direction of its observation."""

    def __init__(self, system: System, passage: Passage, index: int, rng: np.random.Generator) -> None:
        self.system, self.passage, self.index, self.rng = system, passage, index, rng
        self.station, self.stage = system.plant.stations[index], passage.branchings[index]
        self.law, observed, mass = self.stage.law, self.stage.observed, self.stage.before.mass
        self.grid = Grid.over(observed, mass, system.resolution.partition)
        self.held = self.grid.stencil(observed).spread(mass) + TINY
        self.owner = self.law.partition.owner(self.grid.nodes)
        self.values = self.law(self.grid.nodes)
        intercept, slopes = affine_fit(self.grid.nodes, self.held, self.values)
        self.trend = intercept + slopes @ self.grid.nodes
        directions = [*np.eye(len(observed)), *([slopes] if len(observed) == 2 and slopes.any() else [])]
        self.direction = directions[rng.integers(len(directions))]
        along = self.direction @ self.grid.nodes
        self.along = along - self.held @ along
        self.spread = _deviation(self.along, self.held)
        self.slope = self._slope(self.trend, self.held)
        self.channel = self._channel()

    def _slope(self, values: Array, weights: Array) -> float:
        return float(affine_fit(self.along[None], weights, values)[1][0])

    def _channel(self) -> Channel:
        plant, name = self.system.plant, self.station.name
        for late in range(self.index + 1, len(plant.stations)) if self.law.family.movable else ():
            values, mass = self.passage.stages[late].before
            for seen in plant.stations[late].observes:
                if name not in plant.sources(seen):
                    continue
                partial = plant.partials(seen, values, plant.value(seen, values))[name]
                if abs(gain := mass @ partial) <= 0.1 * (mass @ np.abs(partial)):
                    continue
                steady = np.full(mass.size, np.clip(mass @ values[name], *self.law.family.bounds))
                rest = plant.value(seen, {**values, name: steady}) / gain
                along = self.direction @ self.stage.arguments[1][:, self.passage.origin(self.index, late)]
                slope = affine_fit(along[None], mass, rest)[1][0]
                return Channel(-slope, _deviation(rest - slope * along, mass))
        return Channel()

    def centres(self, owner: Array) -> Array:
        """For each node, the mean position of the piece that owns it."""
        return np.bincount(owner, self.held * self.along)[owner] / np.bincount(owner, self.held)[owner]

    def width(self, owner: Array) -> float:
        """The usual distance between neighbouring pieces."""
        centres, piece = np.unique(self.centres(owner), return_inverse=True)
        shares = np.bincount(piece, self.held)
        if centres.size == 1:
            return 2 * self.spread
        return float(np.average(np.diff(centres), weights=np.minimum(shares[1:], shares[:-1])))

    def built(self, owner: Array, target: Array) -> Mixture:
        """One model for each piece, fitted to `target` there. The rarest pieces go if there are too many."""
        shares = np.bincount(owner, self.held)
        kept = np.argsort(-shares)[: min(self.station.most_models, np.sum(shares > TAIL / 10))]
        nodes, family = self.grid.nodes, self.law.family
        columns = []
        for piece in kept:
            self.system.effort.spend()
            own = owner == piece
            columns.append(family.fit(nodes[:, own], self.held[own], target[own]))
        table = (owner[nearest_held(self.grid, np.isin(owner, kept))] == kept[:, None]).astype(float)
        return replace(
            self.law, parameters=np.array(columns).T, partition=Partition(self.grid, -table, table)
        )

    def shaped(self, owner: Array, shape: str) -> Mixture:
        """Pieces that make, for the next observer, steps, a sawtooth, a zigzag, or the same as now."""
        (silent, noise), centres, width = self.channel, self.centres(owner), self.width(owner)
        signal = self.slope - silent
        if shape == "steps":
            least = self.rng.uniform(*GAPS) * noise / width
            across, within = np.copysign(max(abs(signal), least), signal), 0.0
        elif shape == "same":
            offsets = self.along - self.centres(self.owner)
            across = self._slope(self.values, self.held) - silent
            within = self.held @ (offsets * self.values) / (self.held @ offsets**2 + TINY) - silent
            blur = self.held @ offsets**2 / self.spread**2
            across = (across - within * blur) / max(1 - blur, 0.1)
        else:
            size = max(_deviation(self.values - silent * self.along, self.held), GAPS[0] * noise / 2)
            across, within = 0.0, np.sqrt(12) * size / width
        sign = (-1.0) ** owner if shape == "folds" else 1.0
        pattern = across * centres + sign * within * (self.along - centres)
        return self.built(owner, self.trend - signal * self.along + pattern)

    def tiling(self, width: float, phase: float) -> Array:
        """Even pieces, with a cut `phase` widths from the mean."""
        ends = quantiles(self.along, self.held, [TAIL, 1 - TAIL])
        half = (self.station.most_models - 1) * width / 2
        inside = np.clip(self.along, max(ends[0], -half), min(ends[1], half))
        return np.unique(np.floor(inside / width - phase), return_inverse=True)[1]

    def split(self, models: Array) -> Mixture:
        """Cut the regions of `models` in two. Both halves start as the whole was."""
        upper = np.isin(self.owner, models) & (self.along > self.centres(self.owner))
        return self.built(self.owner + upper * self.law.size, self.values)

    def extended(self) -> Mixture:
        """Beyond the outermost piece at each end, repeat it."""
        owner, target, width = self.owner.copy(), self.values.copy(), self.width(self.owner)
        centres = self.centres(self.owner)
        within = self.along - centres
        slope = self.held @ (within * self.values) / (self.held @ within**2 + TINY)
        for added, side in enumerate((-1, 1), self.law.size):
            last = centres == side * np.max(side * centres)
            beyond = last & (side * self.along > np.min(side * self.along[last]) + width)
            owner[beyond] = added
            target[beyond] += side * width * (self.slope - slope)
        return self.built(owner, target)

    def without(self, model: int) -> Mixture:
        """Its neighbours take over the region of `model`."""
        owner = self.owner[nearest_held(self.grid, self.owner != model)]
        return self.built(owner, self.law.family(self.law.parameters[:, owner], self.grid.nodes))

    def dealt(self) -> Mixture:
        """A piece for each action, rising or falling, with roughly equal shares."""
        assert isinstance(self.law.family, Actions)
        values = self.law.family.values[:: self.rng.choice([-1, 1])]
        shares = (np.arange(1, values.size) + self.rng.uniform(-0.4, 0.4, values.size - 1)) / values.size
        owner = np.searchsorted(quantiles(self.along, self.held, shares.tolist()), self.along)
        return self.built(owner, values[owner])

    def hears_plainly(self, leader: int) -> bool:
        """Whether this controller's observation holds no input that an earlier one did not have."""
        plant = self.system.plant
        ours, theirs = (
            {source for seen in station.observes for source in plant.sources(seen)} & set(plant.inputs)
            for station in (self.station, plant.stations[leader])
        )
        return ours <= theirs

    def labelled(self, owner: Array) -> Mixture:
        """Levels that repeat after a few pieces, so that the next observer can tell neighbours apart."""
        period = self.rng.integers(2, 4)
        label = np.unique(self.centres(owner), return_inverse=True)[1] % period
        levels = (label - self.held @ label) * self.rng.uniform(*GAPS) * self.channel.noise
        return self.built(owner, self.held @ self.values + self.channel.silent * self.along + levels)

    def following(self, leader: int) -> Mixture:
        """One piece for each model of an earlier controller, where that model is the likeliest cause."""
        lead = self.passage.branchings[leader]
        cause = lead.model[self.passage.origin(leader, self.index)]
        stencil, mass = self.grid.stencil(self.stage.observed), self.stage.before.mass
        causes = np.array([stencil.spread(mass * (cause == model)) for model in range(lead.law.size)])
        owner = causes.argmax(axis=0)[nearest_held(self.grid, causes.sum(axis=0))]
        if self.channel.noise and self.hears_plainly(leader) and self.rng.random() < 0.5:
            return self.labelled(owner)
        alike = self.station.observes == self.system.plant.stations[leader].observes
        return self.shaped(owner, "teeth" if alike else "steps")


def _changed(passage: Passage, index: int, law: Mixture) -> State:
    return State((*passage.laws[:index], law, *passage.laws[index + 1 :]))


def _followed(system: System, state: State, leader: int, rng: np.random.Generator) -> State:
    """Give every later randomised controller pieces that answer those of `leader`, or all its actions."""
    later = [index for index, law in enumerate(state.laws) if index > leader and isinstance(law, Mixture)]
    nudged = False
    for index in later:
        passage = system.run(state.laws)
        if index in passage.movable:
            law = Scene(system, passage, index, rng).following(leader)
        else:
            law, nudged = reopened(passage.branchings[index].law, 1.0), True
        state = _changed(passage, index, law)
    return replace(state, follows=min(later, default=None), nudged=nudged)


def _recuts(scene: Scene, rng: np.random.Generator) -> list[Trial[Mixture]]:
    """Changes to all pieces at once."""
    low, high = np.log(WIDTHS)
    shapes = ["steps", "steps", "teeth", "folds"] if scene.channel.noise else ["steps"]
    # One width from each part of the range, so that no draw is all coarse or all fine.
    parts = (rng.permutation(len(shapes)) + rng.random(len(shapes))) / len(shapes)
    plans: list[tuple[str, float, float]] = [
        (shape, scene.spread * np.exp(low + part * (high - low)), float(rng.integers(2)) / 2)
        for shape, part in zip(shapes, parts, strict=True)
    ]
    if scene.law.size > 1:
        plans = [plans[index] for index in rng.permutation(len(plans))[:2]]
        if scene.channel.noise:
            width = scene.width(scene.owner)
            plans += [("same", width * rng.uniform(*RESIZE), phase) for phase in (0, 0.5)]
    trials = [
        Trial(CAUSES[shape], scene.shaped(scene.tiling(width, at), shape)) for shape, width, at in plans
    ]
    if scene.channel.noise and scene.law.size > 1 and (longer := scene.extended()).size > scene.law.size:
        trials.append(Trial("{} with one more piece outside", longer))
    return trials


def _edits(scene: Scene, rng: np.random.Generator) -> list[Trial[Mixture]]:
    """Changes to some pieces, which leave the rest as they are."""
    size, room = scene.law.size, scene.station.most_models - scene.law.size
    shares, edits = scene.stage.shares, []
    if room:
        count = min(room, rng.choice([1, (size + 1) // 2, size]))
        chosen = rng.choice(size, count, replace=False, p=shares / shares.sum())
        edits.append(Trial("pieces of {} split in two", scene.split(chosen)))
    if np.unique(scene.owner).size > 2 and rng.random() < 0.5:
        edits.append(Trial("a piece of {} dropped", scene.without(rng.choice(np.unique(scene.owner)))))
    return edits


def moves(system: System, passage: Passage, quenching: bool, rng: np.random.Generator) -> list[Trial[State]]:
    """A random few of all the moves. Small edits gain little, so most wait for the quench."""
    recuts, edits = list[tuple[int, Trial[Mixture]]](), list[tuple[int, Trial[Mixture]]]()
    stations = system.plant.stations
    trials = []
    for index, stage in passage.branchings.items():
        if index not in passage.movable:
            state = _changed(passage, index, reopened(stage.law, REOPENED))
            trials.append(
                Trial(f"every action of {stations[index].name} on offer", replace(state, nudged=True))
            )
            recuts.append(
                (index, Trial("the actions of {} dealt out anew", Scene(system, passage, index, rng).dealt()))
            )
        elif stations[index].most_models > 1:
            scene = Scene(system, passage, index, rng)
            recuts += [(index, trial) for trial in _recuts(scene, rng)]
            edits += [(index, trial) for trial in _edits(scene, rng)]
    for choice in rng.permutation(len(recuts))[: RECUTS[quenching]]:
        index, (cause, law) = recuts[choice]
        name, state = stations[index].name, _changed(passage, index, law)
        # A later controller that observes this one's output must answer it; for another it is a choice.
        sources = (
            system.plant.sources(seen) for late in passage.branchings for seen in stations[late].observes
        )
        if any(name in each for each in sources) or rng.random() < 0.5:
            state = _followed(system, state, index, rng)
        trials.append(Trial(cause.format(name), state))
    for choice in rng.permutation(len(edits))[: EDITS[quenching]]:
        index, (cause, law) = edits[choice]
        trials.append(Trial(cause.format(stations[index].name), _changed(passage, index, law)))
    return trials


def perturbed(system: System, passage: Passage, rng: np.random.Generator) -> State:
    """Duplicate the models of one controller, the likeliest first if there is not room for all."""
    if not passage.branchings:
        return State(passage.laws)
    index = int(rng.choice(list(passage.branchings)))
    stage = passage.branchings[index]
    law, partition = stage.law, stage.law.partition
    if index not in passage.movable:
        return replace(_changed(passage, index, reopened(law, NUDGE)), nudged=True)
    copied = np.argsort(-stage.shares)[: system.plant.stations[index].most_models - law.size]
    nodes, regions = partition.grid.nodes, regions_of(stage, partition.grid) + TINY
    size = np.sqrt(NUDGE * passage.scale / law.stiffness.max())
    outputs = law.family.each(law.parameters, nodes)
    copies = [law.family.fit(nodes, regions[m], outputs[m] + size * rng.choice([-2, 2])) for m in copied]
    rows = np.append(np.arange(law.size), copied)
    table = partition.table[rows] / np.bincount(rows)[rows, None]
    parameters = np.column_stack([law.parameters, *copies])
    doubled = replace(
        law, parameters=parameters, partition=Partition(partition.grid, partition.energy[rows], table)
    )
    return replace(_changed(passage, index, doubled), nudged=True)


def scattered(system: System, passage: Passage, rng: np.random.Generator) -> State:
    """Each controller's mapping cut at a few random places, with each piece moved at random."""
    laws = list(passage.laws)
    for index in passage.branchings:
        scene = Scene(system, passage, index, rng)
        if index not in passage.movable:
            laws[index] = scene.dealt()
            continue
        cuts = quantiles(scene.along, scene.held, sorted(rng.uniform(0.05, 0.95, rng.integers(1, 6))))
        owner = np.searchsorted(cuts, scene.along)
        size = np.sqrt(passage.scale / scene.law.stiffness.min())
        laws[index] = scene.built(owner, scene.values + rng.normal(0, size, cuts.size + 1)[owner])
    return State(tuple(laws))
