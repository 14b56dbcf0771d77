"""A floor under a window's cost on each of many boxes of gaps (steps 4 to 6 of docs/bound.md).

The pushed points a_1 ≤ … ≤ a_n are given by their n − 1 gaps. Their cost is a convex quadratic for the push,
plus an error K·d² for each pair of points i < j, where d = a_j − a_i, z is standard normal, and

    K = w_i·w_j·exp(−d²/8)·E[1/S(z)],  S(z) = Σ_l w_l·exp(z·(p_l + q_l)/2 − p_l·q_l/2),

with p_l = a_l − a_i and q_l = a_l − a_j. A box has a centre, and the half-width `reach` along each gap. A
leading axis of the arrays is for the box, and the next for the pair.
"""

import math
from typing import NamedTuple

import numpy as np

from da_core.equations import TINY
from da_core.genie.window import Window
from da_core.mappings import Array

# The expectation over z has BINS bins out to ±TAIL, and the rest is left out, which can only lower it. The
# bins are narrowest at 0, where a pair that lies far apart is confused; STRETCH sets by how much.
BINS = 32
TAIL = 4.2
STRETCH = 2.2
# A term of S that is below the largest at z = 0 by more than this, in its exponent, is raised to that. This
# too can only lower the floor, and it avoids subnormal numbers, which are slow.
MIN_EXPONENT = -300.0
# The arrays over points and bins have about this many entries at a time, so that they stay in the cache.
CHUNK = 15_000
# The sweeps of coordinate descent on the convex part of the cost.
SWEEPS = 3
# In choosing the gap to halve, the change of the cost across the box counts this much, beside the losses.
SLOPE_BLAME = 0.1


class Bins(NamedTuple):
    """The rule of step 5, which never overestimates E[1/S].

    Attributes:
        edges: The values of z between the bins, shape (bins + 1,).
        log_mass: The logarithm of each bin's probability, shape (bins, 1).
        chords: The matrix that interpolates from the edges to the mean of z in each bin, (bins, bins + 1).
    """

    edges: Array
    log_mass: Array
    chords: Array

    @classmethod
    def of(cls, count: int) -> "Bins":
        edges = TAIL * np.sinh(STRETCH * np.linspace(-1, 1, count + 1)) / np.sinh(STRETCH)
        mass = np.diff([math.erf(z / math.sqrt(2)) / 2 for z in edges])
        means = -np.diff(np.exp(-(edges**2) / 2)) / math.sqrt(2 * math.pi) / mass
        along = ((means - edges[:-1]) / np.diff(edges))[:, None]
        return cls(
            edges,
            np.log(mass)[:, None],
            (1 - along) * np.eye(count, count + 1) + along * np.eye(count, count + 1, 1),
        )

    def terms(self, log_sums: Array) -> Array:
        """Each bin's part of E[1/S], shape (bins, cases), from log S at the edges, (bins + 1, cases)."""
        return np.exp(self.log_mass - self.chords @ log_sums)


class Expansion(NamedTuple):
    """G, the rule's value of E[1/S], about the centre of a box. Each array has a last axis for the cases.

    Attributes:
        log_value: log G at the centre.
        log_least: A floor under log G on the whole box.
        by_p, by_q: The derivatives of log G by each p_l and each q_l, shape (n, cases).
        remainders: Shape (n, cases). On the box, log G is at most their sum below its tangent plane.
        blame: How much each point adds to S at worst, as a share of all, shape (n, cases).
    """

    log_value: Array
    log_least: Array
    by_p: Array
    by_q: Array
    remainders: Array
    blame: Array


class Floors(NamedTuple):
    """For each box: a `floor` on all of it, the `cost` at its centre, and the gap to halve."""

    floor: Array
    cost: Array
    gap_to_halve: Array


def _expand(
    bins: Bins, weights: Array, p: Array, q: Array, p_reach: Array, q_reach: Array, bend: Array
) -> Expansion:
    """Step 6 for some cases, each a pair in a box. All arrays but `weights` have the shape (n, cases).

    On the box, p_l and q_l differ from their values by at most their reaches, and the product of those two
    differences is at least −2·`bend`.
    """
    z, p, q = bins.edges[:, None], p[:, None], q[:, None]
    constant = np.log(weights)[:, None, None] - p * q / 2
    largest = constant.max(axis=0)
    terms = np.exp(np.maximum(z * ((p + q) / 2) + (constant - largest), MIN_EXPONENT))
    sums = terms.sum(axis=0)
    parts = bins.terms(np.log(sums))
    value = parts.sum(axis=0)
    # The linear part of the change in each exponent is at most `linear` in size.
    linear = np.abs(z - q) * (p_reach[:, None] / 2)
    linear += np.abs(z - p) * (q_reach[:, None] / 2)
    raised = np.exp(linear + bend[:, None])
    raised *= terms
    least = bins.terms(np.log(raised.sum(axis=0))).sum(axis=0)
    edge_weights = bins.chords.T @ parts / (value * sums)
    terms *= edge_weights
    posterior, mean_z = terms.sum(axis=1), bins.edges @ terms
    worst = np.einsum("lzc,zc->lc", raised, edge_weights)
    blame = np.fmin(worst - posterior, 1e9).clip(TINY)
    remainders = worst - posterior - np.einsum("lzc,lzc->lc", terms, linear)
    by_p, by_q = ((posterior * other[:, 0] - mean_z) / 2 for other in (q, p))
    return Expansion(
        np.log(value) - largest[0],
        np.log(least) - largest[0],
        by_p,
        by_q,
        remainders,
        blame / blame.sum(axis=0),
    )


def _least_of_convex(matrix: Array, slope: Array, reach: Array) -> tuple[Array, Array]:
    """A floor under slope·δ + δᵀ·matrix·δ for |δ| ≤ reach, where each matrix is positive definite.

    A convex function lies above its tangent plane at any point, and a point near the minimum makes that
    tight.

    Returns:
        The floors, shape (boxes,), and the gradients at those points, shape (boxes, gaps).
    """
    point = np.zeros(slope.shape)
    for gap in [*range(slope.shape[1])] * SWEEPS:
        gradient = slope[:, gap] + 2 * np.einsum("bm,bm->b", matrix[:, gap], point)
        point[:, gap] = np.clip(
            point[:, gap] - gradient / (2 * matrix[:, gap, gap]), -reach[:, gap], reach[:, gap]
        )
    curved = np.einsum("bmn,bn->bm", matrix, point)
    gradient = slope + 2 * curved
    return -np.sum(curved * point + np.abs(gradient) * reach, axis=1), gradient


class BoxFloors:
    """Computes `Floors` for one window and one k."""

    def __init__(self, window: Window, k: float) -> None:
        self.window, self.push, self.bins = window, window.push_matrix(k), Bins.of(BINS)
        size, (first, second) = window.offsets.size, window.pairs
        positions = np.tri(size, size - 1, -1)
        # These matrices, of shape (n, pairs, gaps), give p and q from the gaps.
        self.to_p, self.to_q = (positions[:, None] - positions[each] for each in (first, second))
        self.pair_weights = window.weights[first] * window.weights[second]

    def _expansion(self, centre: Array, reach: Array) -> Expansion:
        """The expansion for every pair in every box. The cases have the shape (pairs, boxes)."""
        p, q = (each @ centre.T for each in (self.to_p, self.to_q))
        p_reach, q_reach = (np.abs(each) @ reach.T for each in (self.to_p, self.to_q))
        bend = np.minimum(p_reach * q_reach / 2, (self.window.spans @ reach.T) ** 2 / 8)
        arrays = [each.reshape(len(p), -1) for each in (p, q, p_reach, q_reach, bend)]
        step = CHUNK // (len(p) * self.bins.edges.size)
        chunks = (
            _expand(self.bins, self.window.weights, *(each[:, start : start + step] for each in arrays))
            for start in range(0, p[0].size, step)
        )
        whole = (np.concatenate(parts, axis=-1) for parts in zip(*chunks, strict=True))
        return Expansion(*(each.reshape(*each.shape[:-1], *p.shape[1:]) for each in whole))

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def __call__(self, low: Array, high: Array) -> Floors:
        """The floors of the boxes from `low` to `high`, shape (boxes, gaps). No gap is below 0."""
        centre, reach, spans = (low + high) / 2, (high - low) / 2, self.window.spans
        expansion = self._expansion(centre, reach)
        d, d_reach = centre @ spans.T, reach @ spans.T
        factor = self.pair_weights * np.exp(expansion.log_value.T - d**2 / 8)
        # In a very wide box a term can overflow, and the floor under K is then 0.
        least_factor = np.nan_to_num(
            self.pair_weights * np.exp(expansion.log_least.T - (d + d_reach) ** 2 / 8), nan=0.0
        )
        # On the box, log K is at most `remainder` below its tangent plane, whose gradient is `log_slope`.
        remainder = expansion.remainders.sum(axis=0).T + d_reach**2 / 8
        log_slope = (
            np.einsum("lpb,lpm->bpm", expansion.by_p, self.to_p, optimize=True)
            + np.einsum("lpb,lpm->bpm", expansion.by_q, self.to_q, optimize=True)
            - d[..., None] / 4 * spans
        )
        # Each pair takes the floor that loses less: the first-order one, or else the second-order one.
        first_loss, second_loss = (factor - least_factor) * d**2, factor * d * (d + d_reach) * remainder
        second = second_loss + factor * d_reach**2 / 2 < first_loss
        loss, quadratic, tangent = (
            np.where(second, second_loss, first_loss),
            least_factor * ~second,
            factor * d * second,
        )
        excess = centre - np.diff(self.window.offsets)
        cost = np.sum(excess @ self.push * excess, axis=1) + np.sum(factor * d**2, axis=1)
        slope = (
            2 * excess @ self.push
            + 2 * (quadratic * d + tangent) @ spans
            + np.einsum("bp,bpm->bm", tangent * d, log_slope)
        )
        convex, gradient = _least_of_convex(self.push + (spans.T * quadratic[:, None]) @ spans, slope, reach)
        cross = (spans.T * tangent[:, None]) @ log_slope
        cross = (cross + cross.transpose(0, 2, 1)) / 2
        cross = np.where(np.eye(reach.shape[1], dtype=bool), np.maximum(-cross, 0), np.abs(cross))
        cross_losses = np.einsum("bmn,bn->bm", cross, reach) * reach
        floor = cost - loss.sum(axis=1) + convex - cross_losses.sum(axis=1)
        # The gap to halve is the one to which most of the loss is owed.
        owed = (
            np.einsum("lpb,lpm->bpm", expansion.blame, np.abs(self.to_p) + np.abs(self.to_q), optimize=True)
        ) * reach[:, None]
        owed = np.einsum("bp,bpm->bm", loss / owed.sum(axis=2), owed) + cross_losses
        owed += SLOPE_BLAME * np.abs(gradient) * reach + np.diag(self.push) * reach**2
        return Floors(floor, cost, owed.argmax(axis=1))
