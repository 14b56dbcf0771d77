"""The sign of an oblique direction.

Two levels ±v quantise s, which has unit variance, so the least cost is 1 − 2v·√(2/π) + v² with v² = power.
The parameter `cost` is added to that.
"""

from math import pi

from scipy.stats import norm

from da_core import Constraint, Controller, ControlProblem, Parameter

WATCH = """Watch the <b>border</b>
    turn."""
PARAMETERS = [Parameter("power", 0.25, 0.01, 0.6), Parameter("cost", 0, -5, 5)]


def problem(power, cost):
    return ControlProblem(
        inputs={"a": norm(), "b": norm()},
        signals={"s": lambda a, b: 0.6 * a + 0.8 * b},
        controllers=[Controller("u", observes=("a", "b"), model="constant", most_models=2)],
        cost=lambda s, u: (s - u) ** 2 + cost,
        constraints=[Constraint("energy", lambda u: u**2, at_most=power)],
    )


def references(power, cost):
    return {"<i>silent</i> $u$": 1 + cost, "closed form": 1 - 2 * (2 * power / pi) ** 0.5 + power + cost}
