"""The paper's equations (9) to (12), for both engines.

A randomised controller gives each observation x to one of its local models m, with the probability
p(m|x), which is called the association. q_m, a model's share, is its probability over all x.
"""

from collections.abc import Iterable

import numpy as np

from da_core.mappings import Array

# Keeps the logarithm of a probability finite.
TINY = 1e-100
# Odds below e^-60 change no sum, and far smaller ones would be subnormal numbers, which are slow.
MIN_EXPONENT = -60.0


def total_entropy(entropies: Iterable[float]) -> float:
    """Equation (9): H = Σ H(M_i|X_i), over the controllers. Rounding never makes it negative."""
    return max(0.0, sum(entropies))


def conditional_entropy(weights: Array, association: Array) -> float:
    """Equation (10): H(M|X) in nats. Both arrays have the shape (pairs,), and hold p(x) and p(m|x)."""
    return -float(weights @ (association * np.log(association + TINY)))


def free_energy(cost: float, temperature: float, entropy: float) -> float:
    """Equation (11): F = J − T·H."""
    return cost - temperature * entropy


class DensePairs:
    """Pairs (m, x) held in an array whose first axis is the model."""

    def least(self, values: Array) -> Array:
        """For each pair, the least value among the pairs with the same x."""
        return values.min(axis=0)

    def total(self, values: Array) -> Array:
        """For each pair, the sum over the pairs with the same x."""
        return values.sum(axis=0)


class SparsePairs:
    """Only the pairs (m, x) that matter, in a list. `point` has the index of each x; it rises by 0 or 1."""

    def __init__(self, point: Array) -> None:
        self.point = point
        self.first = np.searchsorted(point, np.arange(point[-1] + 1))

    def least(self, values: Array) -> Array:
        return np.minimum.reduceat(values, self.first)[self.point]

    def total(self, values: Array) -> Array:
        return np.bincount(self.point, values)[self.point]


def gibbs(energy: Array, temperature: float, pairs: DensePairs | SparsePairs, *, log: bool = False) -> Array:
    """Equation (12): p(m|x) = exp(−energy/T) / Σ_m exp(−energy/T), or its logarithm if `log`.

    `energy` is E{f|m,x} − T·log q_m, so a model counts for all the copies that were merged into it.
    At T = 0 the models of least energy take everything. `pairs` says how `energy` is laid out, as
    (models, points) or as (pairs,), and the result has the same shape.
    """
    # SciPy's log_softmax needs a full table: 5 times as long for 28 models, with 3 at each of 500 points.
    exponent = np.maximum((pairs.least(energy) - energy) / (temperature or TINY), MIN_EXPONENT)
    odds = np.exp(exponent)
    total = pairs.total(odds)
    return exponent - np.log(total) if log else odds / total


def pointwise_information(association: Array, share: Array) -> Array:
    """log p(m|x)/q_m. This is the pointwise mutual information, whose mean over the pairs is I(M;X)."""
    return np.log(association / share + TINY)


def constrained_free_energy(cost: float, temperature: float, information: float) -> float:
    """J + T·I(M;X), the mass-constrained form of (11) (Rose 1998), which copies of a model cannot lower."""
    return cost + temperature * information
