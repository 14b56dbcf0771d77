"""Mappings that come from outside a run: look at them, or let the quench improve them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.annealing.loop import with_causes, with_indices
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves.tilings import Tilings
from da_core.builtin.quench import one_channel, two_channels
from da_core.builtin.quench.run import quench
from da_core.builtin.relaxation.randomised import Models, SoftSystem
from da_core.builtin.reporting import sampling, transitions
from da_core.builtin.staircase import Staircase
from da_core.exact import evaluate
from da_core.frames import Frame
from da_core.mappings import Policy
from da_core.problems import BuiltinProblem

# A mapping is read at this many points a σ; a leap between two of them by more than this starts a step.
POINTS_PER_SIGMA = 100
LEAP = 0.3
# The quench takes on this many steps at most, those with the largest leaps.
MOST_STEPS = 150
# Outputs are brought within this of the source's range, which bounds the solver's lattice.
FURTHEST = 60.0


def frame_of(problem: BuiltinProblem, policy: Policy, *, stop: Callable[[], bool] | None = None) -> Frame:
    """A final frame for `policy` as it stands: its exact cost, and the estimator that goes with it."""
    return sampling.final_frame(problem, evaluate(problem, sampling.for_problem(problem, policy), stop=stop))


def _as_staircase(objective: Objective, policy: Policy) -> Staircase:
    """One affine piece between each two jumps, however finely the mapping was written down."""
    sigma, reach = objective.sigma, (one_channel.REACH, two_channels.REACH)[objective.channels - 1]
    bounds = np.linspace(-reach * sigma, reach * sigma, 2 * round(reach * POINTS_PER_SIGMA) + 1)
    x0 = (bounds[1:] + bounds[:-1]) / 2
    furthest = reach * sigma + FURTHEST
    outputs = np.clip([mapping(x0) for mapping in policy.outputs[: objective.channels]], -furthest, furthest)
    rise = np.linalg.norm(np.diff(outputs), axis=0)
    leap = rise - np.median(rise)
    peaks = np.flatnonzero(
        (leap > LEAP) & (leap >= np.append(0, leap[:-1])) & (leap > np.append(leap[1:], 0))
    )
    cuts = np.sort(peaks[np.argsort(-leap[peaks], kind="stable")[:MOST_STEPS]]) + 1
    ends = np.concatenate([[0], cuts, [x0.size]])
    pieces = [slice(start, end) for start, end in pairwise(ends)]
    # Medians, because the points next to a jump may lie on a line drawn across it.
    centres = np.array([x0[piece].mean() for piece in pieces])
    speed = np.gradient(outputs, x0, axis=1)
    slopes = np.array([np.median(speed[:, piece], axis=1) * (x0[piece].size > 4) for piece in pieces]).T
    levels = np.array([np.median(outputs[:, piece], axis=1) for piece in pieces]).T
    if objective.rms is not None and not levels[1].any() and not slopes[1].any():
        levels[1] = objective.rms * (-1.0) ** np.arange(centres.size)
    return Staircase.affine(bounds[ends], centres, levels, slopes)


def as_models(system: SoftSystem, frame: Frame) -> Models:
    """The local models of a frame above T = 0, or else one for each step of its mappings."""
    objective, senders = system.objective, frame.mappings[: system.objective.channels]
    x0, association = senders[0].axes[0].astype(float), senders[0].association
    if any(sender.models is None for sender in senders) or association is None:
        assert frame.policy is not None
        return system.soften(_as_staircase(objective, frame.policy))
    table = np.array([np.interp(system.x0, x0, row) for row in association * (x0 > 0 if system.odd else 1)])
    held = table.any(axis=1)
    lines = np.array([sender.models for sender in senders], float)[:, held]
    slopes = (lines[..., -1] - lines[..., 0]) / (x0[-1] - x0[0])
    table = table[held] / table.sum(axis=0)
    centres = table @ (system.weights * system.x0) / (table @ system.weights)
    return system.with_table(centres, lines[..., 0] + slopes * (centres - x0[0]), slopes, table)


def _improved(problem: BuiltinProblem, objective: Objective, start: Frame) -> Iterator[Frame]:
    assert start.policy is not None and start.result is not None
    allowed = objective.channels == 2 or not start.side_power
    allowed &= objective.rms is None or (start.side_power or 0.0) <= objective.rms**2
    for frame in quench(problem, Tilings(objective), _as_staircase(objective, start.policy), None):
        if frame.result and allowed and start.objective <= frame.objective:
            message = f"{frame.result.message} It did not beat the given mappings, so they were kept."
            yield replace(start, result=replace(start.result, status=frame.result.status, message=message))
        else:
            yield frame


def improve(
    problem: BuiltinProblem, policy: Policy, *, stop: Callable[[], bool] | None = None
) -> Iterator[Frame]:
    """Descend from `policy` to the nearest minimum, with no annealing and no trial moves.

    Yields frames as `anneal` does. The result is never worse than a `policy` that the problem allows.
    Its status is that of the descent, even if `policy` was kept.
    """
    effort = Effort(stop)
    frames = _improved(problem, Objective.of(problem, effort), frame_of(problem, policy, stop=stop))
    return with_indices(with_causes(frames, transitions.change), effort)
