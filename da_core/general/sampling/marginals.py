"""Importance sampling of one input: evenly spaced numbers in (0, 1) become its values and their weights.

Rare values can decide a cost, so they get more than their share of the points, and weights that make up
for it. A continuous input favours its tails, its valleys and its rare clusters. A discrete input gives every
value a share.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy

from da_core.annealing.landscape import Effort
from da_core.general.problem.distributions import MAX_SCORE, Distribution, is_discrete, normal_scores
from da_core.general.sampling.quantile_table import QuantileTable, tabulate
from da_core.mappings import Array

# The probability that is left out at each end of an input.
TAIL_MASS = 1.3e-12
# A stratum of a continuous input is a stretch whose density stays within this factor.
DENSITY_STEP = 8.0
# This share of a discrete input's points is divided equally among its strata.
EQUAL_SHARE = 0.3
# Whole numbers are strata of their own if there are at most this many in all.
MAX_LISTED = 2**17
# Otherwise they are up to this distance from the median. Each doubling of the distance then has some blocks.
CORE_RADIUS = 4096
BLOCKS_PER_DOUBLING = 64
MAX_DOUBLINGS = 200
# An input with at most this many values keeps them all, however rare the outermost are.
FEW_VALUES = 256
# A sample is checked at the quantiles that have these normal scores, and at as many other places.
CHECKED_SCORES = np.linspace(-4.3, 4.4, 24)


class Accuracy(NamedTuple):
    """How a continuous input is tabulated: from how many quantiles, and to what error in normal scores."""

    first_knots: int
    tolerance: float


class Sample(NamedTuple):
    """Points of one input, in rising order.

    Attributes:
        values: The input's value at each point.
        weights: Its probability density against that of the sampling; their mean is near 1.
        tail_weights: The factor of `weights` that is due to lying far out in a tail.
    """

    values: Array
    weights: Array
    tail_weights: Array


class Checkpoints(NamedTuple):
    """Some `places` x, with P(X ≤ x) and P(X > x) from the distribution's own functions."""

    places: Array
    below: Array
    above: Array


class Marginal(Protocol):
    """One input. `cut_scores` are the normal scores at which its ends are cut; infinite at an uncut end."""

    cut_scores: tuple[float, float]

    def quantiles(self, scores: Array) -> Array:
        """The values that have these normal scores."""

    def sample(self, uniform: Array, stretch: float) -> Sample:
        """A point for each of the rising numbers. Continuous tails are sampled `stretch` times as wide."""

    def checkpoints(self) -> Checkpoints:
        """Places at which a sample can be compared with the distribution itself."""


def _strata(table: QuantileTable) -> Array:
    """The normal scores at which the density has changed by `DENSITY_STEP`."""
    mass = np.diff(scipy.special.ndtr(table.scores))
    held = mass > TAIL_MASS / 10
    density = np.log(mass[held]) - np.log(np.diff(table.values)[held])
    level = np.floor((density.max() - density) / np.log(DENSITY_STEP))
    return table.scores[:-1][held][1:][np.diff(level) != 0]


def _cut_scores(table: QuantileTable, support: Array) -> tuple[float, float]:
    """Some cdfs, such as SciPy's stable one, end an endless tail with a jump. The cut is before that jump."""
    low, high = (
        table.scores[np.isclose(table.values, end, rtol=1e-9 * np.isinf(bound), atol=0)]
        for end, bound in zip(table.values[[0, -1]], support, strict=True)
    )
    return max(low.max(), -MAX_SCORE), min(high.min(), MAX_SCORE)


class Continuous:
    def __init__(self, distribution: Distribution, accuracy: Accuracy, effort: Effort) -> None:
        self.distribution, self.table = distribution, tabulate(distribution, *accuracy, effort)
        self.borders = _strata(self.table)
        self.cut_scores = _cut_scores(self.table, distribution.support())

    def quantiles(self, scores: Array) -> Array:
        return self.table(scores)

    def sample(self, uniform: Array, stretch: float) -> Sample:
        """The normal scores are stretched, and a narrow stratum is sampled as if it were 1/strata wide."""
        width = np.diff(self.borders)
        boost = np.pad(np.maximum(1 / ((width.size + 2) * width), 1), 1, constant_values=1)
        factors = np.ones(uniform.size)
        if boost.max() > 1:
            edges = scipy.special.ndtr(np.concatenate([[-np.inf], self.borders / stretch, [np.inf]]))
            ends = np.append(0, np.cumsum(np.diff(edges) * boost))
            factors = ends[-1] / boost[np.searchsorted(ends[1:-1], uniform * ends[-1])]
            uniform = np.interp(uniform * ends[-1], ends, edges)
        scores = stretch * scipy.special.ndtri(np.clip(uniform, 1e-16, 1 - 1e-16))
        tail_weights = stretch * np.exp(-(scores**2) * (1 - stretch**-2) / 2) * (np.abs(scores) < MAX_SCORE)
        return Sample(self.table(scores), factors * tail_weights, tail_weights)

    def checkpoints(self) -> Checkpoints:
        """Quantiles that the table was not built from, and even steps between them, which find any gap."""
        scores = CHECKED_SCORES[(self.cut_scores[0] < CHECKED_SCORES) & (self.cut_scores[1] > CHECKED_SCORES)]
        quantiles = np.array([self.distribution.quantile(score) for score in scores])
        scores, quantiles = scores[np.isfinite(quantiles)], quantiles[np.isfinite(quantiles)]
        places = np.append(quantiles, np.linspace(quantiles[0], quantiles[-1], scores.size)[1:-1])
        below, above = self.distribution.tails(places)
        # Each quantile also stands for the probability that it was asked for, unless the cdf is steep there.
        margin = 1e-9 * (np.abs(quantiles) + np.ptp(quantiles))
        plain = (
            self.distribution.tails(quantiles + margin)[0] - self.distribution.tails(quantiles - margin)[0]
            < 1e-7
        )
        return Checkpoints(
            np.append(places, quantiles[plain]),
            np.append(below, scipy.special.ndtr(scores[plain])),
            np.append(above, scipy.special.ndtr(-scores[plain])),
        )


def _without_shift(given: Any) -> tuple[Any, float]:
    """A discrete distribution without its `loc`, and that `loc`. In floats, k + loc − loc may not be k."""
    if not hasattr(given, "dist"):
        return given, 0.0
    shapes, named = given.args[: given.dist.numargs], dict(given.kwds)
    shift = named.pop("loc", sum(given.args[len(shapes) :]))
    return given.dist(*shapes, **named), float(shift)


def _block_edges(distribution: Distribution, effort: Effort) -> Array:
    """The first whole number of each block, and the end of the last, as far as there is probability."""
    low, high = distribution.support()
    if high - low < MAX_LISTED:
        return np.arange(low, high + 2)
    median = np.round(distribution.median)
    edges = [median + np.arange(-CORE_RADIUS, CORE_RADIUS + 1)]
    for side in (-1, 1):
        mass = 0.0
        for radius in CORE_RADIUS * 2.0 ** np.arange(MAX_DOUBLINGS):
            effort.spend()
            edges.append(median + side * np.linspace(radius, 2 * radius, BLOCKS_PER_DOUBLING + 1))
            added = radius * distribution.call("pmf", edges[-1]).mean()
            mass += added
            if not added > 1e-3 * TAIL_MASS * max(mass, 1e-6):
                break
    return np.unique(np.clip(np.concatenate(edges), low, high + 1))


class Discrete:
    """Its strata are single values, or blocks of whole numbers where there are too many of those.

    Attributes:
        starts: The first value of each stratum, before the `shift`.
        sizes: The number of values in each.
        mass: The probability of each. For a block it is an estimate, which only allots the points.
    """

    def __init__(self, name: str, given: Any, effort: Effort) -> None:
        Distribution(name, given)  # This checks the parameters, `loc` among them.
        unshifted, self.shift = _without_shift(given)
        self.distribution = Distribution(name, unshifted)
        listed = getattr(unshifted, "dist", unshifted)
        if hasattr(listed, "xk"):
            starts, sizes, mass = listed.xk.astype(float), np.ones(listed.xk.size), listed.pk
        else:
            edges = _block_edges(self.distribution, effort)
            starts, sizes = edges[:-1], np.diff(edges)
            mass = sizes * self.distribution.call("pmf", starts + sizes // 2)
        starts, sizes, mass = (row[mass > 0] for row in (starts, sizes, mass))
        up_to, from_on = np.cumsum(mass), np.cumsum(mass[::-1])[::-1]
        kept = (np.minimum(up_to, from_on) > TAIL_MASS) | (mass.size <= FEW_VALUES and sizes.max() == 1)
        self.starts, self.sizes, self.mass = starts[kept], sizes[kept], mass[kept]
        self.cut_scores = (-np.inf if kept[0] else -MAX_SCORE), (np.inf if kept[-1] else MAX_SCORE)
        self.borders = normal_scores(up_to[kept][:-1], from_on[kept][1:])

    def listing(self) -> tuple[Array, Array] | None:
        """Every value and its probability; None if there are too many to list."""
        return (self.starts + self.shift, self.mass) if self.sizes.max() == 1 else None

    def quantiles(self, scores: Array) -> Array:
        return self.starts[np.searchsorted(self.borders, scores)] + self.shift

    def sample(self, uniform: Array, stretch: float) -> Sample:
        """The sampling is a defensive mixture: mostly by probability, and in part equal for all strata."""
        shares = (1 - EQUAL_SHARE) * self.mass / self.mass.sum() + EQUAL_SHARE / self.mass.size
        ends = np.cumsum(shares)
        stratum = np.searchsorted(ends[:-1], uniform)
        share, size, mass = shares[stratum], self.sizes[stratum], self.mass[stratum]
        offset = np.floor(size * (1 - (ends[stratum] - uniform) / share)).clip(0, size - 1)
        values, block = self.starts[stratum] + offset, size > 1
        if block.any():
            mass[block] = size[block] * self.distribution.call("pmf", values[block])
        return Sample(values + self.shift, mass / share, np.ones(uniform.size))

    def checkpoints(self) -> Checkpoints:
        """Quantiles and evenly picked strata, but none very far out, where a cdf may sum every value."""
        by_score = np.searchsorted(self.borders, CHECKED_SCORES)
        by_rank = np.linspace(0, self.starts.size - 1, CHECKED_SCORES.size).astype(int)
        places = self.starts[np.union1d(by_score, by_rank)]
        places = places[places - places[0] <= max(MAX_LISTED, 10 * (self.distribution.median - places[0]))]
        return Checkpoints(places + self.shift, *self.distribution.tails(places))


def marginal(name: str, given: Any, accuracy: Accuracy, effort: Effort) -> Marginal:
    if is_discrete(given):
        return Discrete(name, given, effort)
    return Continuous(Distribution(name, given), accuracy, effort)
