"""A <b>quantiser</b> for $x$, and a plane.

A quick problem file, with awkward names and ranges. With two levels its least cost is 1 − 2/π + offset.
"""

from scipy.stats import norm

from da_core import ConditionalMean, Controller, ControlProblem, Parameter

PARAMETERS = [
    Parameter("levels", 2, 1, 4, "<i>how many</i>", whole=True),
    Parameter("offset", 0, -100, 3.14159),
    Parameter("file", 2e-8, 0, 1e-7),
    Parameter("k", 0.01, 0.00125, 1),
]


def problem(levels, offset, file, k):
    def total(x, w, cost, σ_sum):
        if offset == 3:
            raise RuntimeError("three is unlucky")
        return (x - cost) ** 2 + k * (x + w - σ_sum) ** 2 + offset + file

    return ControlProblem(
        inputs={"x": norm(), "w": norm()},
        signals={"both": lambda x, w: x + w},
        controllers=[
            Controller("cost", observes="x", model="constant", most_models=len(range(levels))),
            ConditionalMean("σ_sum", of="both", observes=("x", "w")),
        ],
        cost=total,
    )
