"""A floor under a window's least cost, by best-first branch and bound on its gaps (step 7 of docs/bound.md).

The boxes always cover every gap that matters, so the lowest of their floors is valid whenever the work stops.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from da_core.genie.boxes import BoxFloors
from da_core.genie.window import Window
from da_core.mappings import Array

# Each round halves this share of the open boxes, those with the lowest floors, but at least MIN_HALVED.
HALVED_SHARE = 0.1
MIN_HALVED = 100
# The floors of at most this many boxes are computed at once.
BATCH = 1000


class Budget(NamedTuple):
    """The work ends after about `boxes` boxes, or once the floor is within `tolerance` of a cost seen."""

    boxes: int
    tolerance: float


class _Boxes(NamedTuple):
    """Boxes with their floors. Corners are in single precision, and two halves share theirs exactly."""

    low: Array
    high: Array
    floor: Array
    gap_to_halve: Array

    def where(self, chosen: Array) -> "_Boxes":
        return _Boxes(*(each[chosen] for each in self))

    def halves(self) -> tuple[Array, Array, Array]:
        """The low and the high corners of both halves of each box, and the floor that each half inherits."""
        along = np.arange(self.low.shape[1]) == self.gap_to_halve[:, None]
        middle = (self.low + self.high) / 2
        low = np.concatenate([self.low, np.where(along, middle, self.low)])
        return low, np.concatenate([np.where(along, middle, self.high), self.high]), np.tile(self.floor, 2)


def least_cost_floor(
    window: Window, k: float, ceiling: float, budget: Budget, on_progress: Callable[[float], None]
) -> float:
    """A number that the window's cost is never below, but for rounding.

    Args:
        ceiling: Any positive number. The floor is no higher, so it should be a little above the least cost.
        on_progress: Called now and then with a rough share of the work that is done. Most searches need
            only a small part of their budget, so it is the root of the part that is used.
    """
    floors, weights = BoxFloors(window, k), window.weights
    # With any gap wider than this, pushing its two points alone costs more than the ceiling.
    widest = np.diff(window.offsets) + np.sqrt(ceiling * (1 / weights[1:] + 1 / weights[:-1])) / k
    high = np.nextafter(widest[None].astype(np.float32), np.float32(np.inf))
    boxes, used = _Boxes(0 * high, high, np.zeros(1), np.zeros(1, np.int8)), 0
    goal = ceiling
    while boxes.floor.size and used < budget.boxes:
        count = min(max(int(HALVED_SHARE * boxes.floor.size), MIN_HALVED), boxes.floor.size)
        chosen = boxes.floor <= np.partition(boxes.floor, count - 1)[count - 1]
        low, high, inherited = boxes.where(chosen).halves()
        # The window is symmetric, so it is enough to search where the first gap is at most the last.
        needed = low[:, 0] <= high[:, -1]
        parts = [boxes.where(~chosen)]
        for batch in (
            np.array_split(np.flatnonzero(needed), 1 + needed.sum() // BATCH) if needed.any() else ()
        ):
            found = floors(low[batch].astype(float), high[batch].astype(float))
            goal = min(goal, (1 - budget.tolerance) * float(found.cost.min()))
            floor = np.fmax(found.floor, inherited[batch])
            parts.append(_Boxes(low[batch], high[batch], floor, found.gap_to_halve.astype(np.int8)))
            on_progress(min((used := used + batch.size) / budget.boxes, 1.0) ** 0.5)
        boxes = _Boxes(*map(np.concatenate, zip(*parts, strict=True)))
        boxes = boxes.where(boxes.floor < goal)
    return float(boxes.floor.min(initial=goal))
