"""Witsenhausen's problem with a uniform source."""

from scipy.stats import norm, uniform

from da_core import ConditionalMean, Controller, ControlProblem, Parameter, Witsenhausen, linear_cost

WATCH = "With a small k and a large sigma, a few steps cover the source. It has edges, so no more appear."
PARAMETERS = [
    Parameter("k", 0.2, 0.05, 1, "weight of the first control"),
    Parameter("sigma", 5, 1, 10, "deviation of the initial state"),
]
LABELS = {"x0": "initial state", "x1": "moved state", "y": "noisy reading", "u2": "estimate"}


def problem(k: float, sigma: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x0": uniform(-sigma * 3**0.5, 2 * sigma * 3**0.5), "w": norm(0, 1)},
        signals={"y": lambda x1, w: x1 + w},
        controllers=[Controller("x1", observes="x0"), ConditionalMean("u2", of="x1", observes="y")],
        cost=lambda x0, x1, u2: k**2 * (x1 - x0) ** 2 + (x1 - u2) ** 2,
    )


def references(k: float, sigma: float) -> dict[str, float]:
    """The cost of linear mappings depends on the source only through its variance."""
    return {"Best linear": linear_cost(Witsenhausen(k, sigma))}
