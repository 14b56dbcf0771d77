"""Finite changes to a staircase with two channels.

Good solutions pack their points (x1, u2) into a strip of the plane, far enough apart not to be
confused. A tiling has steps of equal width whose side signal cycles through some rows, `stride`
rows at a time: stride 1 is a sawtooth, and others pack closer to a hexagonal lattice. A single row
of sloped steps is an analogue sawtooth. A pairwise estimate of the cost sizes each pattern, and
picks those worth relaxing at the current temperature.
"""

from dataclasses import dataclass, replace
from math import gcd

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves.staircases import extended, through
from da_core.builtin.staircase import Staircase
from da_core.lazy import lazy
from da_core.mappings import Array

MOST_ROWS = 14
WIDTHS = np.geomspace(0.5, 30, 56)[:, None]
# Two points further apart than this in x1 are never confused.
NEIGHBOURHOOD = 12.0
# A tiling covers this many σ on each side; the outer steps take the rest.
COVER = 4.0
# The kinds of local move, each about as often as it wins.
KINDS = (*["split"] * 4, *["flip"] * 2, "drop", "swap", "tilt", "extend")


def confusion(across: Array, up: Array) -> Array:
    """About the error that a point suffers from an equally likely one at this offset in (x1, u2)."""
    distance2 = across**2 + up**2
    return across**2 / 4 * np.exp(-distance2 / 8) / np.sqrt(1 + distance2 / (2 * np.pi))


@dataclass(frozen=True, eq=False)
class Pattern:
    """For each width in `WIDTHS`: the row spacing and slopes that suit it, and the estimated cost."""

    rows: int
    stride: int
    cost: Array
    rise: Array
    slopes: Array

    def staircase(self, choice: int, shift: float, sigma: float, reach: float) -> Staircase:
        """`shift`, in steps, moves the pattern along the line."""
        width = WIDTHS[choice, 0]
        half = int(np.ceil(COVER * sigma / width))
        index = np.arange(-half, half + 1) + round(shift)
        row = (index * self.stride + self.rows // 2) % self.rows - (self.rows - 1) / 2
        points = np.array([width * (index - shift), self.rise[choice] * row])
        return through(points, np.repeat(self.slopes[:, choice, None], index.size, axis=1), reach)


class Tilings:
    """The patterns for one objective."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def _sizes(self, unit_power: Array, options: Array) -> tuple[Array, Array]:
        """The amplitudes of the side signal to consider, and their price."""
        if self.objective.rms is not None:
            return self.objective.rms / np.sqrt(unit_power), np.zeros(1)
        return options, (self.objective.lam or 0.0) * unit_power * options**2

    def _digital(self, rows: int, stride: int) -> Pattern:
        k2 = self.objective.k**2
        rise, price = self._sizes(np.array([(rows**2 - 1) / 12]), np.linspace(0.5, 9, 28))
        cost = k2 / (1 + k2) * WIDTHS**2 / 12 + price + 0 * rise
        apart = np.arange(1, int(NEIGHBOURHOOD / WIDTHS[0, 0]))
        width, step = np.nonzero(WIDTHS * apart < NEIGHBOURHOOD)
        # A neighbour so many steps on lies this many rows up, unless the cycle has wrapped around.
        up, across = (apart[step] * stride % rows)[:, None], WIDTHS[width] * apart[step, None]
        errors = (rows - up) * confusion(across, up * rise) + up * confusion(across, (rows - up) * rise)
        np.add.at(cost, width, 2 * errors / rows)
        slopes = np.array([[k2 / (1 + k2)], [0.0]]).repeat(WIDTHS.size, axis=1)
        return Pattern(rows, stride, cost.min(axis=1), rise[cost.argmin(axis=1)], slopes)

    def _analogue(self) -> Pattern:
        tilt, price = self._sizes(WIDTHS**2 / 12, np.geomspace(0.05, 20, 48))
        gain = np.linspace(0, 1, 21)[:, None, None]
        speed2 = gain**2 + tilt**2
        # Parallel lines are confused across their gap, which is narrower than their spacing in x1.
        crossing = (
            WIDTHS**2 / 2 * np.exp(-(WIDTHS**2) * tilt**2 / speed2 / 8) / np.sqrt(1 + WIDTHS**2 / (2 * np.pi))
        )
        cost = (self.objective.k * (1 - gain) * WIDTHS) ** 2 / 12 + gain**2 / (1 + speed2) + price + crossing
        table = cost.transpose(1, 0, 2).reshape(WIDTHS.size, -1)
        which_gain, which_tilt = np.unravel_index(table.argmin(axis=1), cost.shape[::2])
        tilts = np.broadcast_to(tilt, cost.shape[1:])[np.arange(WIDTHS.size), which_tilt]
        return Pattern(
            1, 1, table.min(axis=1), np.zeros(WIDTHS.size), np.array([gain[which_gain, 0, 0], tilts])
        )

    @lazy
    def patterns(self) -> list[Pattern]:
        shapes = [(n, m) for n in range(2, MOST_ROWS + 1) for m in range(1, n // 2 + 1) if gcd(n, m) == 1]
        return [self._analogue(), *(self._digital(rows, stride) for rows, stride in shapes)]

    def _estimates(self, pattern: Pattern, temperature: float) -> Array:
        """Of the free energy, for each width."""
        information = 0.5 * np.log(1 + 2 * np.pi * np.e * self.objective.sigma**2 / WIDTHS[:, 0] ** 2)
        return pattern.cost + temperature * information

    def ranked(self, temperature: float, rng: np.random.Generator | None = None) -> list[Pattern]:
        """By their estimated free energy, which `rng` blurs by about as much as it errs."""
        lowest = np.array([self._estimates(pattern, temperature).min() for pattern in self.patterns])
        blur = rng.lognormal(0, 0.06, lowest.size) if rng else 1
        return [self.patterns[index] for index in np.argsort(lowest * blur)]

    def trial(self, pattern: Pattern, temperature: float, reach: float, rng: np.random.Generator) -> Trial:
        """Re-tile with `pattern`, moved along the line at random. The estimate errs towards wide steps."""
        shift = rng.integers(2 * pattern.rows) / 2
        choice = max(int(self._estimates(pattern, temperature).argmin() - rng.integers(2)), 0)
        stairs = pattern.staircase(choice, shift, self.objective.sigma, reach)
        return Trial(f"a new tiling, {WIDTHS[choice, 0]:.2g} wide", stairs)


def _rehoused(stairs: Staircase, piece: int, lam: float, share: Array, rng: np.random.Generator) -> Staircase:
    """Move one piece's side signal to a roomy, cheap place."""
    x1, u2 = stairs.levels
    places = np.linspace(u2.min() - 8, u2.max() + 8, 80)
    odds = np.sqrt(share / share[piece]).clip(0.1, 10)
    # A near twin in x1 costs little to confuse, but would undo the split; count it as further off.
    across = np.maximum(np.abs(x1 - x1[piece]), 2.0) * (np.arange(x1.size) != piece)
    cost = lam * places**2 + 2 * confusion(across, places[:, None] - u2) @ odds
    coefficients = stairs.coefficients.copy()
    coefficients[1, 0, piece] = places[np.argmin(cost * rng.lognormal(0, 0.15, cost.size))]
    return replace(stairs, coefficients=coefficients)


def local_move(
    objective: Objective, stairs: Staircase, lam: float, rng: np.random.Generator, kind: str = ""
) -> Trial:
    """Change the staircase around one piece, chosen at random, as is the `kind` of change unless given."""
    share, mean, variance = stairs.moments(objective.sigma)
    piece = int(rng.choice(stairs.size, p=np.sqrt(share) / np.sqrt(share).sum()))
    kind = kind or rng.choice(KINDS) if stairs.size > 1 else "split"
    coefficients = stairs.coefficients.copy()
    if kind == "split":
        twice = np.insert(np.arange(stairs.size), piece, piece)
        cut = np.clip(mean[piece], *(stairs.edges[piece] + stairs.widths[piece] * np.array([0.1, 0.9])))
        halves = Staircase(
            np.insert(stairs.edges, piece + 1, cut), stairs.centres[twice], coefficients[..., twice]
        )
        halves = halves.centred(objective.sigma)
        pair = slice(piece, piece + 2)
        halves.levels[0, pair] += (1 - halves.slopes[0, pair]) * (halves.centres[pair] - mean[piece])
        return Trial(
            "a step split in two", _rehoused(halves, piece + int(rng.integers(2)), lam, share[twice], rng)
        )
    if kind == "drop":
        return Trial("a step dropped", stairs.keeping(np.arange(stairs.size) != piece))
    if kind == "extend":
        grown = extended(stairs, max(float(np.median(np.diff(stairs.levels[0]))), 0.2 * objective.sigma))
        for end in (0, grown.size - 1):
            grown = _rehoused(grown, end, lam, grown.moments(objective.sigma)[0], rng)
        return Trial("one more level", grown)
    if kind == "swap":
        other = piece + 1 if piece + 1 < stairs.size else piece - 1
        coefficients[1][:, [piece, other]] = coefficients[1][:, [other, piece]]
        return Trial("two side signals swapped", replace(stairs, coefficients=coefficients))
    if kind == "flip":
        coefficients[1, :, max(piece, 1) :] *= -1
        return Trial("the side signal half turned over", replace(stairs, coefficients=coefficients))
    coefficients[1, 1, piece] += rng.choice([-1.5, 1.5]) / np.sqrt(variance[piece])
    return Trial("a side signal tilted", replace(stairs, coefficients=coefficients))
