"""Weighted points for the expectation in equation (2), by randomised quasi-Monte Carlo.

They are a randomly shifted rank-1 lattice, which `marginals` maps to the inputs by importance sampling. The
tails get more than their share of points, since rare confusions are much of the cost of a signalling scheme.
That also makes the integrand vanish at the faces of the cube, where lattice rules do best. On a staircase
for Witsenhausen's problem, 4,096 of SciPy's Sobol' points had twice the error of such a lattice; on a line,
6e-5 against 3e-10. If all inputs are discrete and their values are few, every combination is listed instead.
"""

from collections.abc import Iterable, Mapping
from functools import cache
from math import prod
from typing import Any, NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.sampling.marginals import Accuracy, Discrete, Marginal, Sample, marginal
from da_core.mappings import Array

# Generators tried for a lattice; the best of so many is close to the best of all.
GENERATORS = 48


class Points(NamedTuple):
    """The value of each input, and of each output so far; and the probability of each point."""

    values: Mapping[str, Array]
    mass: Array

    def having(self, names: Iterable[str], rows: Iterable[Array]) -> "Points":
        return Points({**self.values, **dict(zip(names, rows, strict=True))}, self.mass)

    def taken(self, point: Array, chance: Array | float = 1.0) -> "Points":
        return Points(
            {name: row.take(point) for name, row in self.values.items()}, self.mass.take(point) * chance
        )


class Design(NamedTuple):
    """A sample of each input, and how the samples are combined into points.

    Attributes:
        samples: The sample of each input, by name.
        places: The place in its input's sample of each point, shape (inputs, points).
        exhaustive: Whether the points are all the combinations there are, so that their sum is exact.
    """

    samples: Mapping[str, Sample]
    places: Array
    exhaustive: bool = False

    def points(self, least: float = 0.0) -> Points:
        """The points, less those so far out in the tails that they weigh under `least` times the mean."""
        rows = list(zip(self.samples.values(), self.places, strict=True))
        weights = np.prod([sample.weights.take(row) for sample, row in rows], axis=0)
        kept = weights > 0
        if least:
            kept &= np.prod([sample.tail_weights.take(row) for sample, row in rows], axis=0) > least
        values = (sample.values.take(row[kept]) for sample, row in rows)
        return Points(dict(zip(self.samples, values, strict=True)), weights[kept] / weights[kept].sum())


@cache
def _korobov(count: int, dimensions: int, base: int) -> tuple[float, tuple[int, ...]]:
    """The worst-case error P2, up to constants, of the generator (1, base, base², …); and that generator."""
    vector = tuple(pow(base, power, count) for power in range(dimensions))
    fraction = np.outer(vector, np.arange(count // 2 + 1)) % count / count
    return np.prod(1 + 2 * np.pi**2 * (fraction**2 - fraction + 1 / 6) / dimensions, axis=0).sum(), vector


class Sampler:
    """Draws points of independent inputs, whose `marginals` it has by name."""

    def __init__(self, marginals: Mapping[str, Marginal], effort: Effort) -> None:
        self.marginals, self.effort = marginals, effort
        self.lattices: dict[int, Array] = {}
        # The weights grow more uneven with each input, so the stretch must shrink.
        self.stretch = 1 + 2 / max(len(marginals), 2)

    @classmethod
    def of(cls, inputs: Mapping[str, Any], accuracy: Accuracy, effort: Effort) -> "Sampler":
        return cls({name: marginal(name, each, accuracy, effort) for name, each in inputs.items()}, effort)

    def only(self, names: Iterable[str]) -> "Sampler":
        return Sampler({name: self.marginals[name] for name in names}, self.effort)

    def _lattice(self, count: int) -> Array:
        """The lattice before its shift, in steps of 1/`count`, shape (inputs, count)."""
        if count not in self.lattices:
            tried, dimensions = [], len(self.marginals)
            bases = np.random.default_rng(count).integers(2, count // 2, GENERATORS if dimensions > 1 else 1)
            for base in bases.tolist():
                self.effort.spend()
                tried.append(_korobov(count, dimensions, base))
            self.lattices[count] = np.outer(min(tried)[1], np.arange(count)) % count
        return self.lattices[count]

    def enumeration(self, most: int) -> Design | None:
        """Every combination of the inputs' values, if all are discrete and there are at `most` that many."""
        samples = {}
        for name, each in self.marginals.items():
            if not (isinstance(each, Discrete) and (listing := each.listing())):
                return None
            values, mass = listing
            samples[name] = Sample(values, mass * mass.size, np.ones(mass.size))
        shape = [sample.values.size for sample in samples.values()]
        return (
            Design(samples, np.indices(shape).reshape(len(shape), -1), True) if prod(shape) <= most else None
        )

    def design(self, count: int, rng: np.random.Generator) -> Design:
        """A lattice of `count` points, a prime, with a random shift."""
        fractions, steps = np.modf(count * rng.random(len(self.marginals)))
        samples = {}
        for (name, each), fraction in zip(self.marginals.items(), fractions, strict=True):
            self.effort.spend()
            samples[name] = each.sample((np.arange(count) + fraction) / count, self.stretch)
        index = self._lattice(count) + steps.astype(int)[:, None]
        return Design(samples, index - count * (index >= count))

    def draw(self, count: int, rng: np.random.Generator, least: float = 0.0) -> Points:
        """At most `count` points. `least` is as for `Design.points`."""
        return (self.enumeration(count) or self.design(count, rng)).points(least)
