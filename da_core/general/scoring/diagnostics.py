"""Checks on a quasi-Monte Carlo estimate of the cost, for errors that its standard error cannot reveal.

The estimate is the mean of several weighted sums over randomly shifted points. All those sums could agree and
still be wrong, in three ways:

- The points misrepresent an input. `cdf_mismatch` compares their empirical cdf with the true one.
- Much of the cost lies beyond the place where an input's tail is cut. `tail_remainder` extrapolates there.
- The cost has a pole, and no finite mean. `pole_test` examines the tail index of the largest contributions.

A term is the cost, or the function of one constraint.
"""

from collections.abc import Callable

import numpy as np
import scipy

from da_core.general.sampling.marginals import Checkpoints, Marginal, Sample
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.mappings import Array

# A cdf that is found by numerical integration can be wrong by this much, with no harm to a cost.
CDF_ERROR = 1e-6
# Each tail is probed where the probability further out is these multiples of the probability beyond the cut.
PROBED_TAILS = np.array([1e4, 1e2, 1.0])
# While one input is probed, the other inputs are averaged over this many points, a prime.
PROBE_POINTS = 509
# A quantity that grows like (tail probability)^−a has a finite mean only for a < 1. From this exponent a on,
# the mean is infinite, or so much of it lies beyond the cut that it cannot be told from infinite.
MAX_GROWTH = 0.85
# The largest contributions to the sums are compared in the bands between these ranks.
RANKS = (10, 100, 1000, 10_000)


def cdf_mismatch(sample: Sample, checkpoints: Checkpoints, exhaustive: bool) -> str:
    """Where the sample's own cdf departs from the distribution's, in words; empty if it does nowhere.

    The points are evenly spaced in the unit interval, so by Koksma's inequality a correct sample's error is
    at most the total variation of its weights. An `exhaustive` sample lists every value, and gets no such
    allowance. Each checkpoint is compared in its nearer tail.
    """
    mass = sample.weights / sample.weights.size
    sums = np.append(0, np.cumsum(mass))
    variation = np.append(0, np.cumsum(np.abs(np.diff(mass, prepend=0, append=0))))
    split = np.searchsorted(sample.values, checkpoints.places, "right")
    lower = checkpoints.below <= checkpoints.above
    sampled = np.where(lower, sums[split], sums[-1] - sums[split])
    exact = np.where(lower, checkpoints.below, checkpoints.above)
    allowed = np.where(lower, variation[split + 1], variation[-1] - variation[split])
    excess = np.nan_to_num(np.abs(sampled - exact), nan=1.0) - CDF_ERROR - (0 if exhaustive else 2 * allowed)
    if excess[worst := excess.argmax()] <= 0:
        return ""
    side = f"{'up to' if lower[worst] else 'above'} {checkpoints.places[worst]:.6g}"
    return f"they give values {side} a probability of {sampled[worst]:.6g}, and it gives {exact[worst]:.6g}"


def tail_remainder(
    name: str, marginal: Marginal, others: Points, terms: Callable[[Points], Array]
) -> tuple[Array, Array]:
    """Estimate how much of each term's mean lies beyond the cuts of the input called `name`.

    The input is fixed at a few places far out, and the terms are averaged over the other inputs. A power law
    is fitted to the growth of those averages, and integrated beyond the cut.

    Args:
        others: The points over which to average.
        terms: Evaluates the terms at some points, shape (terms, points).

    Returns:
        The remainder of each term, and whether it diverges; shapes (terms,), or (1,) if nothing is cut.
    """
    remainder, diverges = np.zeros(1), np.zeros(1, bool)
    for cut in filter(np.isfinite, marginal.cut_scores):
        tails = np.minimum(scipy.special.ndtr(-abs(cut)) * PROBED_TAILS, 0.5)
        probes = marginal.quantiles(-np.sign(cut) * scipy.special.ndtri(tails))
        fixed = (others.with_values([name], [np.full(others.mass.size, value)]) for value in probes)
        means = np.array([np.abs(terms(each)) @ others.mass for each in fixed])
        growth = np.diff(np.log(means + 1e-300), axis=0) / -np.diff(np.log(PROBED_TAILS))[:, None]
        remainder = remainder + tails[-1] * means[-1] / (1 - np.clip(growth[-1], 0, MAX_GROWTH))
        diverges = diverges | ((growth.min(axis=0) > MAX_GROWTH) & (means[0] > 0))
    return remainder, diverges


def largest_entries(contributions: Array) -> Array:
    """The largest entries of each row, unsorted and padded with zeros, shape (terms, `RANKS[-1]`)."""
    padded = np.pad(contributions, [(0, 0), (0, max(RANKS[-1] - contributions.shape[1], 0))])
    return np.partition(padded, -RANKS[-1], axis=1)[:, -RANKS[-1] :]


def pole_test(contributions: Array) -> tuple[Array, Array]:
    """Test whether the largest contributions follow a power law that has no mean.

    Such a law reveals a pole within the inputs' range, as in the ratio of two normal variables. With the
    growth exponent a, each band of `RANKS` holds 10^(a − 1) times as much as the next.

    Args:
        contributions: mass·|term| at each point, shape (terms, points).

    Returns:
        The sum of each term's largest contributions, and whether they diverge; shapes (terms,).
    """
    ranked = -np.sort(-largest_entries(contributions), axis=1)
    bands = np.add.reduceat(ranked, RANKS[:-1], axis=1)
    diverges = (bands[:, :-1] > 10 ** (MAX_GROWTH - 1) * bands[:, 1:]).all(axis=1) & (ranked[:, -1] > 0)
    return ranked.sum(axis=1), diverges
