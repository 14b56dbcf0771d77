"""Witsenhausen's problem with a side channel.

The side signal observes x1 rather than x0, so that it jumps exactly where x1 does.
"""

from scipy.stats import norm

from da_core import ConditionalMean, Controller, ControlProblem, Parameter

WATCH = (
    "At the default settings, the side signal labels the steps in turn, so that they can lie closer "
    "together. At the smallest k it is not worth its price, and falls silent."
)
PARAMETERS = [
    Parameter("k", 0.2, 0.05, 1, "weight of the first control"),
    Parameter("sigma", 5, 1, 10, "deviation of the initial state"),
    Parameter("price", 0.007, 0.001, 0.1, "price λ of the side signal's power"),
]
LABELS = {
    "x0": "initial state",
    "x1": "moved state",
    "u2": "side signal",
    "y1": "noisy state",
    "y2": "noisy side signal",
    "u3": "estimate",
}


def problem(k: float, sigma: float, price: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x0": norm(0, sigma), "w1": norm(0, 1), "w2": norm(0, 1)},
        signals={"y1": lambda x1, w1: x1 + w1, "y2": lambda u2, w2: u2 + w2},
        controllers=[
            Controller("x1", observes="x0"),
            Controller("u2", observes="x1"),
            ConditionalMean("u3", of="x1", observes=("y1", "y2")),
        ],
        cost=lambda x0, x1, u2, u3: k**2 * (x1 - x0) ** 2 + price * u2**2 + (x1 - u3) ** 2,
    )
