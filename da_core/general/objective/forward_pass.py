"""What one evaluation of the objective records: the points at each controller, and their final cost.

Weighted sample points pass through the controllers in order, one controller in each stage. At a randomised
controller, a point with the observation x splits into one branch for each local model m that may act on it,
and the branch has the point's mass times the association p(m|x). The branches are the points of the next
stage.

From the records, `ForwardPass` computes the expected cost J of the paper's equations (2) and (7), the entropy
H of (9), and the constrained free energy F* = J + T·I(M;X) that the solver minimises. The gradient reads the
same records backward.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from da_core import equations
from da_core.equations import TINY
from da_core.general.numerics.additive_channel import ChannelEstimator, LatticeStencil
from da_core.general.numerics.grid import Grid, Stencil
from da_core.general.numerics.spline_estimator import SplineEstimator
from da_core.general.objective.augmented_lagrangian import AugmentedLagrangian
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.lazy import lazy
from da_core.mappings import Array

# The controller of one stage: randomised, or one of the two forms of conditional mean.
StageController = RandomisedController | SplineEstimator | ChannelEstimator
# The mean absolute deviation of a squared Gaussian error, as a share of its mean.
ERROR_DEVIATION = 0.97
# The cost scale is at least the first share of |J|. If every output is one constant, the second holds, since
# all points may then be equally far from it, as on a circle.
MIN_SCALES = (1e-12, 1e-4)


@dataclass(frozen=True, eq=False)
class RandomisedRecord:
    """The forward pass through a randomised controller.

    Attributes:
        before: The points that arrive.
        observed: The observation x at those points, shape (dimensions, points).
        after: The branches, with the controller's outputs.
        point: The index in `before` of each branch's point, shape (branches,).
        branch_observed: x on each branch, shape (dimensions, branches).
        model: The local model m of each branch, shape (branches,).
        association: p(m|x) of each branch, shape (branches,).
        stencil: Where `association` was interpolated in the partition's table; None if no table was used.
    """

    controller: RandomisedController
    before: Points
    observed: Array
    after: Points
    point: Array
    branch_observed: Array
    model: Array
    association: Array
    stencil: Stencil | None

    @lazy
    def shares(self) -> Array:
        """q_m, the overall probability of each model, shape (models,)."""
        return np.bincount(self.model, self.after.mass, self.controller.model_count) + TINY

    def pointwise_information(self, shares: Array) -> Array:
        """log p(m|x)/q_m on each branch, shape (branches,), where q is `shares`."""
        return equations.pointwise_information(self.association, shares.take(self.model))

    def sum_over_branches(self, branches: Array) -> Array:
        """Add up the values on each point's branches, from shape (branches,) to (points,)."""
        size = self.before.mass.size
        return branches if branches.size == size else np.bincount(self.point, branches, size)

    def region_masses(self, grid: Grid) -> Array:
        """The joint probability of each model and each node of `grid`, shape (models, nodes)."""
        stencil = grid.stencil(self.branch_observed)
        return stencil.scatter_in_layers(self.after.mass, self.model, self.controller.model_count)


@dataclass(frozen=True, eq=False)
class SplineRecord:
    """The forward pass through a conditional mean that is a spline, fitted to the arriving points.

    Attributes:
        before: The points that arrive.
        observed: Their observations, shape (dimensions, points).
        after: The same points, with the estimates.
        targets: The quantities to estimate, shape (outputs, points).
        stencil: Where the points lie on the spline's grid.
        cholesky: The banded factor of the fit's normal equations, which the gradient uses again.
    """

    controller: SplineEstimator
    before: Points
    observed: Array
    after: Points
    targets: Array
    stencil: Stencil
    cholesky: Array


@dataclass(frozen=True, eq=False)
class ChannelRecord:
    """The forward pass through additive noise, and the conditional mean of the last stage.

    The noise is integrated out, so `after` is the same as `before`, and the estimates appear only in
    `errors`.

    Attributes:
        observed: The signals before the noise is added, shape (dimensions, points).
        targets: The quantities to estimate, shape (outputs, points).
        stencil: Where the signals lie on the estimator's lattice.
        errors: What the estimates' squared errors add to each point's cost, shape (points,).
        target_gradient: The derivatives of `errors` by the targets, shape (outputs, points).
    """

    controller: ChannelEstimator
    before: Points
    observed: Array
    after: Points
    targets: Array
    stencil: LatticeStencil
    errors: Array
    target_gradient: Array


StageRecord = RandomisedRecord | SplineRecord | ChannelRecord


class Gradient(NamedTuple):
    """The derivatives of F*. Each dictionary maps a stage's index to one array for each of its outputs.

    Attributes:
        parameters: ∂F*/∂θ for a randomised controller, shape (parameters, models).
        outputs: ∂F*/∂u for a randomised controller, on each of its branches, even at a bound; shape
            (branches,).
        target_adjoints: For a spline estimator, the change in F* as a unit of mass at a node raises its
            target by 1, and so moves the fit; shape (nodes,). It is near 0 if the cost is that estimate's
            squared error.
    """

    parameters: dict[int, list[Array]]
    outputs: dict[int, list[Array]]
    target_adjoints: dict[int, list[Array]]


@dataclass(frozen=True, eq=False)
class ForwardPass:
    """One evaluation of a set of controllers.

    Attributes:
        records: The record of each stage.
        costs: The cost f on each final branch, without the `errors` of a `ChannelRecord`; shape (branches,).
        constraint_values: Each constraint's function on those branches, shape (constraints, branches).
        lagrangian: The multipliers and penalties of the constraints; None without constraints.
        gradients: A cache of the gradients computed so far, by temperature.
    """

    records: tuple[StageRecord, ...]
    costs: Array
    constraint_values: Array
    lagrangian: AugmentedLagrangian | None
    gradients: dict[float, Gradient] = field(default_factory=dict, init=False)

    @property
    def controllers(self) -> tuple[StageController, ...]:
        return tuple(record.controller for record in self.records)

    @property
    def randomised(self) -> dict[int, RandomisedRecord]:
        """The records of the randomised controllers, by the index of their stage."""
        return {i: record for i, record in enumerate(self.records) if isinstance(record, RandomisedRecord)}

    @property
    def trainable(self) -> dict[int, RandomisedRecord]:
        """The part of `randomised` whose local models have parameters for descent to change."""
        return {index: record for index, record in self.randomised.items() if record.controller.trainable}

    @property
    def model_count(self) -> int:
        return sum(record.controller.model_count for record in self.randomised.values())

    @property
    def mass(self) -> Array:
        """The probability of each final branch, shape (branches,)."""
        return self.records[-1].after.mass

    @lazy
    def estimation_cost(self) -> float:
        """The part of J that is due to the `errors` of a `ChannelRecord`."""
        last = self.records[-1]
        return float(self.mass @ last.errors) if isinstance(last, ChannelRecord) else 0.0

    @lazy
    def cost(self) -> float:
        """J, the expected cost of equations (2) and (7)."""
        return float(self.mass @ self.costs) + self.estimation_cost

    @lazy
    def constraint_means(self) -> Array:
        """The expectation of each constraint's function, as in equation (21); shape (constraints,)."""
        return self.constraint_values @ self.mass

    @lazy
    def multipliers(self) -> Array:
        """The effective Lagrange multiplier λ of each constraint, shape (constraints,)."""
        if not self.lagrangian:
            return np.zeros(len(self.constraint_values))
        return self.lagrangian.effective_multipliers(self.constraint_means)

    @property
    def lagrangian_costs(self) -> Array:
        """`costs` + λ·`constraint_values`, the integrand of equation (22); shape (branches,)."""
        return self.costs + self.multipliers @ self.constraint_values if self.lagrangian else self.costs

    @property
    def complementarity_gap(self) -> float:
        """About how much J may still change as the constraints are met exactly."""
        return self.lagrangian.complementarity_gap(self.constraint_means) if self.lagrangian else 0.0

    @lazy
    def cost_scale(self) -> float:
        """The mean absolute deviation of the cost, which is the unit of the solver's tolerances.

        Unlike J, this measure of size does not change when a constant is added to the cost.
        """
        costs = self.lagrangian_costs
        deviation = float(self.mass @ np.abs(costs - self.mass @ costs))
        deviation = float(np.hypot(deviation, ERROR_DEVIATION * self.estimation_cost))
        outputs = [each for record in self.trainable.values() for each in record.controller.outputs]
        constant = outputs and all(each.family.is_constant and each.parameters.size == 1 for each in outputs)
        return max(deviation, MIN_SCALES[bool(constant)] * abs(self.cost), 1e-30)

    @lazy
    def information(self) -> float:
        """The sum of I(M;X) over the controllers."""
        records = (each for each in self.randomised.values() if each.controller.model_count > 1)
        return float(sum(each.after.mass @ each.pointwise_information(each.shares) for each in records))

    @property
    def entropy(self) -> float:
        """H = Σ H(M|X) over the controllers, equations (9) and (10)."""
        return equations.total_entropy(
            equations.conditional_entropy(each.before.mass.take(each.point), each.association)
            for each in self.randomised.values()
        )

    def constrained_free_energy(self, temperature: float) -> float:
        """F* = J + T·I(M;X), the mass-constrained form of equation (11), plus the constraints' penalty."""
        cost = self.cost + (self.lagrangian.penalty(self.constraint_means) if self.lagrangian else 0.0)
        return equations.constrained_free_energy(cost, temperature, self.information if temperature else 0.0)

    def ancestor_branches(self, early: int, late: int) -> Array:
        """For each point that reaches stage `late`, its ancestor's index among the branches of `early`."""
        branch = np.arange(self.records[late].before.mass.size)
        for record in self.records[late - 1 : early : -1]:
            branch = record.point.take(branch) if isinstance(record, RandomisedRecord) else branch
        return branch
