"""The quench (the paper's section III-B): from the mapping that cooling left, to the final result at T = 0.

The search itself is in `one_channel` for Witsenhausen's problem, and in `two_channels` for the side channel.
Both return a staircase, which is a piecewise polynomial for x1 = f1(x0) and any side signal u2 = g2(x0).
This module makes a frame of each state that they report. It then approximates the last staircase by the
piecewise affine `Policy` that users get, and scores that with the exact evaluator, on which no descent ran.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from da_core.annealing import snapshots
from da_core.annealing.landscape import Trial
from da_core.annealing.selection import Selection
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves import staircases
from da_core.builtin.moves.tilings import Tilings
from da_core.builtin.quench import one_channel, two_channels
from da_core.builtin.relaxation.deterministic import DeterministicState, evaluated, relax
from da_core.builtin.reporting import sampling
from da_core.builtin.staircase import Staircase
from da_core.exact.evaluator import evaluate
from da_core.frames import Contest, Frame
from da_core.mappings import PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem

# x0 is integrated out to this many σ (one channel, two).
RANGE_SIGMAS = (one_channel.RANGE_SIGMAS, two_channels.RANGE_SIGMAS)
# Replacing curved steps by affine pieces may raise the cost by this much in all (one channel, two).
MAX_LINEARISATION_LOSS = (1e-12, 3e-8)
# A simpler sender is not scored if the search's result is below this share of that sender's rough cost.
CLEAR_WIN_RATIO = 0.7


def _linearised(objective: Objective, stairs: Staircase) -> Policy:
    """The staircase as a piecewise affine policy, with the fewest pieces that keep the loss of cost small."""
    if stairs.degree == 1:
        return stairs.policy()
    piece, channels = np.arange(stairs.size), len(stairs.levels)
    second_derivatives = [
        stairs.outputs(piece, stairs.edges[:-1] + t * stairs.widths, 2) for t in np.linspace(0.02, 0.98, 9)
    ]
    # A line misses a curve on a piece of width h by h⁴·f″²/720 in the mean square. An error in x1 costs
    # about 1 + k² times its square, and one in u2 far less.
    channel_weights = np.array([1 + objective.k**2, 0.01])[:channels]
    mean_square = channel_weights @ np.mean(np.square(second_derivatives), axis=0)
    loss = stairs.moments(objective.sigma)[0] * stairs.widths**4 * mean_square / 720
    # Cutting a step into n parts divides its loss by n⁴, so the best n is proportional to loss^(1/5).
    parts = loss**0.2 * (np.sum(loss**0.2) / MAX_LINEARISATION_LOSS[channels - 1]) ** 0.25
    return stairs.subdivided(np.minimum(np.ceil(parts), 400).astype(int)).policy()


def _frame(
    problem: BuiltinProblem, objective: Objective, state: DeterministicState, sketch: bool = False
) -> Frame:
    """A frame of the search, with the search's own rough cost. A `sketch` leaves out the estimator."""
    assert state.costs is not None
    policy = _linearised(objective, state.stairs)
    return sampling.quench_frame(problem, policy, state.costs, sketch or not objective.effort.pictures)


def _final_frame(problem: BuiltinProblem, objective: Objective, state: DeterministicState) -> Frame:
    """A frame with the exact cost. Under a power target (21), g2 is first rescaled by its exact power."""
    assert state.costs is not None and state.termination is not None
    policy = problem.completed(_linearised(objective, state.stairs))
    result = evaluate(problem, policy)
    if objective.rms is not None and result.side_power:
        assert policy.g2 is not None
        # The power stays just below the target, so that no other quadrature finds it above.
        factor = objective.rms / np.sqrt(result.side_power) * (1 - 1e-11)
        g2 = PiecewiseAffine(policy.g2.breakpoints, factor * policy.g2.intercepts, factor * policy.g2.slopes)
        result = replace(evaluate(problem, Policy(policy.f1, g2)), lam=state.costs.lam)
    status, message = state.termination
    return sampling.final_frame(problem, replace(result, status=status, message=message))


def _simpler_senders(
    objective: Objective, state: DeterministicState, cost: float
) -> Iterator[Trial[DeterministicState]]:
    """With two channels: the line, and a staircase with no side signal, each only if it might beat `cost`."""
    line = evaluated(objective, staircases.line(objective, one_channel.RANGE_SIGMAS * objective.sigma))
    if cost > CLEAR_WIN_RATIO * line.cost:
        yield Trial(one_channel.LINE_CAUSE, replace(line, termination=one_channel.LINE_TERMINATION))
    without_signal = replace(objective, lam=None, rms=None)
    if cost > CLEAR_WIN_RATIO * one_channel.rough_cost(without_signal):
        f1 = replace(state.stairs, coefficients=state.stairs.coefficients[:1]).with_degree(1)
        *_, last = one_channel.search(without_signal, f1, with_moves=True)
        yield Trial("the side signal switched off", last.state)


def _contest(
    problem: BuiltinProblem, objective: Objective, selection: Selection[DeterministicState] | None
) -> Contest | None:
    """The frames that show how a trial won; None if none did."""
    if not (selection and selection.winners):
        return None
    with objective.effort.uncounted():
        return snapshots.contest(
            selection,
            partial(relax, objective) if objective.effort.pictures else None,
            partial(_frame, problem, objective),
            lambda state, cause: replace(_frame(problem, objective, state, sketch=True), cause=cause),
        )


def descent_frames(problem: BuiltinProblem, objective: Objective, stairs: Staircase) -> Iterator[Frame]:
    """Frames of the descent with which `quench` begins, stopped after more and more iterations."""
    start = DeterministicState(stairs.with_range(RANGE_SIGMAS[objective.channels - 1] * objective.sigma))
    descend = objective.effort.uncounted()(partial(relax, objective, start))
    states = snapshots.descent_snapshots(descend, lambda state: state.cost)
    return (_frame(problem, objective, state) for state in states)


def quench(
    problem: BuiltinProblem, tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None
) -> Iterator[Frame]:
    """Minimise the cost at T = 0.

    Args:
        problem: The problem whose cost is reported.
        tilings: The side channel's periodic trial moves. `tilings.objective` is the function to minimise.
        stairs: The mapping to start from.
        rng: The source of random trial moves. With None, there are no trial moves, only descent.

    Yields:
        A frame for each new best state, and then the final frame, which carries the result.
    """
    objective = tilings.objective
    if objective.channels == 1:
        checkpoints = one_channel.search(objective, stairs, with_moves=rng is not None)
    else:
        checkpoints = two_channels.search(tilings, stairs, rng)
    for state, progress, selection in checkpoints:
        contest = _contest(problem, objective, selection)
        yield replace(_frame(problem, objective, state), progress=progress, contest=contest)
    final = _final_frame(problem, objective, state)
    if objective.channels == 2 and rng:
        trials = _simpler_senders(objective, state, final.objective)
        simpler = [replace(_final_frame(problem, objective, each), cause=cause) for cause, each in trials]
        simpler.sort(key=lambda frame: frame.objective)
        if simpler and simpler[0].objective < final.objective:
            sketches = tuple(map(sampling.as_sketch, simpler))
            contest = Contest(holder=sampling.as_sketch(final), trials=sketches, path=())
            final = replace(simpler[0], contest=contest)
    yield final
