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

# `sampling.marginals` cuts each random input at ± this normal score, which leaves out 1e-12 of the mass at
# each end. Further out, many distributions lose their digits.
MAX_NORMAL_SCORE = 7.0
# The quantile function, its complement, the cdf and its complement, in the classic interface and the new one.
METHOD_NAMES = (("ppf", "isf", "cdf", "sf"), ("icdf", "iccdf", "cdf", "ccdf"))


def method_names(distribution: Any) -> tuple[str, ...]:
    """The row of `METHOD_NAMES` whose quantile functions the object has; empty if it has neither pair."""
    return next((names for names in METHOD_NAMES if all(hasattr(distribution, x) for x in names[:2])), ())


def is_discrete(distribution: Any) -> bool:
    """Whether it is one of SciPy's discrete distributions.

    The class decides, since in SciPy 1.17 `pmf` of a transformed continuous one recurses without end.
    """
    # A frozen distribution of the classic interface holds its family as `dist`.
    ancestors = type(getattr(distribution, "dist", distribution)).__mro__
    return any(each.__name__ in ("rv_discrete", "DiscreteDistribution") for each in ancestors)


def normal_scores(below: Array, above: Array) -> Array:
    """Φ⁻¹(`below`), where `above` = 1 − `below`. The smaller of the two is used, since it has more digits."""
    tail = np.clip(np.minimum(below, above), 1e-300, 1)
    distance = -scipy.special.ndtri(tail)
    return np.where(below <= above, -distance, distance)


class Distribution:
    """The cdf and quantiles of the random input called `name`. A failure in either raises `InputError`.

    `ControlProblem` has already checked that `scipy_object` has `method_names`.
    """

    def __init__(self, name: str, scipy_object: Any) -> None:
        self.scipy_object, self.label = scipy_object, f"the distribution of {name}"
        self._ppf_name, self._isf_name, self._cdf_name, self._sf_name = method_names(scipy_object)
        median = self.call(self._ppf_name, 0.5)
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

    def value_at_score(self, score: float) -> float:
        """The value whose normal score is `score`."""
        return float(
            self.call(self._ppf_name if score <= 0 else self._isf_name, scipy.special.ndtr(-abs(score)))
        )

    def tails(self, values: Array) -> tuple[Array, Array]:
        """P(X ≤ x) and P(X > x) for each x in `values`. All three arrays have the shape (n,)."""
        if not (hasattr(self.scipy_object, self._cdf_name) and hasattr(self.scipy_object, self._sf_name)):
            scores = self._scores_by_bisection(values)
            return scipy.special.ndtr(scores), scipy.special.ndtr(-scores)
        lower, tail = values <= self.median, np.empty(values.size)
        for method, side in ((self._cdf_name, lower), (self._sf_name, ~lower)):
            if side.any():
                tail[side] = self.call(method, values[side])
        return np.where(lower, tail, 1 - tail), np.where(lower, 1 - tail, tail)

    def _scores_by_bisection(self, values: Array) -> Array:
        """The normal scores of the values, for an object that has only quantile functions."""
        scores = np.zeros(values.size)
        # Halving the step 56 times exhausts the digits of a float.
        for step in MAX_NORMAL_SCORE / 2.0 ** np.arange(56):
            tail = scipy.special.ndtr(-np.abs(scores))
            quantiles = np.where(
                scores <= 0, self.call(self._ppf_name, tail), self.call(self._isf_name, tail)
            )
            scores += np.where(quantiles <= values, step, -step)
        return scores
