"""The final deterministic controllers, and their cost on points that nothing was fitted to."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.numerics.grid import quantiles
from da_core.general.objective.sampled_objective import System
from da_core.general.problem.constraints import Usage
from da_core.general.problem.plant import Plant
from da_core.general.problem.result import ControlResult, FinalMapping
from da_core.general.sampling.marginals import Accuracy, Continuous
from da_core.general.sampling.quasi_monte_carlo import Design, Points, Sampler
from da_core.general.scoring import diagnostics
from da_core.limits import InputError
from da_core.mappings import Array

# The score tabulates each continuous input for itself, at other knots than the search and more finely.
ACCURACY = Accuracy(first_knots=44, tolerance=3e-8)
# The cost is the mean over independent shifts of a lattice of this many points.
POINTS = 65521
# Discrete inputs with at most this many combinations of values are summed exactly.
MAX_COMBINATIONS = 4 * POINTS
# The number of shifts, with the error estimate in standard errors: Student's t for 99.9%. The first few
# shifts are enough if they agree to within `TABULATION`.
SHIFTS = ((4, 12.9), (16, 4.1))
# The allowance for interpolating the inputs' quantiles, as a share of the mean absolute value of the cost.
TABULATION = 1e-6
# The largest terms of a sum are suspected of a pole only if they add this many times that allowance.
POLE_MARGIN = 1e4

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


class _Sum(NamedTuple):
    """The sum over one set of points. Each array has a row for the cost, and one for each constraint.

    Attributes:
        means: The weighted sums.
        sizes: The weighted sums of the absolute values.
        largest: The largest of the contributions to `sizes`.
        mismatch: A sentence on an input that the points misrepresent, if there is one.
    """

    means: Array
    sizes: Array
    largest: Array
    mismatch: str


class Scorer:
    """It runs the user's own functions on all the inputs, whatever shortcuts the search took."""

    def __init__(self, plant: Plant, effort: Effort) -> None:
        self.plant, self.sampler = plant, Sampler.of(plant.inputs, ACCURACY, effort)
        self.checkpoints = {name: each.checkpoints() for name, each in self.sampler.marginals.items()}

    def _acted(self, rules: Sequence[Rule], points: Points) -> Points:
        """The points with the output of every controller."""
        self.sampler.effort.spend()
        for station, rule in zip(self.plant.stations, rules, strict=True):
            points = points.having(station.names, rule(self.plant.observed(station, points.values)))
        return points

    def _terms(self, rules: Sequence[Rule], points: Points) -> Array:
        """The cost and each constraint's function, shape (terms, points)."""
        return self.plant.rows(self.plant.terms, self._acted(rules, points).values)

    def _usual_sizes(self, rules: Sequence[Rule], points: Points) -> Array:
        """How large each term is if every point gets another point's outputs.

        Against this size, what is left of a cost that the rules have all but removed is seen to be small.
        """
        values = self._acted(rules, points).values
        swapped = {name: np.roll(values[name], points.mass.size // 3) for name in self.plant.outputs}
        try:
            rows = np.abs(self.plant.rows(self.plant.terms, {**values, **swapped}))
        except InputError:  # The user's functions need not be defined for such outputs.
            return np.zeros(len(self.plant.terms))
        return np.array([quantiles(row, points.mass, [0.9])[0] for row in rows])

    def _mismatch(self, design: Design) -> str:
        for name, sample in design.samples.items():
            if where := diagnostics.cdf_mismatch(sample, self.checkpoints[name], design.exhaustive):
                return (
                    f"The cost cannot be trusted, since its points do not follow the distribution of {name}: "
                    f"{where}. Check that the distribution's own functions agree with one another."
                )
        return ""

    def _sum(self, rules: Sequence[Rule], design: Design) -> _Sum:
        points = design.points()
        terms = self._terms(rules, points)
        contributions = np.abs(terms) * points.mass
        largest = diagnostics.largest(contributions)
        return _Sum(terms @ points.mass, contributions.sum(axis=1), largest, self._mismatch(design))

    def _sums(self, rules: Sequence[Rule], rng: np.random.Generator) -> tuple[list[_Sum], Array]:
        """The sums, and the sampling error of their mean."""
        if design := self.sampler.enumeration(MAX_COMBINATIONS):
            return [self._sum(rules, design)], np.zeros(len(self.plant.terms))
        # Sums over discrete inputs alone take few values, so a few of them could agree by chance.
        varied = any(isinstance(each, Continuous) for each in self.sampler.marginals.values())
        sums: list[_Sum] = []
        for shifts, student in SHIFTS if varied else SHIFTS[-1:]:
            sums += [self._sum(rules, self.sampler.design(POINTS, rng)) for _ in range(shifts - len(sums))]
            means = np.array([each.means for each in sums])
            unit = np.abs(means).max(axis=0) + 1e-300  # In this unit no square overflows.
            errors = student * unit * np.std(means / unit, axis=0, ddof=1) / shifts**0.5
            if np.all(errors < TABULATION * np.abs(means.mean(axis=0))):
                break
        return sums, errors

    def _without_mean(self, unbounded: Array, cause: str) -> str:
        term = self.plant.terms[int(unbounded.argmax())]
        return f"T{term[1:]} has no finite mean that can be trusted: {cause}."

    def score(self, rules: Sequence[Rule], rng: np.random.Generator) -> ControlResult:
        """The cost of the rules. If a diagnostic fails, its status is "unreliable" and its error infinite."""
        plant, (sums, errors) = self.plant, self._sums(rules, rng)
        means, sizes = (np.mean(rows, axis=0) for rows in list(zip(*sums, strict=True))[:2])
        errors = errors + TABULATION * sizes
        doubts = [each.mismatch for each in sums if each.mismatch]
        others = self.sampler.draw(diagnostics.PROBE_POINTS, rng)
        negligible = TABULATION * np.maximum(sizes, self._usual_sizes(rules, others))
        for name, marginal in self.sampler.marginals.items():
            remainder, steep = diagnostics.beyond_cuts(name, marginal, others, partial(self._terms, rules))
            errors += 2 * remainder  # The remainder is an extrapolation, so it is counted twice.
            if (steep := steep & (remainder > negligible)).any():
                doubts.append(self._without_mean(steep, f"the far tails of {name} decide it"))
        share, steep = diagnostics.top_terms(np.hstack([each.largest for each in sums]) / len(sums))
        if len(sums) > 1 and (steep := steep & (share > POLE_MARGIN * negligible)).any():
            doubts.append(
                self._without_mean(steep, "a few huge values decide it, as near a division by zero")
            )
        if doubts:
            errors[:] = np.inf
        mappings = {
            name: FinalMapping(station.observes, rule, output)
            for station, rule in zip(plant.stations, rules, strict=True)
            for output, name in enumerate(station.names)
        }
        return ControlResult(
            cost=float(means[0]),
            error_estimate=float(errors[0]),
            status="unreliable" if doubts else None,
            message=doubts[0] if doubts else "",
            controllers={name: mappings[name] for name in plant.outputs},
            constraints={
                bound.name: Usage(float(value), float(error), bound.at_most)
                for bound, value, error in zip(plant.bounds, means[1:], errors[1:], strict=True)
            },
        )
