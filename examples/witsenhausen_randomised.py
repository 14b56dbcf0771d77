"""Witsenhausen's counterexample with both controllers randomised."""

from scipy.stats import norm

from da_core import Controller, ControlProblem, Parameter, Witsenhausen, linear_cost

WATCH = "With a small k and a large sigma, the push breaks into a sawtooth, and the estimate into steps."
PARAMETERS = [
    Parameter("k", 0.2, 0.05, 1, "weight of the first control"),
    Parameter("sigma", 5, 1, 10, "deviation of the initial state"),
]
LABELS = {"x0": "initial state", "u1": "push", "y": "noisy reading", "u2": "estimate"}


def problem(k: float, sigma: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x0": norm(0, sigma), "w": norm(0, 1)},
        signals={"x1": lambda x0, u1: x0 + u1, "y": lambda x1, w: x1 + w},
        controllers=[Controller("u1", observes="x0"), Controller("u2", observes="y")],
        cost=lambda u1, x1, u2: k**2 * u1**2 + (x1 - u2) ** 2,
    )


def references(k: float, sigma: float) -> dict[str, float]:
    return {"Best linear": linear_cost(Witsenhausen(k, sigma))}
