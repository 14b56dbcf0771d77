"""From a controller as a function to `Curves`.

A frame's samples are for looking at. They are too coarse to be scored: a border that is half a sample from
its place can add a per cent to the cost. So each interval that is not straight is divided until it is, or
until it is so short that it must hold a jump.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from da_core import ControlResult, InputError, Result, SampledMapping, Stopped
from da_lab.formats.controllers.own_problem_json import MOST_POINTS
from da_lab.formats.runs.curves import Curves, least_jump
from da_lab.formats.runs.own_result import OwnResult
from da_lab.formats.runs.validation import LONGEST_TEXT
from da_lab.shapes import Array
from da_lab.text import printable


class Fineness(NamedTuple):
    """Attributes:
    reach: The curves span this many times the frame's axes, since rare observations cost something too.
    lines: How many values of the second quantity have a curve.
    samples: Along each, to start with.
    divisions: Of an interval, at most.
    bend: An interval is straight if it departs from that by at most this share of the output's range.
    """

    reach: float
    lines: int
    samples: int
    divisions: int
    bend: float


# With one observed quantity, and with two.
FINENESS = (Fineness(3, 1, 2049, 24, 1e-7), Fineness(1.4, 1025, 97, 12, 1e-4))
# An interval is divided off its centre, where two equal jumps would hide each other.
DIVIDE_AT = 0.47
# Dividing ends early for a mapping that is rough in more intervals than this.
MOST_ROUGH = 100_000
# A point is left out if the slopes on its two sides differ by less than this share of the usual slope.
SAME_SLOPE = 1e-7


def _spread(axis: Array, count: int, reach: float) -> Array:
    low, high = float(axis[0]), float(axis[-1])
    return (low + high) / 2 + reach * (high - low) / 2 * np.linspace(-1, 1, count)


def _corners(points: Array, slope: float) -> tuple[Array, Array, Array]:
    """Without the points that lie on a straight line between their neighbours."""
    at, x, values = points
    width, rise, within = np.diff(x), np.diff(values), np.diff(at) == 0
    turn = np.abs(rise[1:] * width[:-1] - rise[:-1] * width[1:])
    straight = within[1:] & within[:-1] & (turn < SAME_SLOPE * slope * width[1:] * width[:-1])
    kept = ~np.pad(straight, 1)
    return at[kept], x[kept], values[kept]


def traced(law: Callable[..., Array], axes: Sequence[Array], most_points: int, wide: bool = True) -> Curves:
    """`law` over `axes`, and beyond if `wide`. Lines are left out until there are at most `most_points`."""
    fine = FINENESS[len(axes) - 1]
    reach = fine.reach if wide else 1
    first = _spread(axes[0], fine.samples, reach)
    second = _spread(axes[1], fine.lines, reach) if len(axes) == 2 else np.zeros(1)

    def point(at: Array, x: Array) -> Array:
        return np.array([at, x, law(*(x, at)[: len(axes)])])

    grid = point(*np.meshgrid(second, first, indexing="ij"))
    scale = float(np.ptp(grid[2])) or 1.0
    points, left, right = [grid.reshape(3, -1)], grid[..., :-1].reshape(3, -1), grid[..., 1:].reshape(3, -1)
    for _ in range(fine.divisions):
        expected = left + DIVIDE_AT * (right - left)
        found = point(left[0], expected[1])
        rough = np.abs(found[2] - expected[2]) > fine.bend * scale
        points.append(found := found[:, rough])
        left, right = np.hstack([left[:, rough], found]), np.hstack([found, right[:, rough]])
        if not 0 < rough.sum() <= MOST_ROUGH:
            break
    else:
        jumps = np.abs(right[2] - left[2]) > fine.bend * scale
        middle = (left[1] + right[1]) / 2
        points += [np.array([side[0], middle, side[2]])[:, jumps] for side in (left, right)]
    every = np.hstack(points)
    # The sort is stable, so the left side of a jump stays before its right.
    at, x, values = _corners(every[:, np.lexsort((every[1], every[0]))], scale / np.ptp(first))
    line, step = np.searchsorted(second, at), 1
    while np.sum(line % step == 0) > most_points and step < second.size:
        step *= 2
    kept = line % step == 0
    return Curves(at[kept], x[kept], values[kept], least_jump(grid[2, ::step], 0))


def plain_result(
    result: ControlResult, mappings: Sequence[SampledMapping], stop: Callable[[], bool] | None
) -> OwnResult:
    """`mappings` are those of the last frame."""

    def law(name: str, *observed: Array) -> Array:
        if stop and stop():
            raise Stopped
        return result.controllers[name](*observed)

    randomised = [mapping for mapping in mappings if mapping.models is not None]
    curves: dict[str, Curves] = {}
    for mapping, wide in product(randomised, (True, False)):
        if mapping.name not in curves:
            with suppress(InputError):  # a user's local model may fail where the run never asked it
                most = MOST_POINTS // len(randomised)
                curves[mapping.name] = traced(partial(law, mapping.name), mapping.axes, most, wide)
    numbers = {each.name: getattr(result, each.name) for each in fields(Result) if each.name != "controllers"}
    numbers["message"] = printable(result.message, LONGEST_TEXT)
    return OwnResult(**numbers, constraints=dict(result.constraints), curves=curves)
