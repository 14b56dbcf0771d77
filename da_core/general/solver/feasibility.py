"""Feasibility restoration: a Newton step that brings the final mappings within their constraints.

The final mappings can miss a limit that the search met, since their borders are no longer smoothed and they
are scored on other points. The step is the least-norm solution of Jacobian·step = change, where `change`, of
shape (constraints,), is the wanted change in the mean of each constraint's function.

The step moves the local models' parameters if the constraints depend on those. Otherwise it moves the borders
between the models, by changing the Lagrange multipliers with which the paper's equation (12) assigns
observations to models.
"""

from dataclasses import replace

import numpy as np

from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.solver.association import associate
from da_core.general.solver.preconditioner import Preconditioner
from da_core.mappings import Array

# The derivative by a multiplier is a finite difference over this change in the multiplier's logarithm, which
# is large enough to move many points across a border.
LOG_STEP = 0.1
# One step changes the logarithm of a multiplier by at most this much.
MAX_LOG_STEP = 0.7


def _with_multipliers(forward: ForwardPass, multipliers: Array) -> ForwardPass:
    """The pass with exactly these effective multipliers, which needs its limits set to its means."""
    assert forward.lagrangian is not None
    lagrangian = replace(forward.lagrangian, limits=forward.constraint_means, multipliers=multipliers)
    return replace(forward, lagrangian=lagrangian)


def _least_norm_step(jacobian: Array, change: Array) -> Array | None:
    """The shortest step with jacobian·step = change, ignoring the rows where `change` is NaN.

    `jacobian` has the shape (constraints, variables), and the step (variables,). None if there is no
    solution.
    """
    jacobian, change = jacobian[~np.isnan(change)], change[~np.isnan(change)]
    step = np.linalg.lstsq(jacobian, change, rcond=None)[0]
    return step if np.allclose(jacobian @ step, change, atol=1e-3 * np.abs(change).max()) else None


def _move_models(objective: SampledObjective, forward: ForwardPass, change: Array) -> ForwardPass | None:
    """A step in the models' parameters; None if there is none, or if it would cost too much.

    The gradient of the Lagrangian is linear in the multipliers, so differences of it give the Jacobian.
    """
    if not (forward.trainable and forward.lagrangian):
        return None
    preconditioner = Preconditioner(objective, forward, 0.0)
    multipliers = forward.cost_scale / forward.lagrangian.units
    cost_gradient, *lagrangian_gradients = (
        preconditioner.gradient(_with_multipliers(forward, row))
        for row in (0 * multipliers, *np.diag(multipliers))
    )
    step = _least_norm_step((np.array(lagrangian_gradients) - cost_gradient) / multipliers[:, None], change)
    # The curvature of the cost is near 1 in preconditioned variables, so a step costs about half its square.
    if step is None or step @ step > forward.cost_scale:
        return None
    return preconditioner.after_step(forward, step)


def _move_borders(objective: SampledObjective, forward: ForwardPass, change: Array) -> ForwardPass | None:
    """A step in the logarithms of the multipliers, followed by equation (12) at T = 0; or None."""

    def associated(log_step: Array) -> ForwardPass:
        multipliers = forward.multipliers * np.exp(log_step)
        moved = associate(objective, _with_multipliers(forward, multipliers), 0.0, prune=False)
        return _with_multipliers(moved, multipliers)

    means = associated(np.zeros(change.size)).constraint_means
    differences = [associated(row).constraint_means - means for row in LOG_STEP * np.eye(change.size)]
    jacobian = np.array(differences).T / LOG_STEP
    step = _least_norm_step(jacobian, forward.constraint_means + change - means)
    return None if step is None else associated(step.clip(-MAX_LOG_STEP, MAX_LOG_STEP))


def restore_feasibility(
    objective: SampledObjective, forward: ForwardPass, change: Array
) -> ForwardPass | None:
    """The forward pass with each constraint's mean changed by about `change`; None if no small step does so.

    A NaN in `change` leaves that constraint free.
    """
    return _move_models(objective, forward, change) or _move_borders(objective, forward, change)
