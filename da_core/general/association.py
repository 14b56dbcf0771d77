"""Equation (12) for each randomised controller in turn, and the merging of its models."""

from dataclasses import replace

import numpy as np
import scipy

from da_core.equations import TINY
from da_core.general.grid import Grid
from da_core.general.mixture import Mixture, Partition, association
from da_core.general.plant import COST
from da_core.general.points import Points
from da_core.general.system import Branching, Estimation, Law, Passage, System
from da_core.mappings import Array
from da_core.merging import leaders

# Two models are one if exchanging them would change the cost by under this share of its scale.
COINCIDENT = 1e-3
# A model is empty below the first share; below the second, unless it is the likeliest somewhere.
EMPTY = (2e-6, 5e-3)
# A conditional mean that sways the cost by less than this share of its scale is the best response.
SWAY = 0.05
# The most models that act at one node, with one, two or more randomised controllers: branches multiply.
MOST_AT_A_NODE = (5, 3, 2)


def nearest_held(grid: Grid, held: Array) -> Array:
    """For each node, the nearest one with some mass."""
    empty = (held <= TINY).reshape(grid.shape)
    nearest = scipy.ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True)
    return np.ravel_multi_index(tuple(nearest), grid.shape).ravel()


def _distinct(stage: Branching, grid: Grid, scale: float) -> tuple[Array, Array]:
    """The parameters and shares of the models, with those that coincide made one."""
    law = stage.law
    if not law.family.movable:
        values, model = np.unique(law.parameters[0], return_inverse=True)
        return values[None], np.bincount(model, stage.shares)
    outputs = law.family.each(law.parameters, grid.nodes)
    regions = regions_of(stage, grid)
    regions = regions / (regions.sum(axis=1, keepdims=True) + TINY)
    apart = np.array([(outputs - own) ** 2 @ region for own, region in zip(outputs, regions, strict=True)])
    leader = leaders(apart, COINCIDENT * scale / law.stiffness.max(), stage.shares)
    kept = np.unique(leader)
    return law.parameters[:, kept], np.bincount(leader, stage.shares)[kept]


def regions_of(stage: Branching, grid: Grid) -> Array:
    """The mass of each model at each node."""
    partition = stage.law.partition
    held, stencil = grid.stencil(stage.observed).spread(stage.before.mass), partition.grid.stencil(grid.nodes)
    return held * np.array([stencil.read(row) for row in partition.table])


def _sway(stage: Branching | Estimation, leverage: Array, name: str) -> float:
    """How much the points change the cost by pulling a conditional mean towards their own targets."""
    assert isinstance(stage, Estimation)
    miss = stage.target - stage.after.values[name]
    return float(stage.before.mass @ np.abs(stage.stencil.read(leverage) * miss))


class _Sweep:
    """Goes from the last controller to the first, so that each sees the new association of those after it."""

    def __init__(self, system: System, passage: Passage, temperature: float) -> None:
        self.system, self.passage, self.temperature = system, passage, temperature
        self.laws = list(passage.laws)
        self.shares = {index: stage.shares for index, stage in passage.branchings.items()}
        self.leverage = {
            index: field
            for index, field in system.gradient(passage, temperature).leverage.items()
            if _sway(passage.stages[index], field, system.plant.stations[index].name) > SWAY * passage.scale
        }

    def ahead(self, index: int, points: Points) -> Array:
        """The free energy to come for each point that reaches controller `index`, with the laws held."""
        plant, values = self.system.plant, points.values
        if index == len(self.laws):
            return plant.value(COST, values)
        station, law = plant.stations[index], self.laws[index]
        if isinstance(law, Mixture):
            stage = self.system.branch(station, law, points)
            ahead = self.ahead(index + 1, stage.after)
            if law.size == 1:
                return ahead
            return stage.gathered(
                stage.chance * (ahead + self.temperature * stage.surprise(self.shares[index]))
            )
        stencil = law.grid.stencil(plant.observed(station, values), extrapolate=True)
        output = stencil.read(law.values)
        ahead = self.ahead(index + 1, Points({**values, station.name: output}, points.mass))
        if index not in self.leverage:
            return ahead
        return ahead + stencil.read(self.leverage[index]) * (plant.value(station.target, values) - output)

    def update(self, index: int, stage: Branching) -> None:
        name, (values, mass) = self.system.plant.stations[index].name, stage.before
        grid = Grid.over(stage.observed, mass, self.system.resolution.partition)
        parameters, shares = _distinct(stage, grid, self.passage.scale)
        stencil = grid.stencil(stage.observed)
        held = stencil.spread(mass)
        costs = []
        for column in parameters.T:
            self.system.effort.spend()
            output = stage.law.family.each(column[:, None], stage.observed)[0]
            costs.append(stencil.spread(mass * self.ahead(index + 1, Points({**values, name: output}, mass))))
        expected = (np.array(costs) / (held + TINY))[:, nearest_held(grid, held)]
        energy = expected - self.temperature * np.log(shares)[:, None]
        most = MOST_AT_A_NODE[min(len(self.shares), len(MOST_AT_A_NODE)) - 1]
        table = association(grid, energy, self.temperature, most)
        likeliest = np.bincount(energy.argmin(axis=0), held, shares.size) > 0
        kept = table @ held > np.where(likeliest, *EMPTY)
        if not kept.all():
            table = association(grid, energy[kept], self.temperature, most)
        partition = Partition(grid, energy[kept], table)
        self.laws[index] = replace(stage.law, parameters=parameters[:, kept], partition=partition)
        self.shares[index] = table @ held


def associate(system: System, passage: Passage, temperature: float) -> list[Law]:
    """Merge models that coincide, apply equation (12), and drop the models that it leaves empty."""
    several = {index: stage for index, stage in passage.branchings.items() if stage.law.size > 1}
    if not several:
        return list(passage.laws)
    sweep = _Sweep(system, passage, temperature)
    for index in reversed(several):
        sweep.update(index, several[index])
    return sweep.laws
