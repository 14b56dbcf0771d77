"""Starting shapes, and the trial moves for Witsenhausen's problem: finite changes to a staircase f1.

The paper's trial, a slightly perturbed copy of each model, slides back, since the estimator is tuned to the
present levels. So the search also tries mappings of another structure. This module only builds them; the
caller relaxes each one, and keeps it if its free energy is lower. Each move keeps an odd mapping odd.

Odd staircases come in two families: with a jump at the origin (an even number of levels), or with a step
across it (an odd number). Lengths are in standard deviations of the noise, and x0 runs over ±`x0_max`.
A step that is never confused with another has the best slope k²/(1 + k²).
"""

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.builtin.cost.objective import Objective
from da_core.builtin.staircase import Staircase
from da_core.exact.baselines import best_line
from da_core.mappings import Array
from da_core.problems import SideChannel, Witsenhausen

# Distances between levels, from those that the estimator barely tells apart to those it never confuses.
NARROW_SPACING, MEDIUM_SPACING, WIDE_SPACING = 3.5, 5.0, 7.0
# A step counts as steep if its slope is more than this multiple of k²/(1 + k²).
STEEP_FACTOR = 1.1


def line(objective: Objective, x0_max: float) -> Staircase:
    """The best linear mappings, as a staircase of one piece."""
    k, sigma = objective.k, objective.sigma
    gain, power, _ = best_line(
        Witsenhausen(k, sigma)
        if objective.channels == 1
        else SideChannel(k, sigma, objective.lam, objective.rms)
    )
    slopes = np.array([[gain], [np.sqrt(power) / sigma]])[: objective.channels]
    return Staircase.affine(np.array([-x0_max, x0_max]), np.zeros(1), np.zeros_like(slopes), slopes)


def line_with_jump(x0_max: float) -> Staircase:
    """Nearly a line, but with a jump at the origin that is just large enough to detect through the noise."""
    half = Staircase.affine(np.array([0, x0_max]), np.zeros(1), np.array([[1.5]]), np.array([[0.8]]))
    return half.odd_extension(0.0)


def line_with_tail_steps(line: Staircase, end: float) -> Staircase:
    """The `line` within ±`end`, and steps beyond. The line's last stretch is its own piece, free to bend."""
    gain, x0_max = line.slopes[0, 0], line.edges[-1]
    bend, level = max(end - MEDIUM_SPACING, end / 2), max(gain * end + NARROW_SPACING, end + 1)
    half = Staircase.affine(
        np.array([0, bend, end, x0_max]),
        np.array([0, bend, end]),
        np.array([[0, gain * bend, level]]),
        np.array([[gain, gain, gain / 2]]),
    )
    return with_outer_levels(half.odd_extension(1e-9), WIDE_SPACING - 1)


def from_levels(levels: Array, slopes: Array, x0_max: float) -> Staircase:
    """A nearest-neighbour quantiser: each x0 goes to the step whose level of x1 is closest.

    `levels` and `slopes` have the shape (channels, steps), and the levels of x1, in the first row, rise.
    """
    edges = np.concatenate([[-1e9], (levels[0, 1:] + levels[0, :-1]) / 2, [1e9]])
    return Staircase.affine(edges, levels[0], levels, slopes).with_range(x0_max)


def uniform(objective: Objective, spacing: float, count: int, x0_max: float) -> Staircase:
    """An odd staircase of `count` evenly spaced levels, each with the slope k²/(1 + k²)."""
    levels = spacing * (np.arange(count) - (count - 1) / 2)
    return from_levels(levels[None], np.full((1, count), objective.k**2 / (1 + objective.k**2)), x0_max)


def level_spacing(stairs: Staircase, sigma: float) -> float:
    """The mean distance between neighbouring levels, weighted by probability; at least NARROW_SPACING."""
    share = stairs.moments(sigma)[0]
    mean = np.average(np.diff(stairs.levels[0]), weights=np.minimum(share[1:], share[:-1]))
    return max(float(mean), NARROW_SPACING)


def with_outer_levels(stairs: Staircase, spacing: float) -> Staircase:
    """The staircase with a new level, `spacing` beyond the outermost one, at each end that has room."""
    for _ in range(2):  # Mirroring brings the left end to the right, and then back.
        last = stairs.levels[0, -1]
        edge = max(last + spacing / 2, stairs.edges[-2] + spacing / 2)
        if edge < stairs.edges[-1] - spacing / 8:
            added = np.zeros_like(stairs.coefficients[..., -1:])
            added[:, :2] = stairs.coefficients[:, :2, -1:]
            added[0, 0] = last + spacing
            stairs = Staircase(
                np.insert(stairs.edges, -1, edge),
                np.append(stairs.centres, edge + spacing / 2),
                np.concatenate([stairs.coefficients, added], axis=2),
            )
        stairs = stairs.mirrored()
    return stairs


def _at_midpoints(stairs: Staircase, spacing: float) -> Staircase:
    """The other family, with one more level: between each two levels, and `spacing`/2 beyond each end."""
    levels, slopes = stairs.levels[0], np.pad(stairs.slopes[0], 1, mode="edge")
    levels = np.concatenate([[levels[0] - spacing], levels, [levels[-1] + spacing]])
    levels, slopes = ((values[1:] + values[:-1])[None] / 2 for values in (levels, slopes))
    return from_levels(np.sort(levels), slopes, stairs.edges[-1])


def uniform_trials(objective: Objective, x0_max: float, temperature: float = 0.0) -> list[Trial[Staircase]]:
    """Uniform staircases of both families and several spacings, which ignore the present mapping."""
    sigma = objective.sigma
    shapes = [(max(1.6 * sigma, 4.0), 2), (max(1.2 * sigma, 4.0), 3)]
    for spacing in (NARROW_SPACING, MEDIUM_SPACING, WIDE_SPACING):
        count = int(6 * sigma / spacing) + 2
        shapes += [(spacing, count), (spacing, count + 1)]
    # Steps of width w have the free energy k²w²/12 − T·log w, up to a constant. This width minimises it.
    if (width := np.sqrt(6 * temperature) / objective.k) > WIDE_SPACING:
        shapes.append((min(width, 2 * sigma), 2 * max(round(3 * sigma / width), 2)))
    return [Trial(f"steps {shape[0]:.2g} apart", uniform(objective, *shape, x0_max)) for shape in shapes]


def trials(objective: Objective, stairs: Staircase, temperature: float = 0.0) -> list[Trial[Staircase]]:
    """The trial moves from an odd staircase with one channel, each with a few words on how it was made."""
    x0_max = stairs.edges[-1]
    if stairs.size == 1:
        return uniform_trials(objective, x0_max, temperature)
    spacing = level_spacing(stairs, objective.sigma)
    moves = [Trial("levels at the midpoints", _at_midpoints(stairs, spacing))]
    if (longer := with_outer_levels(stairs, spacing)).size > stairs.size:
        moves.append(Trial("one more level", longer))
    if spacing > MEDIUM_SPACING:
        narrower = uniform(objective, spacing * stairs.size / (stairs.size + 2), stairs.size + 2, x0_max)
        moves.append(Trial("narrower steps", narrower))
    # A steep central step is much like a line, and may break into steps as a line does.
    central_slope = stairs.slopes[0, stairs.size // 2]
    if temperature and central_slope > STEEP_FACTOR * objective.k**2 / (1 + objective.k**2):
        moves += uniform_trials(objective, x0_max, temperature)
    return moves
