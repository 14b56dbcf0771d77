"""The objective on one fixed set of sample points (a sample average approximation), and its forward pass.

The points pass through the controllers in order, as in the paper's equation (1). At a randomised controller,
each point splits into a branch for every local model m that may act on its observation x, weighted by the
association p(m|x). The sum over models in equation (7) is therefore computed, not sampled:

    J = Σ_points mass · Σ_m p(m|x) · E{f | m, point}.

A conditional mean, equation (17), is fitted anew to the points that reach it. The resulting `ForwardPass`
gives J and the constrained free energy F* = J + T·I(M;X), and `adjoint` computes the gradient of F*.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.numerics.additive_channel import ChannelEstimator, LatticeResolution
from da_core.general.numerics.grid import MARGIN, Grid, Stencil, quantiles
from da_core.general.numerics.spline_estimator import SplineEstimator
from da_core.general.objective.adjoint import BackwardPass
from da_core.general.objective.augmented_lagrangian import AugmentedLagrangian
from da_core.general.objective.continuity import has_jumps, observation_fixes_cost
from da_core.general.objective.forward_pass import (
    ChannelRecord,
    ForwardPass,
    Gradient,
    RandomisedRecord,
    SplineRecord,
    StageController,
    StageRecord,
)
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.problem.plant import Plant, Stage
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.lazy import lazy
from da_core.mappings import Array

# Outputs are clipped to ± this value, which is well within the single precision that frames are stored in.
MAX_OUTPUT = 1e30


class Resolution(NamedTuple):
    """How fine the grids are. Each pair has one value for one observed quantity, and one for two.

    Attributes:
        partition: The most nodes along an axis of a randomised controller's partition.
        estimator: The most nodes along an axis of a spline estimator.
        min_spacing: The least distance between a spline's nodes, in standard deviations of the noise. Noise
            leaves no finer detail, so a finer spline would only overfit the points.
        lattice: The resolution of a conditional mean that is computed by convolution.
    """

    partition: tuple[int, int]
    estimator: tuple[int, int]
    min_spacing: float
    lattice: LatticeResolution


def with_outputs(
    stage: Stage, controller: RandomisedController, points: Points, model: Array, observed: Array
) -> Points:
    """Add a stage's outputs to the points.

    `model`, shape (points,), is each point's local model, and `observed`, shape (dimensions, points), its x.
    """
    outputs = controller.selected_outputs(model, observed)
    clipped = (np.minimum(np.maximum(row, -MAX_OUTPUT), MAX_OUTPUT) for row in outputs)
    return points.with_values(stage.names, clipped)


@dataclass(frozen=True, eq=False)
class SampledObjective:
    """A plant with one set of sample points of its inputs. `effort` counts the evaluations.

    If `is_exact`, the points are all the values that the inputs can take, such as every row of some data.
    """

    plant: Plant
    points: Points
    resolution: Resolution
    effort: Effort
    is_exact: bool = False

    @lazy
    def _first_stencil(self) -> Stencil:
        """The first stage's grid and stencil. They are fixed, since that stage observes only the inputs."""
        stage, (values, mass) = self.plant.stages[0], self.points
        observed = self.plant.observed(stage, values)
        # Costs are not evaluated at nodes beyond the points, so such nodes would bend the borders near them.
        margin = 0.0 if self.exact_at_nodes and self.plant.has_data else MARGIN
        grid = Grid.covering(observed, mass, self.resolution.partition, stage.symbols, margin=margin)
        return grid.stencil(observed)

    @lazy
    def exact_at_nodes(self) -> bool:
        """Whether the first stage's E{f|m,x} can be evaluated at grid nodes, with no average over points."""
        return observation_fixes_cost(self.plant) and not has_jumps(self.plant, self.points)

    def partition_stencil(self, index: int, observed: Array, mass: Array) -> Stencil:
        """Lay a grid for the partition of stage `index` over its observations, and locate them on that grid.

        `observed` has the shape (dimensions, points), and `mass` (points,).
        """
        if not index:
            return self._first_stencil
        symbols = self.plant.stages[index].symbols
        return Grid.covering(observed, mass, self.resolution.partition, symbols).stencil(observed)

    def apply_randomised(
        self, index: int, controller: RandomisedController, points: Points
    ) -> RandomisedRecord:
        """Split the points that reach stage `index` into branches, and give each its outputs: equation (6).

        Earlier outputs can move what a later stage observes, so its association is smoothed to have a
        derivative. Nothing moves what the first stage observes, so its association is exact.
        """
        stage, partition, stencil = self.plant.stages[index], controller.partition, None
        observed = branch_observed = self.plant.observed(stage, points.values)
        size, branches = points.mass.size, points
        point, model, association = np.arange(size), np.zeros(size, np.intp), np.ones(size)
        if controller.model_count > 1:
            if index:
                point, model, stencil = partition.smoothed_branches(partition.grid.stencil(observed))
                association = stencil.interpolate(partition.table)
            else:
                same_grid = partition.grid is self._first_stencil.grid
                point, model, association = partition.exact_branches(
                    self._first_stencil if same_grid else partition.grid.stencil(observed)
                )
            branches, branch_observed = points.take(point, association), observed.take(point, axis=1)
        after = with_outputs(stage, controller, branches, model, branch_observed)
        return RandomisedRecord(
            controller, points, observed, after, point, branch_observed, model, association, stencil
        )

    def noise_std(self, stage: Stage, observation: str, points: Points) -> float:
        """The standard deviation of the noise in an observation: √(π/2) times its mean absolute size."""
        values, mass = points
        noise_inputs = self.plant.noise_inputs(stage, observation)
        medians = {name: np.full(mass.size, self.medians[name]) for name in noise_inputs}
        change = self.plant.value(observation, values) - self.plant.value(observation, {**values, **medians})
        return float(mass @ np.abs(change)) * np.sqrt(np.pi / 2)

    @lazy
    def medians(self) -> dict[str, float]:
        return {name: quantiles(row, self.points.mass, [0.5])[0] for name, row in self.points.values.items()}

    def apply_conditional_mean(
        self, index: int, points: Points, template: StageController | None = None
    ) -> SplineRecord | ChannelRecord:
        """Fit the conditional mean of stage `index` to the points that reach it: equation (17).

        If `template` is a spline estimator, its grid, trend and penalty are kept.
        """
        plant, (values, mass) = self.plant, points
        stage = plant.stages[index]
        observed, targets = plant.observed(stage, values), plant.values_of(stage.targets, values)
        if plant.noise and stage is plant.stages[-1]:
            estimator, on_lattice = ChannelEstimator.fitted(
                plant.noise, self.resolution.lattice, observed, mass, targets
            )
            errors, target_gradient = estimator.errors(on_lattice, targets)
            return ChannelRecord(
                estimator, points, observed, points, targets, on_lattice, errors, target_gradient
            )
        if not isinstance(template, SplineEstimator):
            min_spacing = [
                self.resolution.min_spacing * self.noise_std(stage, name, points) if symbols is None else 0.0
                for name, symbols in zip(stage.observes, stage.symbols, strict=True)
            ]
            self.effort.spend()
            grid = Grid.covering(observed, mass, self.resolution.estimator, stage.symbols, min_spacing)
            template = SplineEstimator.covering(grid, observed, mass, targets)
        stencil = template.grid.stencil(observed, extrapolate=True)
        spline, cholesky = template.fitted(stencil, mass, targets)
        after = points.with_values(stage.names, map(stencil.interpolate, spline.values))
        return SplineRecord(spline, points, observed, after, targets, stencil, cholesky)

    def evaluate(
        self,
        controllers: Sequence[StageController | None],
        lagrangian: AugmentedLagrangian | None,
        previous: ForwardPass | None = None,
    ) -> ForwardPass:
        """Run the forward pass.

        Args:
            controllers: One for each stage. A conditional mean is always fitted anew, so it may be None.
            lagrangian: The multipliers of the constraints, if there are any.
            previous: A pass of nearly the same controllers. With it, the splines keep their grids, so that
                the objective is smooth in the parameters. The first stage's branches are also reused if its
                partition is unchanged.
        """
        self.effort.spend()
        plant, points, records = self.plant, self.points, list[StageRecord]()
        first = previous.randomised.get(0) if previous else None
        for index, controller in enumerate(controllers):
            if not isinstance(controller, RandomisedController):
                records.append(self.apply_conditional_mean(index, points, controller if previous else None))
            elif not index and first and controller.partition is first.controller.partition:
                after = with_outputs(
                    plant.stages[0], controller, first.after, first.model, first.branch_observed
                )
                records.append(replace(first, controller=controller, after=after))
            else:
                records.append(self.apply_randomised(index, controller, points))
            points = records[-1].after
        rows = plant.values_of(plant.terms, points.values)
        return ForwardPass(tuple(records), rows[0], rows[1:], lagrangian)

    def gradient(self, forward: ForwardPass, temperature: float) -> Gradient:
        """The gradient of F* at a forward pass, computed once for each temperature."""
        if temperature not in forward.gradients:
            forward.gradients[temperature] = BackwardPass(self.plant, forward, temperature).gradient
        return forward.gradients[temperature]
