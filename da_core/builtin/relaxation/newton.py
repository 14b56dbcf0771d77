"""The last digits for one channel: a damped Newton method on curved steps.

J is a function of the staircase and of the noise estimate v(y) on a lattice. At the conditional
mean it is stationary in v with a diagonal Hessian there, so eliminating v leaves an exact Hessian
for the staircase alone: H = J_θθ − J_θv·J_vv⁻¹·J_vθ.

SciPy's "trust-exact" reached the same costs with that Hessian, but took 3 to 5 times as long (k = 0.63
and 0.2), and cannot drop a piece between two steps.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from da_core.annealing.descent import CONVERGED, Termination, capped
from da_core.builtin.cost.objective import Objective
from da_core.builtin.relaxation.blocks import Blocks, cuts
from da_core.builtin.relaxation.deterministic import tidied
from da_core.builtin.staircase import Staircase
from da_core.mappings import SMALLEST_JUMP, Array
from da_core.quadrature import normal_density, panel_nodes

# This quadrature is good to about 1e-13, and shares no grid with the exact evaluator.
SPACING = 0.14
WINDOW = np.arange(-59, 61)
ORDER = 9
PANEL_TRAVEL = 2.5
# Stop once a full step promises less than this.
TOLERANCE = 2e-14
# Or once this many steps in a row have each gained less than that: only weightless pieces still move.
MOST_IDLE_STEPS = 3
STALLED = 3e-12
# Damping is relative to the curvature of the control cost.
FIRST_DAMPING = 1e-2
LEAST_DAMPING = 1e-8
MOST_DAMPING = 1e4
# No step changes an output by more than this, nor moves a breakpoint by more of a piece than that.
LARGEST_CHANGE = 1.0
LARGEST_SHIFT = 0.3
# Only nearby steps interact, so the Hessian is kept in blocks. Fewer variables than this are not worth one.
SMALLEST_BLOCK = 80


class Polished(NamedTuple):
    """A staircase, its cost by this module's quadrature, and how the descent to it ended."""

    stairs: Staircase
    cost: float
    termination: Termination


class _Point(NamedTuple):
    """A staircase with the sums that its cost, gradient and Hessian share.

    The nodes end with the two sides of each breakpoint, which have no mass.
    """

    stairs: Staircase
    cost: float
    piece: Array
    x0: Array
    mass: Array
    x1: Array
    cell: Array
    noise: Array
    chance: Array
    density: Array
    estimate: Array


def _point(objective: Objective, stairs: Staircase) -> _Point:
    objective.effort.spend()
    panels = np.maximum(stairs.travel() / PANEL_TRAVEL, stairs.widths / objective.sigma)
    piece, position, share = panel_nodes(panels, ORDER)
    x0 = stairs.edges[piece] + stairs.widths[piece] * position
    mass = stairs.widths[piece] * share * normal_density(x0, objective.sigma)
    left, inner = np.arange(stairs.size - 1), stairs.edges[1:-1]
    piece, x0 = np.concatenate([piece, left, left + 1]), np.concatenate([x0, inner, inner])
    mass = np.concatenate([mass, np.zeros(2 * left.size)])
    x1 = stairs.outputs(piece, x0)[0]
    cell = np.floor(x1 / SPACING).astype(np.intp)[:, None] + WINDOW
    noise = SPACING * cell - x1[:, None]
    chance = np.exp(-0.5 * noise * noise) * (SPACING / np.sqrt(2 * np.pi))
    cell -= cell[:, 0].min()
    joint = chance * mass[:, None]
    density = np.bincount(cell.ravel(), joint.ravel()) + 1e-100
    estimate = np.bincount(cell.ravel(), (joint * noise).ravel()) / density
    cost = mass @ (objective.k**2 * (x1 - x0) ** 2 + 1) - density @ estimate**2
    return _Point(stairs, float(cost), piece, x0, mass, x1, cell, noise, chance, density, estimate)


def _coupling(
    at: _Point, owner: Array, factors: Array, entries: Array, start: int, end: int
) -> tuple[int, Array]:
    """J_θv·J_vv^(-1/2) for the pieces from `start` to `end`, with the first cell that they reach."""
    mine = (owner >= start) & (owner < end)
    cell, entries, width = at.cell[mine], entries[mine], factors.shape[1]
    first, cells = int(cell[:, 0].min()), int(cell[:, -1].max() - cell[:, 0].min()) + 1
    place = (cells * (owner[mine, None] - start) + cell - first).ravel()
    coupling = np.empty((end - start, width, cells))
    for variable, factor in enumerate(factors[mine].T):
        sums = np.bincount(place, (entries * factor[:, None]).ravel(), (end - start) * cells)
        coupling[:, variable] = sums.reshape(-1, cells)
    # A breakpoint's window can reach a cell that no node with mass does.
    density = at.density[first : first + cells]
    return first, coupling.reshape(-1, cells) * ((density > 1e-90) / np.sqrt(density))


def _hessian(own: Array, onward: Array, couplings: list[tuple[int, Array]], ends: list[int]) -> Blocks:
    """`own` is J_θθ within each piece, and `onward` joins its breakpoint to the variables of the next."""
    width, hessian = own.shape[1], Blocks([], [])
    for (start, end), (_, coupling) in zip(pairwise(ends), couplings, strict=True):
        block, piece = -2 * (coupling @ coupling.T), np.arange(end - start)
        by_piece = block.reshape(piece.size, width, piece.size, width)
        by_piece[piece, :, piece] += own[start:end]
        by_piece[piece[:-1], -1, piece[1:]] += onward[start : end - 1]
        by_piece[piece[1:], :, piece[:-1], -1] += onward[start : end - 1]
        hessian.diagonal.append(block)
    for end, ((first, one), (second, other)) in zip(ends[1:], pairwise(couplings), strict=False):
        low = max(first, second)
        high = max(min(first + one.shape[1], second + other.shape[1]), low)
        block = -2 * (one[:, low - first : high - first] @ other[:, low - second : high - second].T)
        block[-1, :width] += onward[end - 1]
        hessian.beside.append(block)
    return hessian


def _derivatives(objective: Objective, at: _Point) -> tuple[Array, Blocks]:
    """The gradient and Hessian. Piece by piece, the variables are its coefficients and then its right end."""
    stairs, k2, breaks = at.stairs, objective.k**2, at.stairs.size - 1
    miss = at.noise - at.estimate[at.cell]
    weighted, product = at.chance * miss, at.noise * miss
    shift = at.x1 - at.x0
    cost = k2 * shift**2 + np.einsum("ij,ij->i", weighted, miss)
    slope = 2 * k2 * shift + np.einsum("ij,ij->i", weighted, product - 2)
    curvature = 2 * k2 + 2 + np.einsum("ij,ij->i", at.chance, product * (product - 4) - miss * miss)
    along = slope * stairs.outputs(at.piece, at.x0, 1)[0] - 2 * k2 * shift - cost * at.x0 / objective.sigma**2

    # A piece's coefficients move the outputs of its nodes. A breakpoint moves mass between its two sides.
    values = np.vander(at.x0 - stairs.centres[at.piece], stairs.degree + 2, increasing=True)
    values[:, -1] = 0
    inner = at.x0.size - 2 * breaks
    left, right = slice(inner, inner + breaks), slice(inner + breaks, None)
    flow, starts = (
        normal_density(stairs.edges[1:-1], objective.sigma),
        np.searchsorted(at.piece[:inner], np.arange(stairs.size)),
    )
    factors = values * at.mass[:, None]
    gradient = np.add.reduceat(factors * slope[:, None], starts)
    gradient[:-1, -1] = flow * (cost[left] - cost[right])
    own = np.add.reduceat((factors * curvature[:, None])[:, :, None] * values[:, None], starts)
    own[:-1, -1] = own[:-1, :, -1] = values[left] * (flow * slope[left])[:, None]
    own[:-1, -1, -1] = flow * (along[left] - along[right])
    onward = -values[right] * (flow * slope[right])[:, None]

    owner, entries = at.piece.copy(), at.chance * (1 - product)
    owner[right] -= 1
    factors[left, -1], factors[right, -1], entries[inner:] = -flow, flow, weighted[inner:]
    first, last = np.full(stairs.size, at.density.size), np.zeros(stairs.size, int)
    np.minimum.at(first, owner, at.cell[:, 0])
    np.maximum.at(last, owner, at.cell[:, -1])
    ends = cuts(first, last, SMALLEST_BLOCK // values.shape[1])
    couplings = [_coupling(at, owner, factors, entries, *block) for block in pairwise(ends)]
    return gradient.ravel(), _hessian(own, onward, couplings, ends)


def _scales(objective: Objective, stairs: Staircase) -> tuple[Array, Array]:
    """The unit of each variable, in which the control cost has curvature 1, and the most it may change."""
    share, widths = stairs.moments(objective.sigma)[0], stairs.widths
    lever = (widths / 2) ** np.arange(stairs.degree + 1)[:, None]
    edges = normal_density(stairs.edges[1:-1], objective.sigma) * np.diff(stairs.centres)
    # Where pieces meet without a jump, moving the breakpoint changes nothing: hold it still.
    free = np.append((stairs.jumps() > SMALLEST_JUMP) / np.sqrt(edges), 0)
    room = np.append(np.minimum(widths[1:], widths[:-1]), 0)
    return (
        np.vstack([1 / (np.sqrt(share) * lever), free]).T.ravel() / (np.sqrt(2) * objective.k),
        np.vstack([LARGEST_CHANGE / lever, LARGEST_SHIFT * room]).T.ravel(),
    )


def _moved(stairs: Staircase, change: Array) -> Staircase:
    rows, edges = change.reshape(stairs.size, -1).T, stairs.edges.copy()
    edges[1:-1] += rows[-1, :-1]
    return Staircase(edges, stairs.centres, stairs.coefficients + rows[:-1])


def cost_of(objective: Objective, stairs: Staircase) -> float:
    """The cost by this module's quadrature, to compare with that of a `Polished`."""
    return _point(objective, stairs).cost


def polish(objective: Objective, stairs: Staircase, iterations: int) -> Polished:
    """Descend to the nearest minimum."""
    at, damping = _point(objective, stairs), FIRST_DAMPING
    idle, gain = 0, 0.0
    for _ in range(iterations):
        stairs = at.stairs
        gradient, hessian = _derivatives(objective, at)
        units, limit = _scales(objective, stairs)
        gradient, hessian = gradient * units, hessian.scaled(units)
        while damping < MOST_DAMPING:
            if (step := hessian.solve(-gradient, damping)) is None:
                damping *= 5
                continue
            if -gradient @ step < TOLERANCE * min(1, 1e-4 / damping):
                return Polished(stairs, at.cost, CONVERGED)
            moved = _moved(stairs, np.clip(step * units, -limit, limit))
            trial = _point(objective, tidied(moved, objective.sigma))
            if trial.cost < at.cost:
                gain = at.cost - trial.cost
                idle = idle + 1 if gain < STALLED else 0
                at, damping = trial, max(damping / 8, LEAST_DAMPING)
                break
            if -gradient @ step < CONVERGED:
                return Polished(stairs, at.cost, CONVERGED)
            damping *= 5
        else:
            return Polished(stairs, at.cost, capped(f"{MOST_DAMPING:g} on Newton's damping", gain))
        if idle == MOST_IDLE_STEPS:
            return Polished(at.stairs, at.cost, CONVERGED)
    return Polished(at.stairs, at.cost, capped(f"{iterations} Newton steps", gain))
