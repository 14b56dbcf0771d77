"""Whether a randomised controller has the same structure in two states."""

import numpy as np

from da_core.equations import TINY
from da_core.general.objective.forward_pass import Branching

# A model is still the same if its region moved by under this share of its own deviation,
# and its output by under this share of the controller's.
SAME_PLACE = (0.5, 0.3)
# The structure is the same if all but this share of the mass is with such models.
MOST_LOST = 0.05


def alike(one: Branching, other: Branching) -> bool:
    """Whether nearly all of one controller's mass is with models that the other has too."""
    if one.law.size != other.law.size:
        return False
    if one.law.size == 1:
        return True
    grid = one.law.partition.grid
    nodes, masses = grid.nodes, [stage.regions(grid) + TINY for stage in (one, other)]
    regions = [mass / mass.sum(axis=1, keepdims=True) for mass in masses]
    centres = [region @ nodes.T for region in regions]
    extents = np.sum(regions[0][:, None] * (nodes - centres[0][..., None]) ** 2, axis=2)
    same = np.all((centres[1] - centres[0][:, None]) ** 2 <= SAME_PLACE[0] ** 2 * extents[:, None] + TINY, 2)
    old, new = np.nonzero(same)
    for ours, theirs in zip(one.law.each(nodes), other.law.each(nodes), strict=True):
        variance = np.sum(masses[0] * (ours - np.sum(masses[0] * ours)) ** 2)
        same[old, new] &= (
            np.sum((theirs[new] - ours[old]) ** 2 * regions[0][old], 1)
            <= SAME_PLACE[1] ** 2 * variance + TINY
        )
    lost = float(one.shares @ ~same.any(axis=1))
    return lost < MOST_LOST
