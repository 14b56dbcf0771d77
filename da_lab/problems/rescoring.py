"""Checking a run file of a built-in problem, by scoring its mappings again with the exact evaluator."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import da_core
from da_core import BuiltinProblem, Frame, InputError, Policy, Result, SideChannel

# Two machines agree on a cost to this share of the cost, or of 1 if the cost is smaller.
ROUNDING = 1e-12
# A run meets its side-power target to this share of the target, or of 1 if the target is smaller.
POWER_TOLERANCE = 1e-6
CHECKED_FIELDS = {
    "cost": "final cost",
    "control_cost": "control cost",
    "estimation_cost": "estimation cost",
    "side_power": "side power",
    "steps": "number of steps",
}
REFUSED = "It was changed or damaged, so it is not opened."


def _coefficients(policy: Policy | None) -> np.ndarray:
    outputs = policy.outputs if policy else ()
    return np.hstack(
        [part for m in outputs for part in (m.slopes.size, m.breakpoints, m.intercepts, m.slopes)]
    )


def _require_close(what: str, stored: float | None, true: float | None, error: float) -> None:
    if stored is None or true is None:
        if stored is not true:
            raise InputError(f"The {what} in this run file does not fit its problem. {REFUSED}")
    elif abs(stored - true) > error + ROUNDING * max(abs(true), 1):
        raise InputError(
            f"This run file gives its {what} as {stored:z.13g}, but its mappings give {true:z.13g}. {REFUSED}"
        )


def _require_power_limit(problem: BuiltinProblem, power: float) -> None:
    target = problem.side_rms if isinstance(problem, SideChannel) else None
    if target is not None and power > target**2 + POWER_TOLERANCE * max(target**2, 1):
        raise InputError(
            f"This run file's side signal has RMS {power**0.5:.6g}, over its {target:g}. {REFUSED}"
        )


def verified_result(
    problem: BuiltinProblem, last: Frame, stored: Result, stop: Callable[[], bool] | None
) -> Result:
    """Return `stored`, or raise `InputError` unless it and the `last` frame agree with the evaluator."""
    assert stored.policy is not None
    if not np.array_equal(_coefficients(stored.policy), _coefficients(last.policy)):
        raise InputError(f"This run file has two different final mappings. {REFUSED}")
    true = da_core.evaluate(problem, stored.policy, stop=stop)
    for name, what in CHECKED_FIELDS.items():
        for record in (stored, last):
            _require_close(what, getattr(record, name), getattr(true, name), true.error_estimate)
    power = true.side_power or 0.0
    _require_close("objective", last.objective, true.cost + (true.lam or 0.0) * power, true.error_estimate)
    _require_power_limit(problem, power)
    # The error estimate decides how many digits are shown. The stored one stays if it is true up to rounding.
    estimate = stored if abs(stored.error_estimate - true.error_estimate) <= ROUNDING else true
    return replace(
        stored, error_estimate=estimate.error_estimate, controllers=true.controllers, problem=problem
    )
