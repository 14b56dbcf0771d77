"""One Gaussian sample over two uses of a Gaussian channel.

The best linear mappings have a total power of 1/√price − 1.
"""

from scipy.stats import norm

from da_core import ConditionalMean, Controller, ControlProblem, Parameter

WATCH = "The straight line breaks into strips or bends into a spiral: a longer curve for its power."
PARAMETERS = [Parameter("price", 1e-4, 1e-5, 1e-3, "price of power; lower means a higher SNR")]
LABELS = {
    "x": "source",
    "u1": "first signal",
    "u2": "second signal",
    "y1": "first reading",
    "y2": "second reading",
    "estimate": "estimate",
}


def problem(price: float) -> ControlProblem:
    return ControlProblem(
        inputs={"x": norm(0, 1), "w1": norm(0, 1), "w2": norm(0, 1)},
        signals={"y1": lambda u1, w1: u1 + w1, "y2": lambda u2, w2: u2 + w2},
        controllers=[
            Controller("u1", observes="x"),
            Controller("u2", observes="x"),
            ConditionalMean("estimate", of="x", observes=("y1", "y2")),
        ],
        cost=lambda x, u1, u2, estimate: (x - estimate) ** 2 + price * (u1**2 + u2**2),
    )


def references(price: float) -> dict[str, float]:
    return {"Best linear": 2 * price**0.5 - price}
