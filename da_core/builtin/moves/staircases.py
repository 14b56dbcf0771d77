"""Finite changes to a staircase with one channel. Each keeps an odd mapping odd."""

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.baselines import best_line
from da_core.builtin.cost.objective import Objective
from da_core.builtin.staircase import Staircase
from da_core.mappings import Array
from da_core.problems import SideChannel, Witsenhausen

# Spacings to try when a line breaks, in noise deviations: from barely told apart to never confused.
FIRST_SPACINGS = (3.5, 5.0, 7.0)
# A step is steep if it has this many times the slope that is best for a step on its own.
STEEP = 1.1


def line(objective: Objective, reach: float) -> Staircase:
    """The best single affine model."""
    k, sigma = objective.k, objective.sigma
    gain, power, _ = best_line(
        Witsenhausen(k, sigma)
        if objective.channels == 1
        else SideChannel(k, sigma, objective.lam, objective.rms)
    )
    slopes = np.array([[gain], [np.sqrt(power) / sigma]])[: objective.channels]
    return Staircase.affine(np.array([-reach, reach]), np.zeros(1), np.zeros_like(slopes), slopes)


def steep(reach: float) -> Staircase:
    """Nearly a line, but with a jump at the origin that is just wide enough to be told through the noise."""
    half = Staircase.affine(np.array([0, reach]), np.zeros(1), np.array([[1.5]]), np.array([[0.8]]))
    return half.unfolded(0.0)


def through(points: Array, slopes: Array, reach: float) -> Staircase:
    """Steps through `points` (one row a channel, x1 rising), each owning the x0 nearest its x1."""
    inner = (points[0, 1:] + points[0, :-1]) / 2
    edges = np.concatenate([[-np.inf], inner, [np.inf]])
    bounded = Staircase.affine(np.nan_to_num(edges, posinf=1e9, neginf=-1e9), points[0], points, slopes)
    return bounded.within(reach)


def even(objective: Objective, spacing: float, count: int, reach: float) -> Staircase:
    """`count` evenly spaced levels, with the slope that is best for a step on its own."""
    levels = spacing * (np.arange(count) - (count - 1) / 2)
    return through(levels[None], np.full((1, count), objective.k**2 / (1 + objective.k**2)), reach)


def spacing_of(stairs: Staircase, sigma: float) -> float:
    """The typical distance between neighbouring levels."""
    share = stairs.moments(sigma)[0]
    return float(np.average(np.diff(stairs.levels[0]), weights=np.minimum(share[1:], share[:-1])))


def extended(stairs: Staircase, spacing: float) -> Staircase:
    """Add a level beyond the outermost one at each end that has room."""
    for _ in range(2):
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


def capped(line: Staircase, at: float) -> Staircase:
    """End a line at ±`at` with steps. Its last stretch is a piece of its own, free to bend."""
    gain, reach = line.slopes[0, 0], line.edges[-1]
    bend, level = max(at - FIRST_SPACINGS[1], at / 2), max(gain * at + FIRST_SPACINGS[0], at + 1)
    half = Staircase.affine(
        np.array([0, bend, at, reach]),
        np.array([0, bend, at]),
        np.array([[0, gain * bend, level]]),
        np.array([[gain, gain, gain / 2]]),
    )
    return extended(half.unfolded(1e-9), FIRST_SPACINGS[2] - 1)


def midpoints(stairs: Staircase, spacing: float, grow: bool) -> Staircase:
    """Move every level halfway to the next: the other family, with one level more or one fewer."""
    levels, slopes = stairs.levels[0], stairs.slopes[0]
    if grow:
        levels = np.concatenate([[levels[0] - spacing], levels, [levels[-1] + spacing]])
        slopes = np.pad(slopes, 1, mode="edge")
    levels, slopes = ((values[1:] + values[:-1])[None] / 2 for values in (levels, slopes))
    return through(np.sort(levels), slopes, stairs.edges[-1])


def fresh(objective: Objective, reach: float, temperature: float = 0.0) -> list[Trial]:
    """Even staircases, whatever the present mapping."""
    sigma = objective.sigma
    shapes = [(max(1.6 * sigma, 4.0), 2), (max(1.2 * sigma, 4.0), 3)]
    for spacing in FIRST_SPACINGS:
        count = int(6 * sigma / spacing) + 2
        shapes += [(spacing, count), (spacing, count + 1)]
    # The width w that balances the push, k²w²/12, against the information, −T·log w.
    if (wide := np.sqrt(6 * temperature) / objective.k) > FIRST_SPACINGS[-1]:
        shapes.append((min(wide, 2 * sigma), 2 * max(round(3 * sigma / wide), 2)))
    return [Trial(f"steps {shape[0]:.2g} apart", even(objective, *shape, reach)) for shape in shapes]


def moves(objective: Objective, stairs: Staircase, temperature: float = 0.0) -> list[Trial]:
    reach, sigma = stairs.edges[-1], objective.sigma
    if stairs.size == 1:
        return fresh(objective, reach, temperature)
    spacing = max(spacing_of(stairs, sigma), FIRST_SPACINGS[0])
    trials = [Trial("levels at the midpoints", midpoints(stairs, spacing, grow=True))]
    if (grown := extended(stairs, spacing)).size > stairs.size:
        trials.append(Trial("one more level", grown))
    if spacing > FIRST_SPACINGS[1]:
        closer = even(objective, spacing * stairs.size / (stairs.size + 2), stairs.size + 2, reach)
        trials.append(Trial("narrower steps", closer))
    # A steep step is half a line, and may break as a line does.
    if temperature and stairs.slopes[0, stairs.size // 2] > STEEP * objective.k**2 / (1 + objective.k**2):
        trials += fresh(objective, reach, temperature)
    return trials
