"""The final deterministic controllers, and their cost on points that nothing was fitted to."""

import statistics
from collections.abc import Sequence

import numpy as np

from da_core.general.estimator import Estimator
from da_core.general.plant import COST, Plant
from da_core.general.points import Points, Sampler
from da_core.general.result import ControlResult, FinalMapping
from da_core.general.system import Law, System

# The cost is the mean over this many independent shifts of a lattice of this many points.
SHIFTS = 16
POINTS = 65521
# The error estimate, in standard errors: Student's t for 99.9% with 15 degrees of freedom.
STANDARD_ERRORS = 4.1
# What the shifts cannot reveal, as a share of the cost: the inputs' quantiles are interpolated.
TABULATION = 1e-6


def hardened(system: System, laws: Sequence[Law]) -> list[Law]:
    """Fit each conditional mean to the deterministic mappings before it."""
    points, final = system.points, []
    for station, law in zip(system.plant.stations, laws, strict=True):
        system.effort.spend()
        final.append(system.estimate(station, None, points).law if isinstance(law, Estimator) else law)
        system.effort.spend()
        output = final[-1](system.plant.observed(station, points.values))
        points = Points({**points.values, station.name: output}, points.mass)
    return final


def score(plant: Plant, laws: Sequence[Law], sampler: Sampler, rng: np.random.Generator) -> ControlResult:
    costs = []
    for _ in range(SHIFTS):
        points = sampler.draw(POINTS, rng)
        values = dict(points.values)
        for station, law in zip(plant.stations, laws, strict=True):
            values[station.name] = law(plant.observed(station, values))
        costs.append(points.mass @ plant.value(COST, values))
    cost, error = float(np.mean(costs)), statistics.stdev(map(float, costs)) / SHIFTS**0.5
    return ControlResult(
        cost=cost,
        error_estimate=STANDARD_ERRORS * error + TABULATION * abs(cost),
        controllers={
            s.name: FinalMapping(s.observes, law) for s, law in zip(plant.stations, laws, strict=True)
        },
    )
