"""Witsenhausen's counterexample."""

from scipy.stats import norm

from da_core import ConditionalMean, Controller, ControlProblem, Parameter, Witsenhausen, linear_cost

WATCH = (
    "With a small k and a large sigma, the line breaks into a staircase. The general method finds it with no "
    "knowledge of the problem."
)
PARAMETERS = [
    Parameter("k", 0.2, 0.05, 1, "weight of the first control"),
    Parameter("sigma", 5, 1, 10, "deviation of the initial state"),
]
LABELS = {"x0": "initial state", "x1": "moved state", "y": "noisy reading", "u2": "estimate"}


def problem(k: float, sigma: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x0": norm(0, sigma), "w": norm(0, 1)},
        signals={"y": lambda x1, w: x1 + w},
        controllers=[Controller("x1", observes="x0"), ConditionalMean("u2", of="x1", observes="y")],
        cost=lambda x0, x1, u2: k**2 * (x1 - x0) ** 2 + (x1 - u2) ** 2,
    )


def references(k: float, sigma: float) -> dict[str, float]:
    return {"Best linear": linear_cost(Witsenhausen(k, sigma))}
