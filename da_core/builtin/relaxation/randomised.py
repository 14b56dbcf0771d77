"""Randomised mappings at T > 0: affine local models and their Gibbs association with x0.

With one channel the models live on x0 > 0 and are extended as odd functions, as in the paper.
With two they live on the whole line, and one local model carries both outputs, since their
jumps coincide.

Relaxing alternates two steps, each of which lowers F = J + T·I(M;X): equation (12) for the current
estimator, and L-BFGS on the models' levels, slopes and shares with the estimator re-solved inside.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core import equations
from da_core.annealing.descent import STEP_SHARE, StoppingRule, descend, in_rounds
from da_core.annealing.merging import merge_targets
from da_core.builtin.cost.objective import Costs, Objective
from da_core.builtin.staircase import Staircase
from da_core.equations import SparsePairs
from da_core.exact import VISIBLE_SIGMAS
from da_core.mappings import Array
from da_core.quadrature import normal_density

# The grid of x0 has at least this many points a σ, and no wider gaps than these (one channel, two).
POINTS_PER_SIGMA = 25
WIDEST_GAP = (0.15, 0.1)
# A model is left out where it costs this many T more than the best (one channel, two); e^-14 is 1e-6.
NEGLIGIBLE = (14.0, 8.0)
# It stays in for this many grid points beyond, so that its region can grow.
FRINGE = (4, 2)
# L-BFGS iterations between two applications of equation (12).
ROUND = 15
# A round that gains less than this share of F ends a relaxation (one channel, two).
CONVERGED = (1e-7, 1e-4)
# Models closer than this, in noise deviations over their region, are one model.
COINCIDENT = 0.25
# A model is empty if it holds less than this share of one grid point, where it lies.
EMPTY = 0.02


class Links(NamedTuple):
    """The pairs (model, grid point) that matter, sorted by point, with p(m|x) for each."""

    model: Array
    point: Array
    association: Array


@dataclass(frozen=True, eq=False)
class Models:
    """Affine models, indexed [channel, model]. Relaxing sets `costs` and I(M;X)."""

    centres: Array
    levels: Array
    slopes: Array
    links: Links
    costs: Costs | None = None
    information: float = 0.0
    temperature: float = 0.0
    relaxed_at: float = np.inf

    @property
    def constrained_free_energy(self) -> float:
        if self.costs is None:
            return np.inf
        return equations.constrained_free_energy(self.costs.objective, self.temperature, self.information)

    @property
    def size(self) -> int:
        return self.centres.size

    def outputs(self, model: Array, x0: Array) -> Array:
        return self.levels.take(model, axis=1) + self.slopes.take(model, axis=1) * (x0 - self.centres[model])


class SoftSystem:
    """Operations on `Models` for one objective."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        sigma = objective.sigma
        self.reach = VISIBLE_SIGMAS * sigma
        gap = min(sigma / POINTS_PER_SIGMA, WIDEST_GAP[objective.channels - 1])
        half = int(np.ceil(self.reach / gap))
        self.gap = self.reach / half
        self.odd = objective.channels == 1
        self.negligible = NEGLIGIBLE[objective.channels - 1]
        self.x0 = self.gap * (np.arange(0 if self.odd else -half, half) + 0.5)
        density = normal_density(self.x0, sigma)
        self.weights = density / density.sum()

    def mass(self, links: Links) -> Array:
        return self.weights[links.point] * links.association

    def moments(self, models: Models) -> tuple[Array, Array, Array]:
        """Each model's share q_m, and the mean and variance of x0 under it."""
        model, mass, x0 = models.links.model, self.mass(models.links), self.x0[models.links.point]
        share = np.bincount(model, mass, models.size) + 1e-200
        mean = np.bincount(model, mass * x0, models.size) / share
        variance = np.bincount(model, mass * (x0 - mean[model]) ** 2, models.size) / share
        return share, mean, variance + self.gap**2 / 12

    def entropy(self, models: Models) -> float:
        return equations.conditional_entropy(self.weights[models.links.point], models.links.association)

    def table(self, models: Models) -> Array:
        """p(m|x), indexed [model, grid point]."""
        table = np.zeros((models.size, self.x0.size))
        table[models.links.model, models.links.point] = models.links.association
        return table

    def with_table(self, centres: Array, levels: Array, slopes: Array, table: Array) -> Models:
        point, model = np.nonzero(table.T)
        return Models(centres, levels, slopes, Links(model, point, table[model, point]))

    def soften(self, stairs: Staircase) -> Models:
        """One model for each piece, which starts out owning it."""
        owner = np.searchsorted(stairs.edges[1:-1], self.x0)
        used = np.flatnonzero(np.bincount(owner))
        model = np.searchsorted(used, owner)
        links = Links(model, np.arange(self.x0.size), np.ones(self.x0.size))
        return Models(stairs.centres[used], stairs.levels[:, used], stairs.slopes[:, used], links)

    def harden(self, models: Models) -> Staircase:
        """Give each x0 to its likeliest model."""
        table = np.log(self.table(models) + 1e-30)
        owner = table.argmax(axis=0)
        last = np.flatnonzero(np.diff(owner))
        left, right = owner[last], owner[last + 1]
        lead, lag = table[left, last] - table[right, last], table[right, last + 1] - table[left, last + 1]
        inner = self.x0[last] + self.gap * np.clip((lead + 1e-9) / (lead + lag + 2e-9), 0.05, 0.95)
        piece = np.append(owner[0], right)
        edges = np.concatenate([[0 if self.odd else -self.reach], inner, [self.reach]])
        stairs = Staircase.affine(
            edges, models.centres[piece], models.levels[:, piece], models.slopes[:, piece]
        )
        return (stairs.unfolded(COINCIDENT) if self.odd else stairs).centred(self.objective.sigma)

    def _on_target(self, models: Models, costs: Costs, information: float, temperature: float) -> Models:
        rescale = np.array([[1], [costs.rescale]])[: self.objective.channels]
        levels, slopes = models.levels * rescale, models.slopes * rescale
        return Models(models.centres, levels, slopes, models.links, costs, information, temperature)

    def _measured(self, models: Models, temperature: float) -> Models:
        """Fit the estimator, and put the side signal on its target."""
        model, point, association = models.links
        mass, x0 = self.mass(models.links), self.x0[point]
        costs = self.objective(x0, mass, models.outputs(model, x0), mirrored=self.odd)
        information = float(
            mass @ equations.pointwise_information(association, np.bincount(model, mass)[model])
        )
        return self._on_target(models, costs, information, temperature)

    def _price(self, x0: Array, outputs: Array, lam: float) -> Array:
        """The part of a link's cost that does not depend on the estimator."""
        price = self.objective.k**2 * (outputs[0] - x0) ** 2
        return price + lam * outputs[1] ** 2 if len(outputs) == 2 else price

    def _candidates(
        self, models: Models, costs: Costs, rent: Array, temperature: float
    ) -> tuple[Array, Array]:
        """The links that could be likely. D ≥ 0, so the price alone can rule a link out."""
        outputs = models.levels[..., None] + models.slopes[..., None] * (self.x0 - models.centres[:, None])
        floor = self._price(self.x0, outputs, costs.lam) + rent[:, None]
        first = SparsePairs(models.links.point).first
        cutoff = (
            np.minimum.reduceat(costs.by_mass + rent[models.links.model], first)
            + self.negligible * temperature
        )
        possible = floor <= np.maximum(cutoff, floor.min(axis=0))
        energy = np.full(floor.shape, np.inf)
        energy[possible] = floor[possible] + costs.estimator.error_at(outputs[:, possible])
        likely = energy <= energy.min(axis=0) + self.negligible * temperature
        for _ in range(FRINGE[self.objective.channels - 1]):
            likely[:, 1:] |= likely[:, :-1]
            likely[:, :-1] |= likely[:, 1:]
        point, model = np.nonzero(likely.T)
        return model, point

    def _round(self, models: Models, temperature: float, iterations: int, goal: StoppingRule) -> Models:
        assert models.costs is not None
        objective, lam, size = self.objective, models.costs.lam, models.size
        share, _, variance = self.moments(models)
        rent = -temperature * np.log(share)
        model, point = self._candidates(models, models.costs, rent, temperature)
        x0, weights, pairs = self.x0[point], self.weights[point], SparsePairs(point)
        offset, start = x0 - models.centres[model], models.outputs(model, x0)
        fixed = models.costs.estimator.error_at(start) + rent[model]
        price_curvature = 2 * np.array([[objective.k**2], [lam]])[: objective.channels]
        price_centre = np.array([x0, 0 * x0])[: objective.channels]

        channels = objective.channels
        slots = (model + size * np.arange(1 + 2 * channels)[:, None]).ravel()
        lowest: list[tuple[float, Array, Costs, float]] = []

        def constrained_free_energy(change: Array) -> tuple[float, Array]:
            """The variables are the rents, then [channel, level or slope, model]."""
            steps = change.take(slots).reshape(-1, model.size)
            outputs = start + steps[1::2] + steps[2::2] * offset
            pull = price_curvature * (outputs - price_centre)
            energy = self._price(x0, outputs, lam) + fixed + steps[0]
            log_p = equations.gibbs(energy, temperature, pairs, log=True)
            p = np.exp(log_p)
            mass = weights * p
            costs = objective(x0, mass, outputs, mirrored=self.odd)
            pointwise_information = log_p - np.log(np.bincount(model, mass, size) + 1e-200).take(model)
            information = float(mass @ pointwise_information)
            value = equations.constrained_free_energy(costs.objective, temperature, information)
            if not lowest or value < lowest[0][0]:
                lowest[:] = [(value, log_p, costs, information)]
            marginal = costs.by_mass / temperature + pointwise_information
            rows = np.empty(steps.shape)
            by_energy = np.multiply(mass, pairs.total(p * marginal) - marginal, out=rows[0])
            np.multiply(
                np.add(mass * costs.by_output, by_energy * pull, out=rows[1::2]), offset, out=rows[2::2]
            )
            return value, np.bincount(slots, rows.ravel(), change.size)

        stiffness = objective.stiffness(models.costs, np.sum(models.slopes**2, axis=0) * variance)
        if self.odd:  # Lifting a step across the origin would break it in two, which is as hard as a tilt.
            across = np.abs(models.levels[0] - models.slopes[0] * models.centres) < COINCIDENT
            stiffness[0, 0, across] = stiffness[0, 1, across]
        lever = np.array([np.ones(size), np.sqrt(variance)])
        hardness = temperature + 12 * objective.k**2 * variance
        scale = np.concatenate([np.sqrt(share / hardness), (np.sqrt(share * stiffness) * lever).ravel()])
        limit = np.concatenate(
            [hardness, np.tile((np.array([[1.5], [0.5]]) / lever).ravel(), objective.channels)]
        )
        step = descend(
            constrained_free_energy, scale, limit, iterations, goal, constrained_free_energy(0 * scale)
        )[size:].reshape(channels, 2, size)
        _, log_p, costs, information = lowest[0]
        likely = log_p > -2 * self.negligible
        links = Links(model[likely], point[likely], np.exp(log_p[likely]))
        costs = costs._replace(by_mass=costs.by_mass[likely], by_output=costs.by_output[:, likely])
        moved = Models(models.centres, models.levels + step[:, 0], models.slopes + step[:, 1], links)
        return self._on_target(moved, costs, information, temperature)

    def _merged(self, models: Models) -> Models:
        """Centre the models on their regions, merge those that coincide, and drop empty ones."""
        share, mean, variance = self.moments(models)
        levels, slopes = models.levels + models.slopes * (mean - models.centres), models.slopes
        gaps = levels[:, None] + slopes[:, None] * (mean[:, None] - mean) - levels[..., None]
        apart = (gaps**2 + (slopes[:, None] - slopes[..., None]) ** 2 * variance[:, None]).sum(axis=0)
        alive = share > EMPTY * np.interp(mean, self.x0, self.weights)
        group = merge_targets(apart, COINCIDENT**2, share)
        if alive.all() and (group == np.arange(models.size)).all() and (levels[0, 1:] > levels[0, :-1]).all():
            return replace(models, centres=mean, levels=levels)
        table = self.table(models)
        alive[table.argmax(axis=0)] = True
        member = (np.flatnonzero(np.bincount(group[alive]))[:, None] == group) & alive
        weights = member * share / (member @ share)[:, None]
        centres = weights @ mean
        levels = np.sum(weights * (levels[:, None] + slopes[:, None] * (centres[:, None] - mean)), axis=2)
        order = np.argsort(levels[0])
        centres, levels, slopes = centres[order], levels[:, order], slopes @ weights[order].T
        table = member[order].astype(float) @ table
        merged = self.with_table(centres, levels, slopes, table / table.sum(axis=0))
        return self._measured(merged, models.temperature)

    def relax(self, models: Models, temperature: float, iterations: int, cutoff: float = np.inf) -> Models:
        """It ends early if there is no hope of a merit below `cutoff`."""
        precision = CONVERGED[self.objective.channels - 1]

        def advance(models: Models, iterations: int) -> Models:
            goal = StoppingRule(STEP_SHARE * precision * models.constrained_free_energy, cutoff)
            return self._merged(self._round(models, temperature, iterations, goal))

        models, _ = in_rounds(
            advance,
            replace(models, temperature=temperature) if models.costs else self._measured(models, temperature),
            iterations,
            length=ROUND,
            value=lambda models: models.constrained_free_energy,
            least_gain=lambda models: StoppingRule(
                precision * models.constrained_free_energy, cutoff
            ).least_useful_gain(models.constrained_free_energy),
        )
        return replace(models, relaxed_at=temperature)

    def duplicated(self, models: Models, nudge: Array) -> Models:
        """Two copies of each model, `nudge` to either side of it."""
        model, point, association = models.links
        links = Links(
            np.column_stack([model, model + models.size]).ravel(), point.repeat(2), association.repeat(2) / 2
        )
        levels = np.hstack([models.levels - nudge, models.levels + nudge])
        return Models(np.tile(models.centres, 2), levels, np.tile(models.slopes, 2), links)
