"""Checks on the score, for the errors that the spread of its sums cannot reveal.

All its sums would agree if the points misrepresented an input, or if much of the cost lay beyond the place
where an input is cut. And where the cost has no finite mean, no number of sums gives an error estimate.
"""

from collections.abc import Callable

import numpy as np
import scipy

from da_core.general.sampling.marginals import Checkpoints, Marginal, Sample
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.mappings import Array

# A cdf that is found by numerical integration can be wrong by this much, with no harm to a cost.
CDF_ERROR = 1e-6
# Each tail is probed where it is cut, and at these multiples of the probability that lies beyond.
PROBED_TAILS = np.array([1e4, 1e2, 1.0])
# The other inputs then have this many points, a prime.
PROBE_POINTS = 509
# A quantity that grows like (tail probability)^−a has a finite mean only for a < 1. From this a on, the mean
# is infinite, or so much of it lies beyond the cut that it cannot be told from infinite.
MAX_GROWTH = 0.85
# The largest terms of the sums are compared in these bands of rank.
RANKS = (10, 100, 1000, 10_000)


def cdf_mismatch(sample: Sample, checkpoints: Checkpoints, exhaustive: bool) -> str:
    """Where the sample's own cdf departs from the distribution's, in words; empty if it does nowhere.

    The points are evenly spaced in the unit interval, so Koksma's inequality bounds the honest error of a
    sum of weights by their total variation. Each place is approached from the nearer tail.
    """
    mass = sample.weights / sample.weights.size
    sums = np.append(0, np.cumsum(mass))
    variation = np.append(0, np.cumsum(np.abs(np.diff(mass, prepend=0, append=0))))
    split = np.searchsorted(sample.values, checkpoints.places, "right")
    lower = checkpoints.below <= checkpoints.above
    ours = np.where(lower, sums[split], sums[-1] - sums[split])
    theirs = np.where(lower, checkpoints.below, checkpoints.above)
    allowed = np.where(lower, variation[split + 1], variation[-1] - variation[split])
    excess = np.nan_to_num(np.abs(ours - theirs), nan=1.0) - CDF_ERROR - (0 if exhaustive else 2 * allowed)
    if excess[worst := excess.argmax()] <= 0:
        return ""
    side = f"{'up to' if lower[worst] else 'above'} {checkpoints.places[worst]:.6g}"
    return f"they give values {side} a probability of {ours[worst]:.6g}, and it gives {theirs[worst]:.6g}"


def beyond_cuts(
    name: str, marginal: Marginal, others: Points, terms: Callable[[Points], Array]
) -> tuple[Array, Array]:
    """For each term: how much of its mean lies beyond the cuts of one input, and whether that diverges.

    `terms` gives the cost and each constraint's function, shape (terms, points). They are averaged over the
    `others` with the input held far out. A power law is fitted to their growth there, and integrated.
    """
    remainder, steep = np.zeros(1), np.zeros(1, bool)
    for cut in filter(np.isfinite, marginal.cut_scores):
        tails = np.minimum(scipy.special.ndtr(-abs(cut)) * PROBED_TAILS, 0.5)
        probes = marginal.quantiles(-np.sign(cut) * scipy.special.ndtri(tails))
        held = (others.having([name], [np.full(others.mass.size, value)]) for value in probes)
        means = np.array([np.abs(terms(each)) @ others.mass for each in held])
        growth = np.diff(np.log(means + 1e-300), axis=0) / -np.diff(np.log(PROBED_TAILS))[:, None]
        remainder = remainder + tails[-1] * means[-1] / (1 - np.clip(growth[-1], 0, MAX_GROWTH))
        steep = steep | ((growth.min(axis=0) > MAX_GROWTH) & (means[0] > 0))
    return remainder, steep


def largest(contributions: Array) -> Array:
    """The largest entries of each row, as many as `top_terms` needs, padded with zeros."""
    padded = np.pad(contributions, [(0, 0), (0, max(RANKS[-1] - contributions.shape[1], 0))])
    return np.partition(padded, -RANKS[-1], axis=1)[:, -RANKS[-1] :]


def top_terms(contributions: Array) -> tuple[Array, Array]:
    """For each row: the sum of its `largest` entries, and whether they follow a power law that has no mean.

    Such a law reveals a pole within the inputs' range, as in the ratio of two normal variables. With the
    growth a, each band of `RANKS` holds 10^(a − 1) times as much as the next.
    """
    ranked = -np.sort(-largest(contributions), axis=1)
    bands = np.add.reduceat(ranked, RANKS[:-1], axis=1)
    steep = (bands[:, :-1] > 10 ** (MAX_GROWTH - 1) * bands[:, 1:]).all(axis=1) & (ranked[:, -1] > 0)
    return ranked.sum(axis=1), steep
