"""The state from which annealing starts: the best single local model for each controller.

At a high temperature one model a controller is enough (the paper's section III-B). Even so the cost is not
convex, so the models are found by multi-start descent from a few proportional controllers, u = gain·x.

The cost scale is the mean absolute deviation of the cost.
"""

from dataclasses import replace

import numpy as np

from da_core.general.numerics.grid import EVEN_WITHIN
from da_core.general.objective.augmented_lagrangian import AugmentedLagrangian
from da_core.general.objective.forward_pass import ForwardPass, StageController
from da_core.general.objective.randomised_controller import OutputModels, Partition, RandomisedController
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.preconditioner import Preconditioner
from da_core.general.solver.relaxation import update_multipliers

# The starts, as (gain, whether x is standardised first). Zero output alone would not do, since it is a saddle
# point wherever one controller signals to another.
GAINS = ((0.0, False), (1.0, False), (-0.5, False), (1.0, True), (0.1, True))
# The preconditioner's curvature is at first unknown by many orders of magnitude, so each round measures it
# again before descending. These are the most rounds without constraints and with them, since multipliers take
# longer to settle.
MAX_ROUNDS = (6, 24)
DESCENT_STEPS = 8
# The rounds end once one changes the cost by less than this share of the cost scale.
MIN_ROUND_GAIN = 1e-4
# An initial multiplier that is far too high drives an output to zero for good. So while the best start leaves
# the share MAX_SLACK of some limit unused, the descents are repeated with the initial multipliers times the
# next of MULTIPLIER_FACTORS.
MAX_SLACK = 0.5
MULTIPLIER_FACTORS = (1.0, 1e-3, 1e-6)


def _proportional(objective: SampledObjective, gain: float, standardise: bool) -> ForwardPass:
    """The forward pass with each randomised controller's one model fitted to u = gain·x.

    With two observed quantities, x is their mean for a single output, and several outputs take them in turn.
    """
    points, controllers = objective.points, list[StageController]()
    for index, stage in enumerate(objective.plant.stages):
        if stage.targets:
            record = objective.apply_conditional_mean(index, points)
            controllers.append(record.controller)
            points = record.after
            continue
        observed = objective.plant.observed(stage, points.values)
        grid = objective.partition_stencil(index, observed, points.mass).grid
        rows = [
            (row - axis.centre) / axis.scale * EVEN_WITHIN if standardise else row
            for row, axis in zip(observed, grid.axes, strict=True)
        ]
        outputs = []
        for output, family in enumerate(stage.families):
            target = rows[output % len(rows)] if len(stage.names) > 1 else np.mean(rows, axis=0)
            parameters = family.fit(observed, points.mass, gain * target)
            outputs.append(OutputModels(family, parameters[:, None], np.ones(parameters.size)))
        controller = RandomisedController(tuple(outputs), Partition(grid, np.zeros((1, grid.size))))
        controllers.append(controller)
        points = objective.apply_randomised(index, controller, points).after
    return objective.evaluate(controllers, None)


def _initial_lagrangian(objective: SampledObjective, starts: list[ForwardPass]) -> AugmentedLagrangian | None:
    """The first multipliers; None without constraints.

    A violation is measured in units of |limit|. If the limit is 0, the unit is the typical size of the
    constraint's function at the `starts`.
    """
    if not objective.plant.constraints:
        return None
    limits = np.array([constraint.at_most for constraint in objective.plant.constraints])
    typical = np.median([np.abs(each.constraint_values) @ each.mass for each in starts], axis=0)
    units = np.where(limits, np.abs(limits), np.where(typical, typical, 1.0))
    return AugmentedLagrangian.initial(limits, units, float(np.median([each.cost_scale for each in starts])))


def _with_guessed_curvature(
    objective: SampledObjective, forward: ForwardPass, lagrangian: AugmentedLagrangian | None
) -> ForwardPass:
    """Guess each curvature, by supposing that an output as large as the observation costs one cost scale."""
    controllers = list(forward.controllers)
    for index, record in forward.randomised.items():
        spread = max(axis.scale for axis in record.controller.partition.grid.axes) / EVEN_WITHIN
        outputs = (
            replace(each, curvature=each.curvature * forward.cost_scale / spread**2)
            for each in record.controller.outputs
        )
        controllers[index] = replace(record.controller, outputs=tuple(outputs))
    return objective.evaluate(controllers, lagrangian)


def _descend(objective: SampledObjective, forward: ForwardPass) -> ForwardPass:
    """Descend from one start, in rounds that each measure the curvature and update the multipliers."""
    for _ in range(MAX_ROUNDS[bool(forward.lagrangian)] if forward.trainable else 0):
        preconditioner = Preconditioner(objective, forward, 0.0)
        curvature_known = preconditioner.measure_curvature(forward)
        controllers = preconditioner.controllers(preconditioner.descend(forward, DESCENT_STEPS))
        before, forward = forward, update_multipliers(objective.evaluate(controllers, forward.lagrangian))
        change = abs(before.constrained_free_energy(0.0) - forward.constrained_free_energy(0.0))
        if curvature_known and change + forward.complementarity_gap < MIN_ROUND_GAIN * forward.cost_scale:
            break
    return forward


def best_single_models(objective: SampledObjective) -> ForwardPass:
    """The forward pass of the start that descends to the lowest cost, constraints' penalty included."""
    starts = [_proportional(objective, *gain) for gain in GAINS]
    lagrangian = _initial_lagrangian(objective, starts)
    descended: list[ForwardPass] = []
    for factor in MULTIPLIER_FACTORS:
        scaled = lagrangian and replace(lagrangian, multipliers=factor * lagrangian.multipliers)
        descended += [
            _descend(objective, _with_guessed_curvature(objective, each, scaled)) for each in starts
        ]
        best = min(descended, key=lambda forward: forward.constrained_free_energy(0.0))
        if not lagrangian or np.all(lagrangian.limits - best.constraint_means < MAX_SLACK * lagrangian.units):
            break
    return best
