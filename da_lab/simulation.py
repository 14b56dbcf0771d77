"""Monte Carlo simulation of a frame of a built-in problem: from x0, through the channels, to the estimate."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import interpn

import da_core
from da_core import BuiltinProblem, Frame
from da_lab.shapes import Array, senders


class Signals(NamedTuple):
    """The signals of some samples at each stage of the system.

    Attributes:
        x0: The initial state, shape (samples,).
        sent: x1, and u2 if there is a side channel; shape (channels, samples).
        received: `sent` plus the channels' noise.
        estimate: The estimator's output, shape (samples,).
    """

    x0: Array
    sent: Array
    received: Array
    estimate: Array

    @property
    def error(self) -> Array:
        return self.sent[0] - self.estimate


def _random_outputs(frame: Frame, x0: Array, uniforms: Array) -> Array:
    """Draw a local model for each x0 from p(m|x0) of equation (12), and return its outputs."""
    sampled = frame.mappings[:-1]
    axis, association = sampled[0].axes[0], sampled[0].association
    assert association is not None
    cumulative = association[:, np.abs(axis[:, None] - x0).argmin(axis=0)].cumsum(axis=0)
    chosen = np.minimum(np.sum(cumulative < uniforms * cumulative[-1], axis=0), len(association) - 1)
    lines = np.array([sender.models for sender in sampled], float)[:, chosen]
    return lines[..., 0] + (lines[..., -1] - lines[..., 0]) * (x0 - axis[0]) / (axis[-1] - axis[0])


def simulate(frame: Frame, x0: Array, noise: Array, uniforms: Array | None = None) -> Signals:
    """Pass samples through the frame's controllers.

    Args:
        x0: The initial states, shape (samples,).
        noise: Unit noise, with at least a row for each channel.
        uniforms: A number in [0, 1) for each sample, which draws its local model. Without these, each sample
            takes its likeliest model.
    """
    if uniforms is None or any(sender.models is None for sender in frame.mappings[:-1]):
        sent = np.array([mapping(x0) for mapping in senders(frame)])
    else:
        sent = _random_outputs(frame, x0, uniforms)
    estimator, received = frame.mappings[-1], sent + noise[: len(sent)]
    axes = [axis.astype(float) for axis in estimator.axes]
    inside = np.column_stack([row.clip(axis[0], axis[-1]) for row, axis in zip(received, axes, strict=True)])
    return Signals(x0, sent, received, interpn(axes, estimator.values.astype(float), inside))


def random_signals(frame: Frame, sigma: float, count: int) -> Signals:
    """`count` random samples. Every frame gets the same draws (common random numbers), for comparison."""
    rng = np.random.default_rng(0)
    return simulate(frame, sigma * rng.normal(size=count), rng.normal(size=(2, count)), rng.random(count))


@lru_cache(maxsize=64)
def best_linear_frame(problem: BuiltinProblem) -> Frame:
    """A frame of the best linear mappings, with their estimator and their exact costs."""
    return da_core.frame_of(problem, da_core.linear_policy(problem))
