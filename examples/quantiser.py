"""Quantising a Gaussian source.

A Gaussian has no clusters, so its levels all part at nearly one temperature. Lloyd and Max gave the least
squared error.
"""

import numpy as np
from scipy.optimize import root
from scipy.stats import norm

from da_core import Controller, ControlProblem, Parameter

WATCH = "Below T = 2, twice the variance, one level splits into all the rest. Then their borders sharpen."
PARAMETERS = [Parameter("levels", 8, 2, 32, "number of levels", whole=True)]
LABELS = {"x": "source", "u": "quantised value"}


def problem(levels: int) -> ControlProblem:
    return ControlProblem(
        inputs={"x": norm(0, 1)},
        controllers=[Controller("u", observes="x", model="constant", most_models=levels)],
        cost=lambda x, u: (x - u) ** 2,
    )


def references(levels: int) -> dict[str, float]:
    """Each level is the mean of its cell, and each border lies midway between two levels."""

    def cells(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        borders = np.concatenate([[-np.inf], (points[1:] + points[:-1]) / 2, [np.inf]])
        shares = np.diff(norm.cdf(borders))
        return shares, -np.diff(norm.pdf(borders)) / shares

    start = norm.ppf((np.arange(levels) + 0.5) / levels, scale=3**0.5)
    shares, means = cells(root(lambda points: points - cells(points)[1], start).x)
    return {"Lloyd–Max": 1 - shares @ means**2}
