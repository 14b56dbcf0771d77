"""Describing a phase transition in words, such as "the line broke into 10 levels", for `Frame.cause`.

The words come from comparing the mappings of two frames, whichever trial move led from one to the other.
`Frame.steps` counts the steps on one side of the origin: a line has none, and a step across the origin counts
as a half. The words count levels across the whole graph, which are twice as many.
A frame is `silent` if it sends no side signal.
"""

import numpy as np

from da_core.exact.evaluator import VISIBLE_SIGMAS
from da_core.frames import Frame
from da_core.mappings import Array

# A jump that moves by less than this share of a step's width is still the same jump.
SAME_JUMP_DISTANCE = 0.3
# The tail of x0 begins at this many σ. It holds under a thousandth of the probability.
TAIL_SIGMAS = 3.3


def _jump_positions(frame: Frame) -> Array:
    """Where f1 jumps, in units of σ, within the range in which steps are counted."""
    assert frame.policy is not None
    # The axis of f1 ends at VISIBLE_SIGMAS·σ.
    jumps = frame.policy.f1.jumps() / frame.mappings[0].axes[0][-1] * VISIBLE_SIGMAS
    return jumps[np.abs(jumps) < VISIBLE_SIGMAS]


def _line_change(before: Frame, after: Frame) -> str:
    """The words for a line that became a staircase, or the reverse."""
    if before.steps:
        return "the steps melted into a line"
    if (jumps := _jump_positions(after)).size and np.abs(jumps).min() > TAIL_SIGMAS:
        return "the line gained a step far out in the tail"
    return f"the line broke into {2 * after.steps:g} levels"


def _staircase_change(before: Frame, after: Frame) -> str:
    """The words for a staircase without a side signal whose number of steps has changed."""
    old, new = _jump_positions(before), _jump_positions(after)
    fewer, more = sorted((old, new), key=len)
    central = fewer[np.abs(fewer).argmin()] if fewer.size else 0.0
    width = np.diff(more).min() if more.size > 1 else np.inf
    # If the central jump has stayed in place, only the outer levels have changed.
    if more.size and np.abs(more - central).min() < SAME_JUMP_DISTANCE * width:
        levels = "a level" if abs(after.steps - before.steps) <= 1 else "several levels"
        ends = "each end" if abs(after.steps - before.steps) >= 1 else "one end"
        return f"{levels} {'came in' if more is new else 'left'} at {ends}"
    if more.size - fewer.size > 1:
        return f"the staircase was laid afresh, with {'more' if more is new else 'fewer'} steps"
    return "every level moved by half a gap"


def _constellation_change(before: Frame, after: Frame) -> str:
    """The words for a staircase with a side signal, each of whose steps sends a point (x1, u2)."""
    old, new = (round(2 * frame.steps) for frame in (before, after))
    if after.contest is None:  # No trial won, so relaxation alone made the change.
        steps = "a step" if abs(new - old) == 1 else "several steps"
        return f"{steps} {'grew' if new > old else 'melted away'} as the mappings relaxed"
    return f"the {old} points sent were rearranged" + f" into {new}" * (old != new)


def describe_change(before: Frame, after: Frame) -> str:
    """What happened to the mappings between two frames; empty if their structure is the same."""
    parts = []
    if before.silent != after.silent:
        parts.append(f"the side signal {'went off' if after.silent else 'came on'}")
    if before.steps != after.steps and not (before.steps and after.steps):
        parts.append(_line_change(before, after))
    elif before.steps != after.steps:
        parts.append((_staircase_change if after.silent else _constellation_change)(before, after))
    elif after.steps and after.contest and not (parts or after.silent):
        parts.append(_constellation_change(before, after))
    return ", and ".join(parts)
