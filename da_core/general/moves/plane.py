"""Trial moves for a controller that observes two numbers: changes to a Voronoi partition of the plane.

Each local model serves one cell, the points nearest to its site. A new cell sends one constant signal level
to the later controller that observes the outputs, as in a vector quantiser. There are two moves:

- Growth adds sites at the likeliest places that are about one spacing from their nearest neighbours. It
  imposes no pattern, and leaves the rest to relaxation.
- Repacking replaces all sites by a hexagonal lattice, the densest packing of equal discs. Growth alone would
  build a defect near the centre, such as a cell with five neighbours, into every later ring.

Positions are measured in standard deviations of each observed quantity. `spacing` is the distance between
neighbouring sites, and `gap` the distance between their levels in standard deviations of the noise.
"""

import numpy as np

from da_core.equations import TINY
from da_core.general.moves.context import MIN_PIECE_MASS, MoveContext, weighted_std
from da_core.general.numerics.grid import mesh
from da_core.general.objective.randomised_controller import Partition, RandomisedController
from da_core.mappings import Array

# The range of the spacing when a single cell first breaks up.
INITIAL_SPACING = (0.9, 2.0)
# A new site lies between these multiples of the spacing from its nearest neighbour.
VACANCY_DISTANCE = (0.85, 1.3)
# New levels are at least this share of a `MoveContext.random_gap` apart, even if the present ones are closer.
MIN_GAP_SHARE = 0.7
# The hexagonal lattice has this many rings, which hold more cells than a controller may have.
RINGS = 6
# Random sites are drawn from the density raised to this power, since the tails need cells too.
DENSITY_EXPONENT = 0.25


def _distances(sites: Array, places: Array) -> Array:
    """The distance from each site, shape (2, sites), to each place, shape (2, places): (sites, places)."""
    return np.linalg.norm(sites[:, :, None] - places[:, None], axis=0)


class PlaneMoves:
    """A controller seen as Voronoi cells, and the moves on those cells.

    Attributes:
        nodes: The standardised grid nodes, shape (2, nodes).
        null_outputs: The outputs that would tell the later observer nothing, shape (outputs, nodes). A signal
            is an output less this.
        signal_slopes: The slopes of the affine fit to the signals, shape (outputs, 2).
        sites: The centroid of each model's region, shape (2, models).
        levels: The mean signal in each region, shape (outputs, models).
    """

    def __init__(self, context: MoveContext) -> None:
        self.context, self.rng = context, context.rng
        stds = np.array([[weighted_std(row, context.node_mass) + TINY] for row in context.nodes])
        null_slopes = np.array([channel.null_slopes for channel in context.channels])
        self.nodes, self.null_outputs = context.nodes / stds, null_slopes @ context.nodes
        self.signal_slopes = (context.trend_slopes - null_slopes) * stds.T
        regions = context.record.region_masses(context.grid) + TINY
        regions /= regions.sum(axis=1, keepdims=True)
        self.sites = self.nodes @ regions.T
        signals = context.controller.all_outputs(context.nodes) - self.null_outputs[:, None]
        self.levels = np.sum(regions * signals, axis=2)

    def _level_slopes(self, spacing: float, gap: float) -> Array:
        """The slopes of new levels against their sites, shape (outputs, 2).

        For the signalling outputs, these are the nearest orthogonal map to the present slopes (the polar
        factor), scaled so that neighbours are `gap` apart in every direction.
        """
        slopes, signalling = self.signal_slopes.copy(), self.context.signalling
        if signalling:
            noise_stds = self.context.noise_stds[signalling]
            left, _, right = np.linalg.svd(slopes[signalling] / noise_stds, full_matrices=False)
            slopes[signalling] = noise_stds * (left @ right) * gap / spacing
        return slopes

    def _fit_cells(self, sites: Array, levels: Array, kept: int) -> RandomisedController:
        """The controller with these sites and levels. The first `kept` cells keep their present models."""
        context, energy = self.context, _distances(sites, self.nodes) ** 2
        assignment, parameters = energy.argmin(axis=0), []
        for models, null_outputs, cell_levels in zip(
            context.controller.outputs, self.null_outputs, levels, strict=True
        ):
            columns = list(models.parameters.T[:kept])
            for cell in range(kept, len(energy)):
                context.objective.effort.spend()
                weights = context.node_mass * ((assignment == cell) + 1e-9)
                columns.append(models.family.fit(context.nodes, weights, null_outputs + cell_levels[cell]))
            parameters.append(np.array(columns).T)
        return context.controller.with_parameters(parameters, Partition(context.grid, energy))

    def _replace_cells(self, sites: Array, spacing: float, gap: float) -> RandomisedController:
        """The controller with cells at `sites`, shape (2, cells), in place of all the present ones."""
        centre, level = (rows @ self.context.record.shares[:, None] for rows in (self.sites, self.levels))
        return self._fit_cells(sites, level + self._level_slopes(spacing, gap) @ (sites - centre), 0)

    def _spacing_and_gap(self) -> tuple[float, float]:
        """The spacing and the gap for new cells: the present means, or a random choice for a single cell."""
        model_count, shares = self.context.controller.model_count, self.context.record.shares
        gap = self.context.random_gap()
        if model_count == 1:
            strength = np.linalg.norm(self.signal_slopes / self.context.noise_stds, 2)
            weak = gap >= strength * INITIAL_SPACING[1]
            return self.rng.uniform(*INITIAL_SPACING) if weak else float(gap / strength), gap
        distances = _distances(self.sites, self.sites) + np.diag(np.full(model_count, np.inf))
        steps = self.levels - self.levels[:, distances.argmin(axis=1)]
        gaps = np.linalg.norm(steps / self.context.noise_stds, axis=0)
        return max(shares @ distances.min(axis=1), 1e-9), max(shares @ gaps, MIN_GAP_SHARE * gap)

    def _vacancies(self, spacing: float, count: int) -> Array:
        """Up to `count` new sites, chosen greedily by probability with some jitter, shape (2, new sites)."""
        distance = _distances(self.sites, self.nodes).min(axis=0) / spacing
        vacant = (distance > VACANCY_DISTANCE[0]) & (distance < VACANCY_DISTANCE[1])
        priority = self.context.node_mass * self.rng.uniform(0.8, 1, distance.size) * vacant
        chosen: list[int] = []
        while len(chosen) < count and priority.max() > MIN_PIECE_MASS / 30:  # A cell has about 30 nodes.
            chosen.append(int(priority.argmax()))
            priority *= _distances(self.nodes[:, chosen[-1:]], self.nodes)[0] > VACANCY_DISTANCE[0] * spacing
        return self.nodes[:, chosen]

    def with_more_cells(self, count: int) -> RandomisedController:
        """The controller with up to `count` more cells."""
        model_count, (spacing, gap) = self.context.controller.model_count, self._spacing_and_gap()
        new = self._vacancies(spacing, count)
        sites = np.hstack([self.sites, new])
        if model_count == 1:
            return self._replace_cells(sites - sites.mean(axis=1, keepdims=True) + self.sites, spacing, gap)
        parent = _distances(self.sites, new).argmin(axis=0)
        levels = self.levels[:, parent] + self._level_slopes(spacing, gap) @ (new - self.sites[:, parent])
        return self._fit_cells(sites, np.hstack([self.levels, levels]), model_count)

    def hexagonal(self, count: int) -> RandomisedController:
        """Up to `count` cells on a hexagonal lattice of the present spacing, at a random angle and offset."""
        spacing, gap = self._spacing_and_gap()
        angles = self.rng.uniform(0, np.pi) + np.array([0, np.pi / 3])
        steps = mesh([np.arange(-RINGS, RINGS + 1) + offset for offset in self.rng.random(2)])
        centre = self.sites @ self.context.record.shares[:, None]
        sites = centre + spacing * np.array([np.cos(angles), np.sin(angles)]) @ steps
        shares = np.bincount(_distances(sites, self.nodes).argmin(axis=0), self.context.node_mass)
        likeliest = np.argsort(-shares)[: min(count, np.sum(shares > MIN_PIECE_MASS))]
        return self._replace_cells(sites[:, likeliest], spacing, gap)

    def random_cells(self) -> RandomisedController:
        """Cells at random sites. They number from half the controller's limit to all of it."""
        max_models, node_mass = self.context.stage.most_models, self.context.node_mass
        probabilities = node_mass**DENSITY_EXPONENT
        probabilities /= probabilities.sum()
        count = min(int(self.rng.integers((max_models + 1) // 2, max_models + 1)), node_mass.size)
        sites = self.nodes[:, self.rng.choice(node_mass.size, count, replace=False, p=probabilities)]
        # The mean distance to the nearest of random sites is about half the spacing of even cells.
        spacing = 2 * max(node_mass @ _distances(sites, self.nodes).min(axis=0), 1e-9)
        return self._replace_cells(sites, spacing, self.context.random_gap())
