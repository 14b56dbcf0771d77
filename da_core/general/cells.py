"""Moves for a controller that observes a plane: new cells grow beside those that are there.

No pattern is laid down. A new cell goes to the likeliest place that is about as far from all the others
as they are from each other, and the relaxation does the rest.
"""

import numpy as np

from da_core.equations import TINY
from da_core.general.mixture import Mixture, Partition
from da_core.general.scene import RAREST, Scene, deviation

# The distance between the first cells, in deviations of the observation.
FIRST_SPACING = (0.9, 2.0)
# A new cell lies between these multiples of the spacing from its nearest neighbour.
VACANT = (0.85, 1.3)


def grown(scene: Scene, count: int) -> Mixture | None:
    """With up to `count` more cells; None if there is no place for one."""
    law, rng, held = scene.law, scene.rng, scene.held
    sizes = np.array([deviation(row, held) + TINY for row in scene.nodes])[:, None]
    regions = scene.stage.regions(scene.grid) + TINY
    regions /= regions.sum(axis=1, keepdims=True)
    nodes = scene.nodes / sizes
    sites = nodes @ regions.T
    silent = np.array([channel.silent for channel in scene.channels])
    noises = np.array([channel.noise for channel in scene.channels])[:, None]
    plain = silent @ scene.nodes
    levels = np.array(
        [np.sum(regions * (row - own), 1) for row, own in zip(law.each(scene.nodes), plain, strict=True)]
    )
    spacing, gap = rng.uniform(*FIRST_SPACING), scene.gap()
    if law.size > 1:
        apart = _distances(sites, sites) + np.diag(np.full(law.size, np.inf))
        steps = (levels - levels[:, apart.argmin(axis=1)]) / np.where(noises, noises, np.inf)
        spacing = max(scene.stage.shares @ apart.min(axis=1), TINY)
        gap = max(scene.stage.shares @ np.linalg.norm(steps, axis=0), gap * 0.7)
    across = (scene.slopes - silent) * sizes.T
    if scene.heard:
        # Neighbours are to be told apart in every direction, however faint the trend is in one.
        left, _, right = np.linalg.svd(across[scene.heard] / noises[scene.heard], full_matrices=False)
        across[scene.heard] = noises[scene.heard] * (left @ right) * gap / spacing
    distances = _distances(sites, nodes)
    least = distances.min(axis=0) / spacing
    appeal = held * rng.uniform(0.8, 1, held.size) * (least > VACANT[0]) * (least < VACANT[1])
    chosen: list[int] = []
    while len(chosen) < count and appeal.max() > RAREST / 30:
        chosen.append(int(appeal.argmax()))
        appeal *= _distances(nodes[:, chosen[-1:]], nodes)[0] > VACANT[0] * spacing
    if not chosen:
        return None
    parent = distances[:, chosen].argmin(axis=0)
    levels = np.hstack([levels, levels[:, parent] + across @ (nodes[:, chosen] - sites[:, parent])])
    sites = np.hstack([sites, nodes[:, chosen]])
    if law.size == 1:
        drift = sites.mean(axis=1, keepdims=True) - sites[:, :1]
        sites, levels = sites - drift, levels - across @ drift
    energy = _distances(sites, nodes) ** 2
    parameters = []
    for models, base, own in zip(law.outputs, plain, levels, strict=True):
        # Each cell is one level for the next observer. Those that were there stay, unless there was only one.
        columns = list(models.parameters.T) if law.size > 1 else []
        for cell in range(len(columns), len(energy)):
            scene.system.effort.spend()
            weights = held * (energy.argmin(axis=0) == cell) + 1e-9 * held
            columns.append(models.family.fit(scene.nodes, weights, base + own[cell]))
        parameters.append(np.array(columns).T)
    return law.having(parameters, Partition(scene.grid, energy))


def _distances(sites: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.linalg.norm(sites[:, :, None] - places[:, None], axis=0)
