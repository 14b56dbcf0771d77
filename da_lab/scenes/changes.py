"""How much the mappings change from one frame to another, with each input weighed by its probability."""

import numpy as np

from da_core import Frame, SampledMapping
from da_lab.shapes import Array, senders

# An input's output has moved if it changes by more than this share of the output's standard deviation.
MIN_MOVE = 0.1
# A transition is gradual if it moves the outputs of less than this probability.
MAX_GRADUAL_PROBABILITY = 0.01


def _moves(before: SampledMapping, after: SampledMapping) -> tuple[Array, Array]:
    """The change of the output at each sample, in standard deviations, and the sample's probability."""
    old = before.values
    if len(after.axes) == 1:
        old = np.interp(after.axes[0], before.axes[0], old)
    elif old.shape != after.values.shape:
        old = after.values
    mass = after.density.astype(float) / (after.density.sum(dtype=float) or 1)
    deviation = np.sum(mass * (after.values - np.sum(mass * after.values)) ** 2) ** 0.5
    return np.abs(after.values - old) / (deviation or 1), mass


def _all_moves(before: Frame, after: Frame) -> list[tuple[Array, Array]]:
    """The `_moves` of each mapping that both frames have. A built-in estimator only follows its senders."""
    # A side signal that is off is only noise, which would seem to change by much of its deviation.
    count = len(senders(after)[: 1 if after.silent and before.silent else None]) or None
    earlier = {each.name: each for each in before.mappings}
    return [_moves(earlier[each.name], each) for each in after.mappings[:count] if each.name in earlier]


def mean_move(before: Frame, after: Frame) -> float:
    """The expected change of the output that changes most, in standard deviations."""
    return max((float(np.sum(mass * moves)) for moves, mass in _all_moves(before, after)), default=0.0)


def is_gradual(frame: Frame, previous: Frame) -> bool:
    """Whether the transition that led to `frame` touched only rare inputs, as a level in the tail does."""
    before, after = (frame.contest.holder, frame.contest.trials[0]) if frame.contest else (previous, frame)
    moved = (np.sum(mass[moves > MIN_MOVE]) for moves, mass in _all_moves(before, after))
    return bool(max(moved, default=1) < MAX_GRADUAL_PROBABILITY)
