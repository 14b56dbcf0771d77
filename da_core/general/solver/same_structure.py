"""Whether a randomised controller has the same structure in two states, by matching their local models.

The annealing loop uses this test to tell a phase transition from a drift of the same models. Two models match
if their regions have nearly the same centroid, and their outputs are close over the first one's region.
"""

import numpy as np

from da_core.equations import TINY
from da_core.general.objective.forward_pass import RandomisedRecord
from da_core.general.solver.relaxation import State

# The centroids may differ by the first share of the region's standard deviation. The RMS difference of the
# outputs may be the second share of the standard deviation of the controller's output.
MAX_CENTRE_SHIFT, MAX_OUTPUT_SHIFT = 0.5, 0.3
# The structure is the same if models without a match hold less than this probability.
MAX_UNMATCHED = 0.05


def same_structure(one: RandomisedRecord, other: RandomisedRecord) -> bool:
    """Whether both have equally many models, and nearly all the mass of `one` has a match in `other`."""
    if one.controller.model_count != other.controller.model_count:
        return False
    if one.controller.model_count == 1:
        return True
    grid = one.controller.partition.grid
    nodes, masses = grid.nodes, [record.region_masses(grid) + TINY for record in (one, other)]
    regions = [mass / mass.sum(axis=1, keepdims=True) for mass in masses]
    centres = [region @ nodes.T for region in regions]
    variances = np.sum(regions[0][:, None] * (nodes - centres[0][..., None]) ** 2, axis=2)
    same = np.all(
        (centres[1] - centres[0][:, None]) ** 2 <= MAX_CENTRE_SHIFT**2 * variances[:, None] + TINY, 2
    )
    # same[i, j] says whether model i of `one` matches model j of `other`, so far by their centroids alone.
    old, new = np.nonzero(same)
    for ours, theirs in zip(
        one.controller.all_outputs(nodes), other.controller.all_outputs(nodes), strict=True
    ):
        variance = np.sum(masses[0] * (ours - np.sum(masses[0] * ours)) ** 2)
        same[old, new] &= (
            np.sum((theirs[new] - ours[old]) ** 2 * regions[0][old], 1)
            <= MAX_OUTPUT_SHIFT**2 * variance + TINY
        )
    unmatched = float(one.shares @ ~same.any(axis=1))
    return unmatched < MAX_UNMATCHED


def same_phase(one: State, other: State) -> bool:
    """Whether every randomised controller has the same structure in two relaxed states."""
    return all(map(same_structure, one.relaxed.randomised.values(), other.relaxed.randomised.values()))
