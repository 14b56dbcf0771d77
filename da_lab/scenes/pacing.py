"""How long each frame stays on show: playback lingers where the picture changes, and hurries elsewhere."""

import math

from da_core import DEFAULT_COOLING, Frame
from da_lab.scenes.changes import mean_move
from da_lab.scenes.context import PlotContext

# These are for a sudden transition, for the first moment of the contest before it, and for each later moment.
TRANSITION_SECONDS, CONTEST_SECONDS, GLIMPSE_SECONDS = 0.8, 0.7, 0.25
# Any other frame stays in proportion to its relative change, up to MAX_FRAME_SECONDS at FULL_CHANGE.
MAX_FRAME_SECONDS, FULL_CHANGE = 0.35, 0.02
# A change of entropy is measured against this many nats. It shows as the models' ends harden.
ENTROPY_SCALE = 0.3
# An unchanged frame stays this long at the default cooling rate. Slower cooling has more and shorter frames.
STILL_SECONDS = 0.012


def _relative_change(before: Frame, after: Frame) -> float:
    """The largest change in the cost, the entropy or a mapping, each as a share of its own scale."""
    cost = abs(after.cost - before.cost) / (abs(after.cost) or 1)
    return max(cost, abs(after.entropy - before.entropy) / ENTROPY_SCALE, mean_move(before, after))


def seconds(context: PlotContext) -> float:
    """How long the moment on show stays during playback."""
    frame = context.frame
    if context.contest_step is not None:
        return GLIMPSE_SECONDS if context.contest_step else CONTEST_SECONDS
    if context.is_sudden:
        return TRANSITION_SECONDS if frame.temperature or frame.contest else MAX_FRAME_SECONDS
    if not frame.index:
        return MAX_FRAME_SECONDS if frame.temperature else CONTEST_SECONDS
    still = STILL_SECONDS * min(math.log(context.settings.cooling) / math.log(DEFAULT_COOLING), 1)
    change = _relative_change(context.frames[frame.index - 1], frame)
    return max(MAX_FRAME_SECONDS * min(change / FULL_CHANGE, 1), still)
