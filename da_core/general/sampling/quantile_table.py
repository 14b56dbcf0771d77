"""Numerical inversion of a continuous cdf F, by adaptive piecewise cubic interpolation.

The table gives the value x as a function of its normal score z = Φ⁻¹(F(x)), where Φ is the standard normal
cdf. A table is needed because some quantile functions take milliseconds a point, and a run needs a million
points.

The first knots are a few quantiles. Each cell between two knots is tested against the distribution's own cdf
at one inner point, and a cell that fails is divided there. Gaps, kinks and rare clusters thereby get as many
knots as they need.
"""

import numpy as np
import scipy

from da_core.annealing.landscape import Effort
from da_core.general.problem.distributions import MAX_NORMAL_SCORE, Distribution, normal_scores
from da_core.limits import InputError
from da_core.mappings import Array

# A cell is tested at this fraction of its width. At the centre, a symmetric gap would go unseen.
TEST_FRACTION = 0.45
# A cell may miss its test by at most this share of its own width, or a rare cluster could hide in a gap.
MAX_RELATIVE_ERROR = 0.01
# A cell passes if it misplaces less probability than this, which is near the rounding of a cdf.
NEGLIGIBLE_MASS = 1e-14
# A cdf cannot tell apart two values that differ by less than this share.
ROUNDING = 1e-15
# Refinement ends after this many rounds or knots. The score's check against the cdf reports a poor table.
MAX_ROUNDS = 200
MAX_KNOTS = 200_000
# The cdf is called for this many places at a time, so that a run with a slow cdf can still be stopped.
BATCH = 256


class QuantileTable:
    """The interpolant x(z) through the knots (`scores`, `values`), each of shape (knots,).

    The values rise. So do the normal scores, except across a gap in the distribution, where they are
    constant. At the fraction t of a cell, x = start + rise·t·(1 + (t − 1)·(a + b·t)), with the cell's
    coefficients a and b.
    """

    def __init__(self, scores: Array, values: Array) -> None:
        self.scores, self.values = scores, values
        width, rise = np.diff(scores), np.diff(values)
        with np.errstate(all="ignore"):
            second = np.diff(rise / width) / (scores[2:] - scores[:-2])
            third = np.diff(second) / (scores[3:] - scores[:-3])
            # Newton's form of the cubic through each inner cell's own knots and their two neighbours.
            coefficients = np.zeros((2, width.size))
            coefficients[:, 1:-1] = second[:-1] + third * width[:-2], third * width[1:-1]
            coefficients *= width**2 / rise
        # With larger coefficients the cubic might not be monotone, so such a cell is linear instead.
        self._coefficients = np.where(np.abs(coefficients).sum(axis=0) < 1, coefficients, 0)
        self._width = np.maximum(width, 1e-300)
        # A cell between two neighbouring floats holds an atom, which lies at its upper end.
        atom = np.nextafter(values[:-1], np.inf) == values[1:]
        self._start, self._rise = np.where(atom, values[1:], values[:-1]), rise * ~atom

    def __call__(self, scores: Array) -> Array:
        """The value at each normal score, in the same shape. Beyond the outer knots it is constant."""
        scores = np.clip(scores, self.scores[0], self.scores[-1])
        cell = np.minimum(np.searchsorted(self.scores, scores, "right") - 1, self._width.size - 1)
        return self.in_cells(cell, scores)

    def in_cells(self, cell: Array, scores: Array) -> Array:
        """The value at each normal score, by the cubic of the cell whose index is in `cell`."""
        t = (scores - self.scores.take(cell)) / self._width.take(cell)
        a, b = self._coefficients.take(cell, axis=1)
        return self._start.take(cell) + self._rise.take(cell) * t * (1 + (t - 1) * (a + b * t))


def _normal_scores_at(distribution: Distribution, places: Array, effort: Effort) -> Array:
    """The normal score of each place from the distribution's own cdf, shape (places,)."""
    scores = []
    for batch in np.array_split(places, 1 + places.size // BATCH):
        effort.spend()
        scores.append(normal_scores(*distribution.tails(batch)))
    return np.clip(np.concatenate(scores), -MAX_NORMAL_SCORE - 1, MAX_NORMAL_SCORE + 1)


def _first_knots(distribution: Distribution, count: int, effort: Effort) -> tuple[Array, Array]:
    """The normal scores and values of `count` quantiles, less those that the distribution cannot give."""
    quantiles = []
    for score in np.linspace(-MAX_NORMAL_SCORE, MAX_NORMAL_SCORE, count):
        effort.spend()
        quantiles.append(distribution.quantile(score))
    values, repeats = np.unique(np.compress(np.isfinite(quantiles), quantiles), return_counts=True)
    # A quantile that repeats is an atom, and gets a cell of its own.
    values = np.union1d(values, np.nextafter(values[repeats > 1], -np.inf))
    scores = _normal_scores_at(distribution, values, effort)
    scores, values = scores[np.isfinite(scores)], values[np.isfinite(scores)]
    if values.size < 2:
        raise InputError(f"In {distribution.label}: the cdf is not a number at its own quantiles.")
    # Rounding can make a cdf fall in its far tails, so the scores are made to rise from the median outward.
    middle = np.searchsorted(values, distribution.median)
    lower, upper = np.minimum.accumulate(scores[middle::-1])[::-1], np.maximum.accumulate(scores[middle:])
    return np.concatenate([lower[:-1], upper]), values


def _failing_cells(table: QuantileTable, scores: Array, values: Array, tolerance: float) -> Array:
    """Whether each cell misses its test point (`scores`, `values`). All arrays have the shape (cells,)."""
    low, high, rise = table.scores[:-1], table.scores[1:], np.diff(table.values)
    # A test point outside its cell shows that the cell is already as narrow as the cdf's own error.
    inside = (low <= scores) & (scores <= high) & (table.values[:-1] < values) & (values < table.values[1:])
    error = np.abs(table.in_cells(np.arange(low.size), np.where(inside, scores, low)) - values)
    relative_error = np.maximum(error - ROUNDING * np.abs(values), 0) / rise
    mass = np.abs(scipy.special.ndtr(-np.abs(high)) - scipy.special.ndtr(-np.abs(low)))
    mass = np.where(low * high < 0, high - low, mass)
    wrong = (relative_error * (high - low) > tolerance) | (relative_error > MAX_RELATIVE_ERROR)
    return inside & wrong & (relative_error * mass > NEGLIGIBLE_MASS)


def tabulate(distribution: Distribution, first_knots: int, tolerance: float, effort: Effort) -> QuantileTable:
    """Refine a table of `first_knots` quantiles until its error in normal score is below `tolerance`."""
    table = QuantileTable(*_first_knots(distribution, first_knots, effort))
    test_scores, untested = np.empty(table.values.size - 1), np.ones(table.values.size - 1, bool)
    for _ in range(MAX_ROUNDS):
        test_values = table.values[:-1] + TEST_FRACTION * np.diff(table.values)
        test_scores[untested] = _normal_scores_at(distribution, test_values[untested], effort)
        failing = _failing_cells(table, test_scores, test_values, tolerance)
        if not failing.any() or table.values.size > MAX_KNOTS:
            break
        after = np.flatnonzero(failing) + 1
        table = QuantileTable(
            np.insert(table.scores, after, test_scores[failing]),
            np.insert(table.values, after, test_values[failing]),
        )
        test_scores, untested = test_scores.repeat(1 + failing), failing.repeat(1 + failing)
    return table
