"""One interface to a user's distribution of one variable, whichever of SciPy's two interfaces it has.

SciPy's classic distributions have `ppf` and `sf`, and its newer ones `icdf` and `ccdf`. A probability is
often given here as a normal score: the normal score of a value x is z = Φ⁻¹(P(X ≤ x)), where Φ is the
standard normal cdf. Unlike a probability near 1, a normal score keeps its digits in both tails.
"""

from typing import Any

import numpy as np
import scipy

from da_core.general.problem.user_functions import call_guarded
from da_core.limits import InputError
from da_core.mappings import Array

# Inputs are cut at ± this normal score, which leaves out 1e-12 of the mass at each end. Further out, many
# distributions lose their digits.
MAX_NORMAL_SCORE = 7.0
# The quantile function, its complement, the cdf and its complement, in the classic interface and the new one.
METHOD_NAMES = (("ppf", "isf", "cdf", "sf"), ("icdf", "iccdf", "cdf", "ccdf"))


def method_names(distribution: Any) -> tuple[str, ...]:
    """The row of `METHOD_NAMES` whose quantile functions the object has; empty if it has neither pair."""
    return next((names for names in METHOD_NAMES if all(hasattr(distribution, x) for x in names[:2])), ())


def is_discrete(distribution: Any) -> bool:
    """Decided by class, since calling `pmf` of a transformed continuous distribution recurses without end."""
    ancestors = type(getattr(distribution, "dist", distribution)).__mro__
    return any(each.__name__ in ("rv_discrete", "DiscreteDistribution") for each in ancestors)


def normal_scores(below: Array, above: Array) -> Array:
    """Φ⁻¹(`below`), where `above` = 1 − `below`. The smaller of the two is used, since it has more digits."""
    tail = np.clip(np.minimum(below, above), 1e-300, 1)
    return np.where(below <= above, 1, -1) * scipy.special.ndtri(tail)


class Distribution:
    """The cdf and quantiles of the input called `name`. A failure in either raises `InputError`."""

    def __init__(self, name: str, scipy_object: Any) -> None:
        self.scipy_object, self.label = scipy_object, f"the distribution of {name}"
        self._ppf, self._isf, self._cdf, self._sf = method_names(scipy_object)
        median = self.call(self._ppf, 0.5)
        if median.ndim or not np.isfinite(median):
            raise InputError(
                f"In {self.label}: the median is {median}. Its parameters must be single, valid numbers."
            )
        self.median = float(median)

    def call(self, method: str, *arguments: Any) -> Array:
        return call_guarded(
            self.label, lambda: np.asarray(getattr(self.scipy_object, method)(*arguments), float)
        )

    def support(self) -> Array:
        """The least and the greatest value, shape (2,); NaN if the distribution has no `support` method."""
        return self.call("support") if hasattr(self.scipy_object, "support") else np.full(2, np.nan)

    def quantile(self, score: float) -> float:
        """The value whose normal score is `score`."""
        return float(self.call(self._ppf if score <= 0 else self._isf, scipy.special.ndtr(-abs(score))))

    def tails(self, places: Array) -> tuple[Array, Array]:
        """P(X ≤ x) and P(X > x) for each x in `places`. All three arrays have the shape (places,)."""
        if not (hasattr(self.scipy_object, self._cdf) and hasattr(self.scipy_object, self._sf)):
            scores = self._scores_by_bisection(places)
            return scipy.special.ndtr(scores), scipy.special.ndtr(-scores)
        lower, tail = places <= self.median, np.empty(places.size)
        for method, side in ((self._cdf, lower), (self._sf, ~lower)):
            if side.any():
                tail[side] = self.call(method, places[side])
        return np.where(lower, tail, 1 - tail), np.where(lower, 1 - tail, tail)

    def _scores_by_bisection(self, places: Array) -> Array:
        """The normal scores of the places, for an object that has only quantile functions."""
        scores = np.zeros(places.size)
        for step in MAX_NORMAL_SCORE / 2.0 ** np.arange(56):
            tail = scipy.special.ndtr(-np.abs(scores))
            values = np.where(scores <= 0, self.call(self._ppf, tail), self.call(self._isf, tail))
            scores += np.where(values <= places, step, -step)
        return scores
