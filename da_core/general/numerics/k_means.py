"""Local search for weighted k-means: centres that minimise the mean squared distance to the nearest one.

SciPy's `kmeans` takes no weights, so only its search for the nearest centre is used. `points` has the shape
(points, dimensions), and `centres` (centres, dimensions).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from da_core.equations import TINY
from da_core.mappings import Array

# Lloyd's algorithm ends at a step that gains less than the first share of the cost, or the second if it is
# only to prepare for dropping centres. It never takes more than MAX_STEPS.
MIN_GAINS = (2e-5, 2e-3)
MAX_STEPS = 200
# A result is polished by Hartigan's method if it is behind the one to beat by less than this share.
NEAR_MISS = 2e-3
# A gain below this share of the cost may be rounding error.
ROUNDING = 1e-12
# An exchange adds, and then drops, up to this many centres.
MAX_EXCHANGED = 5
# Each gain or loss by which centres are chosen has a random factor, with this deviation in its logarithm.
NOISE = 0.6
# A shake moves centres by between these multiples of the RMS radius of their cells.
SHAKE_SIZES = (0.2, 1.2)


class Clustering(NamedTuple):
    """`centres`, with each point's `nearest` one and the weighted squared distance to it, `errors`."""

    centres: Array
    nearest: Array
    errors: Array

    @property
    def cost(self) -> float:
        return float(self.errors.sum())


class KMeans:
    """The k-means problem of some `points` with the probabilities `mass`. `on_attempt` may stop a search."""

    def __init__(
        self, points: Array, mass: Array, rng: np.random.Generator, on_attempt: Callable[[], None]
    ) -> None:
        self.points, self.mass, self.rng = np.ascontiguousarray(points), mass, rng
        self.on_attempt = on_attempt
        self.moments = np.ascontiguousarray(points.T * mass)

    def assigned(self, centres: Array) -> Clustering:
        nearest, distances = scipy.cluster.vq.vq(self.points, centres, check_finite=False)
        return Clustering(centres, nearest.astype(np.intp), self.mass * distances**2)

    def _squared_distances(self, centres: Array) -> Array:
        """From each point to each centre, shape (points, centres)."""
        return scipy.spatial.distance.cdist(self.points, centres, "sqeuclidean")

    def _means(self, nearest: Array, centres: Array) -> Array:
        """The mean of each cell. A centre without points stays where it is."""
        shares = np.bincount(nearest, self.mass, len(centres))[:, None]
        sums = np.column_stack([np.bincount(nearest, row, len(centres)) for row in self.moments])
        return np.where(shares > 0, sums / (shares + TINY), centres)

    def lloyd(self, centres: Array, min_gain: float = MIN_GAINS[0]) -> Clustering:
        """Move each centre to the mean of its cell, again and again."""
        found = self.assigned(centres)
        for _ in range(MAX_STEPS):
            before, found = found, self.assigned(self._means(found.nearest, found.centres))
            if before.cost - found.cost <= min_gain * found.cost:
                break
        return found

    def hartigan(self, found: Clustering) -> Clustering:
        """Hand single points to other cells while that pays (Hartigan and Wong 1979).

        A point draws its own centre towards itself, so it can pay to move one although its centre is the
        nearest.
        """
        for _ in range(MAX_STEPS):
            found = self.lloyd(found.centres, 0.0)
            own, mass = found.nearest.copy(), self.mass
            shares = np.bincount(own, mass, len(found.centres))
            distances = self._squared_distances(found.centres)
            distances[np.arange(own.size), own] = np.inf
            other = distances.argmin(axis=1)
            added = mass * distances[np.arange(own.size), other] * shares[other] / (shares[other] + mass)
            change = added - found.errors * shares[own] / np.maximum(shares[own] - mass, mass / 2)
            # The predicted changes hold only if each cell gains or loses at most one point.
            busy: set[int] = set()
            gaining = np.flatnonzero(change < -ROUNDING * found.cost)
            for point in gaining[np.argsort(change[gaining])]:
                if busy.isdisjoint(pair := (own[point], other[point])):
                    busy.update(pair)
                    own[point] = other[point]
            if not busy:
                break
            found = self.assigned(self._means(own, found.centres))
        return found

    def _jittered(self, values: Array) -> Array:
        return values * np.exp(NOISE * self.rng.normal(size=values.size))

    def _with_more(self, found: Clustering, count: int) -> Array:
        """`count` more centres, at random points of the cells with the largest errors."""
        errors = np.bincount(found.nearest, found.errors, len(found.centres))
        added = []
        for cell in np.argsort(-self._jittered(errors))[: min(count, np.count_nonzero(errors))]:
            weights = found.errors * (found.nearest == cell)
            added.append(self.points[self.rng.choice(weights.size, p=weights / weights.sum())])
        return np.vstack([found.centres, *added])

    def _with_fewer(self, centres: Array, count: int) -> Array:
        """Only `count` of the centres. Each that goes is one whose points cost little to hand on."""
        distances, kept = self._squared_distances(centres), np.arange(len(centres))
        while kept.size > count:
            best, second = np.partition(own := distances[:, kept], 1, axis=1)[:, :2].T
            losses = np.bincount(own.argmin(axis=1), self.mass * (second - best), kept.size)
            kept = np.delete(kept, self._jittered(losses).argmin())
        return centres[kept]

    def exchanged(self, found: Clustering, limit: int) -> Array:
        """Add a few centres, relax, and drop those beyond `limit`, as in breathing k-means (Fritzke 2020)."""
        count = max(limit - len(found.centres), int(self.rng.integers(1, MAX_EXCHANGED + 1)))
        return self._with_fewer(self.lloyd(self._with_more(found, count), MIN_GAINS[1]).centres, limit)

    def shaken(self, found: Clustering) -> Array:
        """Move a random number of neighbouring centres at random."""
        centres, count = found.centres.copy(), len(found.centres)
        radii = np.sqrt(
            np.bincount(found.nearest, found.errors, count)
            / (np.bincount(found.nearest, self.mass, count) + TINY)
        )
        by_distance = np.argsort(np.linalg.norm(centres - self.rng.choice(centres), axis=1))
        moved = by_distance[: int(np.ceil(count ** self.rng.uniform(0.3, 1)))]
        centres[moved] += (
            self.rng.uniform(*SHAKE_SIZES) * radii[moved, None] * self.rng.normal(size=centres[moved].shape)
        )
        return centres

    def improved(self, found: Clustering, limit: int, attempts: int, polish: bool) -> Clustering:
        """The best clustering after some exchanges and shakes, each of which starts from the best so far.

        If `polish`, Hartigan's method is used too. That would only overfit points that stand for a
        distribution.
        """
        for attempt in range(attempts):
            self.on_attempt()
            trial = self.lloyd(self.shaken(found) if attempt % 2 else self.exchanged(found, limit))
            if polish and trial.cost < (1 + NEAR_MISS) * found.cost:
                trial = self.hartigan(trial)
            if trial.cost < (1 - ROUNDING) * found.cost:
                found = trial
        return found
