"""T = 0: from a hard partition to the final mappings.

The quench goes on making trial moves, now judged by the cost itself, and then lets the steps curve.
With one channel it carries both families of staircase to the last digit, since they can differ
by as little as 1e-9.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from da_core.annealing import Trial, beats, race
from da_core.builtin import moves, newton, views
from da_core.builtin.hard import Settled, measured, settle
from da_core.builtin.objective import Objective
from da_core.builtin.staircase import Staircase
from da_core.builtin.tilings import Tilings, local_move
from da_core.exact import evaluate
from da_core.frames import Frame, Result
from da_core.mappings import PiecewiseAffine, Policy
from da_core.problems import BuiltinProblem

# The source is followed out to this many σ (one channel, two). Beyond lie 6e-14 and 4e-8 of it.
REACH = (7.5, 5.5)
# The degree of a finished step (one channel, two).
DEGREE = (5, 3)
# Cutting curved steps into affine pieces may cost this much in all (one channel, two).
CUTTING_LOSS = (3e-13, 3e-8)
SETTLING = 240
NEWTON_STEPS = 60
# A rival whose straight steps cost this much more than the best cannot catch up by curving them.
HOPELESS = 0.01
# Rounds of trials with two channels, and the trials in each.
ROUNDS = 16
RETILINGS = 12
LOCAL_MOVES = 12
# A simpler mapping is preferred unless the other is better by more than this.
TIE = 1e-12


class Step(NamedTuple):
    """The best staircase so far, and the move that gave it, if any."""

    state: Settled
    progress: float
    cause: str = ""


def _filled(stairs: Staircase, sigma: float) -> Staircase:
    """Continue the steps out to the end of the range."""
    while stairs.size > 1:
        spacing = max(float(np.diff(stairs.levels[0])[[0, -1]].max()), moves.FIRST_SPACINGS[0])
        grown = moves.extended(stairs, spacing)
        if grown.size == stairs.size:
            break
        stairs = grown
    return stairs.centred(sigma)


def _one_channel(objective: Objective, stairs: Staircase, explore: bool) -> Iterator[Step]:
    sigma, reach = objective.sigma, REACH[0] * objective.sigma
    best = settle(objective, Settled(stairs.within(reach)), SETTLING)
    yield Step(best, 0.1)
    field = [Trial("", best)]
    if explore:
        line = moves.line(objective, reach)
        trials = moves.moves(objective, best.stairs) + (moves.moves(objective, line) if best.stairs.size > 1 else [])
        field += [Trial(cause, settle(objective, Settled(moved), SETTLING)) for cause, moved in trials]
        field.append(Trial("the steps melted into a line", measured(objective, line)))
    field.sort(key=lambda trial: trial.state.free_energy)
    families: dict[int, Trial] = {}
    for trial in field:
        if trial.state.free_energy < field[0].state.free_energy * (1 + HOPELESS):
            size = trial.state.stairs.size
            families.setdefault(size % 2 if size > 1 else -1, trial)
    lowest = np.inf
    for done, (family, (cause, state)) in enumerate(families.items()):
        stairs = state.stairs
        if explore:
            stairs = _filled(stairs.symmetrised(), sigma)
        stairs, cost = newton.polish(objective, stairs, NEWTON_STEPS)
        if stairs.size > 1:
            stairs, cost = newton.polish(objective, stairs.of_degree(DEGREE[0]), NEWTON_STEPS)
        if cost - TIE * (family < 0) < lowest:
            lowest = cost - TIE * (family < 0)
            yield Step(measured(objective, stairs), 0.5 + 0.4 * (done + 1) / len(families), cause)


def _two_channels(tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None) -> Iterator[Step]:
    objective = tilings.objective
    reach = REACH[1] * objective.sigma

    def relax(state: Settled, iterations: int) -> Settled:
        return settle(objective, state, iterations)

    best = relax(Settled(stairs.within(reach)), SETTLING)
    yield Step(best, 0.02)
    for done in range(ROUNDS if rng else 0):
        assert rng is not None and best.costs is not None
        if done < 3:
            trials = tilings.trials(0.0, RETILINGS, reach, rng)
        else:
            trials = [local_move(objective, best.stairs, best.costs.lam, rng) for _ in range(LOCAL_MOVES)]
        finalists = race([Trial(cause, Settled(moved)) for cause, moved in trials], relax, lambda _: True)
        cause, state = finalists[0].cause, relax(finalists[0].state, 90)
        if beats(state, best, 1e-4):
            best = state
            yield Step(best, 0.9 * (done + 1) / ROUNDS, cause)
    yield Step(settle(objective, Settled(best.stairs.of_degree(DEGREE[1])), SETTLING, refinement=2), 0.95)


def _policy(objective: Objective, stairs: Staircase) -> Policy:
    """Cut each step finely enough for its probability and its curvature."""
    if stairs.degree == 1:
        return stairs.policy()
    piece = np.arange(stairs.size)
    along = [stairs.outputs(piece, stairs.edges[:-1] + t * stairs.widths, 2) for t in np.linspace(0.02, 0.98, 9)]
    weights = np.array([1 + objective.k**2, 0.01])[: len(stairs.levels)]
    # A chord of length h misses a curve by h⁴·f″²/720 in the mean square.
    loss = stairs.moments(objective.sigma)[0] * stairs.widths**4 * (weights @ np.mean(np.square(along), axis=0)) / 720
    allowed = CUTTING_LOSS[len(stairs.levels) - 1]
    cuts = loss**0.2 * (np.sum(loss**0.2) / allowed) ** 0.25
    return stairs.policy(np.clip(np.ceil(cuts), 1, 400).astype(int))


def _scored(problem: BuiltinProblem, objective: Objective, state: Settled) -> Result:
    assert state.costs is not None
    policy = views.for_problem(problem, _policy(objective, state.stairs))
    result = evaluate(problem, policy)
    if objective.rms is None or not result.side_power:
        return result
    assert policy.g2 is not None
    # A hair under the target, so that no other quadrature finds it over.
    factor = objective.rms / np.sqrt(result.side_power) * (1 - 1e-11)
    g2 = PiecewiseAffine(policy.g2.breakpoints, factor * policy.g2.intercepts, factor * policy.g2.slopes)
    return replace(evaluate(problem, Policy(policy.f1, g2)), lam=state.costs.lam)


def quench(
    problem: BuiltinProblem, tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None
) -> Iterator[Frame]:
    """Without `rng` there are no moves, only descent."""
    objective = tilings.objective
    if objective.channels == 1:
        steps = _one_channel(objective, stairs, rng is not None)
    else:
        steps = _two_channels(tilings, stairs, rng)
    for state, progress, cause in steps:
        assert state.costs is not None
        frame = views.quench_frame(problem, _policy(objective, state.stairs), state.costs, progress)
        yield replace(frame, transition=bool(cause), cause=cause)
    yield views.final_frame(problem, _scored(problem, objective, state))
