"""The gradient of the free energy by the local models' parameters, by the adjoint method (backpropagation).

The objective is F* = J + T·I(M;X), with the constraints' penalty. The forward pass took weighted points
through the stages, and split them into branches at each randomised controller. This pass goes from the last
stage to the first, and carries two things for each point:

- the adjoint ∂F*/∂u of every output u so far;
- the cost-to-go, which is the derivative of F* by the point's mass.

At a local model u = g(x; θ), ∂F*/∂θ is the sum of (∂F*/∂u)·∂g/∂θ over the model's branches. The partitions
stay fixed as functions of x. The user's functions are differentiated by finite differences at each point.

A variable called d_name holds the derivative of F* by `name`, point by point.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from da_core.general.numerics.spline_estimator import solve_normal_equations
from da_core.general.objective.forward_pass import (
    ChannelRecord,
    ForwardPass,
    Gradient,
    RandomisedRecord,
    SplineRecord,
    StageRecord,
)
from da_core.general.problem.plant import Plant
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.mappings import Array


class BackwardPass:
    """Computes `gradient` from a forward pass.

    Attributes:
        adjoints: ∂F*/∂u by the output's name, at the points of the present stage; shapes (points,).
        cost_to_go: The cost-to-go of the same points, shape (points,).

    Each `_through` method steps back across one stage. It returns the derivatives of F* by the quantities
    that the stage reads, first the observations and then the targets; shapes (points,).
    """

    def __init__(self, plant: Plant, forward: ForwardPass, temperature: float) -> None:
        self.plant, self.temperature, self.gradient = plant, temperature, Gradient({}, {}, {})
        self.cost_to_go, self.adjoints = forward.lagrangian_costs, dict[str, Array]()
        last = forward.records[-1].after
        d_terms = np.outer([1, *forward.multipliers], last.mass)
        self._propagate(plant.terms, [forward.costs, *forward.constraint_values], d_terms, last)
        for index, record in reversed(list(enumerate(forward.records))):
            if isinstance(record, RandomisedRecord):
                reads, d_reads = list(record.observed), self._through_randomised(index, record)
            elif isinstance(record, ChannelRecord):
                reads, d_reads = [*record.observed, *record.targets], self._through_channel(record)
            else:
                reads, d_reads = [*record.observed, *record.targets], self._through_spline(index, record)
            self._propagate(plant.stages[index].reads, reads, d_reads, record.before)

    def _propagate(
        self, names: Sequence[str], rows: Iterable[Array], derivatives: Iterable[Array], points: Points
    ) -> None:
        """Apply the chain rule from some quantities to the outputs from which they are computed.

        For each name, `rows` has the quantity's values and `derivatives` has ∂F*/∂quantity; shapes (points,).
        """
        for name, value, derivative in zip(names, rows, derivatives, strict=False):
            for source, partial in self.plant.partials(name, points.values, value).items():
                self.adjoints[source] = self.adjoints.get(source, 0) + derivative * partial

    def _pop_adjoint(self, name: str, record: StageRecord) -> Array:
        return self.adjoints.pop(name) if name in self.adjoints else np.zeros(record.after.mass.size)

    def _through_channel(self, record: ChannelRecord) -> list[Array]:
        """Step back across additive noise. The estimator supplies the derivatives of its own error."""
        self.cost_to_go = self.cost_to_go + record.errors
        rows = *record.controller.signal_gradient(record.stencil, record.targets), *record.target_gradient
        return [record.before.mass * row for row in rows]

    def _through_spline(self, index: int, record: SplineRecord) -> list[Array]:
        """Step back across a spline estimator, by implicit differentiation of its least-squares fit.

        Every point moves the fit, and so the estimates at other points. One more solve of the normal
        equations, with the estimate's adjoint as the right-hand side, gives that effect as a field a(y). Then
        ∂F*/∂target = mass·a(y), and the cost-to-go gains a(y)·(target − estimate).
        """
        stencil, mass = record.stencil, record.before.mass
        d_observed, d_targets = np.zeros(record.observed.shape), []
        fields = self.gradient.target_adjoints[index] = []
        for name, target, spline in zip(
            self.plant.stages[index].names, record.targets, record.controller.values, strict=True
        ):
            adjoint = self._pop_adjoint(name, record)
            fields.append(solve_normal_equations(record.cholesky, stencil, adjoint))
            target_adjoint, residual = stencil.interpolate(fields[-1]), target - record.after.values[name]
            self.cost_to_go = self.cost_to_go + target_adjoint * residual
            d_observed += (adjoint - mass * target_adjoint) * stencil.gradient(spline)
            d_observed += mass * residual * stencil.gradient(fields[-1])
            d_targets.append(mass * target_adjoint)
        return [*d_observed, *d_targets]

    def _through_randomised(self, index: int, record: RandomisedRecord) -> list[Array]:
        """Step back across a randomised controller, and store its ∂F*/∂θ.

        The observation x acts on F* both through the local models and through the association p(m|x).
        """
        stage, controller = self.plant.stages[index], record.controller
        depends_on_outputs = not self.plant.all_sources(stage.observes).isdisjoint(self.plant.outputs)
        d_observed = np.zeros((depends_on_outputs * len(record.branch_observed), record.model.size))
        gradients = self.gradient.parameters[index] = []
        adjoints = self.gradient.outputs[index] = []
        for name, models in zip(stage.names, controller.outputs, strict=True):
            family, adjoint = models.family, self._pop_adjoint(name, record)
            adjoints.append(adjoint)
            if family.bounded and not family.is_constant:
                output = record.after.values[name]
                adjoint = adjoint * ((output > family.bounds[0]) & (output < family.bounds[1]))
            arguments = models.parameters.take(record.model, axis=1), record.branch_observed
            rows = family.parameter_jacobian(*arguments) * adjoint
            gradients.append(
                np.array([np.bincount(record.model, row, controller.model_count) for row in rows])
            )
            if family.bounded and family.is_constant:  # A level at a bound may still move inward.
                level, gradient = models.parameters, gradients[-1]
                gradient *= np.where(gradient > 0, level > family.bounds[0], level < family.bounds[1])
            if depends_on_outputs:
                d_observed += family.observation_jacobian(*arguments) * adjoint
        if not index:  # No output comes before the first stage, so nothing is left to carry back.
            return []
        if record.stencil:
            if self.temperature:
                information = record.pointwise_information(record.shares)
                self.cost_to_go = self.cost_to_go + self.temperature * information
            if depends_on_outputs:
                d_association = record.before.mass.take(record.point) * self.cost_to_go
                d_observed += d_association * record.stencil.gradient(controller.partition.table)
            self.cost_to_go = record.sum_over_branches(record.association * self.cost_to_go)
        self.adjoints = {name: record.sum_over_branches(row) for name, row in self.adjoints.items()}
        return [record.sum_over_branches(row) for row in d_observed]
