"""The expected cost, the paper's equation (2), of controllers that a user supplies as Python functions.

The functions are checked and wrapped here. `scoring.scorer` then computes the cost by randomised quasi-Monte
Carlo, as at the end of a run.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.problem.plant import Plant, Stage
from da_core.general.problem.result import ControlResult
from da_core.general.problem.statement import ControlProblem, plant_of
from da_core.general.problem.user_functions import UserFunction, function_label
from da_core.limits import InputError
from da_core.mappings import Array

# The densities that are drawn with the mappings are estimated from this many points, a prime.
DRAWN_POINTS = 65521

Mappings = Mapping[str, Callable[..., Any]]


def _at_every_point(constant: Callable[[], Any], points: Array) -> Array:
    return np.full(points.shape, constant())


def _decision_rule(plant: Plant, stage: Stage, mappings: Mappings, on_axes: bool) -> Callable[[Array], Array]:
    """One stage's functions as a rule from observations, shape (dimensions, points), to (outputs, points)."""
    combinations, functions = None if on_axes else stage.combinations, {}
    for name in stage.names:
        label, function = function_label(f"the controller {name}", mappings[name]), mappings[name]
        if not (observes := (combinations or stage).observes):
            observes, function = stage.observes, partial(_at_every_point, function)
        functions[name] = UserFunction.positional(label, function, observes)

    def rule(observed: Array) -> Array:
        arguments = combinations.unpacked(*observed) if combinations and combinations.values else [*observed]
        return np.array([plant.nearest_allowed(name, each(arguments)) for name, each in functions.items()])

    return rule


def evaluate_controllers(
    problem: ControlProblem,
    controllers: Mappings,
    *,
    stop: Callable[[], bool] | None = None,
    on_axes: bool = False,
) -> ControlResult:
    """The cost of your own mappings, by the method that scores the end of a run.

    Args:
        problem: The problem that the mappings are for.
        controllers: A function for each output by name, with an argument for each observed quantity, like
            those of `ControlResult.controllers`. Its values are moved to the nearest that the controller's
            bounds or actions allow. A `ConditionalMean` that is left out is fitted.
        stop: As for `anneal`.
        on_axes: Whether the functions take the `inputs` of a frame's mappings instead. Those differ only for
            a controller that observes nothing, or more than two quantities.
    """
    # The solver is imported only here, so that the built-in problems start sooner.
    from da_core.general.discretisations import Discretisations
    from da_core.general.frame_builder import FrameBuilder

    if not isinstance(problem, ControlProblem) or not isinstance(controllers, Mapping):
        raise InputError("evaluate_controllers takes a ControlProblem, and a dictionary of functions.")
    plant, effort = plant_of(problem), Effort(stop)
    for name in controllers:
        if name not in plant.outputs:
            raise InputError(
                f"There is no controller {name!r:.40}; the problem has {', '.join(plant.outputs)}."
            )
    discretisations, rng, rules = Discretisations(plant, effort), np.random.default_rng(0), []
    plant = discretisations.original
    for stage in plant.stages:
        missing = [name for name in stage.names if name not in controllers]
        if missing and (stage.families or len(missing) < len(stage.names)):
            raise InputError(f"The mapping of {missing[0]} is missing.")
        rules.append(None if missing else _decision_rule(plant, stage, controllers, on_axes))
    complete, result = discretisations.score(rules, rng)
    with suppress(InputError):  # The functions need not be defined on all of the grid that is drawn.
        points = discretisations.sampler.draw(DRAWN_POINTS, rng)
        result = replace(result, mappings=FrameBuilder(plant).mappings_of_rules(complete, points))
    return result
