"""What happened to the mappings between two frames, in words. It looks at them, not at the trial move."""

import numpy as np

from da_core.exact import VISIBLE_SIGMAS
from da_core.frames import Frame
from da_core.mappings import Array

# A jump that moves by less than this share of a step's width is still the same jump.
SAME_JUMP = 0.3
# Beyond this many σ lies under a thousandth of the probability.
TAIL = 3.3


def _jumps(frame: Frame) -> Array:
    """Those of f1 that are counted, in units of σ."""
    assert frame.policy is not None
    jumps = frame.policy.f1.jumps() / frame.mappings[0].axes[0][-1] * VISIBLE_SIGMAS
    return jumps[np.abs(jumps) < VISIBLE_SIGMAS]


def _from_or_to_a_line(before: Frame, after: Frame) -> str:
    if before.steps:
        return "the steps melted into a line"
    if (jumps := _jumps(after)).size and np.abs(jumps).min() > TAIL:
        return "the line gained a step far out in the tail"
    return f"the line broke into {after.steps:g} step{'s' * (after.steps != 1)}"


def _staircase(before: Frame, after: Frame) -> str:
    """f1 alone has changed its number of steps."""
    old, new = _jumps(before), _jumps(after)
    fewer, more = sorted((old, new), key=len)
    central = fewer[np.abs(fewer).argmin()] if fewer.size else 0.0
    width = np.diff(more).min() if more.size > 1 else np.inf
    if more.size and np.abs(more - central).min() < SAME_JUMP * width:
        levels = "a level" if abs(after.steps - before.steps) <= 1 else "several levels"
        return f"{levels} came in on the outside" if more is new else f"the staircase lost {levels}"
    if more.size - fewer.size > 1:
        return f"the staircase was laid afresh, with {'more' if more is new else 'fewer'} steps"
    origin = (
        "jump at the origin became a step across it"
        if after.steps % 1
        else "step across the origin became a jump"
    )
    return f"the levels moved by half a step, so the {origin}"


def _tiling(before: Frame, after: Frame) -> str:
    """The side signal is on, so each step sends a point in the plane."""
    old, new = (round(2 * frame.steps) for frame in (before, after))
    if after.contest is None:
        steps = "a step" if abs(new - old) == 1 else "several steps"
        return f"{steps} {'grew' if new > old else 'melted away'} as the mappings relaxed"
    return f"the {old} points sent were rearranged" + f" into {new}" * (old != new)


def change(before: Frame, after: Frame) -> str:
    """See `Landscape.change`."""
    parts = []
    if before.silent != after.silent:
        parts.append(f"the side signal {'went off' if after.silent else 'came on'}")
    if before.steps != after.steps and not (before.steps and after.steps):
        parts.append(_from_or_to_a_line(before, after))
    elif before.steps != after.steps:
        parts.append((_staircase if after.silent else _tiling)(before, after))
    elif after.steps and after.contest and not (parts or after.silent):
        parts.append(_tiling(before, after))
    return ", and ".join(parts)
