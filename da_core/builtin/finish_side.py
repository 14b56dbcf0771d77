"""The quench with two channels: trial moves judged by the cost itself, then curved steps.

Tilings that are a few per cent apart can change places once their steps have been rearranged one
by one, so the best few are carried along, and fewer as the budget runs out.
"""

from collections.abc import Iterator

import numpy as np

from da_core.annealing import beats, race
from da_core.builtin.hard import Settled, Step, settle
from da_core.builtin.staircase import Staircase
from da_core.builtin.tilings import Tilings, local_move
from da_core.landscape import Trial

# The source is followed out to this many σ; 6e-7 of it lies beyond.
REACH = 5.0
DEGREE = 3
SETTLING = 60
# The search stops after this many evaluations on a small lattice. An evaluation on this many more
# cells takes as long again, and counts accordingly. A clock would make the result depend on the machine.
BUDGET = 11000
CELLS = 7000
# This share of the budget goes to re-tiling, the rest to local moves.
RETILING_SHARE = 0.35
TRIALS = 9
MOST_RIVALS = 4
# Rivals further behind than this share of the cost are dropped; those closer than that are twins.
HOPELESS = 0.08
TWINS = 5e-4
# The last descent divides the quadrature's steps by this, which cuts its bias sevenfold.
REFINEMENT = 1.6


def _contenders(field: list[Trial], count: int) -> list[Trial]:
    kept: list[Trial] = []
    for trial in sorted(field, key=lambda trial: trial.state.merit):
        if not kept or (
            beats(kept[-1].state, trial.state, TWINS) and beats(trial.state, kept[0].state, -HOPELESS)
        ):
            kept.append(trial)
    return kept[:count]


def _search(tilings: Tilings, best: Settled, rng: np.random.Generator) -> Iterator[Step]:
    objective = tilings.objective

    def relax(state: Settled, iterations: int) -> Settled:
        return settle(objective, state, iterations)

    def finalists(trials: list[Trial], holder: Settled, slack: float) -> list[Trial]:
        unsettled = [Trial(cause, Settled(moved)) for cause, moved in trials]
        return race(unsettled, relax, lambda state: beats(state, holder, -slack))

    field: list[Trial] = [Trial("", best)]
    spent, turn = 0.0, 0
    while spent < 1:
        before, turn = objective.effort.evaluations, turn + 1
        if spent < RETILING_SHARE:
            trials = tilings.trials(0.0, TRIALS, REACH * objective.sigma, rng)
            field += [
                Trial(cause, relax(state, SETTLING)) for cause, state in finalists(trials, best, 3 * HOPELESS)
            ]
        else:
            place = turn % len(field)
            origin, holder = field[place]
            trials = [local_move(objective, holder.stairs, holder.costs.lam, rng) for _ in range(TRIALS)]
            for cause, state in finalists(trials, holder, HOPELESS)[:1]:
                if beats(state := relax(state, SETTLING), holder, 0.0):
                    field[place] = Trial(origin if place else cause, state)
        field = _contenders(field, int(np.clip(np.ceil(MOST_RIVALS * (0.85 - spent) / 0.5), 1, MOST_RIVALS)))
        assert best.costs is not None
        spent += (
            (objective.effort.evaluations - before) * (1 + best.costs.estimator.error.size / CELLS) / BUDGET
        )
        if beats(field[0].state, best, TWINS):
            best = field[0].state
            yield Step(best, 0.85 * min(spent, 1), field[0].cause)
    if field[0].state is not best:
        yield Step(field[0].state, 0.85)


def finish(tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None) -> Iterator[Step]:
    """Without `rng` there are no moves, only descent."""
    objective = tilings.objective
    step = Step(settle(objective, Settled(stairs.within(REACH * objective.sigma)), 2 * SETTLING), 0.02)
    yield step
    best = step.state
    for step in _search(tilings, best, rng) if rng else ():
        best = step.state
        yield step
    curved = settle(objective, Settled(best.stairs.of_degree(DEGREE)), 2 * SETTLING)
    yield Step(settle(objective, curved, SETTLING, REFINEMENT), 0.9)
