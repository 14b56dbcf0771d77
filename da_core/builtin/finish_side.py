"""The quench with two channels: trial moves judged by the cost itself, then curved steps."""

from collections.abc import Iterator

import numpy as np

from da_core.annealing import Trial, beats, race
from da_core.builtin.hard import Settled, Step, settle
from da_core.builtin.staircase import Staircase
from da_core.builtin.tilings import Tilings, local_move

# The source is followed out to this many σ; 6e-7 of it lies beyond.
REACH = 5.0
DEGREE = 3
SETTLING = 90
ROUNDS = 16
RETILINGS = 12
LOCAL_MOVES = 12
MARGIN = 1e-4


def finish(tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None) -> Iterator[Step]:
    objective = tilings.objective
    reach = REACH * objective.sigma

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
        cause, state = finalists[0].cause, relax(finalists[0].state, SETTLING)
        if beats(state, best, MARGIN):
            best = state
            yield Step(best, 0.9 * (done + 1) / ROUNDS, cause)
    best = relax(Settled(best.stairs.of_degree(DEGREE)), SETTLING)
    yield Step(settle(objective, best, 60, refinement=1.6), 0.95)
