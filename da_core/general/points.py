"""Weighted points for the expectation in equation (2).

They are a randomly shifted rank-1 lattice, mapped to normal scores that are stretched so that the
tails get their share of points: rare confusions are much of the cost of a signalling scheme.
Stretching also makes the integrand vanish at the faces of the cube, where lattice rules do best.
On a staircase for Witsenhausen's problem, 4,096 of SciPy's Sobol' points had twice the error of such a
lattice; on a line, 6e-5 against 3e-10.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from da_core.general.calls import guarded
from da_core.landscape import Effort
from da_core.limits import InputError
from da_core.mappings import Array

# Normal scores end here, at 1e-12 of the mass; further out many quantile functions lose their digits.
REACH = 7.0
# Some quantile functions take milliseconds a point, so they are tabulated, a few points at a time.
TABLE_POINTS = 897
TABLE_PIECES = 112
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


@cache
def _korobov(count: int, dimensions: int, base: int) -> tuple[float, tuple[int, ...]]:
    """The worst-case error P2, up to constants, of the generator (1, base, base², …); and that generator."""
    vector = tuple(pow(base, power, count) for power in range(dimensions))
    fraction = np.outer(vector, np.arange(count // 2 + 1)) % count / count
    return np.prod(1 + 2 * np.pi**2 * (fraction**2 - fraction + 1 / 6) / dimensions, axis=0).sum(), vector


def quantile_functions(distribution: Any) -> list[Callable[..., Any]]:
    """The quantiles from below and from above, in either of SciPy's interfaces; none if it has neither."""
    for names in (("ppf", "isf"), ("icdf", "iccdf")):
        if all(hasattr(distribution, name) for name in names):
            return [getattr(distribution, name) for name in names]
    return []


def is_discrete(distribution: Any) -> bool:
    return hasattr(distribution, "pmf") and distribution.pmf(quantile_functions(distribution)[0](0.5)) > 0


def _quantiles(name: str, distribution: Any, effort: Effort) -> Callable[[Array], Array]:
    """The input as a function of its normal score."""
    label, (lower, upper) = f"the distribution of {name}", quantile_functions(distribution)

    def exact(scores: Array) -> Array:
        below, above = scipy.special.ndtr(scores[scores <= 0]), scipy.special.ndtr(-scores[scores > 0])
        return np.concatenate([lower(below), upper(above)])

    if np.ndim(median := guarded(label, lower, 0.5)) or not np.isfinite(median):
        raise InputError(f"In {label}: the median is {median}. Its parameters must be single, valid numbers.")
    scores = np.linspace(-REACH, REACH, TABLE_POINTS)
    pieces = []
    for piece in np.array_split(scores, TABLE_PIECES):
        effort.spend()
        pieces.append(guarded(label, exact, piece))
    table = np.concatenate(pieces)
    finite = np.isfinite(table)
    inner = slice(finite.argmax(), finite.size - finite[::-1].argmax())
    scores, table = scores[inner], np.interp(scores, scores[finite], table[finite])[inner]
    if guarded(label, is_discrete, distribution):
        atoms = np.unique(table)
        ends = scipy.special.ndtri(guarded(label, distribution.cdf, atoms[:-1]))
        return lambda z: atoms[np.searchsorted(ends, z)].astype(float)
    cubics, step = scipy.interpolate.PchipInterpolator(scores, table).c, scores[1] - scores[0]

    def curve(z: Array) -> Array:
        """The knots are even, so there is no need for SciPy's search, which took most of the time."""
        beyond = np.clip(z - scores[0], 0, scores[-1] - scores[0])
        piece = np.minimum((beyond / step).astype(np.intp), scores.size - 2)
        a, b, c, d = cubics.take(piece, axis=1)
        t = beyond - piece * step
        return ((a * t + b) * t + c) * t + d

    return curve


class Sampler:
    """`quantiles` gives each input as a function of its normal score."""

    def __init__(self, quantiles: Mapping[str, Callable[[Array], Array]], effort: Effort) -> None:
        self.quantiles, self.effort = quantiles, effort
        self.lattices: dict[int, Array] = {}
        # The weights grow more uneven with each input, so the stretch must shrink.
        self.stretch = 1 + 2 / max(len(quantiles), 2)

    @classmethod
    def of(cls, inputs: Mapping[str, Any], effort: Effort) -> "Sampler":
        return cls({name: _quantiles(name, each, effort) for name, each in inputs.items()}, effort)

    def only(self, names: Iterable[str]) -> "Sampler":
        return Sampler({name: self.quantiles[name] for name in names}, self.effort)

    def _lattice(self, count: int) -> Array:
        """Its points in the unit cube, before the shift."""
        if count not in self.lattices:
            tried, dimensions = [], len(self.quantiles)
            bases = np.random.default_rng(count).integers(2, count // 2, GENERATORS if dimensions > 1 else 1)
            for base in bases.tolist():
                self.effort.spend()
                tried.append(_korobov(count, dimensions, base))
            self.lattices[count] = np.outer(min(tried)[1], np.arange(count)) % count / count
        return self.lattices[count]

    def draw(self, count: int, rng: np.random.Generator, least: float = 0.0) -> Points:
        """A lattice of `count` points, a prime, less those that weigh under `least` times the mean."""
        cube = self._lattice(count) + rng.random((len(self.quantiles), 1))
        cube -= cube >= 1
        self.effort.spend()
        scores = self.stretch * scipy.special.ndtri(np.clip(cube, 1e-16, 1 - 1e-16))
        weights = np.exp(-np.sum(scores**2, axis=0) * (1 - self.stretch**-2) / 2)
        kept = (weights > least * weights.mean()) & (np.abs(scores).max(axis=0) < REACH)
        values = {}
        for (name, quantile), row in zip(self.quantiles.items(), scores, strict=True):
            self.effort.spend()
            values[name] = quantile(row[kept])
        return Points(values, weights[kept] / weights[kept].sum())
