"""Two levels with a limit on their energy.

For an energy E below 2/π, the levels ±√E cost 1 − 2·√(2E/π) + E, to which `cost` is added.
"""

from scipy.stats import norm

from da_core import Constraint, Controller, ControlProblem, Parameter

WATCH = "The levels stop short of the means of their cells."
PARAMETERS = [Parameter("energy", 0.25, 0.05, 0.6, "most energy"), Parameter("cost", 0, -1, 1)]


def problem(energy, cost):
    return ControlProblem(
        inputs={"x": norm()},
        controllers=[Controller("u", observes="x", model="constant", most_models=2)],
        cost=lambda x, u: (x - u) ** 2 + cost,
        constraints=[Constraint("energy", lambda u: u**2, at_most=energy)],
    )


def references(energy, cost):
    return {"Silence": 1 + cost, "Lower bound, with any levels": (1 - energy**0.5) ** 2 + cost}
