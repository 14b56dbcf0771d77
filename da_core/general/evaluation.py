"""The cost of controllers that are given, not searched for."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.problem.plant import Plant, Station
from da_core.general.problem.result import ControlResult
from da_core.general.problem.statement import ControlProblem, plant_of
from da_core.general.problem.user_functions import checked, describe, guarded, read_only
from da_core.limits import InputError
from da_core.mappings import Array

Given = Mapping[str, Callable[..., Any]]


def _rule(plant: Plant, station: Station, given: Given) -> Callable[[Array], Array]:
    def output(name: str, observed: Array) -> Array:
        label = describe(f"the controller {name}", given[name])
        returned = guarded(label, given[name], *read_only(observed))
        values = checked(
            label, returned, observed.shape[1], dict(zip(station.observes, observed, strict=True))
        )
        return plant.allowed(name, values)

    return lambda observed: np.array([output(name, observed) for name in station.names])


def evaluate_controllers(
    problem: ControlProblem, controllers: Given, *, stop: Callable[[], bool] | None = None
) -> ControlResult:
    """The cost of given mappings, by the method that scores the end of a run.

    Args:
        problem: The problem that they are for.
        controllers: A function for each output by name, with an argument for each observed quantity, like
            those of `ControlResult.controllers`. What it puts out is held to the controller's bounds or
            actions. A `ConditionalMean` that is left out is fitted.
        stop: As for `anneal`.
    """
    from da_core.general.discretisations import Systems  # only now: the built-in problems start sooner

    if not isinstance(problem, ControlProblem) or not isinstance(controllers, Mapping):
        raise InputError("evaluate_controllers takes a ControlProblem, and a dictionary of functions.")
    plant, effort = plant_of(problem), Effort(stop)
    for name in controllers:
        if name not in plant.outputs:
            raise InputError(
                f"There is no controller {name!r:.40}; the problem has {', '.join(plant.outputs)}."
            )
    rules = []
    for station in plant.stations:
        missing = [name for name in station.names if name not in controllers]
        if missing and (station.families or len(missing) < len(station.names)):
            raise InputError(f"The mapping of {missing[0]} is missing.")
        rules.append(None if missing else _rule(plant, station, controllers))
    return Systems(plant, effort).scored(rules, np.random.default_rng(0))[1]
