"""T = 0: from a hard partition to the final mappings and their exact cost."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from da_core.annealing import snapshots
from da_core.annealing.landscape import Trial
from da_core.annealing.selection import Selection
from da_core.annealing.snapshots import descent_snapshots
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves import staircases
from da_core.builtin.moves.tilings import Tilings
from da_core.builtin.quench import one_channel, two_channels
from da_core.builtin.relaxation.deterministic import Settled, measured, settle
from da_core.builtin.reporting import sampling
from da_core.builtin.staircase import Staircase
from da_core.exact import evaluate
from da_core.frames import Contest, Frame
from da_core.mappings import PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem

# Cutting curved steps into affine pieces may cost this much in all (one channel, two).
CUTTING_LOSS = (1e-12, 3e-8)
# Below this share of a simpler rival's rough cost, there is no need to score that rival.
CLEAR_GAIN = 0.7


def _policy(objective: Objective, stairs: Staircase) -> Policy:
    """Cut each step finely enough for its probability and its curvature."""
    if stairs.degree == 1:
        return stairs.policy()
    piece = np.arange(stairs.size)
    along = [
        stairs.outputs(piece, stairs.edges[:-1] + t * stairs.widths, 2) for t in np.linspace(0.02, 0.98, 9)
    ]
    weights = np.array([1 + objective.k**2, 0.01])[: len(stairs.levels)]
    # A chord of length h misses a curve by h⁴·f″²/720 in the mean square.
    loss = (
        stairs.moments(objective.sigma)[0]
        * stairs.widths**4
        * (weights @ np.mean(np.square(along), axis=0))
        / 720
    )
    allowed = CUTTING_LOSS[len(stairs.levels) - 1]
    cuts = loss**0.2 * (np.sum(loss**0.2) / allowed) ** 0.25
    return stairs.subdivided(np.minimum(np.ceil(cuts), 400).astype(int)).policy()


def _scored(problem: BuiltinProblem, objective: Objective, state: Settled) -> Frame:
    assert state.costs is not None and state.termination is not None
    policy = sampling.for_problem(problem, _policy(objective, state.stairs))
    result = evaluate(problem, policy)
    if objective.rms is not None and result.side_power:
        assert policy.g2 is not None
        # A hair under the target, so that no other quadrature finds it over.
        factor = objective.rms / np.sqrt(result.side_power) * (1 - 1e-11)
        g2 = PiecewiseAffine(policy.g2.breakpoints, factor * policy.g2.intercepts, factor * policy.g2.slopes)
        result = replace(evaluate(problem, Policy(policy.f1, g2)), lam=state.costs.lam)
    status, message = state.termination
    return sampling.final_frame(problem, replace(result, status=status, message=message))


def _simpler(objective: Objective, state: Settled, reached: float) -> Iterator[Trial[Settled]]:
    """The last trials with two channels, for the exact cost to judge: the line, and a silent side signal."""
    line = measured(objective, staircases.line(objective, one_channel.REACH * objective.sigma))
    if reached > CLEAR_GAIN * line.constrained_free_energy:
        yield Trial(one_channel.LINE, replace(line, termination=one_channel.LINE_WON))
    plain = replace(objective, lam=None, rms=None)
    if reached > CLEAR_GAIN * one_channel.rough_cost(plain):
        stairs = replace(state.stairs, coefficients=state.stairs.coefficients[:1]).of_degree(1)
        *_, last = one_channel.finish(plain, stairs, with_moves=True)
        yield Trial("the side signal switched off", last.state)


def _frame(problem: BuiltinProblem, objective: Objective, state: Settled, sketch: bool = False) -> Frame:
    assert state.costs is not None
    return sampling.quench_frame(
        problem, _policy(objective, state.stairs), state.costs, sketch or not objective.effort.pictures
    )


def _contest(
    problem: BuiltinProblem, objective: Objective, selection: Selection[Settled] | None
) -> Contest | None:
    if not (selection and selection.winners):
        return None
    with objective.effort.uncounted():
        return snapshots.contest(
            selection,
            partial(settle, objective) if objective.effort.pictures else None,
            partial(_frame, problem, objective),
            lambda state, cause: replace(_frame(problem, objective, state, sketch=True), cause=cause),
        )


def descent_frames(problem: BuiltinProblem, objective: Objective, stairs: Staircase) -> Iterator[Frame]:
    """The first descent of `quench`, stopped after more and more iterations."""
    reach = (one_channel.REACH, two_channels.REACH)[objective.channels - 1] * objective.sigma
    descend = objective.effort.uncounted()(partial(settle, objective, Settled(stairs.within(reach))))
    return (
        _frame(problem, objective, state)
        for state in descent_snapshots(descend, lambda each: each.constrained_free_energy)
    )


def quench(
    problem: BuiltinProblem, tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None
) -> Iterator[Frame]:
    """Without `rng` there are no moves, only descent."""
    objective = tilings.objective
    if objective.channels == 1:
        steps = one_channel.finish(objective, stairs, with_moves=rng is not None)
    else:
        steps = two_channels.finish(tilings, stairs, rng)
    for state, progress, selection in steps:
        contest = _contest(problem, objective, selection)
        yield replace(_frame(problem, objective, state), progress=progress, contest=contest)
    final = _scored(problem, objective, state)
    if objective.channels == 2 and rng:
        simpler = _simpler(objective, state, final.objective)
        rivals = [replace(_scored(problem, objective, rival), cause=cause) for cause, rival in simpler]
        rivals.sort(key=lambda rival: rival.objective)
        if rivals and rivals[0].objective < final.objective:
            sketches = tuple(map(sampling.sketched, rivals))
            final = replace(
                rivals[0], contest=Contest(holder=sampling.sketched(final), trials=sketches, path=())
            )
    yield final
