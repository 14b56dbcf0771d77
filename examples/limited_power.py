"""The side channel with a limit on its power.

This is the paper's second problem as it is printed, in equations (19) to (21).
"""

from scipy.stats import norm

from da_core import (
    ConditionalMean,
    Constraint,
    Controller,
    ControlProblem,
    Parameter,
    SideChannel,
    linear_cost,
)

WATCH = "The two outputs jump at the same places, and u2 cycles through as many levels as its power allows."
PARAMETERS = [
    Parameter("k", 0.2, 0.05, 1, "weight of the first control"),
    Parameter("sigma", 5, 1, 10, "deviation of x0"),
    Parameter("rms", 2.6, 0.5, 9, "root of the side signal's greatest power"),
]


def problem(k: float, sigma: float, rms: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x0": norm(0, sigma), "w1": norm(0, 1), "w2": norm(0, 1)},
        signals={"y1": lambda x1, w1: x1 + w1, "y2": lambda u2, w2: u2 + w2},
        controllers=[
            Controller("x1", observes="x0"),
            Controller("u2", observes="x0"),
            ConditionalMean("u3", of="x1", observes=("y1", "y2")),
        ],
        cost=lambda x0, x1, u3: k**2 * (x1 - x0) ** 2 + (x1 - u3) ** 2,
        constraints=[Constraint("power", lambda u2: u2**2, at_most=rms**2)],
    )


def references(k: float, sigma: float, rms: float) -> dict[str, float]:
    return {"Best linear": linear_cost(SideChannel(k, sigma, side_rms=rms))}
