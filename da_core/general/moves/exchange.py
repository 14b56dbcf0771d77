"""The trial move of a quantiser: a k-means search, if its cost is quadratic.

A quantiser is a controller of constant models, whose outputs no later controller observes. While it cools it
gains models by continuous splits, but an early split may use up a model that is needed more elsewhere.

One Newton step from the present outputs gives each sample point a target, the output that it would like best.
Placing the models near those targets is a k-means problem, in which a step is far quicker than a relaxation.
That holds only if the cost is quadratic in the outputs. Any other quantiser gets the ordinary moves.
"""

import numpy as np

from da_core.equations import TINY
from da_core.general.numerics.grid import nearest_occupied
from da_core.general.numerics.k_means import KMeans
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.randomised_controller import Partition
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State, with_controller
from da_core.general.solver.stability import output_gradients

# One trial is the best of this many attempts, for the levels of a distribution on a line, and for clusters.
ATTEMPTS = (2, 20)
# A cost counts as quadratic if its curvature differs from the measured one by under this share, on average.
MAX_MISFIT = 0.05


def is_quadratic(objective: SampledObjective, forward: ForwardPass, index: int) -> bool:
    """Whether a shift of the quantiser's levels changes every point's gradient as its curvature predicts."""
    controller = forward.randomised[index].controller
    if any(each.family.bounded for each in controller.outputs):
        return False
    curvature = np.array([each.curvature for each in controller.outputs])
    # Each output moves by another amount, so that a term in two of them would show.
    shifts = np.sqrt(forward.cost_scale / curvature) * np.arange(1, len(curvature) + 1)[:, None]
    levels = (each.parameters + shift for each, shift in zip(controller.outputs, shifts, strict=True))
    state = with_controller(forward, index, controller.with_parameters(levels, controller.partition))
    shifted = objective.evaluate(state.controllers, state.lagrangian, forward)
    before, after = (np.array(output_gradients(objective, each, index, 0.0)) for each in (forward, shifted))
    misfit = np.abs((after - before) / (curvature * shifts) - 1) @ forward.randomised[index].after.mass
    return bool(misfit.max() < MAX_MISFIT)


def exchanged(
    objective: SampledObjective, forward: ForwardPass, index: int, rng: np.random.Generator
) -> State | None:
    """The quantiser at stage `index` with better levels; None if none are found. `forward` is at T = 0."""
    record, stage = forward.randomised[index], objective.plant.stages[index]
    controller, mass = record.controller, record.after.mass
    curvature = np.array([each.curvature for each in controller.outputs])
    levels = np.vstack([each.parameters for each in controller.outputs])
    gradients = np.array(output_gradients(objective, forward, index, 0.0))
    # Lengths are scaled so that the cost has the same curvature in every output.
    origin, unit = levels @ record.shares[:, None], 1 / np.sqrt(curvature)
    targets = (levels[:, record.model] - gradients / curvature - origin) / unit
    k_means = KMeans(targets.T, mass, rng, objective.effort.spend)
    present = k_means.assigned(((levels - origin) / unit).T)
    attempts = ATTEMPTS[objective.plant.has_clusters]
    if (found := k_means.improved(present, stage.most_models, attempts, objective.is_exact)) is present:
        return None
    grid = objective.partition_stencil(index, record.observed, record.before.mass).grid
    regions = grid.stencil(record.branch_observed).scatter_in_layers(mass, found.nearest, len(found.centres))
    regions = regions[:, nearest_occupied(grid.shape, regions.sum(axis=0) > TINY)]
    partition = Partition.from_table(grid, regions / regions.sum(axis=0))
    controller = controller.with_parameters((origin + unit * found.centres.T)[:, None], partition)
    return with_controller(forward, index, controller, has_copies=True, curvature_known=True)
