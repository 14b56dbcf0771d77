"""The ranges of a mapping's axes, chosen so that they move only at a transition and do not magnify noise."""

import math
from collections.abc import Sequence

import numpy as np

from da_core import Frame
from da_lab.scenes.context import PlotContext, cached_per_frame
from da_lab.scenes.scene import hull
from da_lab.shapes import Range, has_mass, output_extent, padded

# The search leaves an unused output at about a tenth of this share of the quantities around it.
NOISE_SHARE = 1e-3
# An output is taken as constant if it varies by less than the first, or by less than the second times its
# size.
MIN_VARIATION, MIN_RELATIVE_VARIATION = 1e-6, 1e-5
# An input's axis is cut into this many parts, and the parts at its ends that have no mass are left out.
AXIS_PARTS = 8
# Two axes share a scale unless one is more than this many times as long, which suggests different units.
MAX_LENGTH_RATIO = 4


def current_phase(context: PlotContext) -> list[Frame]:
    """The known frames of the phase on show. Axes that hold them all move only at a transition."""
    frames, first = context.frames, context.run_frame.index
    last = first + 1
    while first and not frames[first].transition:
        first -= 1
    while last < len(frames) and not frames[last].transition:
        last += 1
    return [*frames[first:last], *([context.held] if context.held else [])]


@cached_per_frame
def _extent(frame: Frame, controller: int) -> Range:
    """The output's range. A policy is designed for every sample, so its rare outer steps count too."""
    sampled = frame.mappings[controller]
    values = sampled.values
    return (float(values.min()), float(values.max())) if frame.policy else output_extent(sampled)


@cached_per_frame
def _support(frame: Frame, controller: int) -> list[Range]:
    """The part of each input's axis that has mass."""
    sampled, ranges = frame.mappings[controller], []
    for axis, with_mass in zip(sampled.axes, np.nonzero(has_mass(sampled)), strict=True):
        parts = AXIS_PARTS * with_mass / (axis.size - 1)
        cuts = np.linspace(float(axis[0]), float(axis[-1]), AXIS_PARTS + 1)
        low, high = max(math.ceil(parts.min()) - 1, 0), min(math.floor(parts.max()) + 1, AXIS_PARTS)
        ranges.append((float(cuts[low]), float(cuts[high])))
    return ranges


def input_ranges(frames: Sequence[Frame], controller: int) -> list[Range]:
    """For each input of the controller, the range that has mass in any of `frames`."""
    return list(map(hull, zip(*(_support(frame, controller) for frame in frames), strict=True)))


def _noise_floor(frames: Sequence[Frame], controller: int) -> float:
    """The variation below which the controller's output is only noise.

    The scale is the smaller of its inputs' and the other outputs'. An output may be in other units than
    either of those, but hardly than both.
    """
    last = frames[-1]
    observed = min(float(np.ptp(axis)) for axis in last.mappings[controller].axes)
    others = [np.ptp(_extent(last, other)) for other in range(len(last.mappings)) if other != controller]
    return max(NOISE_SHARE * min(observed, float(max(others, default=0))), MIN_VARIATION)


def _varying_range(frames: Sequence[Frame], controller: int) -> Range | None:
    """The output's range over `frames`; None if the output is constant but for noise."""
    low, high = hull([_extent(frame, controller) for frame in frames])
    threshold = max(_noise_floor(frames, controller), MIN_RELATIVE_VARIATION * abs(high))
    return (low, high) if high - low > threshold else None


def output_range(frames: Sequence[Frame], controller: int, run: Sequence[Frame] = ()) -> Range:
    """The range of the output's axis. An output that is constant in `frames` gets its range in the `run`."""
    if varied := _varying_range(frames, controller) or _varying_range([*run, *frames], controller):
        return padded(varied)
    level = float(np.mean(_extent(frames[-1], controller)))
    half = max(abs(level), _noise_floor(frames, controller) / NOISE_SHARE / 2, 1)
    return level - half, level + half


def controller_ranges(context: PlotContext, controller: int) -> tuple[Range, ...]:
    """The range of each input and then of the output, for one controller in the phase on show."""
    frames = current_phase(context)
    return *input_ranges(frames, controller), output_range(frames, controller, context.frames)


def can_share_scale(x_range: Range, y_range: Range) -> bool:
    """Whether two axes are close enough in length to be drawn to one scale."""
    lengths = np.ptp([x_range, y_range], axis=1)
    return bool(lengths.max() <= MAX_LENGTH_RATIO * lengths.min())
