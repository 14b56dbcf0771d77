"""A Gaussian source over one use of a Gaussian channel.

The power enters through a Lagrange multiplier, the slope of the least distortion σ²/(1 + P).
At that price the best encoder spends exactly P, and the cost is then the distortion alone.
"""

from scipy.stats import norm

from da_core import ConditionalMean, Controller, ControlProblem, Parameter

WATCH = "Nothing breaks: here a straight line is the best code at every temperature."
PARAMETERS = [
    Parameter("power", 4, 0.5, 100, "power P of the channel input"),
    Parameter("sigma", 1, 0.1, 10, "deviation of the source"),
]
LABELS = {"x": "source", "u": "sent signal", "y": "received signal", "estimate": "estimate"}


def problem(power: float, sigma: float) -> ControlProblem:
    price = (sigma / (1 + power)) ** 2
    return ControlProblem(
        inputs={"x": norm(0, sigma), "w": norm(0, 1)},
        signals={"y": lambda u, w: u + w},
        controllers=[Controller("u", observes="x"), ConditionalMean("estimate", of="x", observes="y")],
        cost=lambda x, u, estimate: (x - estimate) ** 2 + price * (u**2 - power),
    )


def references(power: float, sigma: float) -> dict[str, float]:
    return {"Closed form": sigma**2 / (1 + power)}
