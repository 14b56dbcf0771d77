"""Finding the observed quantities that take only a few values, such as a symbol from another controller.

Such a quantity gets a grid axis with one node for each value, so that nothing is blurred between symbols. The
user declares nothing: a quantity that is computed from inputs and actions is evaluated at random points, and
its values are counted.
"""

from dataclasses import replace

import numpy as np

from da_core.general.problem.actions import Actions
from da_core.general.problem.combinations import Combinations
from da_core.general.problem.plant import Plant, Stage, Values
from da_core.general.problem.user_functions import UserFunction
from da_core.general.sampling.quasi_monte_carlo import Sampler
from da_core.limits import InputError
from da_core.mappings import Array

# The number of test points. A continuous input lies within ±TEST_SCORE in normal score, Φ⁻¹(cdf(x)).
TEST_POINTS = 4096
TEST_SCORE = 5.5
# The most values of a discrete quantity that is observed alone, and of one that is observed with others.
MAX_VALUES = (256, 64)
# The most combinations of more than two discrete quantities. Each needs some sample points of its own.
MAX_COMBINATIONS = 512


def _test_points(plant: Plant, sampler: Sampler) -> Values:
    """Random inputs and actions. Every value that can be listed is equally likely, however rare it is."""
    rng, values = np.random.default_rng(0), {}
    for name, marginal in sampler.marginals.items():
        if listing := marginal.listing():
            values[name] = rng.permutation(np.resize(rng.permutation(listing[0]), TEST_POINTS))
        else:
            values[name] = marginal.quantiles(rng.uniform(-TEST_SCORE, TEST_SCORE, TEST_POINTS))
    for name, family in plant.families.items():
        if isinstance(family, Actions):
            values[name] = rng.choice(family.values, TEST_POINTS)
    return values


def _few_values(plant: Plant, name: str, points: Values, most: int) -> Array | None:
    """The rising values of a quantity; None if it has over `most`, or depends on an adjustable output."""
    if not points.keys() >= set(plant.sources(name)):
        return None
    try:
        values = np.unique(plant.value(name, points))
    except InputError:  # The user's functions need not be defined where no search goes.
        return None
    return values if values.size <= most else None


def _combinations(plant: Plant, stage: Stage, values: list[Array | None]) -> Combinations:
    discrete = {name: each for name, each in zip(stage.observes, values, strict=True) if each is not None}
    name = "_".join(discrete) or "nothing"
    while name in {*plant.inputs, *plant.functions, *plant.outputs}:
        name += "_"
    combinations = Combinations(name, stage.observes, discrete)
    if len(continuous := combinations.axes[1:]) > 1:
        raise InputError(
            f"{stage.name} observes {len(stage.observes)} quantities, so all but one must be discrete, with "
            f"up to {MAX_VALUES[1]} values. {' and '.join(continuous)} have more."
        )
    if combinations.count > MAX_COMBINATIONS:
        raise InputError(
            f"{stage.name} observes {combinations.count} combinations of values, and may observe "
            f"{MAX_COMBINATIONS}."
        )
    return combinations


def with_discrete_observations(plant: Plant, sampler: Sampler) -> Plant:
    """The plant with each stage's `symbols` filled in, and each stage observing one or two quantities."""
    points, stages = _test_points(plant, sampler), []
    functions, constants = dict(plant.functions), dict(plant.constants)
    for stage in plant.stages:
        most = MAX_VALUES[len(stage.observes) > 1]
        values = [_few_values(plant, name, points, most) for name in stage.observes]
        if len(values) in (1, 2):
            stages.append(replace(stage, symbols=tuple(values)))
            continue
        combinations = _combinations(plant, stage, values)
        name, axes = combinations.name, combinations.axes
        if combinations.values:
            functions[name] = UserFunction.positional(name, combinations.number, tuple(combinations.values))
        else:
            constants[name] = 0.0
        symbols = (np.arange(float(combinations.count)), None)[: len(axes)]
        stages.append(replace(stage, observes=axes, symbols=symbols, combinations=combinations))
    return replace(plant, stages=tuple(stages), functions=functions, constants=constants)
