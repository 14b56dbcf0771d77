"""How long each frame stays on show: playback lingers where the picture changes, and hurries elsewhere."""

import math

import numpy as np

from da_core import DEFAULT_COOLING, Frame, SampledMapping
from da_lab.scenes.context import PlotContext
from da_lab.shapes import senders

# In seconds: a transition, the first moment of the contest before it, and each later one.
TRANSITION, CONTEST, GLIMPSE = 0.8, 0.7, 0.25
# Any other frame stays for up to this long, which it reaches when the picture has changed by that share.
LONGEST, FULL_CHANGE = 0.25, 0.01
# A frame in which nothing changes, at the default cooling rate. Slower cooling has more, and shorter.
STILL = 0.012


def _moved(before: SampledMapping, after: SampledMapping) -> float:
    """The mean change of the output, as a share of its range."""
    if len(after.axes) == 1:
        old = np.interp(after.axes[0], before.axes[0], before.values)
    elif before.values.shape == after.values.shape:
        old = before.values
    else:
        return 0.0
    return float(np.abs(after.values - old).mean() / (np.ptp(after.values) or 1))


def change(before: Frame, after: Frame) -> float:
    """How much the cost has changed, or any sender's mapping, as a share."""
    # A side signal that is off is only noise, which would seem to change by much of its range.
    count = len(senders(after)[: 1 if after.silent else None]) or None
    pairs = zip(before.mappings[:count], after.mappings[:count], strict=True)
    cost = abs(after.cost - before.cost) / (abs(after.cost) or 1)
    return max(cost, *(_moved(*pair) for pair in pairs))


def seconds(context: PlotContext) -> float:
    frame = context.frame
    if context.glimpse is not None:
        return GLIMPSE if context.glimpse else CONTEST
    if frame.transition:
        return TRANSITION if frame.temperature or frame.contest else LONGEST
    if not frame.index:
        return LONGEST if frame.temperature else CONTEST
    still = STILL * min(math.log(context.settings.cooling) / math.log(DEFAULT_COOLING), 1)
    return max(LONGEST * min(change(context.frames[frame.index - 1], frame) / FULL_CHANGE, 1), still)
