"""Clustering points in the plane.

This is the textbook picture of deterministic annealing (Rose 1998). A centre splits when T falls to twice the
largest variance of its own cluster.
"""

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from da_core import Controller, ControlProblem, Parameter

WATCH = "One centre splits, and then its offspring do, each near the temperature that its cluster predicts."
PARAMETERS = [
    Parameter("centres", 7, 2, 16, "number of centres", whole=True),
    Parameter("spread", 0.5, 0.2, 1.5, "deviation of the points in each blob"),
]
LABELS = {"a": "east", "b": "north", "p": "centre, east", "q": "centre, north"}
BLOBS = np.array([(-9, -1.5), (-6.6, -3), (-4.6, 3.2), (-2.6, 4), (4, -3), (6.6, -4.6), (9, 3.6)])
POINTS_PER_BLOB = 120


def points(spread: float) -> np.ndarray:
    """The data, with a row for each point. Put your own here."""
    middles = BLOBS.repeat(POINTS_PER_BLOB, axis=0)
    return middles + spread * np.random.default_rng(0).normal(size=middles.shape)


def problem(centres: int, spread: float) -> ControlProblem:
    return ControlProblem(
        inputs={("a", "b"): points(spread)},
        controllers=[Controller(("p", "q"), observes=("a", "b"), model="constant", most_models=centres)],
        cost=lambda a, b, p, q: (a - p) ** 2 + (b - q) ** 2,
    )


def references(centres: int, spread: float) -> dict[str, float]:
    """The best of ten starts."""
    data = points(spread)
    found = (kmeans2(data, centres, iter=30, minit="++", seed=seed)[0] for seed in range(10))
    return {"k-means": min(np.mean(vq(data, each)[1] ** 2) for each in found)}
