"""Minimising the free energy of a randomised sender at one temperature T > 0 (the paper's section III-B).

The sender is a set of affine local models, equation (18), and gives the state x0 to model m with the
probability p(m|x), equation (16). The function to minimise is the mass-constrained free energy (Rose 1998)

    F* = J + T·I(M;X),    where    p(m|x) ∝ q_m·exp(−c(m, x)/T)    is equation (12).

J is the expected cost, q_m the model's overall probability (its share), and c(m, x) the cost to expect if
model m acts on x. Expectations are sums over an even grid of x0. A "pair" is one model at one grid point.

The minimisation alternates two steps, each of which lowers F*: equation (12) for the present estimator, and
L-BFGS on the models' levels, slopes and shares, with the estimator fitted afresh in every evaluation.

With one channel the output is x1. The grid then covers only x0 > 0, and the mapping is extended as an odd
function, as in the paper. With two channels the grid covers both signs, and each model gives both x1 and the
side signal u2, since their jumps coincide. Outputs are in standard deviations of the channel noise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core import equations
from da_core.annealing.descent import STEP_SHARE, StoppingRule, descend, in_rounds
from da_core.annealing.merging import merge_targets
from da_core.builtin.cost.objective import Costs, Objective
from da_core.builtin.staircase import Staircase
from da_core.exact.evaluator import VISIBLE_SIGMAS
from da_core.mappings import Array
from da_core.quadrature import normal_density

# The grid of x0 has at least this many points per σ, and at most this spacing (one channel, two).
POINTS_PER_SIGMA = 25
MAX_SPACING = (0.15, 0.1)
# A pair is left out if its energy exceeds the lowest at its x0 by this many T (one channel, two), and so has
# odds below e^-14 ≈ 1e-6 or e^-8.
MAX_ENERGY_GAP = (14.0, 8.0)
# A model also keeps its pairs for this many grid points beyond, so that its region can grow.
REGION_MARGIN = (4, 2)
# The iterations of L-BFGS in a round, that is, between two applications of equation (12).
ROUND_ITERATIONS = 15
# A relaxation ends with a round that lowers F* by less than this share (one channel, two).
TOLERANCE = (1e-7, 1e-4)
# Two models merge if the RMS difference of their outputs over their regions is below this.
MERGE_DISTANCE = 0.25
# A model is dropped if its probability is below this share of that of one grid point at its centre.
MIN_OCCUPANCY = 0.02


class Association(NamedTuple):
    """p(m|x) as a sparse table, sorted by grid point. Each array has the shape (pairs,)."""

    model: Array
    point: Array
    probability: Array


@dataclass(frozen=True, eq=False)
class RandomisedState:
    """The local models and their association with x0.

    Attributes:
        centres: The x0 about which each model is written, shape (models,).
        levels: Each model's outputs at its centre, shape (channels, models).
        slopes: The slopes of those outputs, shape (channels, models).
        association: p(m|x) on the solver's grid.
        costs: J and its gradient at the pairs; None until the state has been evaluated.
        information: I(M;X) in nats, once the state has been evaluated.
        temperature: The T at which F* is taken.
        relaxed_at: The T of the last relaxation. The landscape may cool a state without relaxing it.
    """

    centres: Array
    levels: Array
    slopes: Array
    association: Association
    costs: Costs | None = None
    information: float = 0.0
    temperature: float = 0.0
    relaxed_at: float = np.inf

    @classmethod
    def from_table(cls, centres: Array, levels: Array, slopes: Array, table: Array) -> "RandomisedState":
        """A state whose p(m|x) is given as a dense `table`, shape (models, grid points)."""
        point, model = np.nonzero(table.T)
        return cls(centres, levels, slopes, Association(model, point, table[model, point]))

    @property
    def constrained_free_energy(self) -> float:
        if self.costs is None:
            return np.inf
        return equations.constrained_free_energy(self.costs.objective, self.temperature, self.information)

    @property
    def size(self) -> int:
        """The number of models."""
        return self.centres.size

    def outputs(self, model: Array, x0: Array) -> Array:
        """Equation (18): the outputs of `model[i]` at `x0[i]`, shape (channels, pairs)."""
        return self.levels.take(model, axis=1) + self.slopes.take(model, axis=1) * (x0 - self.centres[model])

    def duplicated(self, perturbation: Array) -> "RandomisedState":
        """The paper's trial: two copies of each model, at its levels ± `perturbation` (channels, models)."""
        model, point, p = self.association
        copies = np.column_stack([model, model + self.size]).ravel()
        association = Association(copies, point.repeat(2), p.repeat(2) / 2)
        levels = np.hstack([self.levels - perturbation, self.levels + perturbation])
        return RandomisedState(np.tile(self.centres, 2), levels, np.tile(self.slopes, 2), association)


class RandomisedSolver:
    """The grid of x0 for one objective, and the operations on states that need it. `relax` is the main one.

    Attributes:
        x0: The grid, shape (grid points,). It reaches to `x0_max`, and starts at 0 if the mapping is `odd`.
        weights: The probability of each grid point, shape (grid points,).
    """

    def __init__(self, objective: Objective) -> None:
        self.objective, self.odd = objective, objective.channels == 1
        self.x0_max = VISIBLE_SIGMAS * objective.sigma
        max_spacing = min(objective.sigma / POINTS_PER_SIGMA, MAX_SPACING[objective.channels - 1])
        half = int(np.ceil(self.x0_max / max_spacing))
        self.spacing = self.x0_max / half
        self.x0 = self.spacing * (np.arange(0 if self.odd else -half, half) + 0.5)
        density = normal_density(self.x0, objective.sigma)
        self.weights = density / density.sum()
        self._max_energy_gap = MAX_ENERGY_GAP[objective.channels - 1]

    def mass(self, state: RandomisedState) -> Array:
        """The joint probability p(x)·p(m|x), shape (pairs,)."""
        return self.weights[state.association.point] * state.association.probability

    def moments(self, state: RandomisedState) -> tuple[Array, Array, Array]:
        """Each model's share q_m, and the mean and variance of x0 given the model; each (models,)."""
        model, mass, x0 = state.association.model, self.mass(state), self.x0[state.association.point]
        share = np.bincount(model, mass, state.size) + 1e-200
        mean = np.bincount(model, mass * x0, state.size) / share
        variance = np.bincount(model, mass * (x0 - mean[model]) ** 2, state.size) / share
        return share, mean, variance + self.spacing**2 / 12

    def entropy(self, state: RandomisedState) -> float:
        """Equation (10): H(M|X) in nats."""
        _, point, p = state.association
        return equations.conditional_entropy(self.weights[point], p)

    def table(self, state: RandomisedState) -> Array:
        """p(m|x) as a dense table, shape (models, grid points)."""
        model, point, p = state.association
        table = np.zeros((state.size, self.x0.size))
        table[model, point] = p
        return table

    def from_staircase(self, stairs: Staircase) -> RandomisedState:
        """One model for each piece of a deterministic mapping, with p(m|x) = 1 on that piece."""
        piece = np.searchsorted(stairs.edges[1:-1], self.x0)
        used = np.flatnonzero(np.bincount(piece))
        association = Association(np.searchsorted(used, piece), np.arange(piece.size), np.ones(piece.size))
        return RandomisedState(
            stairs.centres[used], stairs.levels[:, used], stairs.slopes[:, used], association
        )

    def to_staircase(self, state: RandomisedState) -> Staircase:
        """The deterministic mapping that gives each x0 to its likeliest model."""
        log_p = np.log(self.table(state) + 1e-30)
        likeliest = log_p.argmax(axis=0)
        last = np.flatnonzero(np.diff(likeliest))
        left, right = likeliest[last], likeliest[last + 1]
        # A breakpoint lies where the log odds of its two models, interpolated between grid points, are zero.
        before, after = log_p[left, last] - log_p[right, last], log_p[right, last + 1] - log_p[left, last + 1]
        inner = self.x0[last] + self.spacing * np.clip((before + 1e-9) / (before + after + 2e-9), 0.05, 0.95)
        model = np.append(likeliest[0], right)
        edges = np.concatenate([[0 if self.odd else -self.x0_max], inner, [self.x0_max]])
        stairs = Staircase.affine(edges, state.centres[model], state.levels[:, model], state.slopes[:, model])
        return (stairs.odd_extension(MERGE_DISTANCE) if self.odd else stairs).centred(self.objective.sigma)

    def relax(
        self, state: RandomisedState, temperature: float, iterations: int, cutoff: float = np.inf
    ) -> RandomisedState:
        """Lower F* at `temperature` by at most `iterations` of L-BFGS, and merge models after each round.

        The relaxation ends early once F* has converged, or has no hope of getting below `cutoff`.
        """
        tolerance = TOLERANCE[self.objective.channels - 1]

        def advance(state: RandomisedState, iterations: int) -> RandomisedState:
            rule = StoppingRule(STEP_SHARE * tolerance * state.constrained_free_energy, cutoff)
            return self._merged(self._descend_round(state, temperature, iterations, rule))

        def least_gain(state: RandomisedState) -> float:
            value = state.constrained_free_energy
            return StoppingRule(tolerance * value, cutoff).least_useful_gain(value)

        state, _ = in_rounds(
            advance,
            replace(state, temperature=temperature) if state.costs else self._evaluated(state, temperature),
            iterations,
            length=ROUND_ITERATIONS,
            value=lambda state: state.constrained_free_energy,
            least_gain=least_gain,
        )
        return replace(state, relaxed_at=temperature)

    def _with_costs(
        self, state: RandomisedState, costs: Costs, information: float, temperature: float
    ) -> RandomisedState:
        """The state with its evaluation, and with u2 rescaled to its power target as in that evaluation."""
        scale = np.array([[1], [costs.u2_scale]])[: self.objective.channels]
        levels, slopes = state.levels * scale, state.slopes * scale
        return RandomisedState(
            state.centres, levels, slopes, state.association, costs, information, temperature
        )

    def _evaluated(self, state: RandomisedState, temperature: float) -> RandomisedState:
        """The state with J of equation (7) and I(M;X), for its association as it stands."""
        model, point, p = state.association
        mass, x0 = self.mass(state), self.x0[point]
        costs = self.objective(x0, mass, state.outputs(model, x0), odd=self.odd)
        information = float(mass @ equations.pointwise_information(p, np.bincount(model, mass)[model]))
        return self._with_costs(state, costs, information, temperature)

    def _sender_cost(self, x0: Array, outputs: Array, lam: float) -> Array:
        """k²·(x1 − x0)² + λ·u2², which is c(m, x) without the estimation error."""
        control = self.objective.k**2 * (outputs[0] - x0) ** 2
        return control + lam * outputs[1] ** 2 if len(outputs) == 2 else control

    def _active_pairs(
        self, state: RandomisedState, costs: Costs, prior_energy: Array, temperature: float
    ) -> tuple[Array, Array]:
        """The model and the grid point of each pair to which equation (12) may give some probability.

        A pair's energy is c(m, x) plus its model's `prior_energy`, −T·log q_m. The estimation error in c is
        slow to compute but never negative, so most pairs are ruled out by a lower bound that omits it.
        """
        model, point, _ = state.association
        max_gap = self._max_energy_gap * temperature
        outputs = state.levels[..., None] + state.slopes[..., None] * (self.x0 - state.centres[:, None])
        bound = self._sender_cost(self.x0, outputs, costs.lam) + prior_energy[:, None]
        first = equations.SparsePairs(point).first
        lowest = np.minimum.reduceat(costs.mass_gradient + prior_energy[model], first)
        possible = bound <= np.maximum(lowest + max_gap, bound.min(axis=0))
        energy = np.full(bound.shape, np.inf)
        energy[possible] = bound[possible] + costs.estimator.error_at(outputs[:, possible])
        active = energy <= energy.min(axis=0) + max_gap
        for _ in range(REGION_MARGIN[self.objective.channels - 1]):
            active[:, 1:] |= active[:, :-1]
            active[:, :-1] |= active[:, 1:]
        point, model = np.nonzero(active.T)
        return model, point

    def _preconditioner(
        self, state: RandomisedState, share: Array, variance: Array, temperature: float
    ) -> tuple[Array, Array]:
        """For each variable of `_descend_round`: the root of its rough curvature, and its largest change."""
        assert state.costs is not None
        curvature = self.objective.curvatures(state.costs, np.sum(state.slopes**2, axis=0) * variance)
        if self.odd:  # Lifting a step that passes through the origin breaks it in two, which costs as a tilt.
            through_origin = np.abs(state.levels[0] - state.slopes[0] * state.centres) < MERGE_DISTANCE
            curvature[0, 0, through_origin] = curvature[0, 1, through_origin]
        # These are the RMS change of a model's output for a unit change of its level and of its slope, and
        # about the change of its prior energy that moves all of its probability.
        sensitivity = np.array([np.ones(state.size), np.sqrt(variance)])
        energy_range = temperature + 12 * self.objective.k**2 * variance
        scales = np.sqrt(share / energy_range), (np.sqrt(share * curvature) * sensitivity).ravel()
        limits = np.tile((np.array([[1.5], [0.5]]) / sensitivity).ravel(), self.objective.channels)
        return np.concatenate(scales), np.concatenate([energy_range, limits])

    def _descend_round(
        self, state: RandomisedState, temperature: float, iterations: int, rule: StoppingRule
    ) -> RandomisedState:
        """One round: apply equation (12), and run L-BFGS on F* with the association kept in that form.

        Throughout the round, p(m|x) ∝ exp(−energy/T), where

            energy(m, x) = k²·(x1 − x0)² + λ·u2² + D(m, x) − T·log q_m.

        The first two terms follow the models as they move, so the borders between models move with them. The
        estimation error D is frozen at its value when the round begins. The prior energy −T·log q_m is a
        free variable. F* itself is always evaluated in full, for that p(m|x) and its own best estimator.

        Args:
            state: A state that has been evaluated.
            temperature: T.
            iterations: The most evaluations of F* after the first.
            rule: When to end sooner.

        Returns:
            The evaluated state with the lowest F* that the round found.
        """
        assert state.costs is not None
        objective, channels, lam, size = self.objective, self.objective.channels, state.costs.lam, state.size
        share, _, variance = self.moments(state)
        prior_energy = -temperature * np.log(share)
        model, point = self._active_pairs(state, state.costs, prior_energy, temperature)
        x0, weights, pairs = self.x0[point], self.weights[point], equations.SparsePairs(point)
        offset, initial_outputs = x0 - state.centres[model], state.outputs(model, x0)
        frozen_energy = state.costs.estimator.error_at(initial_outputs) + prior_energy[model]
        # The sender's cost is a parabola in each output, with this curvature and this vertex.
        curvature = 2 * np.array([[objective.k**2], [lam]])[:channels]
        vertex = np.array([x0, 0 * x0])[:channels]
        variable_of_pair = (model + size * np.arange(1 + 2 * channels)[:, None]).ravel()
        best: list[tuple[float, Array, Costs, float]] = []

        def value_and_gradient(change: Array) -> tuple[float, Array]:
            """F* and its gradient after a `change`, which is a flattened array (1 + 2·channels, models).

            Its rows are the changes of the prior energy, of x1's level and slope, and of u2's.
            """
            pair_change = change.take(variable_of_pair).reshape(-1, model.size)
            outputs = initial_outputs + pair_change[1::2] + pair_change[2::2] * offset
            energy = self._sender_cost(x0, outputs, lam) + frozen_energy + pair_change[0]
            log_p = equations.gibbs(energy, temperature, pairs, log=True)
            p = np.exp(log_p)
            mass = weights * p
            costs = objective(x0, mass, outputs, odd=self.odd)
            pointwise_information = log_p - np.log(np.bincount(model, mass, size) + 1e-200).take(model)
            information = float(mass @ pointwise_information)
            value = equations.constrained_free_energy(costs.objective, temperature, information)
            if not best or value < best[0][0]:
                best[:] = [(value, log_p, costs, information)]

            # The chain rule, where `d_x` is ∂F*/∂x at each pair, and `d_mass` is also divided by T. An output
            # acts on F* directly, and through the energy in the softmax of equation (12).
            d_mass = costs.mass_gradient / temperature + pointwise_information
            gradient = np.empty(pair_change.shape)
            d_energy = np.multiply(mass, pairs.total(p * d_mass) - d_mass, out=gradient[0])
            through_energy = d_energy * (curvature * (outputs - vertex))
            d_level = np.add(mass * costs.output_gradient, through_energy, out=gradient[1::2])
            np.multiply(d_level, offset, out=gradient[2::2])
            return value, np.bincount(variable_of_pair, gradient.ravel(), change.size)

        scale, limit = self._preconditioner(state, share, variance, temperature)
        change = descend(value_and_gradient, scale, limit, iterations, rule, value_and_gradient(0 * scale))
        level_change, slope_change = change[size:].reshape(channels, 2, size).swapaxes(0, 1)
        _, log_p, costs, information = best[0]
        kept = log_p > -2 * self._max_energy_gap
        association = Association(model[kept], point[kept], np.exp(log_p[kept]))
        costs = costs._replace(
            mass_gradient=costs.mass_gradient[kept], output_gradient=costs.output_gradient[:, kept]
        )
        moved = RandomisedState(
            state.centres, state.levels + level_change, state.slopes + slope_change, association
        )
        return self._with_costs(moved, costs, information, temperature)

    def _merged(self, state: RandomisedState) -> RandomisedState:
        """Centre each model on its region, merge models that coincide, drop empty ones, and sort by x1."""
        share, mean, variance = self.moments(state)
        levels, slopes = state.levels + state.slopes * (mean - state.centres), state.slopes
        # `distances[i, j]` is the mean square difference between models i and j over the region of i.
        gaps = levels[:, None] + slopes[:, None] * (mean[:, None] - mean) - levels[..., None]
        distances = (gaps**2 + (slopes[:, None] - slopes[..., None]) ** 2 * variance[:, None]).sum(axis=0)
        kept = share > MIN_OCCUPANCY * np.interp(mean, self.x0, self.weights)
        target = merge_targets(distances, MERGE_DISTANCE**2, share)
        if kept.all() and (target == np.arange(state.size)).all() and (levels[0, 1:] > levels[0, :-1]).all():
            return replace(state, centres=mean, levels=levels)
        table = self.table(state)
        kept[table.argmax(axis=0)] = True
        # A new model is the mean of its members, weighted by their shares. `member` is (new models, models).
        member = (np.flatnonzero(np.bincount(target[kept]))[:, None] == target) & kept
        weights = member * share / (member @ share)[:, None]
        centres = weights @ mean
        levels = np.sum(weights * (levels[:, None] + slopes[:, None] * (centres[:, None] - mean)), axis=2)
        order = np.argsort(levels[0])
        centres, levels, slopes = centres[order], levels[:, order], slopes @ weights[order].T
        table = member[order].astype(float) @ table
        merged = RandomisedState.from_table(centres, levels, slopes, table / table.sum(axis=0))
        return self._evaluated(merged, state.temperature)
