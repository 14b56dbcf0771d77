"""Witsenhausen's problem with a relay between the two controllers."""

import numpy as np
from scipy.optimize import brute
from scipy.stats import norm

from da_core import ConditionalMean, Controller, ControlProblem, Parameter

WATCH = (
    "With a small k, a large sigma and cheap power, the state is moved onto steps, and the relay learns to "
    "round its reading to them."
)
PARAMETERS = [
    Parameter("k", 0.2, 0.05, 1, "weight of the first control"),
    Parameter("sigma", 5, 1, 10, "deviation of the initial state"),
    Parameter("price", 0.005, 0.001, 0.05, "price of the relay's power"),
]
LABELS = {
    "x0": "initial state",
    "x1": "moved state",
    "y1": "relay's reading",
    "u2": "relay's signal",
    "y2": "final reading",
    "u3": "estimate",
}


def problem(k: float, sigma: float, price: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x0": norm(0, sigma), "w1": norm(0, 1), "w2": norm(0, 1)},
        signals={"y1": lambda x1, w1: x1 + w1, "y2": lambda u2, w2: u2 + w2},
        controllers=[
            Controller("x1", observes="x0"),
            Controller("u2", observes="y1"),
            ConditionalMean("u3", of="x1", observes="y2"),
        ],
        cost=lambda x0, x1, u2, u3: k**2 * (x1 - x0) ** 2 + price * u2**2 + (x1 - u3) ** 2,
    )


def references(k: float, sigma: float, price: float) -> dict[str, float]:
    def cost(gains: np.ndarray) -> float:
        power, relay = (gains[0] * sigma) ** 2, gains[1] ** 2
        error = power * (relay + 1) / (relay * (power + 1) + 1)
        return (k * sigma * (1 - gains[0])) ** 2 + price * relay * (power + 1) + error

    return {"Best linear": cost(brute(cost, [(0, 1), (0, 6)], Ns=100))}
