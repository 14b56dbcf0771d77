"""Which local models have become one (the paper's section III-B), for both engines."""

import numpy as np

from da_core.mappings import Array


def leaders(apart: Array, tolerance: float, shares: Array) -> Array:
    """For each model, the model that it merges into, which may be itself.

    `apart[i, j]` is the mean square difference between models i and j over the region of i. Two
    coincide if that is below `tolerance` over both regions. The likeliest model takes in all that
    coincide with it, then the likeliest of the rest does, and so on. Merging is not passed along a
    chain, or the many pieces of a gentle curve would all become one.
    """
    close = np.maximum(apart, apart.T) < tolerance
    leader, free = np.arange(shares.size), close.sum(axis=1) > 1
    for model in np.argsort(-shares) if free.any() else ():
        if free[model]:
            leader[close[model] & free] = model
            free &= ~close[model]
    return leader
