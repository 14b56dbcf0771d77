"""How long each frame stays on show: playback lingers where the picture changes, and hurries elsewhere."""

import math

import numpy as np

from da_core import DEFAULT_COOLING, Frame, SampledMapping
from da_lab.scenes.context import PlotContext
from da_lab.shapes import senders

# These are for a transition, for the first moment of the contest before it, and for each later moment.
TRANSITION_SECONDS, CONTEST_SECONDS, GLIMPSE_SECONDS = 0.8, 0.7, 0.25
# Any other frame stays in proportion to its relative change, up to MAX_FRAME_SECONDS at FULL_CHANGE.
MAX_FRAME_SECONDS, FULL_CHANGE = 0.25, 0.01
# An unchanged frame stays this long at the default cooling rate. Slower cooling has more and shorter frames.
STILL_SECONDS = 0.012


def _output_change(before: SampledMapping, after: SampledMapping) -> float:
    """The mean change of the output, as a share of its range."""
    if len(after.axes) == 1:
        old = np.interp(after.axes[0], before.axes[0], before.values)
    elif before.values.shape == after.values.shape:
        old = before.values
    else:
        return 0.0
    return float(np.abs(after.values - old).mean() / (np.ptp(after.values) or 1))


def _relative_change(before: Frame, after: Frame) -> float:
    """The largest relative change in the cost or a mapping. Built-in estimators do not count."""
    # A side signal that is off is only noise, which would seem to change by much of its range.
    count = len(senders(after)[: 1 if after.silent else None]) or None
    pairs = zip(before.mappings[:count], after.mappings[:count], strict=True)
    cost = abs(after.cost - before.cost) / (abs(after.cost) or 1)
    return max(cost, *(_output_change(*pair) for pair in pairs))


def seconds(context: PlotContext) -> float:
    """How long the moment on show stays during playback."""
    frame = context.frame
    if context.contest_step is not None:
        return GLIMPSE_SECONDS if context.contest_step else CONTEST_SECONDS
    if frame.transition:
        return TRANSITION_SECONDS if frame.temperature or frame.contest else MAX_FRAME_SECONDS
    if not frame.index:
        return MAX_FRAME_SECONDS if frame.temperature else CONTEST_SECONDS
    still = STILL_SECONDS * min(math.log(context.settings.cooling) / math.log(DEFAULT_COOLING), 1)
    change = _relative_change(context.frames[frame.index - 1], frame)
    return max(MAX_FRAME_SECONDS * min(change / FULL_CHANGE, 1), still)
