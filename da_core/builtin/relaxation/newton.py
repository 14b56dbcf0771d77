"""The last digits of Witsenhausen's cost: Newton's method with Levenberg–Marquardt damping, at T = 0.

The variables θ are the polynomial coefficients and the breakpoints of a staircase x1 = f1(x0). The second
controller sees Y = X1 + W and estimates X1 as Y − v(Y), where v estimates the noise W. So equation (14) is

    J(θ, v) = E[k²·(X1 − X0)² + (W − v(Y))²],

with Gauss–Legendre nodes for x0 and an even lattice for y. At the conditional mean v(y) = E[W|y], J is
stationary in v, and J_vv is diagonal: twice the probability of each y. Eliminating v (variable projection)
leaves the exact Hessian in θ alone, which is the Schur complement

    H = J_θθ − J_θv·J_vv⁻¹·J_vθ.

SciPy's "trust-exact" reached the same costs with that Hessian, but took 3 to 5 times as long (k = 0.63
and 0.2), and cannot drop a piece between two steps.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from da_core.annealing.descent import CONVERGED, Termination, capped
from da_core.builtin.cost.objective import Objective
from da_core.builtin.relaxation.blocks import BlockTridiagonal, block_ends
from da_core.builtin.staircase import Staircase
from da_core.mappings import SMALLEST_JUMP, Array
from da_core.quadrature import normal_density, panel_nodes

# This quadrature is good to about 1e-13, and shares no grid with the exact evaluator. The noise takes each x1
# to a window of the cells of y's lattice. On a panel of x0, x1 varies by at most MAX_PANEL_VARIATION.
LATTICE_SPACING = 0.14
WINDOW = np.arange(-59, 61)
NODES_PER_PANEL = 9
MAX_PANEL_VARIATION = 2.5
# The descent has converged once a full step predicts a gain below this.
TOLERANCE = 2e-14
# It has also converged after MAX_STALLED_STEPS in a row that each gain less than STALLED_GAIN. Only pieces
# of negligible probability are then still moving.
MAX_STALLED_STEPS = 3
STALLED_GAIN = 3e-12
# The damping is added to the Hessian's diagonal, in units of the curvature of the control cost.
INITIAL_DAMPING = 1e-2
MIN_DAMPING = 1e-8
MAX_DAMPING = 1e4
# In one step, no coefficient changes x1 by more than this.
MAX_OUTPUT_CHANGE = 1.0
# In one step, no breakpoint moves by more than this share of the narrower piece beside it.
MAX_BREAKPOINT_MOVE = 0.3
# Only nearby pieces interact, so the Hessian is kept in blocks. A block has at least this many variables.
MIN_BLOCK_SIZE = 80


class NewtonResult(NamedTuple):
    """A staircase, its cost by this module's quadrature, and how the descent to it ended."""

    stairs: Staircase
    cost: float
    termination: Termination


class _Iterate(NamedTuple):
    """A staircase and its cost J, with the terms that J shares with its gradient and Hessian.

    The quadrature's nodes are followed by nodes without mass: the left side of each breakpoint, and then the
    right side of each.
    """

    stairs: Staircase
    cost: float
    # These have the shape (nodes,).
    piece: Array
    x0: Array
    mass: Array
    x1: Array
    # These have the shape (nodes, window): the index of a y, the noise y − x1, and P(y|x1).
    cell: Array
    noise: Array
    likelihood: Array
    # These have the shape (cells,): P(y) and v(y).
    cell_mass: Array
    noise_estimate: Array


def _evaluate(objective: Objective, stairs: Staircase) -> _Iterate:
    """Fit v by equation (17), and compute J = E[k²·(X1 − X0)²] + 1 − E[v(Y)²]."""
    objective.effort.spend()
    panels = np.maximum(stairs.variations() / MAX_PANEL_VARIATION, stairs.widths / objective.sigma)
    piece, position, weight = panel_nodes(panels, NODES_PER_PANEL)
    x0 = stairs.edges[piece] + stairs.widths[piece] * position
    mass = stairs.widths[piece] * weight * normal_density(x0, objective.sigma)
    left, inner = np.arange(stairs.size - 1), stairs.edges[1:-1]
    piece, x0 = np.concatenate([piece, left, left + 1]), np.concatenate([x0, inner, inner])
    mass = np.concatenate([mass, np.zeros(2 * left.size)])
    x1 = stairs.outputs(piece, x0)[0]
    cell = np.floor(x1 / LATTICE_SPACING).astype(np.intp)[:, None] + WINDOW
    noise = LATTICE_SPACING * cell - x1[:, None]
    likelihood = np.exp(-0.5 * noise * noise) * (LATTICE_SPACING / np.sqrt(2 * np.pi))
    cell -= cell[:, 0].min()
    joint = likelihood * mass[:, None]
    cell_mass = np.bincount(cell.ravel(), joint.ravel()) + 1e-100
    v = np.bincount(cell.ravel(), (joint * noise).ravel()) / cell_mass
    cost = mass @ (objective.k**2 * (x1 - x0) ** 2 + 1) - cell_mass @ v**2
    return _Iterate(stairs, float(cost), piece, x0, mass, x1, cell, noise, likelihood, cell_mass, v)


def _coupling(
    iterate: _Iterate, piece: Array, theta_factors: Array, v_factors: Array, start: int, end: int
) -> tuple[int, Array]:
    """C = J_θv / (2·√P(y)) for the pieces from `start` to `end`, so that J_θv·J_vv⁻¹·J_vθ = 2·C·Cᵀ.

    Up to its sign, J_θv/2 is a sum over the nodes of the outer product of `theta_factors`, shape (nodes,
    variables of a piece), and `v_factors`, shape (nodes, window). `piece` has the piece of each node.

    Returns:
        The first cell of y that these pieces reach, and C from that cell on, shape (variables, cells).
    """
    chosen = (piece >= start) & (piece < end)
    cell, v_factors = iterate.cell[chosen], v_factors[chosen]
    first, cells = int(cell[:, 0].min()), int(cell[:, -1].max() - cell[:, 0].min()) + 1
    index = (cells * (piece[chosen, None] - start) + cell - first).ravel()
    coupling = np.empty((end - start, theta_factors.shape[1], cells))
    for variable, factor in enumerate(theta_factors[chosen].T):
        sums = np.bincount(index, (v_factors * factor[:, None]).ravel(), (end - start) * cells)
        coupling[:, variable] = sums.reshape(-1, cells)
    # The window of a breakpoint can reach a cell that has no mass.
    cell_mass = iterate.cell_mass[first : first + cells]
    return first, coupling.reshape(-1, cells) * ((cell_mass > 1e-90) / np.sqrt(cell_mass))


def _schur_complement(
    within: Array, to_next: Array, couplings: list[tuple[int, Array]], ends: list[int]
) -> BlockTridiagonal:
    """H = J_θθ − 2·C·Cᵀ, for blocks of pieces that have these `ends`, and `couplings` from `_coupling`.

    With n variables a piece, J_θθ has two parts: `within` each piece, shape (pieces, n, n), and from each
    breakpoint `to_next` piece's variables, shape (pieces − 1, n).
    """
    n, hessian = within.shape[1], BlockTridiagonal([], [])
    for (start, end), (_, coupling) in zip(pairwise(ends), couplings, strict=True):
        block, piece = -2 * (coupling @ coupling.T), np.arange(end - start)
        by_piece = block.reshape(piece.size, n, piece.size, n)
        by_piece[piece, :, piece] += within[start:end]
        by_piece[piece[:-1], -1, piece[1:]] += to_next[start : end - 1]
        by_piece[piece[1:], :, piece[:-1], -1] += to_next[start : end - 1]
        hessian.diagonal.append(block)
    for end, ((first, one), (second, other)) in zip(ends[1:], pairwise(couplings), strict=False):
        low = max(first, second)
        high = max(min(first + one.shape[1], second + other.shape[1]), low)
        block = -2 * (one[:, low - first : high - first] @ other[:, low - second : high - second].T)
        block[-1, :n] += to_next[end - 1]
        hessian.upper.append(block)
    return hessian


def _derivatives(objective: Objective, iterate: _Iterate) -> tuple[Array, BlockTridiagonal]:
    """The gradient of J in θ, shape (variables,), and the Hessian H.

    θ is a flattened array (pieces, degree + 2): each piece's coefficients, and then its right edge. The last
    piece's edge is a placeholder, whose derivatives are zero.
    """
    stairs, k2, breaks = iterate.stairs, objective.k**2, iterate.stairs.size - 1
    x0, likelihood, u1 = iterate.x0, iterate.likelihood, iterate.x1 - iterate.x0

    # The cost c of each node with v held fixed, and its first two derivatives in x1. `c_along` is the
    # derivative in x0 of c times the density, along the mapping, and divided by the density.
    residual = iterate.noise - iterate.noise_estimate[iterate.cell]
    weighted, product = likelihood * residual, iterate.noise * residual
    c = k2 * u1**2 + np.einsum("ij,ij->i", weighted, residual)
    c_x1 = 2 * k2 * u1 + np.einsum("ij,ij->i", weighted, product - 2)
    c_x1x1 = 2 * k2 + 2 + np.einsum("ij,ij->i", likelihood, product * (product - 4) - residual * residual)
    c_along = c_x1 * stairs.outputs(iterate.piece, x0, 1)[0] - 2 * k2 * u1 - c * x0 / objective.sigma**2

    # The gradient and J_θθ. A coefficient moves the x1 of its piece's nodes, by `basis`. A breakpoint moves
    # mass from its right side to its left, at the rate `density`.
    basis = np.vander(x0 - stairs.centres[iterate.piece], stairs.degree + 2, increasing=True)
    basis[:, -1] = 0
    nodes = x0.size - 2 * breaks
    left, right = slice(nodes, nodes + breaks), slice(nodes + breaks, None)
    density = normal_density(stairs.edges[1:-1], objective.sigma)
    first_node = np.searchsorted(iterate.piece[:nodes], np.arange(stairs.size))
    theta_factors = basis * iterate.mass[:, None]
    gradient = np.add.reduceat(theta_factors * c_x1[:, None], first_node)
    gradient[:-1, -1] = density * (c[left] - c[right])
    within = np.add.reduceat((theta_factors * c_x1x1[:, None])[:, :, None] * basis[:, None], first_node)
    within[:-1, -1] = within[:-1, :, -1] = basis[left] * (density * c_x1[left])[:, None]
    within[:-1, -1, -1] = density * (c_along[left] - c_along[right])
    to_next = -basis[right] * (density * c_x1[right])[:, None]

    # J_θv. Both sides of a breakpoint count towards the piece on its left, whose variable it is.
    piece, v_factors = iterate.piece.copy(), likelihood * (1 - product)
    piece[right] -= 1
    theta_factors[left, -1], theta_factors[right, -1], v_factors[nodes:] = -density, density, weighted[nodes:]
    first_cell, last_cell = np.full(stairs.size, iterate.cell_mass.size), np.zeros(stairs.size, int)
    np.minimum.at(first_cell, piece, iterate.cell[:, 0])
    np.maximum.at(last_cell, piece, iterate.cell[:, -1])
    ends = block_ends(first_cell, last_cell, MIN_BLOCK_SIZE // basis.shape[1])
    couplings = [_coupling(iterate, piece, theta_factors, v_factors, *block) for block in pairwise(ends)]
    return gradient.ravel(), _schur_complement(within, to_next, couplings, ends)


def _preconditioner(objective: Objective, stairs: Staircase) -> tuple[Array, Array]:
    """For each variable: the unit in which the control cost has curvature 1, and its largest change."""
    share, widths = stairs.moments(objective.sigma)[0], stairs.widths
    sensitivity = (widths / 2) ** np.arange(stairs.degree + 1)[:, None]
    edge_curvature = normal_density(stairs.edges[1:-1], objective.sigma) * np.diff(stairs.centres)
    # Where pieces meet without a jump, moving the breakpoint changes nothing. A unit of 0 holds it still.
    edge_unit = np.append((stairs.jump_sizes() > SMALLEST_JUMP) / np.sqrt(edge_curvature), 0)
    narrower = np.append(np.minimum(widths[1:], widths[:-1]), 0)
    return (
        np.vstack([1 / (np.sqrt(share) * sensitivity), edge_unit]).T.ravel() / (np.sqrt(2) * objective.k),
        np.vstack([MAX_OUTPUT_CHANGE / sensitivity, MAX_BREAKPOINT_MOVE * narrower]).T.ravel(),
    )


def _moved(stairs: Staircase, change: Array) -> Staircase:
    """The staircase after a `change` of θ."""
    rows, edges = change.reshape(stairs.size, -1).T, stairs.edges.copy()
    edges[1:-1] += rows[-1, :-1]
    return Staircase(edges, stairs.centres, stairs.coefficients + rows[:-1])


def cost_of(objective: Objective, stairs: Staircase) -> float:
    """J by this module's quadrature, for comparison with a `NewtonResult`."""
    return _evaluate(objective, stairs).cost


def minimise(objective: Objective, stairs: Staircase, iterations: int) -> NewtonResult:
    """Descend from a staircase with one channel to a local minimum, in at most `iterations` steps.

    Each step solves (H + damping·I)·step = −gradient. The damping rises until that matrix is positive
    definite and the step lowers J, and falls after each step that does.
    """
    iterate, damping = _evaluate(objective, stairs), INITIAL_DAMPING
    stalled_steps, gain = 0, 0.0
    for _ in range(iterations):
        stairs = iterate.stairs
        gradient, hessian = _derivatives(objective, iterate)
        units, limit = _preconditioner(objective, stairs)
        gradient, hessian = gradient * units, hessian.scaled(units)
        while damping < MAX_DAMPING:
            if (step := hessian.solve(-gradient, damping)) is None:
                damping *= 5
                continue
            # Heavy damping shortens a step, so a small prediction then proves less.
            if (predicted_gain := -gradient @ step) < TOLERANCE * min(1, 1e-4 / damping):
                return NewtonResult(stairs, iterate.cost, CONVERGED)
            moved = _moved(stairs, np.clip(step * units, -limit, limit))
            trial = _evaluate(objective, moved.pruned(objective.sigma))
            if trial.cost < iterate.cost:
                gain = iterate.cost - trial.cost
                stalled_steps = stalled_steps + 1 if gain < STALLED_GAIN else 0
                iterate, damping = trial, max(damping / 8, MIN_DAMPING)
                break
            if predicted_gain < TOLERANCE:
                return NewtonResult(stairs, iterate.cost, CONVERGED)
            damping *= 5
        else:
            return NewtonResult(stairs, iterate.cost, capped(f"{MAX_DAMPING:g} on Newton's damping", gain))
        if stalled_steps == MAX_STALLED_STEPS:
            return NewtonResult(iterate.stairs, iterate.cost, CONVERGED)
    return NewtonResult(iterate.stairs, iterate.cost, capped(f"{iterations} Newton steps", gain))
