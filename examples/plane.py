"""Witsenhausen's problem in the plane.

The state x0 = (a, b) and the noise have two dimensions, and the cost is given for each dimension.
"""

from scipy.stats import norm

from da_core import ConditionalMean, Controller, ControlProblem, Parameter, Witsenhausen, lower_bound, solve

WATCH = "One cell becomes many. With a large sigma, they pack into a honeycomb."
PARAMETERS = [
    Parameter("k", 0.2, 0.1, 0.5, "weight of the first control"),
    Parameter("sigma", 5, 2, 7, "deviation of the initial state in each dimension"),
]
LABELS = {
    "a": "state, east",
    "b": "state, north",
    "p": "moved state, east",
    "q": "moved state, north",
    "y1": "reading, east",
    "y2": "reading, north",
    "e": "estimate, east",
    "f": "estimate, north",
}


def problem(k: float, sigma: float) -> ControlProblem:
    return ControlProblem(
        inputs={"a": norm(0, sigma), "b": norm(0, sigma), "w1": norm(0, 1), "w2": norm(0, 1)},
        signals={"y1": lambda p, w1: p + w1, "y2": lambda q, w2: q + w2},
        controllers=[
            Controller(("p", "q"), observes=("a", "b"), most_models=64),
            ConditionalMean(("e", "f"), of=("p", "q"), observes=("y1", "y2")),
        ],
        cost=lambda a, b, p, q, e, f: (
            (k**2 * ((p - a) ** 2 + (q - b) ** 2) + (p - e) ** 2 + (q - f) ** 2) / 2
        ),
    )


def references(k: float, sigma: float) -> dict[str, float]:
    scalar = Witsenhausen(k, sigma)
    return {
        "Scalar": solve(scalar, method="search").cost,
        "Lower bound": lower_bound(scalar, dimensions=2),
    }
