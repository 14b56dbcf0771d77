"""Starting from mappings or a frame that the caller supplies, instead of from a single model at a high T.

`frame_of` scores a policy as it is, and `improve` descends from it at T = 0. `state_of` recovers the solver's
state from a frame, so that the state can be relaxed at another temperature.

A policy may have thousands of pieces, or lines drawn across its jumps. So it is first reduced to a staircase,
by sampling it, detecting its jumps as peaks of the first difference, and fitting a line between each two.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.annealing.loop import with_causes, with_indices
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves.tilings import Tilings
from da_core.builtin.quench.run import RANGE_SIGMAS, quench
from da_core.builtin.relaxation.randomised import RandomisedSolver, RandomisedState
from da_core.builtin.reporting import sampling
from da_core.builtin.reporting.transitions import describe_change
from da_core.builtin.staircase import Staircase
from da_core.exact.evaluator import evaluate
from da_core.frames import Frame
from da_core.mappings import Policy
from da_core.problems import BuiltinProblem

# A policy is sampled at this many points per σ.
POINTS_PER_SIGMA = 100
# A difference between neighbouring samples is a jump if it exceeds the median difference by more than this.
MIN_JUMP = 0.3
# Only this many jumps are kept, the largest.
MAX_JUMPS = 150
# Outputs are clipped at this distance beyond the range of x0, which bounds the size of the solver's lattice.
OUTPUT_MARGIN = 60.0
# A spike of f1 that is lower than this does not show.
MAX_SPIKE = 0.2


def _fit_staircase(objective: Objective, policy: Policy) -> Staircase:
    """A staircase with one affine piece between each two jumps of the policy."""
    sigmas = RANGE_SIGMAS[objective.channels - 1]
    x0_max = sigmas * objective.sigma
    cell_edges = np.linspace(-x0_max, x0_max, 2 * round(sigmas * POINTS_PER_SIGMA) + 1)
    x0, limit = (cell_edges[1:] + cell_edges[:-1]) / 2, x0_max + OUTPUT_MARGIN
    outputs = np.clip([mapping(x0) for mapping in policy.outputs[: objective.channels]], -limit, limit)
    differences = np.linalg.norm(np.diff(outputs), axis=0)
    excess = differences - np.median(differences)
    peaks = np.flatnonzero(
        (excess > MIN_JUMP) & (excess >= np.append(0, excess[:-1])) & (excess > np.append(excess[1:], 0))
    )
    jumps = np.sort(peaks[np.argsort(-excess[peaks], kind="stable")[:MAX_JUMPS]]) + 1
    ends = np.concatenate([[0], jumps, [x0.size]])
    pieces = [slice(start, end) for start, end in pairwise(ends)]
    centres = np.array([x0[piece].mean() for piece in pieces])
    # The fit takes medians, because the samples next to a jump may lie on a line drawn across it.
    derivative = np.gradient(outputs, x0, axis=1)
    slopes = np.array([np.median(derivative[:, piece], axis=1) * (x0[piece].size > 4) for piece in pieces]).T
    levels = np.array([np.median(outputs[:, piece], axis=1) for piece in pieces]).T
    # A side signal of zero cannot be rescaled to a power target, so an alternating one replaces it.
    if objective.rms is not None and not levels[1].any() and not slopes[1].any():
        levels[1] = objective.rms * (-1.0) ** np.arange(centres.size)
    return Staircase.affine(cell_edges[ends], centres, levels, slopes)


def state_of(solver: RandomisedSolver, frame: Frame) -> RandomisedState:
    """The local models and p(m|x) that a frame shows, on the solver's grid and not yet evaluated.

    A frame without local models, as at T = 0, gives one model for each step of its mappings.
    """
    senders = frame.mappings[: solver.objective.channels]
    x0, association = senders[0].axes[0].astype(float), senders[0].association
    if any(sender.models is None for sender in senders) or association is None:
        assert frame.policy is not None
        return solver.from_staircase(_fit_staircase(solver.objective, frame.policy))
    # The solver holds an odd mapping only on x0 > 0, so the mirror images of its models drop out here.
    table = np.array([np.interp(solver.x0, x0, row) for row in association * (x0 > 0 if solver.odd else 1)])
    used = table.any(axis=1)
    lines = np.array([sender.models for sender in senders], float)[:, used]  # (channels, models, samples)
    slopes = (lines[..., -1] - lines[..., 0]) / (x0[-1] - x0[0])
    table = table[used] / table.sum(axis=0)
    centres = table @ (solver.weights * solver.x0) / (table @ solver.weights)
    return RandomisedState.from_table(centres, lines[..., 0] + slopes * (centres - x0[0]), slopes, table)


def without_spikes(stairs: Staircase, sigma: float) -> Staircase:
    """The mapping without the pieces at which f1 falls or shoots up; `stairs` itself, if it has none.

    A best f1 never falls, since giving the larger of two outputs to the larger x0 only shortens the pushes.
    A brief relaxation far from a minimum can break that on rare pieces, which hardly count in the cost. So
    x1's slopes are clipped to [0, 1], and of two pieces that are out of order the rarer is dropped.
    """
    changes = (stairs.slopes[0] - stairs.slopes[0].clip(0, 1)) * stairs.widths
    if np.abs(changes).max() > MAX_SPIKE:
        coefficients = stairs.coefficients.copy()
        coefficients[0, 1] = coefficients[0, 1].clip(0, 1)
        stairs = replace(stairs, coefficients=coefficients)
    while True:
        left, inner = np.arange(stairs.size - 1), stairs.edges[1:-1]
        falls = np.flatnonzero(
            stairs.outputs(left, inner)[0] - stairs.outputs(left + 1, inner)[0] > MAX_SPIKE
        )
        if not falls.size:
            return stairs
        mass = stairs.moments(sigma)[0]
        stairs = stairs.with_pieces(~np.isin(np.arange(stairs.size), falls + (mass[falls + 1] < mass[falls])))


def frame_of(problem: BuiltinProblem, policy: Policy, *, stop: Callable[[], bool] | None = None) -> Frame:
    """A final frame for `policy` as it stands: its exact cost, and the estimator that goes with it."""
    result = evaluate(problem, problem.completed(policy), stop=stop)
    return sampling.final_frame(problem, result)


def _descend_from(problem: BuiltinProblem, objective: Objective, start: Frame) -> Iterator[Frame]:
    """The frames of a quench from `start`, which is itself the last one if it is feasible and no worse."""
    assert start.policy is not None and start.result is not None
    feasible = objective.channels == 2 or not start.side_power
    feasible &= objective.rms is None or (start.side_power or 0.0) <= objective.rms**2
    for frame in quench(problem, Tilings(objective), _fit_staircase(objective, start.policy), None):
        if frame.result and feasible and start.objective <= frame.objective:
            message = f"{frame.result.message} It did not beat the given mappings, so they were kept."
            yield replace(start, result=replace(start.result, status=frame.result.status, message=message))
        else:
            yield frame


def improve(
    problem: BuiltinProblem, policy: Policy, *, stop: Callable[[], bool] | None = None
) -> Iterator[Frame]:
    """`da_core.improve`, for a policy of straight pieces."""
    effort = Effort(stop)
    frames = _descend_from(problem, Objective.of(problem, effort), frame_of(problem, policy, stop=stop))
    return with_indices(with_causes(frames, describe_change), effort)
