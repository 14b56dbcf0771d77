"""Merging local models that have come to coincide (the paper's section III-B), by leader clustering."""

import numpy as np

from da_core.mappings import Array


def merge_targets(distances: Array, tolerance: float, shares: Array) -> Array:
    """Decide which models merge.

    The likeliest model takes in all that coincide with it, then the likeliest of the rest does, and so on.
    Merging is not transitive, or the many pieces of a gentle curve would all become one.

    Args:
        distances: The mean square difference between models i and j over the region of i, shape
            (models, models).
        tolerance: Two models coincide if that difference is below this over both their regions.
        shares: The probability of each model, shape (models,).

    Returns:
        For each model, the index of the model that it merges into, which may be its own; shape (models,).
    """
    close = np.maximum(distances, distances.T) < tolerance
    target, unmerged = np.arange(shares.size), close.sum(axis=1) > 1
    for model in np.argsort(-shares) if unmerged.any() else ():
        if unmerged[model]:
            target[close[model] & unmerged] = model
            unmerged &= ~close[model]
    return target
