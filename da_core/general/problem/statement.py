"""How a user states a problem: equations (1) and (2), with every quantity known by its name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any, cast

import numpy as np

from da_core.annealing.landscape import Effort, Landscape, landscape_of
from da_core.general.problem.actions import Actions
from da_core.general.problem.constraints import Constraint
from da_core.general.problem.distributions import method_names
from da_core.general.problem.local_models import Family, LocalModel
from da_core.general.problem.plant import COST, Bound, Plant, Station
from da_core.general.problem.user_functions import Formula
from da_core.limits import InputError, Limit

# Past this many inputs the points are too sparse to tell one local model's cost from another's.
MOST_INPUTS = 8
# Every randomised controller multiplies the branches that each point follows; with more, a run takes minutes.
MOST_RANDOMISED = 4
MOST_CONTROLLERS = 8
MOST_CONSTRAINTS = 8
MODELS = Limit("most_models", 1, 64, whole=True)


@dataclass(frozen=True)
class Controller:
    """A controller that is annealed: local models, and a random partition of what it observes.

    Attributes:
        name: The name of its output, or several names. Each local model then gives all those outputs.
        observes: The name of what it sees, or two names.
        model: "constant", "affine", "quadratic", "gaussian", or a `LocalModel` of your own.
        most_models: It never has more local models than this.
        bounds: Each output is clipped to this range.
        actions: The only values that it may put out. It then takes none of the three above.
    """

    name: str | Sequence[str]
    _: KW_ONLY
    observes: str | Sequence[str]
    model: str | LocalModel = "affine"
    most_models: int = 32
    bounds: tuple[float, float] = (-np.inf, np.inf)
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

    A function's arguments are found by name among the inputs, the signals and the controllers.
    Each is an array with one number a point, and so is the result.

    Attributes:
        inputs: The independent random inputs, as frozen `scipy.stats` distributions.
        signals: Named functions, such as states and noisy measurements.
        controllers: In the order in which they act.
        cost: f of equation (2).
        constraints: Limits on other expectations, such as a power.
    """

    inputs: Mapping[str, Any]
    signals: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    controllers: Sequence[Controller | ConditionalMean]
    cost: Callable[..., Any]
    constraints: Sequence[Constraint] = ()

    def __post_init__(self) -> None:
        plant_of(self)

    def landscape(self, effort: Effort) -> Landscape:
        """The problem as the annealing loop sees it."""
        return landscape_of(self, effort)


def _several(names: Any) -> tuple[Any, ...]:
    return tuple(names) if isinstance(names, list | tuple) else (names,)


def _names(problem: ControlProblem) -> list[str]:
    """Check the outline of a problem, and return every name that it defines."""
    inputs, controllers = problem.inputs, problem.controllers
    if not isinstance(inputs, Mapping) or not isinstance(problem.signals, Mapping):
        raise InputError('inputs and signals must be dictionaries, such as {"x0": scipy.stats.norm(0, 5)}.')
    if not 0 < len(inputs) <= MOST_INPUTS:
        raise InputError(f"A problem must have 1 to {MOST_INPUTS} random inputs, not {len(inputs)}.")
    for name, distribution in inputs.items():
        if not method_names(distribution):
            raise InputError(
                f"The input {name} must be a frozen scipy.stats distribution of one variable, "
                f"such as norm(0, 1), not {distribution!r:.40}."
            )
    kinds = (Controller, ConditionalMean)
    if not isinstance(controllers, Sequence) or not all(isinstance(each, kinds) for each in controllers):
        raise InputError("controllers must be a list of Controller and ConditionalMean objects.")
    if not 0 < len(controllers) <= MOST_CONTROLLERS:
        raise InputError(f"A problem must have 1 to {MOST_CONTROLLERS} controllers, not {len(controllers)}.")
    outputs = [name for each in controllers for name in _several(each.name)]
    if not all(_several(each.name) for each in controllers) or len(outputs) > MOST_CONTROLLERS:
        raise InputError(f"Each controller needs an output, and all together may have {MOST_CONTROLLERS}.")
    if (randomised := sum(isinstance(each, Controller) for each in controllers)) > MOST_RANDOMISED:
        raise InputError(f"At most {MOST_RANDOMISED} controllers can be randomised, not {randomised}.")
    names = [*inputs, *problem.signals, *outputs]
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"A name must be a Python identifier, not {name!r:.40}.")
        if names.count(name) > 1:
            raise InputError(f"The name {name} is used twice among the inputs, signals and controllers.")
    return names


def _station(controller: Controller | ConditionalMean) -> Station:
    names, observes = _several(controller.name), _several(controller.observes)
    name = " and ".join(names)
    if len(observes) not in (1, 2):
        raise InputError(f"{name} must observe one or two quantities, not {len(observes)}.")
    if isinstance(controller, ConditionalMean):
        if len(targets := _several(controller.of)) != len(names):
            raise InputError(f"{name} must be the mean of one quantity for each name, not of {len(targets)}.")
        return Station(names, observes, targets=targets)
    if controller.actions is not None:
        if replace(controller, actions=None) != Controller(controller.name, observes=controller.observes):
            raise InputError(
                f"{name} chooses among its actions, so it takes no model, most_models or bounds."
            )
        if len(names) > 1:
            raise InputError(f"A controller with actions has one output, so {name} need a Controller each.")
        actions = Actions.among(name, controller.actions, observes, int(MODELS.high))
        return Station(names, observes, (actions,), actions.values.size)
    try:
        low, high = map(float, controller.bounds)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(f"The bounds of {name} must be two rising numbers, not {controller.bounds!r:.40}.")
    families = tuple(Family.of(each, controller.model, observes, (low, high)) for each in names)
    return Station(names, observes, families, int(MODELS.check(controller.most_models)))


def _bounds(constraints: Any) -> tuple[Bound, ...]:
    if not isinstance(constraints, Sequence) or not all(isinstance(each, Constraint) for each in constraints):
        raise InputError("constraints must be a list of Constraint objects.")
    if len(constraints) > MOST_CONSTRAINTS:
        raise InputError(f"A problem may have {MOST_CONSTRAINTS} constraints, not {len(constraints)}.")
    for each in constraints:
        if not isinstance(each.name, str) or not each.name.isidentifier():
            raise InputError(f"A constraint's name must be a Python identifier, not {each.name!r:.40}.")
        if sum(other.name == each.name for other in constraints) > 1:
            raise InputError(f"Two constraints are called {each.name}.")
        limit = each.at_most
        if isinstance(limit, bool) or not isinstance(limit, Real) or not -1e100 < cast(float, limit) < 1e100:
            raise InputError(f"at_most of {each.name} must be a finite number, not {limit!r:.40}.")
    return tuple(Bound(each.name, f"the constraint {each.name}", float(each.at_most)) for each in constraints)


def plant_of(problem: ControlProblem) -> Plant:
    """Check a problem, and put it in the form that the engine works on."""
    names, bounds = _names(problem), _bounds(problem.constraints)
    formulas = {name: Formula.of(f"the signal {name}", each, names) for name, each in problem.signals.items()}
    formulas[COST] = Formula.of(COST, problem.cost, names)
    for bound, constraint in zip(bounds, problem.constraints, strict=True):
        formulas[bound.formula] = Formula.of(bound.formula, constraint.function, names)
    stations = tuple(map(_station, problem.controllers))
    outputs = tuple(name for station in stations for name in station.names)
    plant = Plant(dict(problem.inputs), formulas, stations, outputs, bounds)
    for name in formulas:
        plant.sources(name)
    known = set(plant.inputs)
    for station in stations:
        for name in station.reads:
            if name not in names:
                raise InputError(
                    f"{station.name} refers to {name!r:.40}, which is none of {', '.join(names)}."
                )
            if late := [source for source in plant.sources(name) if source not in known]:
                raise InputError(
                    f"{station.name} cannot use {name}: it needs {late[0]}, which has yet to act."
                )
        known.update(station.names)
    return plant
