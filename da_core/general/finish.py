"""The end of a run: a last descent on more points, and the cost of the deterministic mappings."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from da_core.annealing.descent import Termination
from da_core.frames import Frame
from da_core.general.discretisations import Systems
from da_core.general.objective.forward_pass import Passage
from da_core.general.objective.randomised_controller import Mixture
from da_core.general.problem.constraints import SLACK
from da_core.general.problem.result import ControlResult
from da_core.general.scoring.scorer import Rule
from da_core.general.solver.feasibility import corrected
from da_core.general.solver.flat_cost import without_slope
from da_core.general.solver.relaxation import State, relax
from da_core.general.views import Views
from da_core.mappings import Array

# The last descent may take this many iterations. It ends at gains this many times smaller than usual.
ITERATIONS = 120
PATIENCE = 250.0
# Mappings that miss a limit are corrected and scored again, up to this many times.
MAX_CORRECTIONS = 6
# A limit counts as met within its error estimate, and this share of its size more.
LEEWAY = 1e-6
# The run's start is finished too, unless the search has gained this share of the scale of the cost on it.
CLEAR_GAIN = 0.02
# Two states with one model a controller are the same if their costs agree to within this share of that scale.
SAME_COST = 1e-7


class _Candidate(NamedTuple):
    """Final mappings: as the search last saw them, how their descent ended, and as they were scored."""

    passage: Passage
    termination: Termination
    rules: list[Rule]
    result: ControlResult

    @property
    def excess(self) -> Array:
        """How far each constraint's mean lies above its limit."""
        return np.array([usage.value - usage.at_most for usage in self.result.constraints.values()])

    @property
    def broken(self) -> Array:
        """Whether each constraint is missed by more than its error estimate."""
        errors = np.array([usage.error_estimate for usage in self.result.constraints.values()])
        return self.excess > errors + LEEWAY * self._sizes

    @property
    def active(self) -> Array:
        """Whether each constraint is near its limit, or beyond it."""
        return self.excess > -SLACK * self._sizes

    @property
    def wasteful(self) -> bool:
        """Whether using up the active constraints would lower the cost by more than its error estimate."""
        return bool(self.passage.prices @ (-self.excess * self.active) > self.result.error_estimate)

    @property
    def _sizes(self) -> Array:
        return self.passage.tariff.sizes if self.passage.tariff else np.zeros(0)


def _rank(candidate: _Candidate) -> tuple[bool, bool, float]:
    """The lowest is best: a cost that can be trusted, then limits that are met, then a low cost."""
    return candidate.result.status == "unreliable", bool(candidate.broken.any()), candidate.result.cost


class _Finisher:
    """Every candidate is scored on the same points, so that their differences are not noise."""

    def __init__(self, systems: Systems, rng: np.random.Generator) -> None:
        self.systems, self.fine, self.rng = systems, systems.fine(rng), rng

    def descended(self, state: State) -> tuple[Passage, Termination]:
        fresh = State(state.laws, state.tariff)
        return relax(self.fine, fresh, 0.0, ITERATIONS, patience=PATIENCE, together=True)

    def _scored(self, passage: Passage, termination: Termination) -> _Candidate:
        rules = [law if isinstance(law, Mixture) else None for law in passage.laws]
        return _Candidate(passage, termination, *self.systems.scored(rules, deepcopy(self.rng)))

    def feasible(self, passage: Passage, termination: Termination) -> _Candidate:
        """The scored mappings, at their limits or within them if a few corrections can bring them there."""
        tried = [self._scored(passage, termination)]
        for attempt in range(MAX_CORRECTIONS if passage.tariff else 0):
            last = tried[-1]
            if not (last.broken.any() or (last.wasteful and not attempt)):
                break
            # Each further correction aims a little deeper, since borders move the means in small jumps.
            change = np.where(last.active, -last.excess - attempt / 2 * np.maximum(last.excess, 0), np.nan)
            if not (moved := corrected(self.fine, last.passage, change)):
                break
            tried.append(self._scored(moved, termination))
        return min((each for each in tried if not each.broken.any()), key=_rank, default=tried[0])

    def no_worse_than(self, start: State, best: _Candidate) -> _Candidate:
        """The better of `best` and what the same finish makes of the run's `start`."""
        assert start.passage is not None
        sound, scale = not any(_rank(best)[:2]), start.passage.scale
        if sound and best.result.cost < start.passage.constrained_free_energy(0.0) - CLEAR_GAIN * scale:
            return best
        passage, termination = self.descended(start)
        single = all(stage.law.size == 1 for stage in best.passage.branchings.values())
        if (
            single
            and passage.constrained_free_energy(0.0)
            > best.passage.constrained_free_energy(0.0) - SAME_COST * scale
        ):
            return best
        return min(best, self.feasible(passage, termination), key=_rank)


def _ending(systems: Systems, candidate: _Candidate) -> Termination:
    result = candidate.result
    if result.status == "unreliable":
        return Termination(result.status, result.message)
    for (name, usage), broken in zip(result.constraints.items(), candidate.broken, strict=True):
        if broken:
            return Termination(
                "unmet",
                f"The search could not meet the constraint {name}: its mean is {usage.value:.6g}, and may be "
                f"at most {usage.at_most:.6g}. Check that some mapping can meet it.",
            )
    return without_slope(systems.plant, candidate.passage) or candidate.termination


def finished(
    systems: Systems, views: Views, state: State, start: State | None, rng: np.random.Generator
) -> Iterator[Frame]:
    """The last two frames. The result is no worse than the state that the run began with, `start`."""
    finisher = _Finisher(systems, rng)
    passage, termination = finisher.descended(state)
    yield replace(views.frame(passage, "quench"), progress=0.9)
    best = finisher.feasible(passage, termination)
    if start:
        best = finisher.no_worse_than(start, best)
    passage, result, (status, message) = best.passage, best.result, _ending(systems, best)
    prices = passage.tariff.quoted(passage.usage).tolist() if passage.tariff else []
    priced = zip(result.constraints.items(), prices, strict=True)
    constraints = {name: replace(usage, price=price) for (name, usage), price in priced}
    result = replace(result, status=status, message=message, constraints=constraints)
    frame = views.frame(passage, "final", rules=best.rules)
    yield replace(frame, cost=result.cost, objective=result.cost, result=result, progress=1.0)
