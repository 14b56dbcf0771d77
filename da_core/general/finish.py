"""The end of a run: from the quenched state to deterministic mappings with a reported cost.

1. A last descent at T = 0 polishes the state, on more points and to a tighter tolerance.
2. The deterministic mappings, the paper's equation (4), are scored on fresh points.
3. If they miss a constraint, Newton steps restore feasibility, and the mappings are scored again.
4. If the search gained little on the run's start, the start is finished too, and the better one is kept.

The cost scale is the mean absolute deviation of the cost.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from da_core.annealing.descent import Termination
from da_core.frames import Frame
from da_core.general.discretisations import Discretisations
from da_core.general.frame_builder import FrameBuilder
from da_core.general.objective.augmented_lagrangian import INACTIVE_SLACK
from da_core.general.objective.forward_pass import ForwardPass
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.problem.plant import ConstraintTerm
from da_core.general.problem.result import ControlResult
from da_core.general.refinement import on_finer_lattices
from da_core.general.scoring.scorer import DecisionRule
from da_core.general.solver.feasibility import restore_feasibility
from da_core.general.solver.flat_cost import flat_cost_warning
from da_core.general.solver.relaxation import State, relax
from da_core.mappings import Array

# With this many controllers of several models, sampling error limits the result, and not slow convergence.
# The last descent then has more points and fewer steps, and equation (12) does not follow every step.
MIN_CHAIN = 3
# The most steps of the last descent, usually and in that case. Its tolerances are divided by PRECISION.
ITERATIONS, CHAIN_ITERATIONS = 120, 28
PRECISION = 250.0
# The cells of a quantiser can slide together at very little cost, so its tolerances are tighter still.
QUANTISER_PRECISION = 5000.0
# Mappings that miss a limit are corrected and scored again, up to this many times.
MAX_CORRECTIONS = 6
# A constraint counts as met within its error estimate plus this share of its unit, which is usually |limit|.
FEASIBILITY_TOLERANCE = 1e-6
# The run's start is finished too, unless the search has beaten it by this share of the cost scale.
CLEAR_GAIN = 0.02
# Two states with one model a controller are the same if their costs differ by under this share of the cost
# scale.
SAME_COST = 1e-7


class _Solution(NamedTuple):
    """Final mappings with their score. Each array property has the shape (constraints,).

    Attributes:
        forward: The forward pass on the points of the last descent.
        termination: How that descent ended.
        rules: The deterministic controller of each stage.
        result: The score of those rules.
        limits: The plant's constraints, of which there is one for each upper limit and each lower one.
    """

    forward: ForwardPass
    termination: Termination
    rules: list[DecisionRule]
    result: ControlResult
    limits: tuple[ConstraintTerm, ...]

    @property
    def violation(self) -> Array:
        """How far each constraint's mean lies beyond its limit."""
        usages = self.result.constraints
        return np.array([each.sign * usages[each.name].value - each.at_most for each in self.limits])

    @property
    def violated(self) -> Array:
        """Whether each constraint is missed by more than its error estimate."""
        errors = np.array([self.result.constraints[each.name].error_estimate for each in self.limits])
        return self.violation > errors + FEASIBILITY_TOLERANCE * self._units

    @property
    def active(self) -> Array:
        """Whether each constraint is near its limit, or beyond it."""
        return self.violation > -INACTIVE_SLACK * self._units

    @property
    def has_useful_slack(self) -> bool:
        """Whether using up the active constraints would lower the cost by more than its error estimate."""
        return bool(self.forward.multipliers @ (-self.violation * self.active) > self.result.error_estimate)

    @property
    def _units(self) -> Array:
        return self.forward.lagrangian.units if self.forward.lagrangian else np.zeros(0)


def _rank(solution: _Solution) -> tuple[bool, bool, float]:
    """A key by which the best sorts first: a cost that can be trusted, then limits met, then a low cost."""
    return solution.result.status == "unreliable", bool(solution.violated.any()), solution.result.cost


class _Finisher:
    """The steps of the finish. All solutions are scored on the same points (common random numbers)."""

    def __init__(self, discretisations: Discretisations, state: State, rng: np.random.Generator) -> None:
        split = sum(record.controller.model_count > 1 for record in state.relaxed.randomised.values())
        self.is_chain = split >= MIN_CHAIN and bool(state.relaxed.trainable)
        self.discretisations, self.rng = discretisations, rng
        self.fine = discretisations.fine(rng, self.is_chain)

    def descend(self, state: State) -> tuple[ForwardPass, Termination]:
        fresh = State(state.controllers, state.lagrangian)
        iterations = CHAIN_ITERATIONS if self.is_chain else ITERATIONS
        precision = QUANTISER_PRECISION if self.fine.plant.quantisers else PRECISION
        descended = relax(self.fine, fresh, 0.0, iterations, precision=precision, joint=not self.is_chain)
        if self.discretisations.has_other_noise:
            return on_finer_lattices(self.fine, *descended, deepcopy(self.rng))
        return descended

    def _score(self, forward: ForwardPass, termination: Termination) -> _Solution:
        rules = [each if isinstance(each, RandomisedController) else None for each in forward.controllers]
        scored = self.discretisations.score(rules, deepcopy(self.rng))
        return _Solution(forward, termination, *scored, self.fine.plant.constraints)

    def make_feasible(self, forward: ForwardPass, termination: Termination) -> _Solution:
        """Score the mappings, and correct them if they violate a constraint or leave useful slack.

        Returns:
            The best solution that meets every constraint, or the uncorrected one if none does.
        """
        tried = [self._score(forward, termination)]
        for attempt in range(MAX_CORRECTIONS if forward.lagrangian else 0):
            last = tried[-1]
            if not (last.violated.any() or (last.has_useful_slack and not attempt)):
                break
            # Each further correction aims further inside the limit, since borders move the means in jumps.
            change = np.where(
                last.active, -last.violation - attempt / 2 * np.maximum(last.violation, 0), np.nan
            )
            if not (moved := restore_feasibility(self.fine, last.forward, change)):
                break
            tried.append(self._score(moved, termination))
        return min((each for each in tried if not each.violated.any()), key=_rank, default=tried[0])

    def no_worse_than(self, start: State, best: _Solution) -> _Solution:
        """The better of `best` and the solution that the same finish makes of the run's `start`."""
        acceptable, cost_scale = not any(_rank(best)[:2]), start.relaxed.cost_scale
        start_cost = start.relaxed.constrained_free_energy(0.0)
        if acceptable and best.result.cost < start_cost - CLEAR_GAIN * cost_scale:
            return best
        forward, termination = self.descend(start)
        single = all(record.controller.model_count == 1 for record in best.forward.randomised.values())
        to_beat = best.forward.constrained_free_energy(0.0) - SAME_COST * cost_scale
        if single and forward.constrained_free_energy(0.0) > to_beat:
            return best
        return min(best, self.make_feasible(forward, termination), key=_rank)


def _termination(discretisations: Discretisations, solution: _Solution) -> Termination:
    """The status to report: "unreliable", "unmet" or "flat" if one applies, and otherwise the descent's."""
    result = solution.result
    if result.status == "unreliable":
        return Termination(result.status, result.message)
    for limit, violated in zip(solution.limits, solution.violated, strict=True):
        if violated:
            name, usage = limit.name, result.constraints[limit.name]
            return Termination(
                "unmet",
                f"The search could not meet the constraint {name}: its mean is {usage.value:.6g}, and must "
                f"be {usage.limits}. Check that some mapping can meet it.",
            )
    return flat_cost_warning(discretisations.plant, solution.forward) or solution.termination


def final_frames(
    discretisations: Discretisations,
    frame_builder: FrameBuilder,
    state: State,
    start: State | None,
    rng: np.random.Generator,
) -> Iterator[Frame]:
    """Yield the last two frames of a run. The second carries the result.

    The result is no worse than `start`, the state that the run began with, if there is one.
    """
    finisher = _Finisher(discretisations, state, rng)
    forward, termination = finisher.descend(state)
    yield replace(frame_builder.frame(forward, "quench", objective=finisher.fine), progress=0.9)
    best = finisher.make_feasible(forward, termination)
    if start:
        best = finisher.no_worse_than(start, best)
    forward, result, (status, message) = best.forward, best.result, _termination(discretisations, best)
    lagrangian = forward.lagrangian
    multipliers = lagrangian.reported_multipliers(forward.constraint_means).tolist() if lagrangian else []
    prices = dict.fromkeys(result.constraints, 0.0)
    for limit, multiplier in zip(best.limits, multipliers, strict=True):
        prices[limit.name] += limit.sign * multiplier
    constraints = {
        name: replace(usage, price=abs(prices[name])) for name, usage in result.constraints.items()
    }
    frame = frame_builder.frame(forward, "final", rules=best.rules, objective=finisher.fine)
    result = replace(result, status=status, message=message, constraints=constraints, mappings=frame.mappings)
    yield replace(frame, cost=result.cost, objective=result.cost, result=result, progress=1.0)
