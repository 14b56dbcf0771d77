"""The last digits for one channel: a damped Newton method on curved steps.

J is a function of the staircase and of the noise estimate v(y) on a lattice. At the conditional
mean it is stationary in v with a diagonal Hessian there, so eliminating v leaves an exact Hessian
for the staircase alone: H = J_θθ − J_θv·J_vv⁻¹·J_vθ.

SciPy's "trust-exact" reached the same costs with that Hessian, but took 3 to 5 times as long (k = 0.63
and 0.2), and cannot drop a piece between two steps.
"""

from typing import NamedTuple

import numpy as np

from da_core.builtin.hard import tidied
from da_core.builtin.objective import Objective
from da_core.builtin.staircase import Staircase
from da_core.descent import SETTLED, Ending, capped
from da_core.mappings import SMALLEST_JUMP, Array
from da_core.quadrature import normal_density, panel_nodes

# This quadrature is good to about 1e-13, and shares no grid with the exact evaluator.
SPACING = 0.14
WINDOW = np.arange(-59, 61)
ORDER = 9
PANEL_TRAVEL = 2.5
# Stop once a full step promises less than this.
CONVERGED = 2e-14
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


class Polished(NamedTuple):
    """A staircase, its cost by this module's quadrature, and how the descent to it ended."""

    stairs: Staircase
    cost: float
    ending: Ending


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


def _derivatives(objective: Objective, at: _Point) -> tuple[Array, Array]:
    """The gradient and Hessian. The variables are the breakpoints, then [power, piece]."""
    stairs, k2, nodes = at.stairs, objective.k**2, at.x0.size
    breaks, terms = stairs.size - 1, stairs.degree + 1
    count = breaks + terms * stairs.size
    miss = at.noise - at.estimate[at.cell]
    weighted, product = at.chance * miss, at.noise * miss
    shift = at.x1 - at.x0
    cost = k2 * shift**2 + np.einsum("ij,ij->i", weighted, miss)
    slope = 2 * k2 * shift + np.einsum("ij,ij->i", weighted, product - 2)
    curvature = 2 * k2 + 2 + np.einsum("ij,ij->i", at.chance, product * (product - 4) - miss * miss)

    # A piece's coefficients move the outputs of its nodes. A breakpoint moves mass between its two sides.
    values = np.vander(at.x0 - stairs.centres[at.piece], terms, increasing=True)
    columns = breaks + at.piece[:, None] + stairs.size * np.arange(terms)
    sides, edge = slice(nodes - 2 * breaks, nodes), np.tile(np.arange(breaks), 2)
    flow = np.repeat([1.0, -1.0], breaks) * normal_density(at.x0[sides], objective.sigma)

    gradient = np.bincount(columns.ravel(), (values * (at.mass * slope)[:, None]).ravel(), count)
    gradient[:breaks] = np.bincount(edge, flow * cost[sides], breaks)
    pairs = count * columns[:, :, None] + columns[:, None]
    products = (values * (at.mass * curvature)[:, None])[:, :, None] * values[:, None]
    hessian = np.bincount(pairs.ravel(), products.ravel(), count**2).reshape(count, count)
    mixed = values[sides] * (flow * slope[sides])[:, None]
    hessian[edge[:, None], columns[sides]] = hessian[columns[sides], edge[:, None]] = mixed
    along = slope * stairs.outputs(at.piece, at.x0, 1)[0] - 2 * k2 * shift - cost * at.x0 / objective.sigma**2
    np.add.at(hessian, (edge, edge), flow * along[sides])

    cells = at.density.size
    coupling = np.empty((count, cells))
    place, entries = (cells * edge[:, None] + at.cell[sides]).ravel(), flow[:, None] * weighted[sides]
    coupling[:breaks] = -np.bincount(place, entries.ravel(), breaks * cells).reshape(breaks, cells)
    place, entries = (cells * at.piece[:, None] + at.cell).ravel(), at.chance * (1 - product)
    for power, rows in enumerate(coupling[breaks:].reshape(terms, -1)):
        rows[:] = np.bincount(place, (entries * (at.mass * values[:, power])[:, None]).ravel(), rows.size)
    # A breakpoint's window can reach a cell that no node with mass does.
    coupling *= (at.density > 1e-90) / np.sqrt(at.density)
    return gradient, hessian - 2 * (coupling @ coupling.T)


def _scales(objective: Objective, stairs: Staircase) -> tuple[Array, Array]:
    """The root of the control cost's curvature in each variable, and the most that each may change."""
    share = stairs.moments(objective.sigma)[0]
    lever = (stairs.widths / 2) ** np.arange(stairs.degree + 1)[:, None]
    edges = normal_density(stairs.edges[1:-1], objective.sigma) * np.diff(stairs.centres)
    scale = np.sqrt(2) * objective.k * np.concatenate([np.sqrt(edges), (np.sqrt(share) * lever).ravel()])
    room = np.minimum(stairs.widths[1:], stairs.widths[:-1])
    return scale, np.concatenate([LARGEST_SHIFT * room, (LARGEST_CHANGE / lever).ravel()])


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
        scale, limit = _scales(objective, stairs)
        # Where pieces meet without a jump, moving the breakpoint changes nothing: hold it still.
        free = np.append(stairs.jumps() > SMALLEST_JUMP, np.ones(stairs.coefficients.size)) / scale
        gradient, hessian = gradient * free, hessian * np.outer(free, free)
        # Far off the diagonal, factorising would otherwise run into subnormal numbers, which are slow.
        hessian += 1e-30
        while damping < MOST_DAMPING:
            try:
                np.linalg.cholesky(damped := hessian + damping * np.eye(scale.size))
            except np.linalg.LinAlgError:
                damping *= 5
                continue
            step = -np.linalg.solve(damped, gradient)
            if -gradient @ step < CONVERGED * min(1, 1e-4 / damping):
                return Polished(stairs, at.cost, SETTLED)
            change = np.clip(step / scale, -limit, limit)
            edges = stairs.edges + np.pad(change[: stairs.size - 1], 1)
            coefficients = stairs.coefficients + change[stairs.size - 1 :].reshape(stairs.coefficients.shape)
            trial = _point(objective, tidied(Staircase(edges, stairs.centres, coefficients), objective.sigma))
            if trial.cost < at.cost:
                gain = at.cost - trial.cost
                idle = idle + 1 if gain < STALLED else 0
                at, damping = trial, max(damping / 8, LEAST_DAMPING)
                break
            if -gradient @ step < CONVERGED:
                return Polished(stairs, at.cost, SETTLED)
            damping *= 5
        else:
            return Polished(stairs, at.cost, capped(f"{MOST_DAMPING:g} on Newton's damping", gain))
        if idle == MOST_IDLE_STEPS:
            return Polished(at.stairs, at.cost, SETTLED)
    return Polished(at.stairs, at.cost, capped(f"{iterations} Newton steps", gain))
