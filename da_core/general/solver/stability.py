"""Continuous transitions: the critical temperature of each local model, and its split (Rose 1998).

Replace a model by two copies, displaced by ±ε along some direction of its parameters. Let g(x) and h(x) be
the first and second derivatives of E{f|m,x} along that direction. To second order, F* changes by

    ½·q_m·ε²·(E[h|m] − Var[g|m]/T).

So the model is unstable below T = Var[g|m]/E[h|m], along the direction for which that ratio is largest. For a
constant model and squared error, this is twice the largest eigenvalue of the covariance of its cell.

The direction is the first principal component of the gradients, in the variables of `preconditioner`. E[h|m]
is near 1 in those, and is measured by a second difference only if the model may be near its split.
"""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from da_core.equations import TINY
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.objective.sampled_objective import SampledObjective, with_outputs
from da_core.general.solver.association import BackwardSweep
from da_core.general.solver.preconditioner import whitening
from da_core.mappings import Array

# The curvature is measured if some model's critical temperature seems to be above this share of T.
NEAR_CRITICAL = 0.3
# The second difference is over this share of a full split. A much smaller step would miss a kink in the cost.
PROBE_SHARE = 0.2
# A flat or concave cost counts as having this curvature, so that its critical temperature is finite.
MIN_CURVATURE = 0.05


class Stability(NamedTuple):
    """How each local model of one controller would split.

    Attributes:
        critical_temperatures: The T below which each model is unstable, for its present region; (models,).
        displacements: For each output, how far the parameters of a copy lie from the original's after a full
            split, one at T = 0; shapes (parameters, models).
    """

    critical_temperatures: Array
    displacements: list[Array]

    def displaced(self, controller: RandomisedController, factors: Array | float) -> list[Array]:
        """The parameters of each output, moved by `factors`, shape (models,), times `displacements`."""
        outputs = zip(controller.outputs, self.displacements, strict=True)
        return [each.parameters + factors * displacement for each, displacement in outputs]


def output_gradients(
    objective: SampledObjective, forward: ForwardPass, index: int, temperature: float
) -> list[Array]:
    """The derivative of E{f|m,x} by each output of stage `index`, on each branch; shapes (branches,)."""
    record, adjoints = forward.randomised[index], objective.gradient(forward, temperature).outputs[index]
    if not index and objective.exact_at_nodes:
        return [row / (record.after.mass + TINY) for row in adjoints]
    stencil, layers = record.controller.partition.grid.stencil(record.observed), record.controller.model_count
    stencil = stencil.take_in_layers(record.point, record.model)
    mass, *sums = (stencil.scatter_in_layers(row, 0, layers) for row in (record.after.mass, *adjoints))
    return [stencil.interpolate(row / (mass + TINY)) for row in sums]


def _principal_components(
    objective: SampledObjective, forward: ForwardPass, index: int, temperature: float
) -> Stability:
    """The stability if E[h|m] were 1 in the preconditioned variables."""
    record, names = forward.randomised[index], objective.plant.stages[index].names
    controller, weights = record.controller, record.after.mass / record.shares.take(record.model)

    def model_means(row: Array) -> Array:
        return np.bincount(record.model, weights * row, controller.model_count)

    bases, rows = [], []
    for output, gradient in enumerate(output_gradients(objective, forward, index, temperature)):
        models = controller.outputs[output]
        scale = np.sqrt(record.shares[:, None, None] / models.curvature)
        bases.append(whitening(record, output, names[output]) * scale)
        parameters = models.parameters.take(record.model, axis=1)
        rows += [*(models.family.parameter_jacobian(parameters, record.branch_observed) * gradient)]
    means, covariance = list(map(model_means, rows)), np.zeros((controller.model_count, len(rows), len(rows)))
    for i, j in combinations_with_replacement(range(len(rows)), 2):
        covariance[:, i, j] = covariance[:, j, i] = model_means(rows[i] * rows[j]) - means[i] * means[j]
    basis, ends = np.zeros(covariance.shape), np.cumsum([each.shape[1] for each in bases])
    for block, end in zip(bases, ends, strict=True):
        basis[:, end - block.shape[1] : end, end - block.shape[1] : end] = block
    variances, directions = np.linalg.eigh(basis.transpose(0, 2, 1) @ covariance @ basis)
    largest = np.maximum(variances[:, -1], 0)
    displacement = np.einsum("mij,mj->im", basis, directions[..., -1]) * np.sqrt(largest)
    return Stability(largest, np.split(displacement, ends[:-1]))


def stability(objective: SampledObjective, forward: ForwardPass, index: int, temperature: float) -> Stability:
    """The stability of the models of stage `index`, which has been relaxed at `temperature`."""
    rough = _principal_components(objective, forward, index, temperature)
    if rough.critical_temperatures.max() <= NEAR_CRITICAL * temperature:
        return rough
    record, sweep = forward.randomised[index], BackwardSweep(objective, forward, temperature)
    stage, controller = objective.plant.stages[index], record.controller

    def model_costs(factor: float) -> Array:
        objective.effort.spend()
        moved = controller.with_parameters(rough.displaced(controller, factor), controller.partition)
        after = with_outputs(stage, moved, record.after, record.model, record.branch_observed)
        costs = after.mass * sweep.cost_to_go(index + 1, after)
        return np.bincount(record.model, costs, controller.model_count) / record.shares

    second_difference = model_costs(PROBE_SHARE) + model_costs(-PROBE_SHARE) - 2 * model_costs(0.0)
    squared_step = PROBE_SHARE**2 * rough.critical_temperatures + TINY
    curvature = np.maximum(second_difference / squared_step, MIN_CURVATURE)
    return Stability(
        rough.critical_temperatures / curvature, [row / curvature for row in rough.displacements]
    )


def split(
    controller: RandomisedController, stable: Stability, models: Array, temperature: float
) -> RandomisedController:
    """The controller with each of the `models` as two copies, which share its region equally.

    The copies part by √(1 − T/critical temperature) of a full split, where those of a Gaussian cell settle.
    """
    factors = np.zeros(controller.model_count)
    factors[models] = np.sqrt(np.maximum(1 - temperature / (stable.critical_temperatures[models] + TINY), 0))
    pairs = zip(stable.displaced(controller, factors), stable.displaced(controller, -factors), strict=True)
    parameters = [np.hstack([first, second[:, models]]) for first, second in pairs]
    rows, partition = np.append(np.arange(controller.model_count), models), controller.partition
    # Each copy has half the share q_m, and any positive temperature lets both act on the region.
    softness = max(partition.temperature, 1e-6 * float(stable.critical_temperatures.max()), TINY)
    energy = partition.energy[rows] + softness * np.log(np.bincount(rows))[rows, None]
    return controller.with_parameters(parameters, replace(partition, energy=energy, temperature=softness))
