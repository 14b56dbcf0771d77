"""Turning a controller's function into `Curves` that can be stored and scored, by adaptive sampling.

A frame's samples are too coarse to be scored: a border that is half a sample out of place can add a per cent
to the cost. So each interval on which the function is not straight is split until it is straight, or until it
is so short that it must hold a jump.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from functools import partial
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np

from da_core import ControlResult, InputError, Result, SampledMapping, Stopped
from da_lab.formats.controllers.own_problem_json import MAX_CURVE_POINTS
from da_lab.formats.runs.curves import Curves, jump_threshold
from da_lab.formats.runs.own_result import OwnResult
from da_lab.formats.runs.validation import MAX_TEXT_LENGTH
from da_lab.shapes import Array
from da_lab.text import printable


class Resolution(NamedTuple):
    """How finely a controller is sampled.

    Attributes:
        widening: The curves span this multiple of the frame's axes, since rare observations cost something
            too.
        lines: The number of values of the second input that get a curve.
        samples: The initial number of samples along each curve.
        max_depth: The most times that an interval is split.
        tolerance: An interval is straight if it departs from its chord by at most this share of the output's
            range.
    """

    widening: float
    lines: int
    samples: int
    max_depth: int
    tolerance: float


# The first is for a controller of one input, and the second for one of two.
RESOLUTIONS = (Resolution(3, 1, 2049, 24, 1e-7), Resolution(1.4, 1025, 97, 12, 1e-4))
# An interval is split off its centre, since at the centre two equal jumps would hide each other.
SPLIT_AT = 0.47
# Splitting ends early for a mapping that is bent in more intervals than this.
MAX_BENT_INTERVALS = 100_000
# A point is left out if the slopes on its two sides differ by less than this share of the usual slope.
SLOPE_TOLERANCE = 1e-7


def _widened_grid(axis: Array, count: int, widening: float) -> Array:
    low, high = float(axis[0]), float(axis[-1])
    return (low + high) / 2 + widening * (high - low) / 2 * np.linspace(-1, 1, count)


def _without_collinear(points: Array, slope: float) -> tuple[Array, Array, Array]:
    """The three rows of `points`, without the points that lie on a line between their neighbours."""
    y, x, values = points
    width, rise, within = np.diff(x), np.diff(values), np.diff(y) == 0
    turn = np.abs(rise[1:] * width[:-1] - rise[:-1] * width[1:])
    straight = within[1:] & within[:-1] & (turn < SLOPE_TOLERANCE * slope * width[1:] * width[:-1])
    kept = ~np.pad(straight, 1)
    return y[kept], x[kept], values[kept]


def sample_adaptively(
    controller: Callable[..., Array], axes: Sequence[Array], max_points: int, wide: bool = True
) -> Curves:
    """Sample `controller` along its first input, with one curve for each of many values of any second.

    Args:
        axes: The frame's grid of each input. The curves reach beyond it if `wide`.
        max_points: Every second curve is dropped, again and again, until no more points than this remain.
    """
    resolution = RESOLUTIONS[len(axes) - 1]
    widening = resolution.widening if wide else 1
    first_grid = _widened_grid(axes[0], resolution.samples, widening)
    second_grid = _widened_grid(axes[1], resolution.lines, widening) if len(axes) == 2 else np.zeros(1)

    def point(y: Array, x: Array) -> Array:
        """Three rows: the second input, the first input, and the output."""
        return np.array([y, x, controller(*(x, y)[: len(axes)])])

    grid = point(*np.meshgrid(second_grid, first_grid, indexing="ij"))
    scale = float(np.ptp(grid[2])) or 1.0
    points, left, right = [grid.reshape(3, -1)], grid[..., :-1].reshape(3, -1), grid[..., 1:].reshape(3, -1)
    for _ in range(resolution.max_depth):
        expected = left + SPLIT_AT * (right - left)
        found = point(left[0], expected[1])
        bent = np.abs(found[2] - expected[2]) > resolution.tolerance * scale
        points.append(found := found[:, bent])
        left, right = np.hstack([left[:, bent], found]), np.hstack([found, right[:, bent]])
        if not 0 < bent.sum() <= MAX_BENT_INTERVALS:
            break
    else:
        jumps = np.abs(right[2] - left[2]) > resolution.tolerance * scale
        middle = (left[1] + right[1]) / 2
        points += [np.array([side[0], middle, side[2]])[:, jumps] for side in (left, right)]
    all_points = np.hstack(points)
    # The sort is stable, so the left side of a jump stays before its right.
    order = np.lexsort((all_points[1], all_points[0]))
    y, x, values = _without_collinear(all_points[:, order], scale / np.ptp(first_grid))
    line, step = np.searchsorted(second_grid, y), 1
    while np.sum(line % step == 0) > max_points and step < second_grid.size:
        step *= 2
    kept = line % step == 0
    return Curves(y[kept], x[kept], values[kept], jump_threshold(grid[2, ::step], 0))


def storable_result(
    result: ControlResult, mappings: Sequence[SampledMapping], stop: Callable[[], bool] | None
) -> OwnResult:
    """`result` with curves in place of its functions. `mappings` are those of the run's last frame."""

    def controller(name: str, *observed: Array) -> Array:
        if stop and stop():
            raise Stopped
        return cast(Any, result.controllers[name]).on_axes(*observed)

    randomised = [mapping for mapping in mappings if mapping.models is not None]
    curves: dict[str, Curves] = {}
    for mapping, wide in product(randomised, (True, False)):
        if mapping.name not in curves:
            with suppress(InputError):  # A user's local model may fail beyond the range of the run.
                max_points = MAX_CURVE_POINTS // len(randomised)
                function = partial(controller, mapping.name)
                curves[mapping.name] = sample_adaptively(function, mapping.axes, max_points, wide)
    numbers = {each.name: getattr(result, each.name) for each in fields(Result) if each.name != "controllers"}
    numbers["message"] = printable(result.message, MAX_TEXT_LENGTH)
    return OwnResult(**numbers, constraints=dict(result.constraints), curves=curves, unused=result.unused)
