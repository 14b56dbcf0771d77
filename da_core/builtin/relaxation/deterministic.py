"""Minimising the cost of a deterministic sender at T = 0, by preconditioned L-BFGS.

The sender is a `Staircase`, equation (4): a polynomial in x0 on each piece of the line, for x1 and, with a
side channel, for u2. Its breakpoints e_i are continuous variables, like its coefficients. The cost is

    J = Σ_i ∫ c(x0, outputs of piece i)·N(x0; 0, σ²) dx0    from e_i to e_(i+1),

where c is the cost of one point under the best estimator, as `Objective` gives it. Each piece is integrated
by Gauss–Legendre panels. The nodes keep their relative positions in their piece during a round of L-BFGS,
so that J is smooth in the breakpoints. Between rounds, needless pieces go and the panels are laid out anew.
"""

from dataclasses import dataclass, replace

import numpy as np

from da_core.annealing.descent import STEP_SHARE, StoppingRule, Termination, descend, in_rounds
from da_core.builtin.cost.objective import Costs, Objective
from da_core.builtin.staircase import Staircase
from da_core.mappings import Array
from da_core.quadrature import normal_density, panel_nodes

# A panel has four nodes, and its outputs vary by at most two standard deviations of the noise. With fewer
# nodes, the descent would lower the cost by exploiting the error of the quadrature.
NODES_PER_PANEL = 4
MAX_PANEL_VARIATION = 2.0
# The iterations of L-BFGS between two layouts of the panels.
ROUND_ITERATIONS = 30
# By default, a descent ends with a round that lowers the cost by less than this share.
TOLERANCE = 2e-6
# Stretching a staircase by the fraction ε raises its cost by the share STRETCH_CURVATURE·ε²/2, roughly.
STRETCH_CURVATURE = 10.0
# An outer piece that is pushed off the end of the range keeps this width until the round ends.
MIN_OUTER_WIDTH = 1e-3


@dataclass(frozen=True, eq=False)
class DeterministicState:
    """A staircase, with its `costs` once evaluated, and the `termination` of any descent that led to it."""

    stairs: Staircase
    costs: Costs | None = None
    termination: Termination | None = None

    @property
    def cost(self) -> float:
        """J with its λ term, or infinity if the state has not been evaluated."""
        return np.inf if self.costs is None else self.costs.objective

    @property
    def constrained_free_energy(self) -> float:
        """F* = J + T·I, by which the selection of trials compares states. At T = 0 it is the cost."""
        return self.cost


def _nodes(stairs: Staircase, sigma: float, refinement: float) -> tuple[Array, Array, Array]:
    """Each node's piece, and its position and weight as shares of that piece's width; each (nodes,)."""
    panels = np.maximum(stairs.variations() / MAX_PANEL_VARIATION, stairs.widths / sigma)
    return panel_nodes(panels * refinement, NODES_PER_PANEL)


def _with_costs(stairs: Staircase, costs: Costs) -> DeterministicState:
    """The staircase with its evaluation, and with u2 rescaled to its power target as in that evaluation."""
    scale = np.array([1, costs.u2_scale])[: len(stairs.coefficients), None, None]
    return DeterministicState(Staircase(stairs.edges, stairs.centres, stairs.coefficients * scale), costs)


def evaluated(objective: Objective, stairs: Staircase, refinement: float = 1) -> DeterministicState:
    """The staircase with its costs. `refinement` divides the widths of the panels and the lattice."""
    piece, position, weight = _nodes(stairs, objective.sigma, refinement)
    width = stairs.widths[piece]
    x0 = stairs.edges[piece] + width * position
    mass = width * weight * normal_density(x0, objective.sigma)
    return _with_costs(stairs, objective(x0, mass, stairs.outputs(piece, x0), refinement))


class _RoundCost:
    """J as a function of a change to one staircase. `best` is the lowest state evaluated so far.

    The change is a flat array of three parts:

    1. the move of each breakpoint, shape (pieces − 1,);
    2. the change of each coefficient, shape (channels, degree + 1, pieces);
    3. a stretch at each breakpoint, shape (pieces − 1,), which translates all the pieces further from the
       origin by the same amount in x0 and in x1.

    The stretches are redundant. But J curves far less along them than along the move of any one piece, and
    without them a descent takes nearly twice as long.
    """

    def __init__(self, objective: Objective, stairs: Staircase, refinement: float) -> None:
        self.objective, self.stairs, self.refinement = objective, stairs, refinement
        self.piece, self.position, weight = _nodes(stairs, objective.sigma, refinement)
        self.weight = weight / (objective.sigma * np.sqrt(2 * np.pi))
        self.first_node = np.searchsorted(self.piece, np.arange(stairs.size))
        inner = stairs.edges[1:-1, None]
        side = np.sign(inner) * (np.abs(inner) > 1e-6)
        # Entry [i, j] is how far a unit stretch at breakpoint i translates piece j.
        self.stretch_matrix = np.triu(np.ones((stairs.size - 1, stairs.size)), 1) + (side - 1) / 2
        self.best = DeterministicState(stairs)

    def _moved(self, change: Array) -> Staircase:
        stairs, breaks = self.stairs, self.stairs.size - 1
        translation = change[change.size - breaks :] @ self.stretch_matrix
        edges = stairs.edges.copy()
        edges[1:-1] += change[:breaks] + (translation[1:] + translation[:-1]) / 2
        edges[0] = min(edges[0], edges[1] - MIN_OUTER_WIDTH)
        edges[-1] = max(edges[-1], edges[-2] + MIN_OUTER_WIDTH)
        coefficient_change = change[breaks : change.size - breaks].reshape(stairs.coefficients.shape)
        coefficients = stairs.coefficients + coefficient_change
        coefficients[0, 0] += translation
        return Staircase(edges, stairs.centres + translation, coefficients)

    def __call__(self, change: Array) -> tuple[float, Array]:
        """J after the `change`, and its gradient, which has the same layout."""
        objective, piece, moved = self.objective, self.piece, self._moved(change)
        width, degree = moved.widths.take(piece), moved.degree
        x0 = moved.edges.take(piece) + width * self.position
        # `decay` is minus the derivative of the logarithm of x0's density.
        offset, decay = x0 - moved.centres.take(piece), x0 / objective.sigma**2
        mass_per_width = self.weight * np.exp(-0.5 * decay * x0)
        mass, terms = mass_per_width * width, moved.coefficients.take(piece, axis=2)
        # Horner's rule gives the outputs and their slopes together.
        slopes, outputs = terms[:, degree], terms[:, degree] * offset + terms[:, degree - 1]
        for power in range(degree - 2, -1, -1):
            slopes, outputs = slopes * offset + outputs, outputs * offset + terms[:, power]
        costs = objective(x0, mass, outputs, self.refinement)
        if costs.objective < self.best.cost:
            self.best = DeterministicState(moved, costs)

        # `d_x` is ∂J/∂x. The rows hold each node's part of that for its piece's left edge, its right edge,
        # the offset x0 − centre, and then the coefficients.
        rows = np.empty((3 + objective.channels * (degree + 1), piece.size))
        d_terms = rows[3:].reshape(objective.channels, degree + 1, -1)
        np.multiply(mass, costs.output_gradient, out=d_terms[:, 0])
        for power in range(degree):
            np.multiply(d_terms[:, power], offset, out=d_terms[:, power + 1])
        d_offset = np.einsum("cn,cn->n", d_terms[:, 0], slopes, out=rows[2])
        d_x0 = d_offset - mass * (2 * objective.k**2 * (outputs[0] - x0) + costs.mass_gradient * decay)
        np.add(d_x0 * self.position, mass_per_width * costs.mass_gradient, out=rows[1])
        np.subtract(d_x0, rows[1], out=rows[0])
        sums = np.add.reduceat(rows, self.first_node, axis=1)
        d_edge, d_translation = sums[1, :-1] + sums[0, 1:], sums[3] - sums[2]
        d_translation[1:] += d_edge / 2
        d_translation[:-1] += d_edge / 2
        d_stretch = self.stretch_matrix @ d_translation
        return costs.objective, np.concatenate([d_edge, sums[3:].ravel(), d_stretch])

    def preconditioner(self, costs: Costs) -> tuple[Array, Array]:
        """For each variable: the root of its rough curvature, and its largest change in this round."""
        objective, stairs = self.objective, self.stairs
        share, _, variance = stairs.moments(objective.sigma)
        powers, widths = np.arange(stairs.degree + 1)[:, None], stairs.widths
        curvature = objective.curvatures(costs, (stairs.slopes**2).sum(axis=0) * variance)
        # This is about the mean square of (x0 − centre)^power on each piece.
        mean_square = variance**powers * 2.25 ** np.maximum(powers - 1, 0)
        density, spacing = normal_density(stairs.edges[1:-1], objective.sigma), np.diff(stairs.centres)
        curvatures = (
            density * curvature[0, 0, 0] * spacing,
            (share * curvature[:, np.minimum(powers[:, 0], 1)] * mean_square).ravel(),
            density * STRETCH_CURVATURE * (costs.objective + 1e-11) / spacing,
        )
        radius = np.maximum(stairs.edges[1:] - stairs.centres, stairs.centres - stairs.edges[:-1])
        radius[[0, -1]] += objective.sigma / 4  # Stretches can widen the outer pieces far more than others.
        x1_limit = (np.where(powers == 1, 3.0, 1.5) / radius**powers).ravel()
        coefficient_limits = (x1_limit, 2 * x1_limit)[: objective.channels]
        narrower = np.minimum(widths[1:], widths[:-1])
        limits = 0.35 * narrower, *coefficient_limits, 0.25 * narrower * (stairs.degree == 1)
        return np.sqrt(np.concatenate(curvatures)), np.concatenate(limits)


def relax(
    objective: Objective,
    state: DeterministicState,
    iterations: int,
    refinement: float = 1,
    *,
    tolerance: float = TOLERANCE,
    cutoff: float = np.inf,
) -> DeterministicState:
    """Descend on a staircase's breakpoints and coefficients together.

    Args:
        iterations: The most iterations of L-BFGS. With 0, the state is only evaluated.
        refinement: A divisor of the widths of the panels, and of the spacing of the estimator's lattice.
        tolerance: The descent ends with a round that lowers the cost by less than this share.
        cutoff: It also ends with a round that leaves no hope of a cost below this.

    Returns:
        The evaluated state at the end of the descent, which may have fewer pieces.
    """

    def advance(state: DeterministicState, iterations: int) -> DeterministicState:
        stairs, function = state.stairs, _RoundCost(objective, state.stairs, refinement)
        start = function(np.zeros(2 * (stairs.size - 1) + stairs.coefficients.size))
        assert function.best.costs is not None
        rule = StoppingRule(STEP_SHARE * tolerance * start[0], cutoff)
        descend(function, *function.preconditioner(function.best.costs), iterations, rule, start)
        best = _with_costs(function.best.stairs, function.best.costs)
        pruned = best.stairs.with_range(stairs.edges[-1]).pruned(objective.sigma)
        if pruned.size == stairs.size:
            return DeterministicState(pruned, best.costs)
        return evaluated(objective, pruned, refinement)

    if state.costs is None or refinement > 1:
        state = DeterministicState(state.stairs.pruned(objective.sigma))
    if not iterations:
        return state if state.costs else evaluated(objective, state.stairs, refinement)
    state, termination = in_rounds(
        advance,
        state,
        iterations,
        length=ROUND_ITERATIONS,
        value=lambda state: state.cost,
        least_gain=lambda state: StoppingRule(tolerance * state.cost, cutoff).least_useful_gain(state.cost),
    )
    return replace(state, termination=termination)
