"""Samples passing through a frame of a built-in problem: pushed, blurred by noise, and estimated."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import interpn

import da_core
from da_core import BuiltinProblem, Frame
from da_lab.shapes import Array, senders


class Journey(NamedTuple):
    """`sent` and `received` have a row for each channel: x1 and any u2, and those with their noise."""

    x0: Array
    sent: Array
    received: Array
    estimate: Array

    @property
    def error(self) -> Array:
        return self.sent[0] - self.estimate


def _random_outputs(frame: Frame, x0: Array, dice: Array) -> Array:
    """Equation (12): each x0 throws its die among the local models."""
    sampled = frame.mappings[:-1]
    axis, association = sampled[0].axes[0], sampled[0].association
    assert association is not None
    chances = association[:, np.abs(axis[:, None] - x0).argmin(axis=0)].cumsum(axis=0)
    chosen = np.minimum(np.sum(chances < dice * chances[-1], axis=0), len(association) - 1)
    lines = np.array([sender.models for sender in sampled], float)[:, chosen]
    return lines[..., 0] + (lines[..., -1] - lines[..., 0]) * (x0 - axis[0]) / (axis[-1] - axis[0])


def journey(frame: Frame, x0: Array, noise: Array, dice: Array | None = None) -> Journey:
    """`noise` has a row for each channel, or more. Without `dice`, each x0 takes its likeliest model."""
    if dice is None or any(sender.models is None for sender in frame.mappings[:-1]):
        sent = np.array([mapping(x0) for mapping in senders(frame)])
    else:
        sent = _random_outputs(frame, x0, dice)
    estimator, received = frame.mappings[-1], sent + noise[: len(sent)]
    axes = [axis.astype(float) for axis in estimator.axes]
    inside = np.column_stack([row.clip(axis[0], axis[-1]) for row, axis in zip(received, axes, strict=True)])
    return Journey(x0, sent, received, interpn(axes, estimator.values.astype(float), inside))


def drawn_at_random(frame: Frame, sigma: float, count: int) -> Journey:
    """The draws are the same for every frame, so that two mappings can be compared on them."""
    rng = np.random.default_rng(0)
    return journey(frame, sigma * rng.normal(size=count), rng.normal(size=(2, count)), rng.random(count))


@lru_cache(maxsize=64)
def line_frame(problem: BuiltinProblem) -> Frame:
    """The best linear mappings, with their estimator and their exact costs."""
    return da_core.frame_of(problem, da_core.linear_policy(problem))
