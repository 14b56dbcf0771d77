"""Guessing a bit that was sent as ±1 through noise.

A wrong guess costs 1. For a fair bit and unit noise, the least cost is Q(1) = 0.158655.
"""

import numpy as np
from scipy.stats import bernoulli, norm

from da_core import Controller, ControlProblem, Parameter

WATCH = (
    "The border between the two guesses sharpens as it cools. It shifts to favour the likelier bit, and in "
    "much noise the other is hardly ever guessed."
)
PARAMETERS = [
    Parameter("p", 0.5, 0.05, 0.95, "probability that the bit is 1"),
    Parameter("noise", 1, 0.3, 3, "deviation of the noise"),
]
LABELS = {"y": "received signal", "guess": "guessed bit"}


def problem(p: float, noise: float) -> ControlProblem:
    return ControlProblem(
        inputs={"bit": bernoulli(p), "w": norm(0, noise)},
        signals={"y": lambda bit, w: 2 * bit - 1 + w},
        controllers=[Controller("guess", observes="y", actions=(0, 1))],
        cost=lambda bit, guess: guess != bit,
    )


def references(p: float, noise: float) -> dict[str, float]:
    border = noise**2 * np.log((1 - p) / p) / 2
    return {"Closed form": (1 - p) * norm.sf(border, -1, noise) + p * norm.cdf(border, 1, noise)}
