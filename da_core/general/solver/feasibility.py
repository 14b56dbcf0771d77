"""Feasibility restoration: a Newton step that brings final mappings within their constraints.

The mappings can miss a limit that the search met, since they are sharp and are scored on other points. The
step moves the local models if the constraints have a slope in their parameters. Otherwise it moves the
borders between the models, by changing the Lagrange multipliers in equation (12).
"""

from dataclasses import replace

import numpy as np

from da_core.general.objective.forward_pass import Passage
from da_core.general.objective.sampled_objective import System
from da_core.general.solver.association import associate
from da_core.general.solver.preconditioner import Coordinates
from da_core.mappings import Array

# The slope in a multiplier is a difference over this change in its logarithm, which moves many points.
LOG_STEP = 0.1
# One step changes the logarithm of a multiplier by at most this much.
MAX_LOG_STEP = 0.7


def _with_multipliers(passage: Passage, multipliers: Array) -> Passage:
    assert passage.tariff is not None
    return replace(passage, tariff=replace(passage.tariff, limits=passage.usage, prices=multipliers))


def _least_norm_step(jacobian: Array, change: Array) -> Array | None:
    """The shortest step that brings about the `change` in each mean but the NaN ones; None if none does."""
    jacobian, change = jacobian[~np.isnan(change)], change[~np.isnan(change)]
    step = np.linalg.lstsq(jacobian, change, rcond=None)[0]
    return step if np.allclose(jacobian @ step, change, atol=1e-3 * np.abs(change).max()) else None


def _move_models(system: System, passage: Passage, change: Array) -> Passage | None:
    """The gradient of the Lagrangian is linear in the multipliers, so differences give the Jacobian."""
    if not (passage.movable and passage.tariff):
        return None
    coordinates, multipliers = Coordinates(system, passage, 0.0), passage.scale / passage.tariff.sizes
    of_cost, *priced = (
        coordinates.gradient(_with_multipliers(passage, row))
        for row in (0 * multipliers, *np.diag(multipliers))
    )
    step = _least_norm_step((np.array(priced) - of_cost) / multipliers[:, None], change)
    # The curvature of the cost is near one in these coordinates, so a step costs about half its square.
    return None if step is None or step @ step > passage.scale else coordinates.moved(passage, step)


def _move_borders(system: System, passage: Passage, change: Array) -> Passage | None:
    def associated(log_step: Array) -> Passage:
        multipliers = passage.prices * np.exp(log_step)
        moved = associate(system, _with_multipliers(passage, multipliers), 0.0, tidy=False)
        return _with_multipliers(moved, multipliers)

    usage = associated(np.zeros(change.size)).usage
    jacobian = (
        np.array([associated(row).usage - usage for row in LOG_STEP * np.eye(change.size)]).T / LOG_STEP
    )
    step = _least_norm_step(jacobian, passage.usage + change - usage)
    return None if step is None else associated(step.clip(-MAX_LOG_STEP, MAX_LOG_STEP))


def corrected(system: System, passage: Passage, change: Array) -> Passage | None:
    """The passage with each constraint's mean changed by about `change`, where NaN leaves it free.

    None if no small step would do that.
    """
    return _move_models(system, passage, change) or _move_borders(system, passage, change)
