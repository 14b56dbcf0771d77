"""The quench with two channels: trial moves judged by the cost itself, then curved steps.

Tilings that are a few per cent apart can change places once their steps have been rearranged one
by one, so the best few are carried along, and fewer as the budget runs out.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from da_core.builtin.hard import Settled, Step, settle
from da_core.builtin.staircase import Staircase
from da_core.builtin.tilings import Tilings, local_move
from da_core.landscape import Trial
from da_core.racing import Entrant, Upset, beats, race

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
# A descent in the search ends with a round that gains less than this share of the cost.
PRECISION = 1e-4
# The last descent divides the quadrature's steps by this, which cuts its bias sevenfold.
REFINEMENT = 1.6
# Of the trials that made a new leader, so many of the last are shown.
MOST_REPLAYED = 2


class Rival(NamedTuple):
    """A staircase in the search: the trials that made it, and those that the last of them beat.

    The trials go back only to when it was last the best, since the frames have shown the rest.
    """

    state: Settled
    lineage: tuple[Entrant[Settled], ...] = ()
    beaten: Sequence[Entrant[Settled]] = ()


def _contenders(field: list[Rival], count: int) -> list[Rival]:
    kept: list[Rival] = []
    for rival in sorted(field, key=lambda rival: rival.state.merit):
        if not kept or (
            beats(kept[-1].state, rival.state, TWINS) and beats(rival.state, kept[0].state, -HOPELESS)
        ):
            kept.append(rival)
    return kept[:count]


def _search(tilings: Tilings, best: Settled, rng: np.random.Generator) -> Iterator[Step]:
    objective = tilings.objective

    def relax(state: Settled, iterations: int, bar: float = np.inf) -> Settled:
        return settle(objective, state, iterations, precision=PRECISION, bar=bar)

    def raced(
        trials: list[Trial], holder: Settled, slack: float, grace: float
    ) -> tuple[list[Entrant], list[Entrant]]:
        unsettled = [Trial(cause, Settled(moved)) for cause, moved in trials]
        return race(
            unsettled,
            partial(relax, bar=holder.merit * (1 + grace)),
            lambda state: beats(state, holder, -slack),
        )

    def lead(progress: float) -> Step:
        leader, field[0] = field[0], Rival(field[0].state)
        return Step(leader.state, progress, Upset(best, leader.lineage[-MOST_REPLAYED:], leader.beaten))

    field = [Rival(best)]
    spent, turn = 0.0, 0
    while spent < 1:
        before, turn = objective.effort.evaluations, turn + 1
        if spent < RETILING_SHARE:
            finalists, out = raced(
                tilings.trials(0.0, TRIALS, REACH * objective.sigma, rng), best, 3 * HOPELESS, HOPELESS / 2
            )
            finalists = [entrant.relaxed(relax, SETTLING) for entrant in finalists]
            field += [Rival(entrant.state, (entrant,), [*finalists, *out]) for entrant in finalists]
        else:
            place = turn % len(field)
            holder, lineage, _ = field[place]
            assert holder.costs is not None
            trials = [local_move(objective, holder.stairs, holder.costs.lam, rng) for _ in range(TRIALS)]
            finalists, out = raced(trials, holder, HOPELESS, 0.0)
            if finalists and beats((winner := finalists[0].relaxed(relax, SETTLING)).state, holder, 0.0):
                field[place] = Rival(winner.state, (*lineage, winner), [*finalists[1:], *out])
        field = _contenders(field, int(np.clip(np.ceil(MOST_RIVALS * (0.85 - spent) / 0.5), 1, MOST_RIVALS)))
        assert best.costs is not None
        spent += (
            (objective.effort.evaluations - before)
            * (1 + best.costs.estimator.estimate.size / CELLS)
            / BUDGET
        )
        if beats(field[0].state, best, TWINS):
            yield (step := lead(0.85 * min(spent, 1)))
            best = step.state
    if field[0].state is not best:
        yield lead(0.85)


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
