"""The ranges of a mapping's axes, which move only at a transition and do not magnify noise."""

import math
from collections.abc import Sequence

import numpy as np

from da_core import Frame
from da_lab.scenes.context import PlotContext, per_frame
from da_lab.scenes.scene import hull
from da_lab.shapes import Range, extent, matters, padded

# The search leaves an output that does nothing at about a tenth of this share of the quantities around it.
NEGLIGIBLE = 1e-3
# No output is meant to vary by less than this, nor by less than that share of its own size.
SMALLEST, ROUNDING = 1e-6, 1e-5
# The axis of an input is cut into so many parts, and those at its ends that have no mass are left out.
PARTS = 8
# Two axes have one scale, unless one is so many times as long as the other that they must differ in kind.
MOST_UNEQUAL = 4


def phase_on_show(context: PlotContext) -> list[Frame]:
    """Its known frames. Axes that hold them all move only at a transition."""
    frames, first = context.frames, context.base.index
    last = first + 1
    while first and not frames[first].transition:
        first -= 1
    while last < len(frames) and not frames[last].transition:
        last += 1
    return [*frames[first:last], *([context.held] if context.held else [])]


@per_frame
def _extent(frame: Frame, place: int) -> Range:
    """A policy is designed for all that is sampled, rare outer steps included."""
    sampled = frame.mappings[place]
    return (float(sampled.values.min()), float(sampled.values.max())) if frame.policy else extent(sampled)


@per_frame
def _support(frame: Frame, place: int) -> list[Range]:
    """The part of each axis that has the mass."""
    sampled, ranges = frame.mappings[place], []
    for axis, held in zip(sampled.axes, np.nonzero(matters(sampled)), strict=True):
        parts = PARTS * held / (axis.size - 1)
        cuts = np.linspace(float(axis[0]), float(axis[-1]), PARTS + 1)
        low, high = max(math.ceil(parts.min()) - 1, 0), min(math.floor(parts.max()) + 1, PARTS)
        ranges.append((float(cuts[low]), float(cuts[high])))
    return ranges


def input_ranges(frames: Sequence[Frame], place: int) -> list[Range]:
    return list(map(hull, zip(*(_support(frame, place) for frame in frames), strict=True)))


def _noise(frames: Sequence[Frame], place: int) -> float:
    """An output may be in other units than what it observes, or than the other outputs, but hardly both."""
    last = frames[-1]
    observed = min(float(np.ptp(axis)) for axis in last.mappings[place].axes)
    others = [np.ptp(_extent(last, other)) for other in range(len(last.mappings)) if other != place]
    return max(NEGLIGIBLE * min(observed, float(max(others, default=0))), SMALLEST)


def _varied(frames: Sequence[Frame], place: int) -> Range | None:
    """The output's range, unless it is constant but for noise."""
    low, high = hull([_extent(frame, place) for frame in frames])
    return (low, high) if high - low > max(_noise(frames, place), ROUNDING * abs(high)) else None


def output_range(frames: Sequence[Frame], place: int, run: Sequence[Frame] = ()) -> Range:
    """An output that is constant in `frames` gets the range that it has in the whole `run`, if it has one."""
    if varied := _varied(frames, place) or _varied([*run, *frames], place):
        return padded(varied)
    level = float(np.mean(_extent(frames[-1], place)))
    half = max(abs(level), _noise(frames, place) / NEGLIGIBLE / 2, 1)
    return level - half, level + half


def ranges_of(context: PlotContext, place: int) -> tuple[Range, ...]:
    """Of each input and then the output of one controller, in the phase on show."""
    frames = phase_on_show(context)
    return *input_ranges(frames, place), output_range(frames, place, context.frames)


def alike(across: Range, up: Range) -> bool:
    """Whether two axes can have one scale."""
    lengths = np.ptp([across, up], axis=1)
    return bool(lengths.max() <= MOST_UNEQUAL * lengths.min())
