"""Equation (12) for each randomised controller in turn, and the merging of its models."""

import numpy as np
import scipy

from da_core.annealing.merging import merge_targets
from da_core.equations import TINY, DensePairs, gibbs
from da_core.general.numerics.grid import Grid, Stencil, nearest_held
from da_core.general.numerics.spline_estimator import Estimator
from da_core.general.objective.forward_pass import Branching, Estimation, Law, Passage
from da_core.general.objective.randomised_controller import Candidates, Mixture, Partition
from da_core.general.objective.sampled_objective import System, put_out
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.mappings import Array

# Two models are one if exchanging them would change the cost by under this share of its scale.
COINCIDENT = 1e-3
# A model is empty below the first share; below the second, unless it is the likeliest somewhere.
EMPTY = (2e-6, 5e-3)
# A conditional mean that sways the cost by less than this share of its scale is the best response.
SWAY = 0.05
# The most models that act at one node, with one, two or more randomised controllers: branches multiply.
MOST_AT_A_NODE = (5, 3, 2)
# A model is tried outside its region, by this share of the mean width of a region.
OUTREACH = 0.25
# Elsewhere its energy is set this many times T above the others', which is as good as infinite.
OUT_OF_REACH = 20.0


def _leaders(law: Mixture, grid: Grid, regions: Array, scale: float) -> Array:
    """For each model, the one that it merges into."""
    if not law.movable:
        _, first, value = np.unique(law.outputs[0].parameters[0], return_index=True, return_inverse=True)
        return first[value]
    shares = regions.sum(axis=1) + TINY
    regions, apart = regions / shares[:, None], np.zeros((law.size, law.size))
    for models, outputs in zip(law.outputs, law.each(grid.nodes), strict=True):
        outputs = outputs - shares @ (regions * outputs)
        own = regions * outputs
        squares = regions @ (outputs * outputs).T - 2 * own @ outputs.T + np.sum(own * outputs, 1)[:, None]
        apart += models.stiffness.max() * squares
    return merge_targets(apart, COINCIDENT * scale, shares)


def _sways(stage: Estimation, leverage: list[Array], names: tuple[str, ...], scale: float) -> bool:
    """Whether the points change the cost by pulling a conditional mean towards their own targets."""
    return any(
        stage.before.mass @ np.abs(stage.stencil.read(field) * (target - stage.after.values[name]))
        > SWAY * scale
        for field, target, name in zip(leverage, stage.targets, names, strict=True)
    )


class _Sweep:
    """Goes from the last controller to the first, so that each sees the new association of those after it."""

    def __init__(self, system: System, passage: Passage, temperature: float) -> None:
        self.system, self.passage, self.temperature = system, passage, temperature
        self.laws = list(passage.laws)
        self.shares = {index: stage.shares for index, stage in passage.branchings.items()}
        self.leverage = {}
        for index, stage in enumerate(passage.stages):
            if isinstance(stage, Estimation):
                fields = system.gradient(passage, temperature).leverage[index]
                if _sways(stage, fields, system.plant.stations[index].names, passage.scale):
                    self.leverage[index] = fields

    def ahead(self, index: int, points: Points) -> Array:
        """The free energy to come for each point that reaches controller `index`, with the laws held."""
        plant, values = self.system.plant, points.values
        if index == len(self.laws):
            rows = plant.rows(plant.terms, values)
            return rows[0] + self.passage.prices @ rows[1:]
        station, law = plant.stations[index], self.laws[index]
        if isinstance(law, Mixture):
            stage = self.system.branch(index, law, points)
            ahead = self.ahead(index + 1, stage.after)
            if law.size > 1 and self.temperature:
                ahead = ahead + self.temperature * stage.pointwise_information(self.shares[index])
            return stage.gathered(stage.chance * ahead)
        observed, targets = plant.observed(station, values), plant.rows(station.targets, values)
        if not isinstance(law, Estimator):
            return self.ahead(index + 1, points) + law.errors(law.spread(observed), targets)[0]
        stencil = law.grid.stencil(observed, extrapolate=True)
        outputs = np.array([stencil.read(spline) for spline in law.values])
        ahead = self.ahead(index + 1, points.having(station.names, outputs))
        for field, miss in zip(self.leverage.get(index, ()), targets - outputs, strict=False):
            ahead = ahead + stencil.read(field) * miss
        return ahead

    def _tried(self, law: Mixture, grid: Grid, regions: Array) -> Array:
        """Where each model is worth trying, indexed [model, node]."""
        if not law.movable or law.size <= 2:
            return np.ones(regions.shape, bool)
        acting = regions > 0
        acting[law.partition.owner(grid.nodes), np.arange(grid.size)] = True
        across = law.size ** (1 / len(grid.shape))
        window = [1, *(1 + 2 * max(int(OUTREACH * size / across), 1) for size in grid.shape)]
        return scipy.ndimage.maximum_filter(acting.reshape(-1, *grid.shape), window).reshape(regions.shape)

    def _at_nodes(self, index: int, stage: Branching, grid: Grid, tried: Array) -> Array:
        """E{f|m,x} for a controller that sees every input, so that there is nothing to average."""
        station, (model, node) = self.system.plant.stations[index], np.nonzero(tried)
        ends = stage.observed.min(axis=1, keepdims=True), stage.observed.max(axis=1, keepdims=True)
        seen = grid.nodes.clip(*ends).take(node, axis=1)
        points = Points(dict(zip(station.observes, seen, strict=True)), np.ones(node.size))
        expected = np.zeros(tried.shape)
        expected[tried] = self.ahead(index + 1, put_out(station, stage.law, points, model, seen))
        return expected

    def _averaged(self, index: int, stage: Branching, stencil: Stencil, tried: Array) -> Array:
        """The sum of f over the points around each node, for each model that is tried there."""
        point, model = Candidates(stencil.grid, tried).pairs(stencil)
        points, seen = stage.before.taken(point), stage.observed.take(point, axis=1)
        after = put_out(self.system.plant.stations[index], stage.law, points, model, seen)
        costs = points.mass * self.ahead(index + 1, after)
        return stencil.taken(point).spread_in_layers(costs, model, stage.law.size)

    def update(self, index: int, stage: Branching, tidy: bool) -> None:
        system, law, temperature, shares = self.system, stage.law, self.temperature, stage.shares
        system.effort.spend()
        stencil = system.survey(index, stage.observed, stage.before.mass)
        grid, kept = stencil.grid, np.arange(law.size)
        regions = stencil.taken(stage.point).spread_in_layers(stage.after.mass, stage.model, law.size)
        held, tried = regions.sum(axis=0), self._tried(law, grid, regions)
        if tidy:
            leader = _leaders(law, grid, regions, self.passage.scale)
            for model in np.flatnonzero(leader != kept):
                tried[leader[model]] |= tried[model]
                tried[model] = False
            kept, shares = np.unique(leader), np.bincount(leader, shares, law.size) + TINY
        if not index and system.transparent:
            expected = self._at_nodes(index, stage, grid, tried)
        else:
            nearest = nearest_held(grid.shape, held > TINY)
            expected = (self._averaged(index, stage, stencil, tried) / (held + TINY))[:, nearest]
            tried = tried[:, nearest]
        energy = expected - temperature * np.log(shares)[:, None]
        highest = np.where(tried, energy, -np.inf).max(axis=0)
        energy = np.where(tried, energy, highest + OUT_OF_REACH * temperature + self.passage.scale)[kept]
        shares = gibbs(energy, temperature, DensePairs()) @ held
        if tidy:
            likeliest = np.bincount(energy.argmin(axis=0), held, kept.size) > 0
            filled = shares > np.where(likeliest, *EMPTY)
            kept, energy, shares = kept[filled], energy[filled], shares[filled]
        most = MOST_AT_A_NODE[min(len(self.shares), len(MOST_AT_A_NODE)) - 1]
        self.laws[index] = law.only(kept, Partition(grid, energy, temperature, most))
        self.shares[index] = shares + TINY


def associate(system: System, passage: Passage, temperature: float, tidy: bool = True) -> Passage:
    """Apply equation (12). If `tidy`, merge the models that coincide, and drop those left empty."""
    several = {index: stage for index, stage in passage.branchings.items() if stage.law.size > 1}
    laws: list[Law] = list(passage.laws)
    if several:
        sweep = _Sweep(system, passage, temperature)
        for index in reversed(several):
            sweep.update(index, several[index], tidy)
        laws = sweep.laws
    elif not tidy:
        return passage
    return system.run(laws, passage.tariff, None if tidy else passage)
