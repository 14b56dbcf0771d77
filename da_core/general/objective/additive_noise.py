"""Detecting that a problem ends with MMSE estimation over an additive noise channel.

The structure sought is a last controller that is a conditional mean, with

    observation = signal + noise, and cost = rest + Σ weight·(target − estimate)².

The noise must be Gaussian, unless there is one observation, and one continuous input makes its noise. Such
noise needs no sample points, since `numerics.additive_channel` integrates it by convolution. The user
declares nothing. Both relations are tested by linear regression at random points, with outputs of very
different sizes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from da_core.general.problem.plant import COST, AdditiveNoise, Plant, Values
from da_core.general.problem.user_functions import UserFunction
from da_core.general.sampling.marginals import Continuous
from da_core.general.sampling.quasi_monte_carlo import Sampler
from da_core.limits import InputError
from da_core.mappings import Array

# The number of test points. Their inputs lie within ±TEST_SCORE in normal score, Φ⁻¹(cdf(x)).
TEST_POINTS = 200
TEST_SCORE = 5.0
# An input has heavy tails if its range within ±TEST_SCORE is this many times its range within ±2. No lattice
# could reach such tails. The ratio is 2.5 for a normal input, and 4.6 for a Laplace one.
HEAVY_TAIL_RATIO = 7.0
# The test outputs span these multiples of the size of what their controller observes.
OUTPUT_SIZES = (0.01, 30.0)
# The cdf of noise that is not Gaussian is tabulated at this many normal scores, within ±CDF_SCORE.
CDF_VALUES = 8001
CDF_SCORE = 6.5
# A linear relation holds if its largest residual is under this share of the response's standard deviation.
TOLERANCE = 1e-4


def _linear_coefficients(response: Array, regressors: Array) -> Array | None:
    """The coefficients c with c·regressors = response, or None if the relation is not linear.

    `response` has the shape (points,), `regressors` (n, points), and c (n,).
    """
    coefficients = np.linalg.lstsq(regressors.T, response, rcond=None)[0]
    residual = np.abs(coefficients @ regressors - response).max()
    return coefficients if residual < TOLERANCE * response.std() else None


def _heavy_tailed(quantile: Callable[[Array], Array]) -> bool:
    first, lower, upper, last = quantile(np.array([-TEST_SCORE, -2, 2, TEST_SCORE]))
    return bool(last - first > HEAVY_TAIL_RATIO * (upper - lower) > 0)


def _standardised_cdf(marginal: Continuous, gain: float) -> tuple[float, Array]:
    """The standard deviation of `gain` times an input, and its `AdditiveNoise.cdf`."""
    scores = np.linspace(-CDF_SCORE, CDF_SCORE, CDF_VALUES)
    values = gain * (marginal.quantiles(np.sign(gain) * scores) - marginal.quantiles(np.zeros(1)))
    deviation = float(np.sqrt(np.cov(values, aweights=np.exp(-(scores**2) / 2), ddof=0)))
    return deviation, np.array([values / deviation, scipy.special.ndtr(scores)])


def _with_random_outputs(plant: Plant, inputs: Values, rng: np.random.Generator) -> Values:
    """The inputs at the test points, with random outputs for every controller but the last."""
    values = dict(inputs)
    for stage in plant.stages[:-1]:
        size = 1 + np.abs(plant.observed(stage, values)).mean()
        for name in stage.names:
            outputs = size * np.geomspace(*OUTPUT_SIZES, TEST_POINTS) * rng.normal(size=TEST_POINTS)
            values[name] = plant.nearest_allowed(name, outputs)
    return values


def _separated(plant: Plant, sampler: Sampler) -> Plant | None:
    """The work of `separate_noise`. The user's functions may raise `InputError` here."""
    last, rng = plant.stages[-1], np.random.default_rng(0)
    noises = [plant.noise_inputs(last, observation) for observation in last.observes]
    noise_names = [name for each in noises for name in each]
    term_sources = plant.all_sources(plant.terms)
    # Each observation needs noise inputs of its own, on which no cost or constraint depends directly.
    if not all(noises) or len(set(noise_names)) < len(noise_names) or term_sources & set(noise_names):
        return None
    # Some input must be left to sample, and no constraint may depend on the estimates.
    if len(noise_names) == len(plant.inputs) or plant.all_sources(plant.terms[1:]) & {*last.names}:
        return None
    if any(_heavy_tailed(sampler.marginals[name].quantiles) for name in plant.inputs):
        return None
    scores = {name: rng.uniform(-TEST_SCORE, TEST_SCORE, TEST_POINTS) for name in plant.inputs}
    values = _with_random_outputs(
        plant, {name: sampler.marginals[name].quantiles(row) for name, row in scores.items()}, rng
    )
    medians = {name: float(sampler.marginals[name].quantiles(np.zeros(1))[0]) for name in noise_names}
    noiseless = {**values, **{name: np.full(TEST_POINTS, median) for name, median in medians.items()}}
    # The noise is additive and Gaussian if its effect is linear in the normal scores of its inputs.
    deviations, cdf = [], None
    for observation, own in zip(last.observes, noises, strict=True):
        added = plant.value(observation, values) - plant.value(observation, noiseless)
        if (gains := _linear_coefficients(added, np.array([scores[name] for name in own]))) is not None:
            deviations.append(float(np.linalg.norm(gains)))
            continue
        if len(noise_names) > 1 or not isinstance(marginal := sampler.marginals[own[0]], Continuous):
            return None
        if (gains := _linear_coefficients(added, (values[own[0]] - medians[own[0]])[None])) is None:
            return None
        deviation, cdf = _standardised_cdf(marginal, gains[0])
        deviations.append(deviation)
    # Errors in the estimates must raise the cost by a weighted sum of their squares.
    targets = plant.values_of(last.targets, values)
    errors = (1 + np.abs(targets).mean(axis=1, keepdims=True)) * rng.normal(size=targets.shape)
    exact, with_errors = (
        plant.value(COST, {**values, **dict(zip(last.names, estimates, strict=True))})
        for estimates in (targets, targets + errors)
    )
    weights = _linear_coefficients(with_errors - exact, errors**2)
    if weights is None or weights.min() < -TOLERANCE * weights.max():
        return None
    copies = {
        name: UserFunction.positional(name, lambda same: same, (target,))
        for name, target in zip(last.names, last.targets, strict=True)
    }
    return replace(
        plant,
        inputs={name: each for name, each in plant.inputs.items() if name not in noise_names},
        functions={**plant.functions, **copies},
        noise=AdditiveNoise(np.array(deviations), np.maximum(weights, 0), cdf),
        constants={**plant.constants, **medians},
    )


def separate_noise(plant: Plant, sampler: Sampler) -> Plant | None:
    """The plant with its additive noise taken out of the inputs; None if it lacks the structure above.

    In the new plant, `noise` describes the noise, the noise's inputs are fixed at their medians, and each
    last estimate equals its target, so that the cost function gives only the rest.
    """
    last = plant.stages[-1]
    if not last.targets or len(plant.stages) == 1 or last.observes_symbols:
        return None
    try:
        return _separated(plant, sampler)
    except InputError:  # The user's functions need not be defined where no search goes.
        return None
