"""Descent at T = 0, with the breakpoints as continuous variables."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core.builtin.objective import Costs, Objective
from da_core.builtin.staircase import Staircase
from da_core.descent import Ending, descend, in_rounds
from da_core.mappings import Array
from da_core.quadrature import normal_density, panel_nodes
from da_core.racing import Upset

# Four nodes a panel, which moves the outputs by at most two noise deviations. Fewer would let the
# optimiser lower the cost by hiding between nodes.
ORDER = 4
PANEL_TRAVEL = 2.0
# Iterations between two layouts of the panels.
ROUND = 30
# A piece squeezed below this share of its wider neighbour is on its way out.
SQUEEZED = 0.03
# Neighbours that meet this closely, with slopes this alike, are one piece.
SEAMLESS = 0.02
# A round that gains less than this share of the cost ends a descent.
CONVERGED = 2e-6


@dataclass(frozen=True, eq=False)
class Settled:
    """A staircase, its costs once it has been measured, and how the descent to it ended, if any did."""

    stairs: Staircase
    costs: Costs | None = None
    ending: Ending | None = None

    @property
    def merit(self) -> float:
        return np.inf if self.costs is None else self.costs.objective


class Step(NamedTuple):
    """The quench's best staircase so far, and the trials among which it won, if it is one."""

    state: Settled
    progress: float
    upset: Upset[Settled] | None = None


def tidied(stairs: Staircase, sigma: float) -> Staircase:
    """Drop pieces that were squeezed out or that merely continue their neighbour."""
    widths = np.minimum(stairs.widths, sigma)
    keep = widths > SQUEEZED * np.maximum(np.append(widths[1:], 0), np.append(0, widths[:-1]))
    if not keep.all():
        stairs = stairs.keeping(keep)
    kinks = np.linalg.norm(np.diff(stairs.slopes), axis=0)
    seam = (stairs.jumps() < SEAMLESS) & (kinks < SEAMLESS)
    if stairs.degree == 1 and seam.any():
        group = np.append(0, np.cumsum(~seam))
        heaviest = np.lexsort((stairs.moments(sigma)[0], group))[np.append(~seam, True)]
        edges = stairs.edges[np.concatenate([[True], ~seam, [True]])]
        stairs = Staircase(edges, stairs.centres[heaviest], stairs.coefficients[..., heaviest])
    return stairs.centred(sigma)


def _layout(stairs: Staircase, sigma: float, refinement: float) -> tuple[Array, Array, Array]:
    panels = np.maximum(stairs.travel() / PANEL_TRAVEL, stairs.widths / sigma)
    return panel_nodes(panels * refinement, ORDER)


def _nodes(stairs: Staircase, layout: tuple[Array, Array, Array], sigma: float) -> tuple[Array, Array, Array]:
    piece, position, share = layout
    width = stairs.widths[piece]
    x0 = stairs.edges[piece] + width * position
    return x0, width * share * normal_density(x0, sigma), stairs.outputs(piece, x0)


def measured(objective: Objective, stairs: Staircase, refinement: float = 1) -> Settled:
    """Fit the estimator, and put the side signal on its target."""
    layout = _layout(stairs, objective.sigma, refinement)
    costs = objective(*_nodes(stairs, layout, objective.sigma), refinement)
    rescale = np.array([1, costs.rescale])[: objective.channels, None, None]
    return Settled(replace(stairs, coefficients=stairs.coefficients * rescale), costs)


def _round(objective: Objective, state: Settled, iterations: int, refinement: float) -> Staircase:
    assert state.costs is not None
    stairs, sigma, k = state.stairs, objective.sigma, objective.k
    layout = piece, position, _ = _layout(stairs, sigma, refinement)
    size, powers = stairs.size, np.arange(stairs.degree + 1)
    first = np.flatnonzero(np.diff(piece, prepend=-1))

    def moved(change: Array) -> Staircase:
        edges = stairs.edges.copy()
        edges[1:-1] += change[: size - 1]
        return Staircase(
            edges, stairs.centres, stairs.coefficients + change[size - 1 :].reshape(-1, powers.size, size)
        )

    def cost(change: Array) -> tuple[float, Array]:
        trial = moved(change)
        x0, mass, outputs = _nodes(trial, layout, sigma)
        costs = objective(x0, mass, outputs, refinement)
        basis = np.vander(x0 - trial.centres[piece], powers.size, increasing=True).T
        by_coefficient = np.add.reduceat((mass * costs.by_output)[:, None] * basis, first, axis=2)
        along = np.sum(costs.by_output * trial.outputs(piece, x0, 1), axis=0) - 2 * k**2 * (outputs[0] - x0)
        by_node = mass * (along - costs.by_mass * x0 / sigma**2)
        by_width = mass * costs.by_mass / trial.widths[piece]
        by_start = np.add.reduceat(by_node * (1 - position) - by_width, first)
        by_end = np.add.reduceat(by_node * position + by_width, first)
        return costs.objective, np.concatenate([by_end[:-1] + by_start[1:], by_coefficient.ravel()])

    share, _, variance = stairs.moments(sigma)
    stiffness = objective.stiffness(state.costs, np.sum(stairs.slopes**2, axis=0) * variance)
    lever = np.sqrt(variance) ** powers[:, None] * (1.5 ** np.maximum(powers - 1, 0))[:, None]
    room = np.minimum(stairs.widths[1:], stairs.widths[:-1])
    edge_stiffness = normal_density(stairs.edges[1:-1], sigma) * stiffness[0, 0, 0] * np.diff(stairs.centres)
    scale = np.sqrt(share * stiffness[:, np.minimum(powers, 1)]) * lever
    reach = np.maximum(stairs.edges[1:] - stairs.centres, stairs.centres - stairs.edges[:-1])
    limit = np.broadcast_to(np.where(powers == 1, 3.0, 1.5)[:, None] / reach ** powers[:, None], scale.shape)
    return moved(
        descend(
            cost,
            np.concatenate([np.sqrt(edge_stiffness), scale.ravel()]),
            np.concatenate([0.45 * room, limit.ravel()]),
            iterations,
        )
    )


def settle(objective: Objective, state: Settled, iterations: int, refinement: float = 1) -> Settled:
    """Descend on breakpoints and coefficients together. `refinement` divides every quadrature step."""
    if state.costs is None or refinement > 1:
        state = measured(objective, tidied(state.stairs, objective.sigma), refinement)

    def advance(state: Settled, iterations: int) -> Settled:
        moved = _round(objective, state, iterations, refinement)
        return measured(objective, tidied(moved, objective.sigma), refinement)

    state, ending = in_rounds(
        advance,
        state,
        iterations,
        length=ROUND,
        value=lambda state: state.merit,
        least_gain=lambda state: CONVERGED / refinement * state.merit,
    )
    return replace(state, ending=ending)
