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

WATCH = (
    "The side signal spends all its power. With a small k and a large sigma, it jumps where the moved state "
    "does, to tell neighbouring steps apart."
)
PARAMETERS = [
    Parameter("k", 0.2, 0.05, 1, "weight of the first control"),
    Parameter("sigma", 5, 1, 10, "deviation of the initial state"),
    Parameter("rms", 2.6, 0.5, 9, "root of the side signal's greatest power"),
]
LABELS = {
    "x0": "initial state",
    "x1": "moved state",
    "u2": "side signal",
    "y1": "noisy state",
    "y2": "noisy side signal",
    "u3": "estimate",
}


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
