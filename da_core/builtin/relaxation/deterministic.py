"""Descent at T = 0, with the breakpoints as continuous variables."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core.annealing.descent import STEP_SHARE, StoppingRule, Termination, descend, in_rounds
from da_core.annealing.selection import Selection
from da_core.builtin.cost.objective import Costs, Objective
from da_core.builtin.staircase import Staircase
from da_core.mappings import Array
from da_core.quadrature import normal_density, panel_nodes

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
# Straining a staircase by ε raises its cost by about this times ε²/2 of itself.
STRETCH = 10.0
# An outer piece that is pushed off the end of the range keeps this width until the round ends.
SLIVER = 1e-3


@dataclass(frozen=True, eq=False)
class Settled:
    """A staircase, its costs once it has been measured, and how the descent to it ended, if any did."""

    stairs: Staircase
    costs: Costs | None = None
    termination: Termination | None = None

    @property
    def constrained_free_energy(self) -> float:
        return np.inf if self.costs is None else self.costs.objective


class Step(NamedTuple):
    """The quench's best staircase so far, and the trials among which it won, if it is one."""

    state: Settled
    progress: float
    selection: Selection[Settled] | None = None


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


class _Round:
    """The cost of a staircase as a function of its change, on panels that stay as they are.

    The variables are the breakpoints, then [channel, power, piece], then a stretch at each breakpoint.
    A stretch slides all the pieces further out along the diagonal of (x0, x1). A staircase yields to that
    far more easily than to the move of any one piece, and without it a descent takes nearly twice as long.
    `best` is the lowest that has been evaluated.
    """

    def __init__(self, objective: Objective, stairs: Staircase, refinement: float) -> None:
        self.objective, self.stairs, self.refinement = objective, stairs, refinement
        self.piece, self.position, share = _layout(stairs, objective.sigma, refinement)
        self.share = share / (objective.sigma * np.sqrt(2 * np.pi))
        self.first = np.searchsorted(self.piece, np.arange(stairs.size))
        inner = stairs.edges[1:-1, None]
        outward = np.sign(inner) * (np.abs(inner) > 1e-6)
        self.slides = np.triu(np.ones((stairs.size - 1, stairs.size)), 1) + (outward - 1) / 2
        self.best = Settled(stairs)

    def _moved(self, change: Array) -> Staircase:
        stairs, breaks = self.stairs, self.stairs.size - 1
        slid = change[change.size - breaks :] @ self.slides
        edges = stairs.edges.copy()
        edges[1:-1] += change[:breaks] + (slid[1:] + slid[:-1]) / 2
        edges[0], edges[-1] = min(edges[0], edges[1] - SLIVER), max(edges[-1], edges[-2] + SLIVER)
        coefficients = stairs.coefficients + change[breaks : change.size - breaks].reshape(
            stairs.coefficients.shape
        )
        coefficients[0, 0] += slid
        return Staircase(edges, stairs.centres + slid, coefficients)

    def __call__(self, change: Array) -> tuple[float, Array]:
        objective, piece, trial = self.objective, self.piece, self._moved(change)
        width, degree = trial.widths.take(piece), trial.degree
        x0 = trial.edges.take(piece) + width * self.position
        offset, fall = x0 - trial.centres.take(piece), x0 / objective.sigma**2
        density = self.share * np.exp(-0.5 * fall * x0)
        mass, terms = density * width, trial.coefficients.take(piece, axis=2)
        speeds, outputs = terms[:, degree], terms[:, degree] * offset + terms[:, degree - 1]
        for power in range(degree - 2, -1, -1):
            speeds, outputs = speeds * offset + outputs, outputs * offset + terms[:, power]
        costs = objective(x0, mass, outputs, self.refinement)
        if costs.objective < self.best.constrained_free_energy:
            self.best = Settled(trial, costs)

        # By node: the slopes with respect to its piece's start, end and centre, and its coefficients.
        rows = np.empty((3 + objective.channels * (degree + 1), piece.size))
        by_term = rows[3:].reshape(objective.channels, degree + 1, -1)
        np.multiply(mass, costs.by_output, out=by_term[:, 0])
        for power in range(degree):
            np.multiply(by_term[:, power], offset, out=by_term[:, power + 1])
        along = np.einsum("cn,cn->n", by_term[:, 0], speeds, out=rows[2])
        by_node = along - mass * (2 * objective.k**2 * (outputs[0] - x0) + costs.by_mass * fall)
        np.add(by_node * self.position, density * costs.by_mass, out=rows[1])
        np.subtract(by_node, rows[1], out=rows[0])
        sums = np.add.reduceat(rows, self.first, axis=1)
        by_edge, by_slide = sums[1, :-1] + sums[0, 1:], sums[3] - sums[2]
        by_slide[1:] += by_edge / 2
        by_slide[:-1] += by_edge / 2
        return costs.objective, np.concatenate([by_edge, sums[3:].ravel(), self.slides @ by_slide])

    def scales(self, costs: Costs) -> tuple[Array, Array]:
        """The root of the rough curvature in each variable, and the most that each may change."""
        objective, stairs = self.objective, self.stairs
        share, _, variance = stairs.moments(objective.sigma)
        powers, widths = np.arange(stairs.degree + 1)[:, None], stairs.widths
        stiffness = objective.stiffness(costs, (stairs.slopes**2).sum(axis=0) * variance)
        lever = variance**powers * 2.25 ** np.maximum(powers - 1, 0)
        density, apart = normal_density(stairs.edges[1:-1], objective.sigma), np.diff(stairs.centres)
        curvatures = (
            density * stiffness[0, 0, 0] * apart,
            (share * stiffness[:, np.minimum(powers[:, 0], 1)] * lever).ravel(),
            density * STRETCH * (costs.objective + 1e-11) / apart,
        )
        reach = np.maximum(stairs.edges[1:] - stairs.centres, stairs.centres - stairs.edges[:-1])
        reach[[0, -1]] += objective.sigma / 4  # Stretches can widen the outer pieces by far more than others.
        limit = (np.where(powers == 1, 3.0, 1.5) / reach**powers).ravel()
        room = np.minimum(widths[1:], widths[:-1])
        limits = 0.35 * room, *(limit, 2 * limit)[: objective.channels], 0.25 * room * (stairs.degree == 1)
        return np.sqrt(np.concatenate(curvatures)), np.concatenate(limits)


def _round(
    objective: Objective,
    stairs: Staircase,
    iterations: int,
    refinement: float,
    precision: float,
    cutoff: float,
) -> Settled:
    cost = _Round(objective, stairs, refinement)
    start = cost(np.zeros(2 * (stairs.size - 1) + stairs.coefficients.size))
    assert cost.best.costs is not None
    descend(
        cost,
        *cost.scales(cost.best.costs),
        iterations,
        StoppingRule(STEP_SHARE * precision * start[0], cutoff),
        start,
    )
    best = _on_target(cost.best.stairs, cost.best.costs)
    tidy = tidied(best.stairs.within(stairs.edges[-1]), objective.sigma)
    return Settled(tidy, best.costs) if tidy.size == stairs.size else measured(objective, tidy, refinement)


def settle(
    objective: Objective,
    state: Settled,
    iterations: int,
    refinement: float = 1,
    *,
    precision: float = CONVERGED,
    cutoff: float = np.inf,
) -> Settled:
    """Descend on breakpoints and coefficients together. `refinement` divides every quadrature step.

    A round that gains less than the share `precision` of the cost is the last. So is one that leaves no
    hope of getting below `cutoff`.
    """
    if state.costs is None or refinement > 1:
        state = Settled(tidied(state.stairs, objective.sigma))
    if not iterations:
        return state if state.costs else measured(objective, state.stairs, refinement)
    state, termination = in_rounds(
        lambda state, iterations: _round(objective, state.stairs, iterations, refinement, precision, cutoff),
        state,
        iterations,
        length=ROUND,
        value=lambda each: each.constrained_free_energy,
        least_gain=lambda state: StoppingRule(
            precision * state.constrained_free_energy, cutoff
        ).least_useful_gain(state.constrained_free_energy),
    )
    return replace(state, termination=termination)
