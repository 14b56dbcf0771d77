"""Scoring controllers that the caller supplies, as plain functions or as a `Policy`, for any problem."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from da_core.builtin import warm_start
from da_core.exact import evaluator
from da_core.exact.approximation import piecewise_affine
from da_core.frames import Frame, Result
from da_core.general.evaluation import evaluate_controllers
from da_core.general.problem.statement import ConditionalMean, Controller, ControlProblem
from da_core.general.problem.user_functions import call_guarded, check_result, function_label, read_only
from da_core.limits import InputError
from da_core.mappings import Array, PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem, SideChannel, require_builtin

Functions = Mapping[str, Callable[..., Any]]
Stop = Callable[[], bool] | None


def _vectorised(function: Any) -> Any:
    """`function` for arrays. One that was written for single numbers is called on each in turn."""
    if not callable(function):
        return function

    @wraps(function)
    def on_arrays(*given: ArrayLike) -> Any:
        observed = np.broadcast_arrays(*given)
        try:
            if np.shape(values := function(*observed)) == np.broadcast_shapes(*map(np.shape, observed)):
                return values
        except (TypeError, ValueError):
            pass
        points = zip(*(row.ravel().tolist() for row in observed), strict=True)
        return np.reshape([function(*point) for point in points], observed[0].shape)

    return on_arrays


def _sender(name: str, function: Callable[..., Any]) -> Callable[[Any], Array]:
    """A user's function of x0, for input of any shape. Any failure in it raises `InputError`."""
    label, on_arrays = function_label(f"the controller {name}", function), _vectorised(function)

    def sender(x0: Any) -> Array:
        flat = read_only(np.asarray(x0, float).ravel())
        return check_result(label, call_guarded(label, on_arrays, flat), flat.size, {"x0": flat}).reshape(
            np.shape(x0)
        )

    return sender


def _by_name(problem: BuiltinProblem, given: Policy | Functions) -> Functions:
    """The given controllers, checked against those that the problem has."""
    if isinstance(given, Policy):
        if given.g2 is not None and not isinstance(problem, SideChannel):
            raise InputError("This controller has a side signal, which Witsenhausen's problem cannot send.")
        return dict(zip(problem.CONTROLLERS, given.outputs, strict=False))
    if not isinstance(given, Mapping) or "f1" not in given:
        raise InputError(f'Give a Policy, or functions by name such as {{"f1": np.tanh}}, not {given!r:.40}.')
    for name, function in given.items():
        if name not in problem.CONTROLLERS:
            names = ", ".join(problem.CONTROLLERS)
            raise InputError(f"There is no controller {name!r:.40}; the problem has {names}.")
        if not callable(function):
            raise InputError(f"{name} must be a function, not {function!r:.40}.")
    return given


def _as_policy(problem: BuiltinProblem, given: Policy | Functions) -> tuple[Policy, evaluator.Senders]:
    """The senders as a policy; and the senders themselves, if that policy only approximates them."""
    functions = _by_name(problem, given)
    named = {name: functions[name] for name in problem.CONTROLLERS[:-1] if name in functions}
    if all(isinstance(each, PiecewiseAffine) for each in named.values()):
        return given if isinstance(given, Policy) else Policy(**named), ()  # type: ignore[arg-type]
    senders = {name: _sender(name, each) for name, each in named.items()}
    reach = evaluator.FINE.reach * problem.sigma
    return Policy(*(piecewise_affine(*each, reach) for each in senders.items())), list(senders.values())


def _with_estimator(problem: BuiltinProblem, result: Result, estimator: Any, stop: Stop) -> Result:
    """The result with another last controller than the conditional mean, scored as a `ControlProblem`."""
    from scipy.stats import norm  # It is imported only here, since it takes longer than a run.

    *senders, last = problem.CONTROLLERS
    observed = ["y1", "y2"][: len(senders)]
    signals: Functions = {"y1": lambda f1, w1: f1 + w1, "y2": lambda g2, w2: g2 + w2}
    stated = ControlProblem(
        inputs={"x0": norm(0, problem.sigma)} | {f"w{name[1]}": norm() for name in observed},
        signals={name: signals[name] for name in observed},
        controllers=[Controller(senders, observes="x0"), ConditionalMean("x1", of="f1", observes=observed)],
        cost=lambda f1, x1: (f1 - x1) ** 2,
    )
    functions = {name: result.controllers[name] for name in senders} | {"x1": estimator}
    scored = evaluate_controllers(stated, functions, stop=stop)
    return replace(
        result,
        cost=(result.control_cost or 0.0) + scored.cost,
        estimation_cost=scored.cost,
        error_estimate=result.error_estimate + scored.error_estimate,
        controllers={**result.controllers, last: estimator},
        status=scored.status,
        message=scored.message,
    )


def evaluate(
    problem: BuiltinProblem | ControlProblem, policy: Policy | Functions, *, stop: Stop = None
) -> Result:
    """The cost of controllers of your own.

    Args:
        problem: Any problem.
        policy: A function for each controller by name, like `Result.controllers`. It may take arrays or
            single numbers, and may jump. An estimator that is left out is the conditional mean. A built-in
            problem also takes a `Policy`.
        stop: As for `anneal`.

    Returns:
        The result. For a built-in problem its cost is exact, unless you give an estimator of your own.

    Example:
        >>> one_step = {"f1": lambda x: 5 if x > 0 else -5}
        >>> round(evaluate(Witsenhausen(k=0.2, sigma=5), one_step).cost, 9)
        0.404253199
    """
    if isinstance(problem, ControlProblem):
        if not isinstance(policy, Mapping):
            raise InputError(f"A ControlProblem takes a dictionary of functions by name, not {policy!r:.40}.")
        return evaluate_controllers(problem, {name: _vectorised(f) for name, f in policy.items()}, stop=stop)
    pieces, senders = _as_policy(require_builtin(problem, "evaluate"), policy)
    result = evaluator.evaluate(problem, pieces, stop=stop, senders=senders)
    estimator = policy.get(problem.CONTROLLERS[-1]) if isinstance(policy, Mapping) else None
    is_ours = isinstance(estimator, evaluator.MMSEEstimator) and estimator.is_for(problem.sigma, pieces)
    return (
        result
        if estimator is None or is_ours
        else _with_estimator(problem, result, _vectorised(estimator), stop)
    )


def frame_of(problem: BuiltinProblem, policy: Policy | Functions, *, stop: Stop = None) -> Frame:
    """A final frame for the senders of `policy`, with their exact cost and their conditional mean."""
    return warm_start.frame_of(
        problem, _as_policy(require_builtin(problem, "frame_of"), policy)[0], stop=stop
    )


def improve(problem: BuiltinProblem, policy: Policy | Functions, *, stop: Stop = None) -> Iterator[Frame]:
    """Descend from `policy` to the nearest minimum, with no annealing and no trial moves.

    Yields frames as `anneal` does. The result is never worse than a `policy` that the problem allows.
    Its status is that of the descent, even if `policy` was kept.
    """
    return warm_start.improve(problem, _as_policy(require_builtin(problem, "improve"), policy)[0], stop=stop)
