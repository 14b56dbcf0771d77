"""How a user states a problem, and the checks that turn the statement into a `Plant`.

The problem is that of the paper's equations (1) and (2): controllers u_i = g_i(x_i) act in a fixed order,
each on its own observation x_i, to minimise J = E{f(inputs, u_1, …, u_n)}. Every quantity has a name.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any, cast

import numpy as np

from da_core.annealing.landscape import Effort, Landscape, landscape_of
from da_core.general.problem.actions import Actions
from da_core.general.problem.constraints import Constraint
from da_core.general.problem.inputs import MAX_INPUTS, independent_inputs, input_names
from da_core.general.problem.local_models import LocalModel, ModelFamily
from da_core.general.problem.plant import COST, ConstraintTerm, Plant, Stage
from da_core.general.problem.user_functions import UserFunction
from da_core.limits import InputError, Limit

# Every randomised controller multiplies the branches that each point follows; with more, a run takes minutes.
MAX_RANDOMISED = 4
MAX_CONTROLLERS = 8
MAX_CONSTRAINTS = 8
# A lower limit is an upper limit on the function whose key in `Plant.functions` begins with these words.
NEGATIVE = "the negative of "
MODEL_COUNT = Limit("most_models", 1, 64, whole=True)


@dataclass(frozen=True)
class Controller:
    """A controller that is annealed: local models, and a random partition of what it observes.

    Attributes:
        name: The name of its output, or several names. Each local model then gives all those outputs.
        observes: The name of the quantity that it observes, several names, or () for none. Among more than
            two, all but one must be discrete.
        model: "constant", "affine", "quadratic", "gaussian", or a `LocalModel` of your own.
        most_models: The limit on the number of local models.
        bounds: Each output is clipped to this range. An end that is None is open.
        actions: The only values that the output may take. With these, `model`, `most_models` and `bounds`
            must be left out.
    """

    name: str | Sequence[str]
    _: KW_ONLY
    observes: str | Sequence[str]
    model: str | LocalModel = "affine"
    most_models: int = 32
    bounds: tuple[float | None, float | None] = (-np.inf, np.inf)
    actions: Sequence[float] | None = None


@dataclass(frozen=True)
class ConditionalMean:
    """A controller that only estimates: its output is E[`of` | `observes`], as in equation (17).

    With several names it has several outputs, and `of` names what each one estimates.
    """

    name: str | Sequence[str]
    _: KW_ONLY
    of: str | Sequence[str]
    observes: str | Sequence[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class ControlProblem:
    """Minimise the expected cost over the controllers' mappings.

    A function's arguments are found by name among the inputs, the signals and the controllers. Each is an
    array with one number a point, and so is the result.

    Attributes:
        inputs: The independent random inputs. Each is a frozen `scipy.stats` distribution, or an array of
            samples. Under a tuple of names it is a `multivariate_normal`, or an array with a column for each.
        signals: Named functions, such as states and noisy measurements.
        controllers: The controllers, in the order in which they act.
        cost: The function whose expectation is minimised, f in the paper's equation (2).
        constraints: Limits on other expectations, such as a power.

    Example:
        The best one-bit quantiser of a standard normal variable has the levels ±√(2/π).

        >>> from scipy.stats import norm
        >>> quantiser = ControlProblem(
        ...     inputs={"x": norm(0, 1)},
        ...     controllers=[Controller("u", observes="x", model="constant", most_models=2)],
        ...     cost=lambda x, u: (x - u) ** 2,
        ... )
        >>> result = solve(quantiser)
        >>> round(result.cost, 3)
        0.363
        >>> result.controllers["u"]([-1.0, 1.0]).round(1).tolist()
        [-0.8, 0.8]
    """

    inputs: Mapping[Any, Any]
    signals: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    controllers: Sequence[Controller | ConditionalMean]
    cost: Callable[..., Any]
    constraints: Sequence[Constraint] = ()

    def __post_init__(self) -> None:
        plant_of(self)

    def landscape(self, effort: Effort) -> Landscape:
        """The problem as the annealing loop sees it."""
        return landscape_of(self, effort)


def _as_tuple(names: Any) -> tuple[Any, ...]:
    return tuple(names) if isinstance(names, list | tuple) else (names,)


def _checked_names(problem: ControlProblem) -> list[str]:
    """Check the outline of a problem, and return every name that it defines."""
    controllers = problem.controllers
    if not isinstance(problem.inputs, Mapping) or not isinstance(problem.signals, Mapping):
        raise InputError('inputs and signals must be dictionaries, such as {"x0": scipy.stats.norm(0, 5)}.')
    if not 0 < len(inputs := input_names(problem.inputs)) <= MAX_INPUTS:
        raise InputError(f"A problem must have 1 to {MAX_INPUTS} random inputs, not {len(inputs)}.")
    kinds = (Controller, ConditionalMean)
    if not isinstance(controllers, Sequence) or not all(isinstance(each, kinds) for each in controllers):
        raise InputError("controllers must be a list of Controller and ConditionalMean objects.")
    if not 0 < len(controllers) <= MAX_CONTROLLERS:
        raise InputError(f"A problem must have 1 to {MAX_CONTROLLERS} controllers, not {len(controllers)}.")
    outputs = [name for each in controllers for name in _as_tuple(each.name)]
    if not all(_as_tuple(each.name) for each in controllers) or len(outputs) > MAX_CONTROLLERS:
        raise InputError(f"Each controller needs an output, and all together may have {MAX_CONTROLLERS}.")
    if (randomised := sum(isinstance(each, Controller) for each in controllers)) > MAX_RANDOMISED:
        raise InputError(f"At most {MAX_RANDOMISED} controllers can be randomised, not {randomised}.")
    names = [*inputs, *problem.signals, *outputs]
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"A name must be a Python identifier, not {name!r:.40}.")
        if names.count(name) > 1:
            raise InputError(f"The name {name} is used twice among the inputs, signals and controllers.")
    return names


def _checked_stage(controller: Controller | ConditionalMean) -> Stage:
    names, observes = _as_tuple(controller.name), _as_tuple(controller.observes)
    name = " and ".join(names)
    if len(observes) > 2 and any(observes.count(each) > 1 for each in observes):
        raise InputError(f"{name} observes one quantity twice.")
    if isinstance(controller, ConditionalMean):
        if len(targets := _as_tuple(controller.of)) != len(names):
            raise InputError(f"{name} must be the mean of one quantity for each name, not of {len(targets)}.")
        return Stage(names, observes, targets=targets)
    if controller.actions is not None:
        if replace(controller, actions=None) != Controller(controller.name, observes=controller.observes):
            raise InputError(
                f"{name} chooses among its actions, so it takes no model, most_models or bounds."
            )
        if len(names) > 1:
            raise InputError(f"A controller with actions has one output, so {name} need a Controller each.")
        actions = Actions.among(name, controller.actions, observes, int(MODEL_COUNT.high))
        return Stage(names, observes, (actions,), actions.values.size)
    try:
        ends = zip(controller.bounds, (-np.inf, np.inf), strict=True)
        low, high = (float(default if end is None else end) for end, default in ends)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            f"The bounds of {name} must be two rising numbers, or None for an open end, not "
            f"{controller.bounds!r:.40}."
        )
    families = tuple(ModelFamily.of(each, controller.model, observes, (low, high)) for each in names)
    most_models = int(MODEL_COUNT.check(controller.most_models))
    return Stage(names, observes, families, most_models if observes else 1)


def _limit_terms(constraint: Constraint) -> list[ConstraintTerm]:
    """A term for the upper limit, and one for the lower, if the constraint has them."""
    name, terms = constraint.name, []
    for key, sign, prefix in (("at_most", 1.0, ""), ("at_least", -1.0, NEGATIVE)):
        if (limit := getattr(constraint, key)) is None:
            continue
        if isinstance(limit, bool) or not isinstance(limit, Real) or not -1e100 < cast(float, limit) < 1e100:
            raise InputError(f"{key} of {name} must be a finite number, not {limit!r:.40}.")
        terms.append(ConstraintTerm(name, f"{prefix}the constraint {name}", sign * float(limit), sign))
    if not terms:
        raise InputError(f"The constraint {name} needs at_most, at_least or both.")
    if len(terms) == 2 and terms[0].at_most < -terms[1].at_most:
        raise InputError(f"at_least of {name} is above its at_most.")
    return terms


def _checked_constraints(constraints: Any) -> tuple[ConstraintTerm, ...]:
    if not isinstance(constraints, Sequence) or not all(isinstance(each, Constraint) for each in constraints):
        raise InputError("constraints must be a list of Constraint objects.")
    if len(constraints) > MAX_CONSTRAINTS:
        raise InputError(f"A problem may have {MAX_CONSTRAINTS} constraints, not {len(constraints)}.")
    for each in constraints:
        if not isinstance(each.name, str) or not each.name.isidentifier():
            raise InputError(f"A constraint's name must be a Python identifier, not {each.name!r:.40}.")
        if sum(other.name == each.name for other in constraints) > 1:
            raise InputError(f"Two constraints are called {each.name}.")
    return tuple(term for each in constraints for term in _limit_terms(each))


def plant_of(problem: ControlProblem) -> Plant:
    """Check a problem, and put it in the form that the engine works on."""
    names, terms = _checked_names(problem), _checked_constraints(problem.constraints)
    variables, functions = independent_inputs(problem.inputs)
    for name, each in problem.signals.items():
        functions[name] = UserFunction.of(f"the signal {name}", each, names)
    functions[COST] = UserFunction.of(COST, problem.cost, names)
    for constraint in problem.constraints:
        term = f"the constraint {constraint.name}"
        functions[term] = UserFunction.of(term, constraint.function, names)
        functions[NEGATIVE + term] = UserFunction.positional(term, np.negative, (term,))
    stages = tuple(map(_checked_stage, problem.controllers))
    outputs = tuple(name for stage in stages for name in stage.names)
    plant = Plant(variables, functions, stages, outputs, terms)
    for name in functions:
        plant.sources(name)
    known = set(plant.inputs)
    for stage in stages:
        for name in stage.reads:
            if name not in names:
                raise InputError(f"{stage.name} refers to {name!r:.40}, which is none of {', '.join(names)}.")
            if unknown := [source for source in plant.sources(name) if source not in known]:
                raise InputError(
                    f"{stage.name} cannot use {name}: it needs {unknown[0]}, which has yet to act."
                )
        known.update(stage.names)
    return plant
