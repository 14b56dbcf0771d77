"""Finding out that a problem ends with an estimate from signals in added Gaussian noise.

That noise then needs no sample points: `reception` takes the expectation over it on a lattice. The user
declares nothing. The problem's functions are tried at some points, with outputs of very different sizes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from da_core.general.problem.plant import COST, Noise, Plant, Values
from da_core.general.problem.user_functions import Formula
from da_core.general.sampling.quasi_monte_carlo import Sampler
from da_core.limits import InputError
from da_core.mappings import Array

# So many points are tried, with inputs out to this normal score.
TRIED = 200
REACH = 5.0
# No lattice could reach the tails of an input whose range there is so many times that at a score of 2.
# For a normal input the ratio is 2.5, and for a Laplace one 4.6.
HEAVY = 7.0
# The outputs that are tried span these multiples of the size of what their controller observes.
SIZES = (0.01, 30.0)
# A law holds if it misses by under this share of the effect that it describes.
TOLERANCE = 1e-4


def _factors(effect: Array, causes: Array) -> Array | None:
    """The factors by which the rows of `causes` add up to `effect`, if there are any."""
    factors = np.linalg.lstsq(causes.T, effect, rcond=None)[0]
    return factors if np.abs(factors @ causes - effect).max() < TOLERANCE * effect.std() else None


def _heavy_tailed(quantile: Callable[[Array], Array]) -> bool:
    first, lower, upper, last = quantile(np.array([-REACH, -2, 2, REACH]))
    return bool(last - first > HEAVY * (upper - lower) > 0)


def _acted(plant: Plant, inputs: Values, rng: np.random.Generator) -> Values:
    """With random outputs for every controller but the last."""
    values = dict(inputs)
    for station in plant.stations[:-1]:
        size = 1 + np.abs(plant.observed(station, values)).mean()
        for name in station.names:
            values[name] = plant.allowed(name, size * np.geomspace(*SIZES, TRIED) * rng.normal(size=TRIED))
    return values


def _found(plant: Plant, sampler: Sampler) -> Plant | None:
    last, rng = plant.stations[-1], np.random.default_rng(0)
    noises = [plant.noises(last, seen) for seen in last.observes]
    names = [name for each in noises for name in each]
    elsewhere = plant.behind(plant.terms)
    if not all(noises) or len(set(names)) < len(names) or elsewhere & set(names):
        return None
    if len(names) == len(plant.inputs) or plant.behind(plant.terms[1:]) & {*last.names}:
        return None
    if any(_heavy_tailed(sampler.marginals[name].quantiles) for name in plant.inputs):
        return None
    scores = {name: rng.uniform(-REACH, REACH, TRIED) for name in plant.inputs}
    values = _acted(
        plant, {name: sampler.marginals[name].quantiles(row) for name, row in scores.items()}, rng
    )
    medians = {name: float(sampler.marginals[name].quantiles(np.zeros(1))[0]) for name in names}
    quiet = {**values, **{name: np.full(TRIED, median) for name, median in medians.items()}}
    deviations = []
    for seen, own in zip(last.observes, noises, strict=True):
        added = plant.value(seen, values) - plant.value(seen, quiet)
        if (gains := _factors(added, np.array([scores[name] for name in own]))) is None:
            return None
        deviations.append(np.linalg.norm(gains))
    targets = plant.rows(last.targets, values)
    misses = (1 + np.abs(targets).mean(axis=1, keepdims=True)) * rng.normal(size=targets.shape)
    exact, missed = (
        plant.value(COST, {**values, **dict(zip(last.names, estimates, strict=True))})
        for estimates in (targets, targets + misses)
    )
    if (weights := _factors(missed - exact, misses**2)) is None or weights.min() < -TOLERANCE * weights.max():
        return None
    copies = {name: Formula.copying(target) for name, target in zip(last.names, last.targets, strict=True)}
    return replace(
        plant,
        inputs={name: each for name, each in plant.inputs.items() if name not in names},
        formulas={**plant.formulas, **copies},
        noise=Noise(np.array(deviations), np.maximum(weights, 0)),
        constants=medians,
    )


def without_noise(plant: Plant, sampler: Sampler) -> Plant | None:
    """The plant with its `noise` set apart, if it has such noise and pays for squared errors."""
    if not plant.stations[-1].targets or len(plant.stations) == 1:
        return None
    try:
        return _found(plant, sampler)
    except InputError:  # The user's functions need not be defined where no search goes.
        return None
