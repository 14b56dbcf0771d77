"""The last digits of Witsenhausen's cost: Newton's method with Levenberg–Marquardt damping, at T = 0.

The variables θ are the polynomial coefficients and the breakpoints of a staircase x1 = f1(x0). The second
controller sees Y = X1 + W and estimates X1 as Y − v(Y), where v estimates the noise W. So equation (14) is

    J(θ, v) = E[k²·(X1 − X0)² + (W − v(Y))²],

with Gauss–Legendre nodes for x0 and an even lattice for y. At the conditional mean v(y) = E[W|y], J is
stationary in v, and J_vv is diagonal: twice the probability of each y. Eliminating v (variable projection)
leaves the exact Hessian in θ alone, which is the Schur complement

    H = J_θθ − J_θv·J_vv⁻¹·J_vθ.

Only pieces with nearby outputs interact, so H is a band matrix.

SciPy's "trust-exact" reached the same costs with that Hessian, but took 3 to 5 times as long (k = 0.63
and 0.2), and cannot drop a piece between two steps.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from da_core.annealing.descent import CONVERGED, Termination, capped
from da_core.builtin.cost.objective import Objective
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
# Up to this many variables, NumPy's dense solver takes less time in a whole run than importing SciPy's banded
# one. SciPy imports `scipy.linalg` when it is first used.
MAX_DENSE_SIZE = 250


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


def _elimination_term(iterate: _Iterate, piece: Array, theta_factors: Array, v_factors: Array) -> Array:
    """J_θv·J_vv⁻¹·J_vθ, which equals 2·C·Cᵀ with C = J_θv / (2·√P(y)).

    Up to its sign, J_θv/2 is a sum over the nodes of the outer product of `theta_factors`, shape (nodes, n),
    and `v_factors`, shape (nodes, window). `piece` has the piece of each node, and a piece has n variables.

    Returns:
        The rows of each piece, from that piece's own columns rightwards; shape (pieces, n, span·n). Pieces
        that are `span` or more apart reach no common y, so all further entries are zero.
    """
    pieces, n, cell = iterate.stairs.size, theta_factors.shape[1], iterate.cell
    first_cell, last_cell = np.full(pieces, iterate.cell_mass.size), np.zeros(pieces, int)
    np.minimum.at(first_cell, piece, cell[:, 0])
    np.maximum.at(last_cell, piece, cell[:, -1])
    extent, distance = last_cell[:, None] - first_cell, np.abs(np.arange(pieces)[:, None] - np.arange(pieces))
    span = distance[(extent >= 0) & (extent.T >= 0)].max(initial=1) + 1
    # C is sparse. To save memory its columns, the cells of y, are stored modulo a period. The period is long
    # enough that no two pieces within a span have different cells in the same column.
    period = extent[distance < span].max() + 1
    index = (period * piece[:, None] + cell % period).ravel()
    # The window of a breakpoint can reach a cell that has no mass.
    v_factors = v_factors * ((iterate.cell_mass > 1e-90) / np.sqrt(iterate.cell_mass))[cell]
    c = np.zeros((pieces + span - 1, n, period))
    for variable, factor in enumerate(theta_factors.T):
        sums = np.bincount(index, (v_factors * factor[:, None]).ravel(), pieces * period)
        c[:pieces, variable] = sums.reshape(pieces, period)
    return 2 * (c[:pieces] @ sliding_window_view(c.reshape(-1, period), span * n, axis=0)[::n])


def _derivatives(objective: Objective, iterate: _Iterate) -> tuple[Array, Array]:
    """The gradient of J in θ, shape (variables,), and the Hessian as a band: `band[d, j]` is H[j + d, j].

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
    within_piece = np.add.reduceat((theta_factors * c_x1x1[:, None])[:, :, None] * basis[:, None], first_node)
    within_piece[:-1, -1] = within_piece[:-1, :, -1] = basis[left] * (density * c_x1[left])[:, None]
    within_piece[:-1, -1, -1] = density * (c_along[left] - c_along[right])
    to_next_piece = -basis[right] * (density * c_x1[right])[:, None]

    # J_θv. Both sides of a breakpoint count towards the piece on its left, whose variable it is.
    piece, v_factors = iterate.piece.copy(), likelihood * (1 - product)
    piece[right] -= 1
    theta_factors[left, -1], theta_factors[right, -1], v_factors[nodes:] = -density, density, weighted[nodes:]
    rows = -_elimination_term(iterate, piece, theta_factors, v_factors)
    n = basis.shape[1]
    rows[:, :, :n] += within_piece
    rows[:-1, -1, n : 2 * n] += to_next_piece
    band = np.zeros(rows.shape)
    for variable in range(n):  # Shift each row so that it starts at the diagonal.
        band[:, variable, : rows.shape[2] - variable] = rows[:, variable, variable:]
    return gradient.ravel(), band.reshape(gradient.size, -1).T


def _solve(band: Array, b: Array, damping: float) -> Array | None:
    """The x with (H + damping·I)·x = b, by Cholesky's method; None unless that is positive definite."""
    damped = np.vstack([band[0] + damping, band[1:]])
    try:
        if b.size > MAX_DENSE_SIZE:
            return scipy.linalg.solveh_banded(damped, b, lower=True, check_finite=False)
        dense, column = np.zeros((b.size + len(band), b.size)), np.arange(b.size)
        dense[np.arange(len(band))[:, None] + column, column] = damped
        factor = np.linalg.cholesky(dense[: b.size])
        return np.linalg.solve(factor.T, np.linalg.solve(factor, b))
    except np.linalg.LinAlgError:
        return None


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
        gradient, band = _derivatives(objective, iterate)
        units, limit = _preconditioner(objective, stairs)
        row_units = sliding_window_view(np.append(units, np.zeros(len(band) - 1)), units.size)
        # The 1e-30 keeps subnormal numbers, which are slow, out of the factorisation.
        gradient, band = gradient * units, band * row_units * units + 1e-30
        while damping < MAX_DAMPING:
            if (step := _solve(band, -gradient, damping)) is None:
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
