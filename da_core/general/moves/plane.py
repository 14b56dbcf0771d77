"""Moves for a controller that observes a plane.

Cells grow with no pattern: a new one goes to the likeliest place that is about as far from all the others
as they are from each other, and the relaxation does the rest. But a fault in the middle, such as a cell with
five neighbours, is then built into every later ring. So one move packs the cells anew, as closely as
equal discs can lie. It is to the plane what a cut into even pieces is to a line.
"""

import numpy as np

from da_core.equations import TINY
from da_core.general.moves.context import RAREST, Scene, deviation
from da_core.general.numerics.grid import mesh
from da_core.general.objective.randomised_controller import Mixture, Partition
from da_core.mappings import Array

# The distance between the first cells, in deviations of the observation.
FIRST_SPACING = (0.9, 2.0)
# A new cell lies between these multiples of the spacing from its nearest neighbour.
VACANT = (0.85, 1.3)
# New levels are at least this share of a usual gap apart, even if the present ones are closer.
LEAST_GAP = 0.7
# A close packing is laid out to so many rings, which hold more cells than a controller may have.
RINGS = 6
# Random cells are drawn from this power of the density, since the tails need cells too.
FLATTENING = 0.25


def _distances(sites: Array, places: Array) -> Array:
    return np.linalg.norm(sites[:, :, None] - places[:, None], axis=0)


class Cells:
    """A scene as cells. Places are measured in deviations of each observed quantity.

    Attributes:
        sites: The centre of each cell, one column a cell.
        levels: What each output shows the next observer there.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene, self.rng = scene, scene.rng
        sizes = np.array([[deviation(row, scene.held) + TINY] for row in scene.nodes])
        silent = np.array([channel.silent for channel in scene.channels])
        self.nodes, self.silence = scene.nodes / sizes, silent @ scene.nodes
        self.trend = (scene.slopes - silent) * sizes.T
        regions = scene.stage.regions(scene.grid) + TINY
        regions /= regions.sum(axis=1, keepdims=True)
        self.sites = self.nodes @ regions.T
        self.levels = np.sum(regions * (scene.law.each(scene.nodes) - self.silence[:, None]), axis=2)

    def _across(self, spacing: float, gap: float) -> Array:
        """The rise of the levels from place to place. Neighbours are told apart in every direction."""
        across, heard = self.trend.copy(), self.scene.heard
        if heard:
            left, _, right = np.linalg.svd(across[heard] / self.scene.noises[heard], full_matrices=False)
            across[heard] = self.scene.noises[heard] * (left @ right) * gap / spacing
        return across

    def _built(self, sites: Array, levels: Array, kept: int) -> Mixture:
        """Each cell is one level for the next observer, but the first so many keep their models."""
        scene, energy = self.scene, _distances(sites, self.nodes) ** 2
        owner, parameters = energy.argmin(axis=0), []
        for models, silence, own in zip(scene.law.outputs, self.silence, levels, strict=True):
            columns = list(models.parameters.T[:kept])
            for cell in range(kept, len(energy)):
                scene.system.effort.spend()
                weights = scene.held * ((owner == cell) + 1e-9)
                columns.append(models.family.fit(scene.nodes, weights, silence + own[cell]))
            parameters.append(np.array(columns).T)
        return scene.law.having(parameters, Partition(scene.grid, energy))

    def _afresh(self, sites: Array, spacing: float, gap: float) -> Mixture:
        """Cells at these sites in place of all that there are."""
        centre, level = (rows @ self.scene.stage.shares[:, None] for rows in (self.sites, self.levels))
        return self._built(sites, level + self._across(spacing, gap) @ (sites - centre), 0)

    def _measures(self) -> tuple[float, float]:
        """The spacing of the cells, and the gap between their levels in deviations of the noise."""
        size, shares, gap = self.scene.law.size, self.scene.stage.shares, self.scene.gap()
        if size == 1:
            strength = np.linalg.norm(self.trend / self.scene.noises, 2)
            faint = gap >= strength * FIRST_SPACING[1]
            return self.rng.uniform(*FIRST_SPACING) if faint else float(gap / strength), gap
        apart = _distances(self.sites, self.sites) + np.diag(np.full(size, np.inf))
        steps = self.levels - self.levels[:, apart.argmin(axis=1)]
        gaps = np.linalg.norm(steps / self.scene.noises, axis=0)
        return max(shares @ apart.min(axis=1), 1e-9), max(shares @ gaps, LEAST_GAP * gap)

    def _vacancies(self, spacing: float, count: int) -> Array:
        least = _distances(self.sites, self.nodes).min(axis=0) / spacing
        appeal = (
            self.scene.held * self.rng.uniform(0.8, 1, least.size) * (least > VACANT[0]) * (least < VACANT[1])
        )
        chosen: list[int] = []
        while len(chosen) < count and appeal.max() > RAREST / 30:  # A cell has some thirty nodes.
            chosen.append(int(appeal.argmax()))
            appeal *= _distances(self.nodes[:, chosen[-1:]], self.nodes)[0] > VACANT[0] * spacing
        return self.nodes[:, chosen]

    def grown(self, count: int) -> Mixture:
        """With up to `count` more cells."""
        size, (spacing, gap) = self.scene.law.size, self._measures()
        new = self._vacancies(spacing, count)
        sites = np.hstack([self.sites, new])
        if size == 1:
            return self._afresh(sites - sites.mean(axis=1, keepdims=True) + self.sites, spacing, gap)
        parent = _distances(self.sites, new).argmin(axis=0)
        levels = self.levels[:, parent] + self._across(spacing, gap) @ (new - self.sites[:, parent])
        return self._built(sites, np.hstack([self.levels, levels]), size)

    def packed(self, count: int) -> Mixture:
        """Up to `count` cells, closely packed at the present spacing, at a random angle and offset."""
        spacing, gap = self._measures()
        angles = self.rng.uniform(0, np.pi) + np.array([0, np.pi / 3])
        steps = mesh([np.arange(-RINGS, RINGS + 1) + offset for offset in self.rng.random(2)])
        centre = self.sites @ self.scene.stage.shares[:, None]
        sites = centre + spacing * np.array([np.cos(angles), np.sin(angles)]) @ steps
        shares = np.bincount(_distances(sites, self.nodes).argmin(axis=0), self.scene.held)
        return self._afresh(
            sites[:, np.argsort(-shares)[: min(count, np.sum(shares > RAREST))]], spacing, gap
        )

    def scattered(self) -> Mixture:
        """Cells at random places: from half as many as there may be, to all."""
        most, held = self.scene.station.most_models, self.scene.held
        chances = held**FLATTENING
        chances /= chances.sum()
        count = min(int(self.rng.integers((most + 1) // 2, most + 1)), held.size)
        sites = self.nodes[:, self.rng.choice(held.size, count, replace=False, p=chances)]
        # At random, the nearest site is about half as far as it would be with even cells.
        return self._afresh(
            sites, 2 * max(held @ _distances(sites, self.nodes).min(axis=0), 1e-9), self.scene.gap()
        )
