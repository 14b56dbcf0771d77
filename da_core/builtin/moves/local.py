"""Trial moves for the side-channel problem that change a staircase at one step: a random local search.

Each step of the sender's staircase sends one point (x1, u2), and the noise should rarely confuse two points.
A move rearranges a few of them. The caller relaxes the result, and keeps it if its free energy is lower.

    split   Cut the step in two, and give one half a new u2.
    flip    Negate u2 on the step, and on all steps to its right.
    drop    Remove the step.
    swap    Exchange u2 between the step and its neighbour.
    tilt    Change the slope of u2 along the step.
    extend  Add a step beyond each end of the staircase, and give the outer steps a new u2.
"""

from dataclasses import replace

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.builtin.moves.staircases import with_outer_levels
from da_core.builtin.moves.tilings import pairwise_error
from da_core.builtin.staircase import Staircase
from da_core.mappings import Array

# A kind of move is drawn from this list, which holds each about as often as it wins.
KINDS = (*["split"] * 4, *["flip"] * 2, "drop", "swap", "tilt", "extend")


def _with_new_u2(
    stairs: Staircase, piece: int, lam: float, share: Array, rng: np.random.Generator
) -> Staircase:
    """Move one piece's level of u2 to where λ·u2² + Σ pairwise errors, perturbed at random, is least.

    `share` has the probability of each piece, shape (pieces,).
    """
    x1, u2 = stairs.levels
    options = np.linspace(u2.min() - 8, u2.max() + 8, 80)
    weights = np.sqrt(share / share[piece]).clip(0.1, 10)
    # A point with nearly the same x1 costs little to confuse, but sharing its u2 would undo a split. So the
    # gap in x1 counts as at least 2.
    x1_gap = np.maximum(np.abs(x1 - x1[piece]), 2.0) * (np.arange(x1.size) != piece)
    cost = lam * options**2 + 2 * pairwise_error(x1_gap, options[:, None] - u2) @ weights
    coefficients = stairs.coefficients.copy()
    coefficients[1, 0, piece] = options[np.argmin(cost * rng.lognormal(0, 0.15, cost.size))]
    return replace(stairs, coefficients=coefficients)


def local_move(
    stairs: Staircase, sigma: float, lam: float, rng: np.random.Generator, kind: str = ""
) -> Trial[Staircase]:
    """Change the staircase at one step, drawn in proportion to the square root of its probability.

    Args:
        stairs: A staircase with two channels. Its coefficients are indexed [channel, power, piece].
        sigma: The standard deviation of x0.
        lam: The price λ of u2's power, or the Lagrange multiplier of its target.
        kind: One of `KINDS`; by default a random one. A single piece is always split.
    """
    share, mean, variance = stairs.moments(sigma)
    piece = int(rng.choice(stairs.size, p=np.sqrt(share) / np.sqrt(share).sum()))
    kind = (kind or rng.choice(KINDS)) if stairs.size > 1 else "split"
    coefficients = stairs.coefficients.copy()
    if kind == "split":
        parent = np.insert(np.arange(stairs.size), piece, piece)
        cut = np.clip(mean[piece], *(stairs.edges[piece] + stairs.widths[piece] * np.array([0.1, 0.9])))
        edges = np.insert(stairs.edges, piece + 1, cut)
        split = Staircase(edges, stairs.centres[parent], coefficients[..., parent]).centred(sigma)
        # Each half gets the control x1 − x0 at its own centre that the whole step had at its centre.
        halves = slice(piece, piece + 2)
        split.levels[0, halves] += (1 - split.slopes[0, halves]) * (split.centres[halves] - mean[piece])
        half = piece + int(rng.integers(2))
        return Trial("a step split in two", _with_new_u2(split, half, lam, share[parent], rng))
    if kind == "drop":
        return Trial("a step dropped", stairs.with_pieces(np.arange(stairs.size) != piece))
    if kind == "extend":
        longer = with_outer_levels(stairs, max(float(np.median(np.diff(stairs.levels[0]))), 0.2 * sigma))
        for end in (0, longer.size - 1):
            longer = _with_new_u2(longer, end, lam, longer.moments(sigma)[0], rng)
        return Trial("one more level", longer)
    if kind == "swap":
        other = piece + 1 if piece + 1 < stairs.size else piece - 1
        coefficients[1][:, [piece, other]] = coefficients[1][:, [other, piece]]
        return Trial("two side signals swapped", replace(stairs, coefficients=coefficients))
    if kind == "flip":
        coefficients[1, :, max(piece, 1) :] *= -1
        return Trial("the side signal half turned over", replace(stairs, coefficients=coefficients))
    coefficients[1, 1, piece] += rng.choice([-1.5, 1.5]) / np.sqrt(variance[piece])
    return Trial("a side signal tilted", replace(stairs, coefficients=coefficients))
