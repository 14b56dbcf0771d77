"""The end of a run: a last descent on more points, and the cost of the deterministic mappings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from da_core.descent import Ending
from da_core.frames import Frame
from da_core.general.mixture import Mixture
from da_core.general.passage import Passage
from da_core.general.relaxation import State, relax
from da_core.general.result import ControlResult
from da_core.general.slopes import without_slope
from da_core.general.systems import Systems
from da_core.general.views import Views

# The last descent may take so many iterations. It ends at gains so many times smaller than usual.
ITERATIONS = 120
PATIENCE = 250.0
# The final mappings may miss a limit, since they are sharp and are scored on other points. The descent
# then aims off by as much, up to so many times.
AIMS = 4
# A limit counts as met within its error estimate, and this share of its size more.
LEEWAY = 1e-6


def _misses(result: ControlResult, passage: Passage) -> dict[str, float]:
    """By how much each constraint is broken, for those that are."""
    sizes = passage.tariff.sizes if passage.tariff else np.zeros(0)
    return {
        name: usage.value - usage.at_most
        for (name, usage), size in zip(result.constraints.items(), sizes, strict=True)
        if usage.value - usage.at_most > usage.error_estimate + LEEWAY * size
    }


def _unmet(result: ControlResult, passage: Passage) -> Ending | None:
    for name in _misses(result, passage):
        usage = result.constraints[name]
        return Ending(
            "unmet",
            f"The search could not meet the constraint {name}: its mean is {usage.value:.6g}, and may be "
            f"at most {usage.at_most:.6g}. Check that some mapping can meet it.",
        )
    return None


def finished(systems: Systems, views: Views, state: State, rng: np.random.Generator) -> Iterator[Frame]:
    fine, state = systems.fine(rng), State(state.laws, state.tariff)
    for aim in range(AIMS):
        passage, ending = relax(fine, state, 0.0, ITERATIONS, patience=PATIENCE, together=True)
        if not aim:
            yield replace(views.frame(passage, "quench"), progress=0.9)
        rules, result = systems.scored(
            [law if isinstance(law, Mixture) else None for law in passage.laws], rng
        )
        if not (passage.tariff and (misses := _misses(result, passage))):
            break
        limits = passage.tariff.limits - [misses.get(name, 0.0) for name in result.constraints]
        state = State(passage.laws, replace(passage.tariff, limits=limits))
    status, message = _unmet(result, passage) or without_slope(systems.plant, passage) or ending
    prices = passage.tariff.quoted(passage.usage).tolist() if passage.tariff else []
    priced = zip(result.constraints.items(), prices, strict=True)
    constraints = {name: replace(usage, price=price) for (name, usage), price in priced}
    result = replace(result, status=status, message=message, constraints=constraints)
    frame = views.frame(passage, "final", rules=rules)
    yield replace(frame, cost=result.cost, objective=result.cost, result=result, progress=1.0)
