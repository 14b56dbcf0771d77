"""Sampling the rows of a user's data, where there are more rows than points or other inputs beside them.

The rows are taken in the order of a k-d tree, so evenly spaced numbers pick rows from all over the data. With
fewer points than rows, half of the points go to rows in proportion to their squared distance from the mean,
as in a lightweight coreset (Bachem, Lucic and Krause 2018). A few distant rows are then not missed.
"""

import numpy as np
import scipy

from da_core.equations import TINY
from da_core.general.problem.inputs import Data
from da_core.general.sampling.marginals import Sample
from da_core.lazy import lazy
from da_core.mappings import Array


class DataRows:
    """The `Marginal` whose values are the row numbers of some data."""

    cut_scores = (-np.inf, np.inf)

    def __init__(self, data: Data) -> None:
        self.columns, self.count = data.columns, data.columns.shape[1]

    @lazy
    def _standardised(self) -> Array:
        offsets = self.columns - self.columns.mean(axis=1, keepdims=True)
        return offsets / (offsets.std(axis=1, keepdims=True) + TINY)

    @lazy
    def _order(self) -> Array:
        if len(self.columns) == 1:
            return np.argsort(self.columns[0], kind="stable")
        return scipy.spatial.cKDTree(self._standardised.T, leafsize=2).indices

    def listing(self) -> tuple[Array, Array]:
        return np.arange(self.count, dtype=float), np.full(self.count, 1 / self.count)

    def quantiles(self, scores: Array) -> Array:
        rank = (scipy.special.ndtr(scores) * self.count).astype(int).clip(max=self.count - 1)
        return self._order[rank].astype(float)

    def sample(self, uniform: Array, stretch: float) -> Sample:
        """With at least as many points as rows, the points of each row weigh exactly 1/rows together."""
        if uniform.size >= self.count:
            rank = (uniform * self.count).astype(int)
            weights = uniform.size / self.count / np.bincount(rank)[rank]
        else:
            shares = len(self.columns) + np.sum(self._standardised**2, axis=0)[self._order]
            shares /= shares.sum()
            rank = np.searchsorted(np.cumsum(shares)[:-1], uniform)
            weights = 1 / (self.count * shares[rank])
        return Sample(self._order[rank].astype(float), weights, np.ones(uniform.size))

    def checkpoints(self) -> None:
        """Data has no cdf of its own that a sample could contradict."""
