"""Trial moves for the side-channel problem that replace the whole staircase by a periodic one: a tiling.

Each step of the sender's staircase sends one point (x1, u2), so the steps form a signal constellation. A good
one fills a strip of the plane with points that the noise, of variance 1 in each channel, rarely confuses.
A tiling has steps of equal width w, and is of one of two kinds:

- Digital: u2 takes one of `rows` evenly spaced values, and moves on by `stride` rows at each step, modulo
  `rows`. A stride of 1 gives a sawtooth, and other strides come closer to a hexagonal lattice.
- Analogue: there is one row, and u2 rises linearly along each step.

Each pattern's free energy is estimated, in the manner of a union bound, as

    F* ≈ control cost + λ·power + Σ pairwise errors + T·½·log(1 + 2πe·σ²/w²),

where the last term is T times the entropy of the step's index. This estimate only chooses a pattern's
dimensions, and which patterns to try. The caller relaxes each trial, and judges it by the real F*.
"""

from dataclasses import dataclass
from math import gcd

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves.staircases import from_levels
from da_core.builtin.staircase import Staircase
from da_core.lazy import lazy
from da_core.mappings import Array

MAX_ROWS = 14
# The step widths w that are considered, as a column.
WIDTHS = np.geomspace(0.5, 30, 56)[:, None]
# Two points that are further apart than this in x1 are never confused.
MAX_CONFUSION_DISTANCE = 12.0
# A tiling covers this many σ on each side of the origin. Its outer steps take the tails.
COVERED_SIGMAS = 4.0


def pairwise_error(x1_gap: Array, u2_gap: Array) -> Array:
    """About the mean square error in x1 that an equally likely point at this offset causes at a point."""
    distance2 = x1_gap**2 + u2_gap**2
    return x1_gap**2 / 4 * np.exp(-distance2 / 8) / np.sqrt(1 + distance2 / (2 * np.pi))


@dataclass(frozen=True, eq=False)
class Pattern:
    """One choice of `rows` and `stride`, with its best dimensions for each step width in `WIDTHS`.

    Attributes:
        cost: The estimate of J, shape (widths,).
        row_spacing: The distance in u2 between neighbouring rows, shape (widths,).
        slopes: The slopes of x1 and of u2 along a step, shape (2, widths).
    """

    rows: int
    stride: int
    cost: Array
    row_spacing: Array
    slopes: Array

    def staircase(self, width_index: int, shift: float, sigma: float, x0_max: float) -> Staircase:
        """The tiling with one of the `WIDTHS` on ±`x0_max`, moved to the left by `shift` steps."""
        width = WIDTHS[width_index, 0]
        half = int(np.ceil(COVERED_SIGMAS * sigma / width))
        step = np.arange(-half, half + 1) + round(shift)
        row = (step * self.stride + self.rows // 2) % self.rows - (self.rows - 1) / 2
        levels = np.array([width * (step - shift), self.row_spacing[width_index] * row])
        return from_levels(levels, np.repeat(self.slopes[:, width_index, None], step.size, axis=1), x0_max)


class Tilings:
    """All the patterns for one objective. `ranked` orders them, and `trial` makes a staircase of one."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def _amplitudes(self, unit_power: Array, options: Array) -> tuple[Array, Array]:
        """The amplitudes of u2 to consider, and λ·power for each, if amplitude 1 has the power `unit_power`.

        A power target leaves only one amplitude. Under a price λ, all the `options` are considered.
        """
        if self.objective.rms is not None:
            return self.objective.rms / np.sqrt(unit_power), np.zeros(1)
        return options, (self.objective.lam or 0.0) * unit_power * options**2

    def _digital(self, rows: int, stride: int) -> Pattern:
        """Search the row spacing for each width. `cost` has the shape (widths, row spacings)."""
        k2 = self.objective.k**2
        spacing, power_cost = self._amplitudes(np.array([(rows**2 - 1) / 12]), np.linspace(0.5, 9, 28))
        cost = k2 / (1 + k2) * WIDTHS**2 / 12 + power_cost + 0 * spacing
        lags = np.arange(1, int(MAX_CONFUSION_DISTANCE / WIDTHS[0, 0]))
        width, lag = np.nonzero(WIDTHS * lags < MAX_CONFUSION_DISTANCE)
        # The point that is `lag` steps on lies `up` rows higher. From the top `up` rows the cycle wraps
        # around, and that point lies `rows − up` rows lower instead.
        up, x1_gap = (lags[lag] * stride % rows)[:, None], WIDTHS[width] * lags[lag, None]
        higher, lower = pairwise_error(x1_gap, up * spacing), pairwise_error(x1_gap, (rows - up) * spacing)
        np.add.at(cost, width, 2 * ((rows - up) * higher + up * lower) / rows)
        slopes = np.array([[k2 / (1 + k2)], [0.0]]).repeat(WIDTHS.size, axis=1)
        return Pattern(rows, stride, cost.min(axis=1), spacing[cost.argmin(axis=1)], slopes)

    def _analogue(self) -> Pattern:
        """Search both slopes for each width. `cost` has the shape (x1 slopes, widths, u2 slopes)."""
        u2_slope, power_cost = self._amplitudes(WIDTHS**2 / 12, np.geomspace(0.05, 20, 48))
        x1_slope = np.linspace(0, 1, 21)[:, None, None]
        norm2 = x1_slope**2 + u2_slope**2
        control_cost = (self.objective.k * (1 - x1_slope) * WIDTHS) ** 2 / 12
        # The noise moves the estimate along a step's segment in the plane, or to the next segment. The
        # perpendicular distance between segments is less than their spacing in x1.
        local_error = x1_slope**2 / (1 + norm2)
        overlap = np.exp(-(WIDTHS**2) * u2_slope**2 / norm2 / 8)
        threshold_error = WIDTHS**2 / 2 * overlap / np.sqrt(1 + WIDTHS**2 / (2 * np.pi))
        cost = control_cost + local_error + power_cost + threshold_error
        table = cost.transpose(1, 0, 2).reshape(WIDTHS.size, -1)
        best_x1, best_u2 = np.unravel_index(table.argmin(axis=1), cost.shape[::2])
        u2_slopes = np.broadcast_to(u2_slope, cost.shape[1:])[np.arange(WIDTHS.size), best_u2]
        slopes = np.array([x1_slope[best_x1, 0, 0], u2_slopes])
        return Pattern(1, 1, table.min(axis=1), np.zeros(WIDTHS.size), slopes)

    @lazy
    def patterns(self) -> list[Pattern]:
        """The analogue pattern, and each digital one whose stride visits all its rows."""
        shapes = [(n, m) for n in range(2, MAX_ROWS + 1) for m in range(1, n // 2 + 1) if gcd(n, m) == 1]
        return [self._analogue(), *(self._digital(rows, stride) for rows, stride in shapes)]

    def _free_energies(self, pattern: Pattern, temperature: float) -> Array:
        """The estimate of F*, shape (widths,)."""
        information = 0.5 * np.log(1 + 2 * np.pi * np.e * self.objective.sigma**2 / WIDTHS[:, 0] ** 2)
        return pattern.cost + temperature * information

    def ranked(self, temperature: float, rng: np.random.Generator | None = None) -> list[Pattern]:
        """The patterns, lowest estimate first. An `rng` perturbs each estimate by about its own error."""
        lowest = np.array([self._free_energies(pattern, temperature).min() for pattern in self.patterns])
        noise = rng.lognormal(0, 0.06, lowest.size) if rng else 1
        return [self.patterns[index] for index in np.argsort(lowest * noise)]

    def trial(
        self, pattern: Pattern, temperature: float, x0_max: float, rng: np.random.Generator
    ) -> Trial[Staircase]:
        """A staircase on ±`x0_max` with this pattern, shifted along x0 at random.

        The estimate errs towards wide steps, so half the trials take the next width below its best.
        """
        shift = rng.integers(2 * pattern.rows) / 2
        width_index = max(int(self._free_energies(pattern, temperature).argmin() - rng.integers(2)), 0)
        stairs = pattern.staircase(width_index, shift, self.objective.sigma, x0_max)
        return Trial(f"a new tiling, {WIDTHS[width_index, 0]:.2g} wide", stairs)
