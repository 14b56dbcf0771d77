"""Rebuilding the solver's state from a frame, so that a run can go on from it.

A frame holds no parameters, only samples of each local model and of the association p(m|x) on a small grid.
The parameters are recovered by weighted least squares, and the association by linear interpolation. The
conditional means are fitted anew.
"""

import numpy as np
import scipy

from da_core.frames import Frame, SampledMapping
from da_core.general.numerics.grid import Grid, mesh
from da_core.general.objective.forward_pass import ForwardPass, StageController
from da_core.general.objective.randomised_controller import Partition, RandomisedController
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.relaxation import State
from da_core.limits import InputError


def _fit_controller(
    template: RandomisedController, outputs: list[SampledMapping], grid: Grid
) -> RandomisedController:
    """Fit the model families of `template` to a frame's `outputs`, with a partition on `grid`."""
    first = outputs[0]
    assert first.association is not None
    axes = [axis.astype(float) for axis in first.axes]
    points, density = mesh(axes), first.density.ravel().astype(float)
    # The frame has each model's values everywhere, but a nonlinear fit does best on the model's own region.
    weights = (density + 1e-6 * density.max()) * (first.association.reshape(-1, density.size) + 1e-6)
    parameters = []
    for models, sampled in zip(template.outputs, outputs, strict=True):
        assert sampled.models is not None
        rows = zip(weights, sampled.models.reshape(weights.shape).astype(float), strict=True)
        parameters.append(np.array([models.family.fit(points, *row) for row in rows]).T)
    inside = np.column_stack(
        [row.clip(axis[0], axis[-1]) for row, axis in zip(grid.nodes, axes, strict=True)]
    )
    table = scipy.interpolate.interpn(axes, np.moveaxis(first.association, 0, -1).astype(float), inside).T
    return template.with_parameters(parameters, Partition.from_table(grid, table))


def state_from_frame(objective: SampledObjective, template: ForwardPass, frame: Frame) -> State:
    """The unrelaxed state that a frame shows; `InputError` if the frame is not of this problem.

    `template` is any forward pass of the same problem. It supplies the model families and the multipliers.
    """
    plant = objective.plant
    layout = {each.name: (each.inputs, each.models is None) for each in frame.mappings}
    if layout != {name: (each.observes, not each.families) for each in plant.stages for name in each.names}:
        raise InputError("That is not a whole frame of this problem.")
    points, controllers = objective.points, list[StageController]()
    for index, (stage, controller) in enumerate(zip(plant.stages, template.controllers, strict=True)):
        if isinstance(controller, RandomisedController):
            outputs = [frame.mapping(name) for name in stage.names]
            if not all(_same_partition(outputs[0], each) for each in outputs):
                raise InputError(
                    f"In that frame {stage.name} have a partition each, but here they share one."
                )
            grid = objective.partition_stencil(index, plant.observed(stage, points.values), points.mass).grid
            controller = _fit_controller(controller, outputs, grid)
            points = objective.apply_randomised(index, controller, points).after
        else:
            points = objective.apply_conditional_mean(index, points).after
        controllers.append(controller)
    return State(tuple(controllers), template.lagrangian)


def _same_partition(one: SampledMapping, other: SampledMapping) -> bool:
    return one.inputs == other.inputs and np.array_equal(one.association, other.association)  # type: ignore[arg-type]
