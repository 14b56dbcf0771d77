"""Keeping an inventory over three stages.

Each stage is a day. Goods are ordered at a price of 1, and then a demand is met, which may be negative.
Stock that is left over costs as much as stock that is missing.
"""

import numpy as np
from scipy.stats import uniform

from da_core import Controller, ControlProblem, Parameter

WATCH = (
    "Each order tops the stock up to a level, and above that level nothing is ordered. A higher holding cost "
    "raises the level of every day."
)
PARAMETERS = [Parameter("holding", 2, 1.1, 6, "cost of each unit left over or missing")]
LABELS = {
    "x0": "stock on day 1",
    "x1": "stock on day 2",
    "x2": "stock on day 3",
    "u0": "order on day 1",
    "u1": "order on day 2",
    "u2": "order on day 3",
}


def problem(holding: float) -> ControlProblem:
    return ControlProblem(
        inputs={name: uniform(-1, 2) for name in ("x0", "d0", "d1", "d2")},
        signals={
            "x1": lambda x0, u0, d0: x0 + u0 - d0,
            "x2": lambda x1, u1, d1: x1 + u1 - d1,
            "x3": lambda x2, u2, d2: x2 + u2 - d2,
        },
        controllers=[Controller(f"u{stage}", observes=f"x{stage}", bounds=(0, np.inf)) for stage in range(3)],
        cost=lambda u0, u1, u2, x1, x2, x3: u0 + u1 + u2 + holding * (abs(x1) + abs(x2) + abs(x3)),
    )


def references(holding: float) -> dict[str, float]:
    """Backwards through the three stages, on a grid with `unit` stocks to a unit."""
    unit = 2000
    stock = np.arange(-5 * unit, 5 * unit + 1) / unit
    demand = np.r_[0.5, np.ones(2 * unit - 1), 0.5] / (2 * unit)
    ahead = 0 * stock
    for _ in range(3):
        ordered = stock + np.convolve(np.pad(holding * np.abs(stock) + ahead, unit, "edge"), demand, "valid")
        ahead = np.minimum.accumulate(ordered[::-1])[::-1] - stock
    return {"Dynamic programming": ahead[4 * unit : 6 * unit + 1] @ demand}
