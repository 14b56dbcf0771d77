"""Random members of families of distributions, each with its mean and variance in closed form."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

HAS_NEW_INTERFACE = hasattr(stats, "Binomial")


class Known(NamedTuple):
    distribution: Any
    mean: float
    variance: float


def mixed(distribution, weights, means, variances):
    mean = weights @ means
    return Known(distribution, mean, weights @ ((means - mean) ** 2 + variances))


def uneven_weights(rng, count):
    """Some are as rare as one in a billion."""
    weights = np.where(rng.random(count) < 0.4, 10 ** rng.uniform(-9, -2, count), rng.uniform(0.1, 1, count))
    return weights / weights.sum()


def listed_values(rng):
    values = np.unique(rng.normal(0, 10, rng.integers(2, 40)))
    weights = uneven_weights(rng, values.size)
    return mixed(stats.rv_discrete(values=(values, weights)), weights, values, 0)


def whole_numbers(rng):
    low, count = int(rng.integers(-100, 100)), int(10 ** rng.uniform(0.5, 9))
    return Known(stats.randint(low, low + count), low + (count - 1) / 2, (count**2 - 1) / 12)


def poisson(rng):
    rate, shift = 10 ** rng.uniform(-4, 8), rng.normal()
    return Known(stats.poisson(rate, loc=shift), rate + shift, rate)


def geometric(rng):
    p = 10 ** rng.uniform(-7, -0.1)
    return Known(stats.geom(p), 1 / p, (1 - p) / p**2)


def binomial(rng):
    n, p = int(10 ** rng.uniform(0, 5)), 10 ** rng.uniform(-6, -0.1)
    return Known(stats.binom(n, p), n * p, n * p * (1 - p))


def histogram(rng):
    """About a third of the bins are empty."""
    count = int(10 ** rng.uniform(0.5, 2.5))
    edges = np.cumsum(rng.uniform(0.1, 2, count + 1))
    weights = uneven_weights(rng, count) * np.append(1, rng.random(count - 1) > 0.3)
    distribution = stats.rv_histogram((weights, edges), density=False)
    return mixed(
        distribution, weights / weights.sum(), (edges[1:] + edges[:-1]) / 2, np.diff(edges) ** 2 / 12
    )


def gamma(rng):
    shape, scale = 10 ** rng.uniform(-1, 2), 10 ** rng.uniform(-4, 4)
    return Known(stats.gamma(shape, scale=scale), shape * scale, shape * scale**2)


def beta(rng):
    a, b = 10 ** rng.uniform(-0.7, 1.5, 2)
    return Known(stats.beta(a, b), a / (a + b), a * b / (a + b) ** 2 / (a + b + 1))


def student(rng):
    freedom = rng.uniform(2.6, 10)
    return Known(stats.t(freedom), 0, freedom / (freedom - 2))


def lognormal(rng):
    s = rng.uniform(0.1, 2)
    return Known(stats.lognorm(s), np.exp(s**2 / 2), np.expm1(s**2) * np.exp(s**2))


def normal_mixture(rng):
    count = rng.integers(2, 6)
    weights, means, deviations = (
        uneven_weights(rng, count),
        rng.normal(0, 20, count),
        10 ** rng.uniform(-2, 1, count),
    )
    parts = [stats.Normal(mu=mean, sigma=sigma) for mean, sigma in zip(means, deviations, strict=True)]
    return mixed(stats.Mixture(parts, weights=weights), weights, means, deviations**2)


def truncated_normal(rng):
    a, b = -rng.uniform(0.1, 3), rng.uniform(0.1, 3)
    mass, low, high = stats.norm.cdf(b) - stats.norm.cdf(a), *stats.norm.pdf([a, b])
    mean = (low - high) / mass
    return Known(stats.truncate(stats.Normal(), a, b), mean, 1 + (a * low - b * high) / mass - mean**2)


def transformed_normal(rng):
    s = rng.uniform(0.2, 1.2)
    normal = stats.Normal(mu=0, sigma=s)
    return [
        Known(stats.exp(normal), np.exp(s**2 / 2), np.expm1(s**2) * np.exp(s**2)),
        Known(stats.abs(normal), s * np.sqrt(2 / np.pi), s**2 * (1 - 2 / np.pi)),
        Known(normal**2, s**2, 2 * s**4),
        Known(3 - 2 * normal, 3, 4 * s**2),
    ][rng.integers(4)]


def new_binomial(rng):
    n, p = int(rng.integers(1, 2000)), rng.uniform(0.001, 0.999)
    return Known(stats.Binomial(n=n, p=p), n * p, n * p * (1 - p))


FAMILIES = [
    listed_values,
    whole_numbers,
    poisson,
    geometric,
    binomial,
    histogram,
    gamma,
    beta,
    student,
    lognormal,
]
if HAS_NEW_INTERFACE:
    FAMILIES += [normal_mixture, truncated_normal, transformed_normal, new_binomial]
