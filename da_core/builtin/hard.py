"""Descent at T = 0, with the breakpoints as continuous variables."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core.builtin.objective import Costs, Objective
from da_core.builtin.staircase import Staircase
from da_core.descent import STEP_SHARE, Ending, Goal, descend, in_rounds
from da_core.mappings import Array
from da_core.quadrature import normal_density, panel_nodes
from da_core.racing import Upset, merit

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
    beside = np.concatenate([[0], widths, [0]])
    keep = widths > SQUEEZED * np.maximum(beside[2:], beside[:-2])
    if not keep.all():
        stairs = stairs.keeping(keep)
    kinks = ((stairs.slopes[:, 1:] - stairs.slopes[:, :-1]) ** 2).sum(axis=0)
    seam = (stairs.jumps() < SEAMLESS) & (kinks < SEAMLESS**2)
    if stairs.degree == 1 and seam.any():
        group = np.append(0, np.cumsum(~seam))
        heaviest = np.lexsort((stairs.moments(sigma)[0], group))[np.append(~seam, True)]
        edges = stairs.edges[np.concatenate([[True], ~seam, [True]])]
        stairs = Staircase(edges, stairs.centres[heaviest], stairs.coefficients[..., heaviest])
    return stairs.centred(sigma)


def _layout(stairs: Staircase, sigma: float, refinement: float) -> tuple[Array, Array, Array]:
    panels = np.maximum(stairs.travel() / PANEL_TRAVEL, stairs.widths / sigma)
    return panel_nodes(panels * refinement, ORDER)


def _on_target(stairs: Staircase, costs: Costs) -> Settled:
    rescale = np.array([1, costs.rescale])[: len(stairs.coefficients), None, None]
    return Settled(Staircase(stairs.edges, stairs.centres, stairs.coefficients * rescale), costs)


def measured(objective: Objective, stairs: Staircase, refinement: float = 1) -> Settled:
    """Fit the estimator, and put the side signal on its target."""
    piece, position, share = _layout(stairs, objective.sigma, refinement)
    width = stairs.widths[piece]
    x0 = stairs.edges[piece] + width * position
    mass = width * share * normal_density(x0, objective.sigma)
    return _on_target(stairs, objective(x0, mass, stairs.outputs(piece, x0), refinement))


def _scales(objective: Objective, stairs: Staircase, costs: Costs) -> tuple[Array, Array]:
    """The root of the rough curvature in each variable, and the most that each may change in a round."""
    sigma, powers, widths = objective.sigma, np.arange(stairs.degree + 1), stairs.widths
    share, _, variance = stairs.moments(sigma)
    stiffness = objective.stiffness(costs, (stairs.slopes**2).sum(axis=0) * variance)
    lever = np.sqrt(variance) ** powers[:, None] * (1.5 ** np.maximum(powers - 1, 0))[:, None]
    apart = stairs.centres[1:] - stairs.centres[:-1]
    edge_stiffness = normal_density(stairs.edges[1:-1], sigma) * stiffness[0, 0, 0] * apart
    scale = np.sqrt(share * stiffness[:, np.minimum(powers, 1)]) * lever
    reach = np.maximum(stairs.edges[1:] - stairs.centres, stairs.centres - stairs.edges[:-1])
    limit = (np.where(powers == 1, 3.0, 1.5)[:, None] / reach ** powers[:, None]).ravel()
    return (
        np.concatenate([np.sqrt(edge_stiffness), scale.ravel()]),
        np.concatenate([0.45 * np.minimum(widths[1:], widths[:-1]), *[limit] * objective.channels]),
    )


def _round(
    objective: Objective, stairs: Staircase, iterations: int, refinement: float, precision: float, bar: float
) -> Settled:
    """The variables are the breakpoints, then [channel, power, piece]."""
    sigma, size, degree = objective.sigma, stairs.size, stairs.degree
    piece, position, share = _layout(stairs, sigma, refinement)
    first, centres = np.searchsorted(piece, np.arange(size)), stairs.centres[piece]
    share = share / (sigma * np.sqrt(2 * np.pi))
    tried: list[Settled] = []

    def cost(change: Array) -> tuple[float, Array]:
        edges = stairs.edges.copy()
        edges[1:-1] += change[: size - 1]
        coefficients = stairs.coefficients + change[size - 1 :].reshape(stairs.coefficients.shape)
        width = (edges[1:] - edges[:-1]).take(piece)
        x0 = edges.take(piece) + width * position
        offset, fall = x0 - centres, x0 / sigma**2
        density = share * np.exp(-0.5 * fall * x0)
        mass, terms = density * width, coefficients.take(piece, axis=2)
        speeds = terms[:, degree]
        outputs = speeds * offset + terms[:, degree - 1]
        for power in range(degree - 2, -1, -1):
            speeds, outputs = speeds * offset + outputs, outputs * offset + terms[:, power]
        costs = objective(x0, mass, outputs, refinement)
        tried[:] = [min([*tried, Settled(Staircase(edges, stairs.centres, coefficients), costs)], key=merit)]

        # By node: the slopes with respect to its piece's start, its end, and its coefficients.
        rows = np.empty((2 + objective.channels * (degree + 1), piece.size))
        by_term = rows[2:].reshape(objective.channels, degree + 1, -1)
        np.multiply(mass, costs.by_output, out=by_term[:, 0])
        for power in range(degree):
            np.multiply(by_term[:, power], offset, out=by_term[:, power + 1])
        along = np.einsum("cn,cn->n", costs.by_output, speeds) - 2 * objective.k**2 * (outputs[0] - x0)
        by_node = mass * (along - costs.by_mass * fall)
        np.add(by_node * position, density * costs.by_mass, out=rows[1])
        np.subtract(by_node, rows[1], out=rows[0])
        sums = np.add.reduceat(rows, first, axis=1)
        return costs.objective, np.concatenate([sums[1, :-1] + sums[0, 1:], sums[2:].ravel()])

    start = cost(np.zeros(size - 1 + stairs.coefficients.size))
    assert tried[0].costs is not None
    descend(
        cost,
        *_scales(objective, stairs, tried[0].costs),
        iterations,
        Goal(STEP_SHARE * precision * start[0], bar),
        start,
    )
    best = _on_target(tried[0].stairs, tried[0].costs)
    tidy = tidied(best.stairs, sigma)
    return Settled(tidy, best.costs) if tidy.size == size else measured(objective, tidy, refinement)


def settle(
    objective: Objective,
    state: Settled,
    iterations: int,
    refinement: float = 1,
    *,
    precision: float = CONVERGED,
    bar: float = np.inf,
) -> Settled:
    """Descend on breakpoints and coefficients together. `refinement` divides every quadrature step.

    A round that gains less than the share `precision` of the cost is the last. So is one that leaves no
    hope of getting below `bar`.
    """
    if state.costs is None or refinement > 1:
        state = Settled(tidied(state.stairs, objective.sigma))
    if not iterations:
        return state if state.costs else measured(objective, state.stairs, refinement)
    state, ending = in_rounds(
        lambda state, iterations: _round(objective, state.stairs, iterations, refinement, precision, bar),
        state,
        iterations,
        length=ROUND,
        value=merit,
        least_gain=lambda state: Goal(precision * state.merit, bar).enough(state.merit),
    )
    return replace(state, ending=ending)
