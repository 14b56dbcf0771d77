"""The expected cost J of deterministic controllers, the paper's equation (2), with an error estimate.

The method is randomised quasi-Monte Carlo, on points that no controller was fitted to. J is the mean of the
weighted sums over several independent shifts of one lattice. Its error estimate adds up three parts:

- a Student's t confidence interval from the spread of those sums;
- an allowance for interpolating the inputs' quantiles;
- twice the cost that is extrapolated to lie beyond the places where the inputs' tails are cut.

A term is the cost or the function of one constraint, and all terms are scored alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.numerics.grid import quantiles
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.problem.actions import Actions
from da_core.general.problem.combinations import nearest_index
from da_core.general.problem.constraints import Usage
from da_core.general.problem.plant import Plant
from da_core.general.problem.result import ControlResult, FinalMapping
from da_core.general.sampling.marginals import Accuracy, Continuous
from da_core.general.sampling.quasi_monte_carlo import Design, Points, Sampler
from da_core.general.scoring import diagnostics
from da_core.limits import InputError
from da_core.mappings import Array

# The scorer makes its own quantile table of each continuous input, with other knots than the search's and a
# finer tolerance.
ACCURACY = Accuracy(first_knots=44, tolerance=3e-8)
# The number of points in the lattice, a prime.
POINTS = 65521
# Discrete inputs with at most this many combinations of values are summed exactly.
MAX_COMBINATIONS = 4 * POINTS
# Pairs of a number of shifts and Student's t for 99.9% confidence. The first few shifts are enough if their
# interval is within `TABULATION_ERROR`.
SHIFTS = ((4, 12.9), (16, 4.1))
# The allowance for interpolating the inputs' quantiles, as a share of the mean absolute value of the cost.
TABULATION_ERROR = 1e-6
# The largest contributions are suspected of a pole only if they add up to this many times that allowance.
POLE_MARGIN = 1e4

# A deterministic controller: from observations, shape (dimensions, points), to outputs, shape (outputs,
# points).
DecisionRule = Callable[[Array], Array]


def fit_conditional_means(
    objective: SampledObjective, rules: Sequence[DecisionRule | None]
) -> list[DecisionRule]:
    """One rule for each stage: each None becomes a conditional mean, fitted to the rules before it."""
    plant, points, final = objective.plant, objective.points, list[DecisionRule]()
    for index, (stage, rule) in enumerate(zip(plant.stages, rules, strict=True)):
        objective.effort.spend()
        final.append(rule or objective.apply_conditional_mean(index, points).controller)
        if None in rules[index + 1 :]:
            objective.effort.spend()
            points = points.with_values(stage.names, final[-1](plant.observed(stage, points.values)))
    return final


class _Sum(NamedTuple):
    """The sums over one set of points.

    Attributes:
        means: Σ mass·term, shape (terms,).
        absolute_means: Σ mass·|term|, shape (terms,).
        largest: The largest contributions to `absolute_means`, shape (terms, contributions).
        taken: For each output that chooses among actions, whether it took each of them; shapes (actions,).
        mismatch: A sentence on an input that the points misrepresent; empty if there is none.
    """

    means: Array
    absolute_means: Array
    largest: Array
    taken: dict[str, Array]
    mismatch: str


class Scorer:
    """Scores decision rules by the user's own functions on all inputs, with no shortcut of the search."""

    def __init__(self, plant: Plant, effort: Effort) -> None:
        self.plant, self.sampler = plant, Sampler.of(plant.inputs, ACCURACY, effort)
        self.checkpoints = {name: each.checkpoints() for name, each in self.sampler.marginals.items()}
        self.actions = {name: each for name, each in plant.families.items() if isinstance(each, Actions)}

    def _with_outputs(self, rules: Sequence[DecisionRule], points: Points) -> Points:
        """The points with the output of every controller."""
        self.sampler.effort.spend()
        for stage, rule in zip(self.plant.stages, rules, strict=True):
            points = points.with_values(stage.names, rule(self.plant.observed(stage, points.values)))
        return points

    def _terms(self, rules: Sequence[DecisionRule], points: Points) -> Array:
        """The cost and each constraint's function, shape (terms, points)."""
        return self.plant.values_of(self.plant.terms, self._with_outputs(rules, points).values)

    def _typical_sizes(self, rules: Sequence[DecisionRule], points: Points) -> Array:
        """The 90% quantile of each term's size when every point gets another point's outputs, shape (terms,).

        If the rules have all but removed a cost, the remainder is judged against this size, and not its own.
        """
        values = self._with_outputs(rules, points).values
        swapped = {name: np.roll(values[name], points.mass.size // 3) for name in self.plant.outputs}
        try:
            rows = np.abs(self.plant.values_of(self.plant.terms, {**values, **swapped}))
        except InputError:  # The user's functions need not be defined for such outputs.
            return np.zeros(len(self.plant.terms))
        return np.array([quantiles(row, points.mass, [0.9])[0] for row in rows])

    def _mismatch(self, design: Design) -> str:
        for name, sample in design.samples.items():
            checkpoints = self.checkpoints[name]
            if checkpoints and (where := diagnostics.cdf_mismatch(sample, checkpoints, design.exhaustive)):
                return (
                    f"The cost cannot be trusted, since its points do not follow the distribution of {name}: "
                    f"{where}. Check that the distribution's own functions agree with one another."
                )
        return ""

    def _sum(self, rules: Sequence[DecisionRule], design: Design) -> _Sum:
        points = self._with_outputs(rules, design.points())
        terms = self.plant.values_of(self.plant.terms, points.values)
        taken = {
            name: np.bincount(nearest_index(family.values, points.values[name]), None, family.values.size) > 0
            for name, family in self.actions.items()
        }
        contributions = np.abs(terms) * points.mass
        largest = diagnostics.largest_entries(contributions)
        return _Sum(terms @ points.mass, contributions.sum(axis=1), largest, taken, self._mismatch(design))

    def _sums(self, rules: Sequence[DecisionRule], rng: np.random.Generator) -> tuple[list[_Sum], Array]:
        """The sums of each shift, and the sampling error of their mean, shape (terms,)."""
        if design := self.sampler.enumeration(MAX_COMBINATIONS):
            return [self._sum(rules, design)], np.zeros(len(self.plant.terms))
        # Sums over discrete inputs alone take few values, so a few of them could agree by chance. So do sums
        # whose weights jump between the strata of a continuous input.
        continuous = [each for each in self.sampler.marginals.values() if isinstance(each, Continuous)]
        vary_smoothly = continuous and all(each.has_smooth_weights for each in continuous)
        sums, count = list[_Sum](), self.sampler.covering_rows(POINTS)
        for shifts, t_quantile in SHIFTS if vary_smoothly else SHIFTS[-1:]:
            sums += [self._sum(rules, self.sampler.design(count, rng)) for _ in range(shifts - len(sums))]
            means = np.array([each.means for each in sums])
            unit = np.abs(means).max(axis=0) + 1e-300  # In this unit no square overflows.
            errors = t_quantile * unit * np.std(means / unit, axis=0, ddof=1) / shifts**0.5
            if np.all(errors < TABULATION_ERROR * np.abs(means.mean(axis=0))):
                break
        return sums, errors

    def _divergence_message(self, diverges: Array, cause: str) -> str:
        term = self.plant.terms[int(diverges.argmax())]
        return f"T{term[1:]} has no finite mean that can be trusted: {cause}."

    def _final_mappings(self, rules: Sequence[DecisionRule]) -> dict[str, FinalMapping]:
        """Whole-number actions are returned as integers if the problem's own functions need them so."""
        mappings, integers = {}, any(each.needs_integers for each in self.plant.functions.values())
        for stage, rule in zip(self.plant.stages, rules, strict=True):
            observes = (stage.combinations or stage).observes
            for output, name in enumerate(stage.names):
                whole = integers and name in self.actions and not np.any(self.actions[name].values % 1)
                mappings[name] = FinalMapping(observes, rule, output, stage.combinations, whole)
        return {name: mappings[name] for name in self.plant.outputs}

    def _usages(self, means: Array, errors: Array) -> dict[str, Usage]:
        """One `Usage` for each constraint, from the mean and the error of each of its limits' terms."""
        usages: dict[str, Usage] = {}
        for (name, _, limit, sign), mean, error in zip(self.plant.constraints, means, errors, strict=True):
            usage = usages.get(name, Usage(sign * float(mean), float(error), np.inf))
            usages[name] = replace(usage, at_most=limit) if sign > 0 else replace(usage, at_least=-limit)
        return usages

    def _unused(self, sums: list[_Sum]) -> dict[str, tuple[float, ...]]:
        """The actions that were taken at none of the points."""
        unused = {
            name: tuple(family.values[~np.any([each.taken[name] for each in sums], axis=0)].tolist())
            for name, family in self.actions.items()
        }
        return {name: actions for name, actions in unused.items() if actions}

    def score(self, rules: Sequence[DecisionRule], rng: np.random.Generator) -> ControlResult:
        """The cost of one rule for each stage, and the means of the constraints.

        If a check of `diagnostics` fails, the status is "unreliable" and the error estimates are infinite.
        """
        sums, errors = self._sums(rules, rng)
        means = np.mean([each.means for each in sums], axis=0)
        absolute_means = np.mean([each.absolute_means for each in sums], axis=0)
        errors = errors + TABULATION_ERROR * absolute_means
        failures = [each.mismatch for each in sums if each.mismatch]
        others = self.sampler.draw(diagnostics.PROBE_POINTS, rng)
        negligible = TABULATION_ERROR * np.maximum(absolute_means, self._typical_sizes(rules, others))
        for name, marginal in self.sampler.marginals.items():
            remainder, diverges = diagnostics.tail_remainder(
                name, marginal, others, partial(self._terms, rules)
            )
            errors += 2 * remainder  # The remainder is an extrapolation, so it is counted twice.
            if (diverges := diverges & (remainder > negligible)).any():
                failures.append(self._divergence_message(diverges, f"the far tails of {name} decide it"))
        top_sum, diverges = diagnostics.pole_test(np.hstack([each.largest for each in sums]) / len(sums))
        if len(sums) > 1 and (diverges := diverges & (top_sum > POLE_MARGIN * negligible)).any():
            failures.append(
                self._divergence_message(diverges, "a few huge values decide it, as near a division by zero")
            )
        if failures:
            errors[:] = np.inf
        return ControlResult(
            cost=float(means[0]),
            error_estimate=float(errors[0]),
            status="unreliable" if failures else None,
            message=failures[0] if failures else "",
            controllers=self._final_mappings(rules),
            constraints=self._usages(means[1:], errors[1:]),
            unused=self._unused(sums),
        )
