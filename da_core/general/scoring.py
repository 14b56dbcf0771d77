"""The final deterministic controllers, and their cost on points that nothing was fitted to."""

from collections.abc import Callable, Sequence

import numpy as np

from da_core.general.constraints import Usage
from da_core.general.plant import Plant
from da_core.general.points import Sampler
from da_core.general.result import ControlResult, FinalMapping
from da_core.general.system import System
from da_core.mappings import Array

# The cost is the mean over independent shifts of a lattice of this many points.
POINTS = 65521
# So many shifts, with the error estimate in standard errors: Student's t for 99.9%. The first few are
# enough if they agree to within what follows.
SHIFTS = ((4, 12.9), (16, 4.1))
# What the shifts cannot reveal, as a share of the cost: the inputs' quantiles are interpolated.
TABULATION = 1e-6

# A deterministic controller: from a row for each observed quantity to a row for each output.
Rule = Callable[[Array], Array]


def hardened(system: System, rules: Sequence[Rule | None]) -> list[Rule]:
    """In place of each None, fit a conditional mean to the deterministic mappings before it."""
    plant, points, final = system.plant, system.points, list[Rule]()
    for index, (station, rule) in enumerate(zip(plant.stations, rules, strict=True)):
        system.effort.spend()
        final.append(rule or system.estimate(index, points).law)
        if None in rules[index + 1 :]:
            system.effort.spend()
            points = points.having(station.names, final[-1](plant.observed(station, points.values)))
    return final


def score(plant: Plant, rules: Sequence[Rule], sampler: Sampler, rng: np.random.Generator) -> ControlResult:
    """It runs the user's own functions on all the inputs, whatever shortcuts the search took."""
    sums: list[Array] = []
    for shifts, student in SHIFTS:
        while len(sums) < shifts:
            points = sampler.draw(POINTS, rng)
            for station, rule in zip(plant.stations, rules, strict=True):
                points = points.having(station.names, rule(plant.observed(station, points.values)))
            sums.append(plant.rows(plant.terms, points.values) @ points.mass)
        means, sizes = np.mean(sums, axis=0), np.abs(sums).max(axis=0) + 1e-300  # so that no square overflows
        errors = student * sizes * np.std(sums / sizes, axis=0, ddof=1) / shifts**0.5
        if np.all(errors < TABULATION * np.abs(means)):
            break
    errors += TABULATION * np.abs(means)
    mappings = {
        name: FinalMapping(station.observes, rule, output)
        for station, rule in zip(plant.stations, rules, strict=True)
        for output, name in enumerate(station.names)
    }
    return ControlResult(
        cost=float(means[0]),
        error_estimate=float(errors[0]),
        controllers={name: mappings[name] for name in plant.outputs},
        constraints={
            bound.name: Usage(float(value), float(error), bound.at_most)
            for bound, value, error in zip(plant.bounds, means[1:], errors[1:], strict=True)
        },
    )
