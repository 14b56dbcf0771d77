"""What is said of a frame: beside a figure, in the status line, and at a transition."""

from da_core import METHODS
from da_lab.problems.kind import Rows
from da_lab.scenes.shown import Shown
from da_lab.text import counted, significant


def caption(shown: Shown) -> str:
    frame, kind = shown.frame, shown.kind
    exact = "exact " if frame.result and kind.has_policy else ""
    return f"T = {frame.temperature:.3g}, {kind.structure(frame)}, {exact}J = {kind.cost(frame)}"


def readings(shown: Shown) -> Rows:
    method = shown.settings.method
    return [
        ("T", significant(shown.frame.temperature)),
        *shown.kind.readings(shown.problem, shown.frame),
        *([("Method", method)] if method != METHODS[0] else []),
    ]


def change(shown: Shown) -> str:
    """What the transition that led to this frame changed."""
    before, after = shown.frames[max(shown.frame.index - 1, 0)], shown.frame
    if before.steps != after.steps:
        return f"{counted(before.steps, 'step')} → {f'{after.steps:g}' if after.steps else 'none'}"
    if before.models != after.models:
        return f"{before.models} → {after.models} local models"
    return f"{shown.kind.structure(after)}, rearranged"


def narration(shown: Shown) -> str:
    frame = shown.frame
    if frame.transition and not frame.result:
        return f"A phase transition, {change(shown)}: {frame.cause}."
    return shown.kind.narration(shown.problem, frame)
