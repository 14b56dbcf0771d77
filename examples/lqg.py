"""Two-stage LQG in which the second controller also sees x0.

The information is classical, so linear mappings are optimal, and the least cost has a closed form.
"""

from scipy.stats import norm

from da_core import Controller, ControlProblem, Parameter

WATCH = "No step ever wins: once the second controller sees x0 too, there is nothing to signal."
PARAMETERS = [
    Parameter("k", 0.5, 0.05, 2, "weight of the first control"),
    Parameter("r", 1, 0, 5, "price of the second control"),
    Parameter("sigma", 2, 0.5, 10, "deviation of the initial state"),
]
LABELS = {"x0": "initial state", "u1": "first control", "y": "noisy reading", "u2": "second control"}


def problem(k: float, r: float, sigma: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x0": norm(0, sigma), "v": norm(0, 1), "w": norm(0, 1)},
        signals={"x1": lambda x0, u1, v: x0 + u1 + v, "y": lambda x1, w: x1 + w},
        controllers=[Controller("u1", observes="x0"), Controller("u2", observes=("x0", "y"))],
        cost=lambda u1, x1, u2: k**2 * u1**2 + r * u2**2 + (x1 - u2) ** 2,
    )


def references(k: float, r: float, sigma: float) -> dict[str, float]:
    s = r / (1 + r)
    return {"Closed form": sigma**2 * k**2 * s / (k**2 + s) + s / 2 + 1 / 2}
