"""Importance sampling of one random input: evenly spaced numbers in (0, 1) become values and weights.

Rare values can decide a cost. So the values are drawn by inversion from a proposal density q that favours
them, and each gets the weight p/q, where p is the input's own density. The input's range is divided into
strata, and q gives each stratum a fair share of the points:

- For a continuous input, a stratum is an interval of similar density, so valleys and rare clusters are
  strata. The tails are favoured too, by stretching the normal score z = Φ⁻¹(cdf(x)).
- For a discrete input, a stratum is one value, or a block of whole numbers if there are very many.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy

from da_core.annealing.landscape import Effort
from da_core.general.problem.distributions import MAX_NORMAL_SCORE, Distribution, normal_scores
from da_core.general.sampling.quantile_table import QuantileTable, tabulate
from da_core.mappings import Array

# The probability that is left out at each end of an input.
TAIL_MASS = 1.3e-12
# Within one stratum of a continuous input, the density varies by at most this factor.
DENSITY_STEP = 8.0
# This share of a discrete input's points is divided equally among its strata.
EQUAL_SHARE = 0.3
# Each whole number is a stratum of its own if the support has at most this many.
MAX_LISTED = 2**17
# In a larger support, only the numbers within CORE_RADIUS of the median are. Beyond, each doubling of the
# distance is divided into BLOCKS_PER_DOUBLING strata.
CORE_RADIUS = 4096
BLOCKS_PER_DOUBLING = 64
MAX_DOUBLINGS = 200
# An input with at most this many values keeps them all, however rare the outermost are.
MAX_UNCUT_VALUES = 256
# A sample is checked at the quantiles that have these normal scores, and at as many other places.
CHECKED_SCORES = np.linspace(-4.3, 4.4, 24)


class Accuracy(NamedTuple):
    """The settings of a `QuantileTable`: its first number of knots, and its tolerance in normal score."""

    first_knots: int
    tolerance: float


class Sample(NamedTuple):
    """Values of one input, in rising order unless they are rows of data. Each array has the shape (points,).

    Attributes:
        values: The input's value at each point.
        weights: The importance weights p/q, whose mean is near 1.
        tail_weights: The factor of `weights` that is due to the stretching of the tails.
    """

    values: Array
    weights: Array
    tail_weights: Array


class Checkpoints(NamedTuple):
    """Some `places` x, with P(X ≤ x) and P(X > x) from the distribution's own functions; shapes (places,)."""

    places: Array
    below: Array
    above: Array


class Marginal(Protocol):
    """The sampler of one input.

    Attributes:
        cut_scores: The normal scores at which the lower and upper tails are cut off; infinite at an uncut
            end.
    """

    cut_scores: tuple[float, float]

    def quantiles(self, scores: Array) -> Array:
        """The values that have these normal scores."""

    def sample(self, uniform: Array, stretch: float) -> Sample:
        """One point for each of the rising numbers in `uniform`, shape (points,).

        A continuous input's normal scores are drawn with the standard deviation `stretch`, in place of 1.
        """

    def listing(self) -> tuple[Array, Array] | None:
        """Every value and its probability; None if there are too many to list."""

    def checkpoints(self) -> Checkpoints | None:
        """Places at which a sample can be compared with the distribution itself."""


def _stratum_borders(table: QuantileTable) -> Array:
    """The normal scores of the borders between strata, where the density has changed by `DENSITY_STEP`."""
    mass = np.diff(scipy.special.ndtr(table.scores))
    occupied = mass > TAIL_MASS / 10
    density = np.log(mass[occupied]) - np.log(np.diff(table.values)[occupied])
    level = np.floor((density.max() - density) / np.log(DENSITY_STEP))
    return table.scores[:-1][occupied][1:][np.diff(level) != 0]


def _cut_scores(table: QuantileTable, support: Array) -> tuple[float, float]:
    """The normal scores at which to cut the two tails.

    Some cdfs, such as SciPy's stable one, end an unbounded tail with a jump. The cut lies before that jump.
    """
    low, high = (
        table.scores[np.isclose(table.values, end, rtol=1e-9 * np.isinf(bound), atol=0)]
        for end, bound in zip(table.values[[0, -1]], support, strict=True)
    )
    return max(low.max(), -MAX_NORMAL_SCORE), min(high.min(), MAX_NORMAL_SCORE)


class Continuous:
    """The `Marginal` of a continuous input. `borders` holds the normal scores between its strata."""

    def __init__(self, distribution: Distribution, accuracy: Accuracy, effort: Effort) -> None:
        self.distribution, self.table = distribution, tabulate(distribution, *accuracy, effort)
        self.borders = _stratum_borders(self.table)
        self.cut_scores = _cut_scores(self.table, distribution.support())
        width = np.diff(self.borders)
        self._boost = np.pad(np.maximum(1 / ((width.size + 2) * width), 1), 1, constant_values=1)
        self.has_smooth_weights = bool(self._boost.max() == 1)

    def listing(self) -> None:
        return None

    def quantiles(self, scores: Array) -> Array:
        return self.table(scores)

    def sample(self, uniform: Array, stretch: float) -> Sample:
        """A stratum narrower in normal score than 1/(number of strata) is sampled as if it were that wide."""
        boost, factors = self._boost, np.ones(uniform.size)
        if not self.has_smooth_weights:
            edges = scipy.special.ndtr(np.concatenate([[-np.inf], self.borders / stretch, [np.inf]]))
            ends = np.append(0, np.cumsum(np.diff(edges) * boost))
            factors = ends[-1] / boost[np.searchsorted(ends[1:-1], uniform * ends[-1])]
            uniform = np.interp(uniform * ends[-1], ends, edges)
        scores = stretch * scipy.special.ndtri(np.clip(uniform, 1e-16, 1 - 1e-16))
        tail_weights = (
            stretch * np.exp(-(scores**2) * (1 - stretch**-2) / 2) * (np.abs(scores) < MAX_NORMAL_SCORE)
        )
        return Sample(self.table(scores), factors * tail_weights, tail_weights)

    def checkpoints(self) -> Checkpoints:
        """Quantiles that the table was not built from, and even steps between them, which find any gap."""
        scores = CHECKED_SCORES[(self.cut_scores[0] < CHECKED_SCORES) & (self.cut_scores[1] > CHECKED_SCORES)]
        quantiles = np.array([self.distribution.value_at_score(score) for score in scores])
        scores, quantiles = scores[np.isfinite(quantiles)], quantiles[np.isfinite(quantiles)]
        places = np.append(quantiles, np.linspace(quantiles[0], quantiles[-1], scores.size)[1:-1])
        below, above = self.distribution.tails(places)
        # Each quantile also stands for the probability that it was asked for, unless the cdf is steep there.
        margin = 1e-9 * (np.abs(quantiles) + np.ptp(quantiles))
        not_steep = (
            self.distribution.tails(quantiles + margin)[0] - self.distribution.tails(quantiles - margin)[0]
            < 1e-7
        )
        return Checkpoints(
            np.append(places, quantiles[not_steep]),
            np.append(below, scipy.special.ndtr(scores[not_steep])),
            np.append(above, scipy.special.ndtr(-scores[not_steep])),
        )


def _without_shift(scipy_object: Any) -> tuple[Any, float]:
    """Split a discrete distribution into one without `loc`, and its `loc`.

    The probabilities are read without the shift, since in floating point k + loc − loc may not be k.
    """
    if not hasattr(scipy_object, "dist"):
        return scipy_object, 0.0
    shapes, named = scipy_object.args[: scipy_object.dist.numargs], dict(scipy_object.kwds)
    shift = named.pop("loc", sum(scipy_object.args[len(shapes) :]))
    return scipy_object.dist(*shapes, **named), float(shift)


def _block_edges(distribution: Distribution, effort: Effort) -> Array:
    """The first whole number of each stratum, and the end of the last, shape (strata + 1,)."""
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
    """The `Marginal` of a discrete input.

    Attributes:
        starts: The first value of each stratum, before `shift` is added, shape (strata,).
        sizes: The number of values in each stratum, shape (strata,).
        mass: The probability of each stratum, shape (strata,). For a block of values it is an estimate, which
            serves only to allot the points.
        borders: The normal scores between the strata, shape (strata − 1,).
    """

    def __init__(self, name: str, scipy_object: Any, effort: Effort) -> None:
        Distribution(name, scipy_object)  # This checks the parameters, `loc` among them.
        unshifted, self.shift = _without_shift(scipy_object)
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
        kept = (np.minimum(up_to, from_on) > TAIL_MASS) | (mass.size <= MAX_UNCUT_VALUES and sizes.max() == 1)
        self.starts, self.sizes, self.mass = starts[kept], sizes[kept], mass[kept]
        self.cut_scores = (
            (-np.inf if kept[0] else -MAX_NORMAL_SCORE),
            (np.inf if kept[-1] else MAX_NORMAL_SCORE),
        )
        self.borders = normal_scores(up_to[kept][:-1], from_on[kept][1:])

    def listing(self) -> tuple[Array, Array] | None:
        return (self.starts + self.shift, self.mass) if self.sizes.max() == 1 else None

    def quantiles(self, scores: Array) -> Array:
        return self.starts[np.searchsorted(self.borders, scores)] + self.shift

    def sample(self, uniform: Array, stretch: float) -> Sample:
        """The proposal is a defensive mixture of the true probabilities and equal ones for all strata."""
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
