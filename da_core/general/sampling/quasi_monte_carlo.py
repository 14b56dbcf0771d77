"""Weighted points for the expectation in the paper's equation (2), by randomised quasi-Monte Carlo.

E{f} ≈ Σ_k mass_k·f(point_k). The n points come from a randomly shifted rank-1 lattice in the unit cube,
frac(k·v/n + shift) for k = 0, …, n − 1, with a Korobov generator v. `marginals` maps each coordinate to one
input, by importance sampling.

The tails get more than their share of the points, since rare decoding errors are much of the cost of a
signalling scheme. That also makes the weighted integrand vanish at the faces of the cube, which suits lattice
rules. On a staircase for Witsenhausen's problem, 4,096 of SciPy's Sobol' points had twice the error of such a
lattice; on a linear mapping, 6e-5 against 3e-10.

If all inputs are discrete and their values are few, every combination is listed instead. If only some are,
the search lists those, and pairs each combination with the same lattice of the other inputs.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from math import isqrt, prod
from typing import Any, NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.problem.distributions import Distribution, is_discrete
from da_core.general.problem.inputs import Data
from da_core.general.sampling.data_rows import DataRows
from da_core.general.sampling.marginals import Accuracy, Continuous, Discrete, Marginal, Sample
from da_core.mappings import Array

# The number of random generators tried for a lattice. The best of these is close to the best of all.
GENERATORS_TRIED = 48
# Each combination of the discrete inputs gets at least MIN_LATTICE points, a prime, if that makes no more
# than MAX_GROWTH times the points that were asked for.
MIN_LATTICE = 251
MAX_GROWTH = 8
# These primes about double, up to more than the most rows that data may have.
LARGE_COUNTS = (8191, 16381, 32749, 65521, 131071, 262139)


class Points(NamedTuple):
    """Weighted sample points.

    Attributes:
        values: Each input, and each controller's output so far, by name; shapes (points,).
        mass: The probability of each point, shape (points,).
    """

    values: Mapping[str, Array]
    mass: Array

    def with_values(self, names: Iterable[str], rows: Iterable[Array]) -> "Points":
        """The same points with more quantities: one row of shape (points,) for each name."""
        return Points({**self.values, **dict(zip(names, rows, strict=True))}, self.mass)

    def take(self, point: Array, mass_factor: Array | float = 1.0) -> "Points":
        """The points with the indices `point`, which may repeat, and with their mass times `mass_factor`."""
        return Points(
            {name: row.take(point) for name, row in self.values.items()}, self.mass.take(point) * mass_factor
        )


class Design(NamedTuple):
    """A sample of each input, and how the samples are combined into points.

    Attributes:
        samples: The sample of each input, by name.
        indices: For each point, the index of its value in each input's sample, shape (inputs, points).
        exhaustive: Whether the points are all the combinations there are, so that their sum is exact.
    """

    samples: Mapping[str, Sample]
    indices: Array
    exhaustive: bool = False

    def points(self, min_tail_weight: float = 0.0) -> Points:
        """The points, with masses that add up to 1.

        A point is left out if it lies so far in the tails that its weight is under `min_tail_weight` times
        the mean.
        """
        rows = list(zip(self.samples.values(), self.indices, strict=True))
        weights = np.prod([sample.weights.take(row) for sample, row in rows], axis=0)
        kept = weights > 0
        if min_tail_weight:
            kept &= np.prod([sample.tail_weights.take(row) for sample, row in rows], axis=0) > min_tail_weight
        values = (sample.values.take(row[kept]) for sample, row in rows)
        return Points(dict(zip(self.samples, values, strict=True)), weights[kept] / weights[kept].sum())


def _prime_at_most(number: int) -> int:
    return next(n for n in range(number, 1, -1) if np.all(n % np.arange(2, isqrt(n) + 1)))


@cache
def _korobov(count: int, dimensions: int, base: int) -> tuple[float, tuple[int, ...]]:
    """The worst-case error P₂, up to constants, of the generator (1, base, base², …); and that generator."""
    vector = tuple(pow(base, power, count) for power in range(dimensions))
    fraction = np.outer(vector, np.arange(count // 2 + 1)) % count / count
    return np.prod(1 + 2 * np.pi**2 * (fraction**2 - fraction + 1 / 6) / dimensions, axis=0).sum(), vector


def marginal_of(name: str, variable: Any, accuracy: Accuracy, effort: Effort) -> Marginal:
    """The sampler of one of `Plant.inputs`."""
    if isinstance(variable, Data):
        return DataRows(variable)
    if is_discrete(variable):
        return Discrete(name, variable, effort)
    return Continuous(Distribution(name, variable), accuracy, effort)


class Sampler:
    """Draws points of independent inputs. `marginals` holds the sampler of each input, by name."""

    def __init__(self, marginals: Mapping[str, Marginal], effort: Effort) -> None:
        self.marginals, self.effort = marginals, effort
        self.lattices: dict[int, Array] = {}
        # The weights grow more uneven with each input, so the stretch must shrink.
        self.stretch = 1 + 2 / max(len(marginals), 2)

    @classmethod
    def of(cls, inputs: Mapping[str, Any], accuracy: Accuracy, effort: Effort) -> "Sampler":
        return cls({name: marginal_of(name, each, accuracy, effort) for name, each in inputs.items()}, effort)

    def subset(self, names: Iterable[str]) -> "Sampler":
        return Sampler({name: self.marginals[name] for name in names}, self.effort)

    @property
    def data(self) -> list[DataRows]:
        return [each for each in self.marginals.values() if isinstance(each, DataRows)]

    def covering_rows(self, count: int) -> int:
        """The prime `count`, or a larger prime if it takes that to visit every row of the data."""
        rows = max((each.count for each in self.data), default=0)
        return next(each for each in (count, *LARGE_COUNTS) if each >= rows)

    def _lattice(self, count: int) -> Array:
        """The lattice before its shift, in steps of 1/`count`, shape (inputs, count)."""
        if count not in self.lattices:
            tried, dimensions = [], len(self.marginals)
            bases = np.random.default_rng(count).integers(
                2, count // 2, GENERATORS_TRIED if dimensions > 1 else 1
            )
            for base in bases.tolist():
                self.effort.spend()
                tried.append(_korobov(count, dimensions, base))
            self.lattices[count] = np.outer(min(tried)[1], np.arange(count)) % count
        return self.lattices[count]

    def enumeration(self, max_count: int) -> Design | None:
        """Every combination of the inputs' values; None unless all are discrete, with at most `max_count`."""
        samples = {}
        for name, each in self.marginals.items():
            if not (listing := each.listing()):
                return None
            values, mass = listing
            samples[name] = Sample(values, mass * mass.size, np.ones(mass.size))
        shape = [sample.values.size for sample in samples.values()]
        return (
            Design(samples, np.indices(shape).reshape(len(shape), -1), True)
            if prod(shape) <= max_count
            else None
        )

    def design(self, count: int, rng: np.random.Generator) -> Design:
        """A randomly shifted lattice of `count` points. `count` must be a prime."""
        fractions, steps = np.modf(count * rng.random(len(self.marginals)))
        samples = {}
        for (name, each), fraction in zip(self.marginals.items(), fractions, strict=True):
            self.effort.spend()
            samples[name] = each.sample((np.arange(count) + fraction) / count, self.stretch)
        index = self._lattice(count) + steps.astype(int)[:, None]
        return Design(samples, index - count * (index >= count))

    def _product_design(self, count: int, rng: np.random.Generator) -> Design | None:
        """Every combination of the discrete inputs with one lattice of the others; None if they are many."""
        discrete = [name for name, each in self.marginals.items() if isinstance(each, Discrete)]
        others = self.subset(name for name in self.marginals if name not in discrete)
        if not (discrete and others.marginals) or self.data:
            return None
        if not (listed := self.subset(discrete).enumeration(MAX_GROWTH * count // MIN_LATTICE)):
            return None
        combinations = listed.indices.shape[1]
        size = _prime_at_most(max(count // combinations, MIN_LATTICE))
        indices = (lattice := others.design(size, rng)).indices
        indices = np.vstack([listed.indices.repeat(size, axis=1), np.tile(indices, combinations)])
        return Design({**listed.samples, **lattice.samples}, indices)

    def draw(self, count: int, rng: np.random.Generator, min_tail_weight: float = 0.0) -> Points:
        """About `count` points, enumerated if possible. `min_tail_weight` is as for `Design.points`."""
        design = self.enumeration(count) or self._product_design(count, rng) or self.design(count, rng)
        return design.points(min_tail_weight)
