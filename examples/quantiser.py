"""Quantising a Gaussian source.

This is the textbook case of deterministic annealing. The least squared errors with 4, 8 and 16 levels are
those of Lloyd and Max: 0.117482, 0.034548 and 0.009501.
"""

from scipy.stats import norm

from da_core import Controller, ControlProblem, Parameter

WATCH = "One level splits into two, and those again, each time it gets cold enough to tell them apart."
PARAMETERS = [Parameter("levels", 8, 2, 32, "number of levels", whole=True)]


def problem(levels: int) -> ControlProblem:
    return ControlProblem(
        inputs={"x": norm(0, 1)},
        controllers=[Controller("u", observes="x", model="constant", most_models=levels)],
        cost=lambda x, u: (x - u) ** 2,
    )
