"""Updating the association p(m|x) of each randomised controller, and pruning its local models.

With the local models fixed, the free energy is least for the Gibbs distribution of the paper's equation (12),
here in its mass-constrained form:

    p(m|x) ∝ q_m·exp(−E{f|m,x}/T).

q_m is model m's share of the probability. E{f|m,x} is the expected cost-to-go if m acts on the observation x.
It is computed at the nodes of a grid over x, by sending points through model m and all later stages. As in
dynamic programming, the stages are updated from the last to the first.

Tolerances are shares of the cost scale, which is the mean absolute deviation of the cost.
"""

import numpy as np
import scipy

from da_core.annealing.merging import merge_targets
from da_core.equations import TINY, DensePairs, gibbs
from da_core.general.numerics.grid import Grid, Stencil, nearest_occupied
from da_core.general.numerics.spline_estimator import SplineEstimator
from da_core.general.objective.forward_pass import (
    ForwardPass,
    RandomisedRecord,
    SplineRecord,
    StageController,
)
from da_core.general.objective.randomised_controller import ModelsByCell, Partition, RandomisedController
from da_core.general.objective.sampled_objective import SampledObjective, with_outputs
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.mappings import Array

# Two models merge if exchanging them would change the cost by under this share of the cost scale.
MERGE_TOLERANCE = 1e-3
# A model is dropped if its share q_m is below the first value. A model that is nowhere the likeliest is
# dropped below the second.
EMPTY_SHARES = (2e-6, 5e-3)
# If the points change the cost by under this share of the cost scale through moving a spline estimator's fit,
# the estimator counts as the best response, and that effect is ignored.
MIN_REFIT_EFFECT = 0.05
# The most models that act at one node, with one, two or more randomised controllers. The limit falls because
# the controllers' branches multiply.
MAX_MODELS_PER_NODE = (5, 3, 2)
# A model is a candidate within its own region, and beyond it by this share of the mean width of a region.
SEARCH_MARGIN = 0.25
# Where a model is no candidate, its energy is this many times T above the others', so it is never chosen.
EXCLUDED_ENERGY = 20.0


def _merge_targets(controller: RandomisedController, grid: Grid, regions: Array, cost_scale: float) -> Array:
    """For each model, the index of the model that it merges into, which may be its own; shape (models,).

    `regions` is the mass of each model at each node, shape (models, nodes). The distance between two models
    is the mean square difference of their outputs, times the cost's curvature. Actions merge only if equal.
    """
    if not controller.trainable:
        actions = controller.outputs[0].parameters[0]
        _, first, action = np.unique(actions, return_index=True, return_inverse=True)
        return first[action]
    shares = regions.sum(axis=1) + TINY
    regions, distances = regions / shares[:, None], np.zeros((controller.model_count, controller.model_count))
    for models, outputs in zip(controller.outputs, controller.all_outputs(grid.nodes), strict=True):
        outputs = outputs - shares @ (regions * outputs)
        weighted = regions * outputs
        own_squares = np.sum(weighted * outputs, 1)[:, None]
        squares = regions @ (outputs * outputs).T - 2 * weighted @ outputs.T + own_squares
        distances += models.curvature.max() * squares
    return merge_targets(distances, MERGE_TOLERANCE * cost_scale, shares)


def _refit_matters(
    record: SplineRecord, target_adjoints: list[Array], names: tuple[str, ...], cost_scale: float
) -> bool:
    """Whether the points change the cost appreciably by drawing a spline's fit towards their own targets."""
    return any(
        record.before.mass @ np.abs(record.stencil.interpolate(field) * (target - record.after.values[name]))
        > MIN_REFIT_EFFECT * cost_scale
        for field, target, name in zip(target_adjoints, record.targets, names, strict=True)
    )


class BackwardSweep:
    """Updates the stages one at a time. Called from the last to the first, each sees the later ones' updates.

    Attributes:
        controllers: The controller of each stage, as updated so far.
        shares: q_m of each randomised controller, by the index of its stage; shapes (models,).
        target_adjoints: `Gradient.target_adjoints` of the spline estimators for which `_refit_matters`.
    """

    def __init__(self, objective: SampledObjective, forward: ForwardPass, temperature: float) -> None:
        self.objective, self.forward, self.temperature = objective, forward, temperature
        self.controllers = list(forward.controllers)
        self.shares = {index: record.shares for index, record in forward.randomised.items()}
        self.target_adjoints = {}
        for index, record in enumerate(forward.records):
            if isinstance(record, SplineRecord):
                fields = objective.gradient(forward, temperature).target_adjoints[index]
                if _refit_matters(record, fields, objective.plant.stages[index].names, forward.cost_scale):
                    self.target_adjoints[index] = fields

    def cost_to_go(self, index: int, points: Points) -> Array:
        """The expected free energy from stage `index` on, for each point that reaches it; shape (points,).

        No controller changes here. The effect of a point on a spline's fit is added to first order.
        """
        plant, values = self.objective.plant, points.values
        if index == len(self.controllers):
            rows = plant.values_of(plant.terms, values)
            return rows[0] + self.forward.multipliers @ rows[1:]
        stage, controller = plant.stages[index], self.controllers[index]
        if isinstance(controller, RandomisedController):
            record = self.objective.apply_randomised(index, controller, points)
            cost_to_go = self.cost_to_go(index + 1, record.after)
            if controller.model_count > 1 and self.temperature:
                cost_to_go = cost_to_go + self.temperature * record.pointwise_information(self.shares[index])
            return record.sum_over_branches(record.association * cost_to_go)
        observed, targets = plant.observed(stage, values), plant.values_of(stage.targets, values)
        if not isinstance(controller, SplineEstimator):
            errors, _ = controller.errors(controller.stencil(observed), targets)
            return self.cost_to_go(index + 1, points) + errors
        stencil = controller.grid.stencil(observed, extrapolate=True)
        outputs = np.array([stencil.interpolate(spline) for spline in controller.values])
        cost_to_go = self.cost_to_go(index + 1, points.with_values(stage.names, outputs))
        for field, residual in zip(self.target_adjoints.get(index, ()), targets - outputs, strict=False):
            cost_to_go = cost_to_go + stencil.interpolate(field) * residual
        return cost_to_go

    def _candidate_mask(self, controller: RandomisedController, grid: Grid, regions: Array) -> Array:
        """Whether each model is worth evaluating at each node, shape (models, nodes)."""
        if not controller.trainable or controller.model_count <= 2 or self.objective.is_exact:
            return np.ones(regions.shape, bool)
        active = regions > 0
        active[controller.partition.assign(grid.nodes), np.arange(grid.size)] = True
        models_per_axis = controller.model_count ** (1 / len(grid.shape))
        window = [1, *(2 * size for size in grid.shape)]
        for axis in grid.continuous:
            window[1 + axis] = 1 + 2 * max(int(SEARCH_MARGIN * grid.shape[axis] / models_per_axis), 1)
        return scipy.ndimage.maximum_filter(active.reshape(-1, *grid.shape), window).reshape(regions.shape)

    def _costs_at_nodes(self, index: int, record: RandomisedRecord, grid: Grid, candidates: Array) -> Array:
        """E{f|m,x}, shape (models, nodes), for a first stage whose observation fixes the cost."""
        stage, (model, node) = self.objective.plant.stages[index], np.nonzero(candidates)
        ends = record.observed.min(axis=1, keepdims=True), record.observed.max(axis=1, keepdims=True)
        observed = grid.nodes.clip(*ends).take(node, axis=1)
        points = Points(dict(zip(stage.observes, observed, strict=True)), np.ones(node.size))
        expected = np.zeros(candidates.shape)
        after = with_outputs(stage, record.controller, points, model, observed)
        expected[candidates] = self.cost_to_go(index + 1, after)
        return expected

    def _cost_sums(self, index: int, record: RandomisedRecord, stencil: Stencil, candidates: Array) -> Array:
        """Σ mass·cost-to-go over the points around each node, under each candidate; shape (models, nodes)."""
        point, model = ModelsByCell(stencil.grid, candidates).pairs(stencil)
        points, observed = record.before.take(point), record.observed.take(point, axis=1)
        after = with_outputs(self.objective.plant.stages[index], record.controller, points, model, observed)
        costs = points.mass * self.cost_to_go(index + 1, after)
        return stencil.take(point).scatter_in_layers(costs, model, record.controller.model_count)

    def _expected_costs(
        self, index: int, stencil: Stencil, node_mass: Array, candidates: Array
    ) -> tuple[Array, Array]:
        """E{f|m,x} of the `candidates`, and where it is known. Both have the shape (models, nodes)."""
        record = self.forward.randomised[index]
        if not index and self.objective.exact_at_nodes:
            return self._costs_at_nodes(index, record, stencil.grid, candidates), candidates
        # A node that no point reaches takes the costs of the nearest node that has mass.
        nearest = nearest_occupied(stencil.grid.shape, node_mass > TINY)
        expected = self._cost_sums(index, record, stencil, candidates) / (node_mass + TINY)
        return expected[:, nearest], candidates[:, nearest]

    def update(self, index: int, record: RandomisedRecord, prune: bool) -> None:
        """Replace the partition of stage `index` by that of equation (12). `prune` is as for `associate`."""
        objective, temperature, cost_scale = self.objective, self.temperature, self.forward.cost_scale
        controller, shares, model_count = record.controller, record.shares, record.controller.model_count
        objective.effort.spend()
        stencil = objective.partition_stencil(index, record.observed, record.before.mass)
        grid, kept = stencil.grid, np.arange(model_count)
        regions = stencil.take(record.point).scatter_in_layers(record.after.mass, record.model, model_count)
        node_mass, candidates = regions.sum(axis=0), self._candidate_mask(controller, grid, regions)
        if prune:
            merge_into = _merge_targets(controller, grid, regions, cost_scale)
            for model in np.flatnonzero(merge_into != kept):
                candidates[merge_into[model]] |= candidates[model]
                candidates[model] = False
            kept, shares = np.unique(merge_into), np.bincount(merge_into, shares, model_count) + TINY
        expected, candidates = self._expected_costs(index, stencil, node_mass, candidates)
        energy = expected - temperature * np.log(shares)[:, None]
        highest = np.where(candidates, energy, -np.inf).max(axis=0)
        energy = np.where(candidates, energy, highest + EXCLUDED_ENERGY * temperature + cost_scale)[kept]
        shares = gibbs(energy, temperature, DensePairs()) @ node_mass
        if prune:
            likeliest = np.bincount(energy.argmin(axis=0), node_mass, kept.size) > 0
            nonempty = shares > np.where(likeliest, *EMPTY_SHARES)
            if index in objective.plant.quantisers:  # A cluster can be so small that it holds no node.
                nonempty |= record.shares[kept] > EMPTY_SHARES[0]
            kept, energy, shares = kept[nonempty], energy[nonempty], shares[nonempty]
        max_models = MAX_MODELS_PER_NODE[min(len(self.shares), len(MAX_MODELS_PER_NODE)) - 1]
        self.controllers[index] = controller.subset(kept, Partition(grid, energy, temperature, max_models))
        self.shares[index] = shares + TINY


def associate(
    objective: SampledObjective, forward: ForwardPass, temperature: float, prune: bool = True
) -> ForwardPass:
    """Apply equation (12) to every controller that has several models, and return the new forward pass.

    If `prune`, also merge the models that coincide, drop those left empty, and give the splines new grids.
    """
    with_choice = {i: record for i, record in forward.randomised.items() if record.controller.model_count > 1}
    controllers: list[StageController] = list(forward.controllers)
    if with_choice:
        sweep = BackwardSweep(objective, forward, temperature)
        for index in reversed(with_choice):
            sweep.update(index, with_choice[index], prune)
        controllers = sweep.controllers
    elif not prune:
        return forward
    return objective.evaluate(controllers, forward.lagrangian, None if prune else forward)
