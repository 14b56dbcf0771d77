"""The quench with two channels: trial moves judged by the cost itself, then curved steps.

Tilings that are a few per cent apart can change places once their steps have been rearranged one
by one, so the best few are carried along, and fewer as the budget runs out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.annealing.selection import Candidate, Selection, beats, successive_halving
from da_core.builtin.moves import staircases
from da_core.builtin.moves.tilings import Pattern, Tilings, local_move
from da_core.builtin.quench import one_channel
from da_core.builtin.relaxation.deterministic import Settled, Step, settle
from da_core.builtin.staircase import Staircase

# The source is followed out to this many σ; 6e-7 of it lies beyond.
REACH = 5.0
DEGREE = 3
SETTLING = 60
# Local moves go on until this many evaluations on a small lattice have brought no gain, and for at most
# that many. An evaluation on so many more cells takes as long again, and counts accordingly. A clock
# would make the result depend on the machine.
PATIENCE = 1800
BUDGET = 7000
CELLS = 7000
# The trials of one race. Two races try a pattern each, and a third tries so many of the best again.
TRIALS = 9
RETRIED = 3
MOST_RIVALS = 4
# Rivals further behind than this share of the cost are dropped; those closer than that are twins.
HOPELESS = 0.02
TWINS = 5e-4
# After a heat, a tiling may trail by this share of the cost, and a local move by that.
RACE_SLACK = (0.24, 0.08)
# A gain of this share of the cost renews the patience.
ENCOURAGING = 1e-3
# A descent in the search ends with a round that gains less than this share of the cost.
PRECISION = 1e-4
# The last descent divides the quadrature's steps by this, which cuts its bias sevenfold.
REFINEMENT = 1.6
# Of the trials that made a new leader, so many of the last are shown.
MOST_REPLAYED = 2
# A message is taken seriously if one of so many tilings, or the line, comes within this factor of the cost
# without one, and still spends that share of its cost on power.
PROBES = 4
NEAR = 1.02
FAINT = 1e-3


class Rival(NamedTuple):
    """A staircase in the search: the trials that made it, and those that the last of them beat.

    The trials go back only to when it was last the best, since the frames have shown the rest.
    """

    state: Settled
    lineage: tuple[Candidate[Settled], ...] = ()
    beaten: Sequence[Candidate[Settled]] = ()


def _contenders(field: list[Rival], slack: float) -> list[Rival]:
    kept: list[Rival] = []
    for rival in sorted(field, key=lambda rival: rival.state.constrained_free_energy):
        if not kept or (
            beats(kept[-1].state, rival.state, TWINS) and beats(rival.state, kept[0].state, -slack)
        ):
            kept.append(rival)
    return kept[:MOST_RIVALS]


class _Search:
    """`field` has the rivals, best first."""

    def __init__(self, tilings: Tilings, start: Settled, rng: np.random.Generator) -> None:
        self.tilings, self.objective, self.rng = tilings, tilings.objective, rng
        self.field, self.best = [Rival(start)], start
        self._tried: dict[Pattern, float] = {}  # with the lowest cost of each

    def _relax(self, state: Settled, iterations: int, cutoff: float = np.inf) -> Settled:
        return settle(self.objective, state, iterations, precision=PRECISION, cutoff=cutoff)

    def _retile(self, patterns: Sequence[Pattern]) -> None:
        made = [self.tilings.trial(each, 0.0, REACH * self.objective.sigma, self.rng) for each in patterns]
        trials = [Trial(cause, Settled(stairs)) for cause, stairs in made]
        relax = partial(self._relax, cutoff=self.best.constrained_free_energy * (1 + HOPELESS))
        finalists, out = successive_halving(
            trials, relax, lambda state: beats(state, self.best, -RACE_SLACK[0])
        )
        finalists = [entrant.relaxed(relax, SETTLING) for entrant in finalists]
        self.field += [Rival(entrant.state, (entrant,), [*finalists, *out]) for entrant in finalists]
        reached = {entrant.initial: entrant.state.constrained_free_energy for entrant in (*finalists, *out)}
        self._tried |= {each: reached[trial.state] for each, trial in zip(patterns, trials, strict=True)}

    def _move(self, place: int) -> None:
        holder, lineage, _ = self.field[place]
        assert holder.costs is not None
        kinds = "extend", *[""] * (TRIALS - 1)
        made = [local_move(self.objective, holder.stairs, holder.costs.lam, self.rng, kind) for kind in kinds]
        relax = partial(self._relax, cutoff=holder.constrained_free_energy)
        trials = [Trial(cause, Settled(stairs)) for cause, stairs in made]
        finalists, out = successive_halving(trials, relax, lambda state: beats(state, holder, -RACE_SLACK[1]))
        if finalists and beats((winner := finalists[0].relaxed(relax, SETTLING)).state, holder, 0.0):
            self.field[place] = Rival(winner.state, (*lineage, winner), [*finalists[1:], *out])

    def _lead(self, progress: float, margin: float = TWINS) -> Iterator[Step]:
        """A step if the first rival has beaten the best so far."""
        if beats((leader := self.field[0]).state, self.best, margin):
            holder, self.best, self.field[0] = self.best, leader.state, Rival(leader.state)
            yield Step(
                leader.state, progress, Selection(holder, leader.lineage[-MOST_REPLAYED:], leader.beaten)
            )

    def retilings(self) -> Iterator[Step]:
        patterns = self.tilings.ranked(0.0)
        for turn in range(3):
            retried = sorted(self._tried, key=self._tried.__getitem__)[:RETRIED] * (TRIALS // RETRIED)
            self._retile(patterns[turn * TRIALS :][:TRIALS] if turn < 2 else retried)
            self.field = _contenders(self.field, HOPELESS)
            yield from self._lead(0.1 * (turn + 1))

    def local_moves(self) -> Iterator[Step]:
        """The leader has every second turn."""
        spent, idle, turn = 0.0, 0.0, 0
        while idle < PATIENCE and spent < BUDGET:
            assert self.best.costs is not None
            before, best, turn = self.objective.effort.evaluations, self.best, turn + 1
            self._move(0 if turn % 2 or len(self.field) == 1 else 1 + turn // 2 % (len(self.field) - 1))
            weight = 1 + self.best.costs.estimator.estimate.size / CELLS
            work = weight * (self.objective.effort.evaluations - before)
            spent, idle = spent + work, idle + work
            self.field = _contenders(self.field, HOPELESS * max(1 - idle / PATIENCE, 0) ** 2)
            yield from self._lead(0.3 + 0.55 * spent / (spent + PATIENCE))
            idle *= not beats(self.best, best, ENCOURAGING)
        yield from self._lead(0.85, 0.0)


def worth_signalling(tilings: Tilings) -> bool:
    """Whether any message may pay for its power. If none comes near, a run need not carry a side signal."""
    objective = tilings.objective
    if objective.lam is None:
        return True
    reach, cutoff = REACH * objective.sigma, NEAR * one_channel.rough_cost(replace(objective, lam=None))
    rng = np.random.default_rng(0)  # The answer belongs to the problem, whatever the seed of a run.
    probes = [tilings.trial(pattern, 0.0, reach, rng).state for pattern in tilings.ranked(0.0)[:PROBES]]
    for stairs in (*probes, staircases.line(objective, reach)):
        state = settle(objective, Settled(stairs), SETTLING, precision=PRECISION, cutoff=cutoff)
        if (
            state.costs
            and state.constrained_free_energy < cutoff
            and objective.lam * state.costs.power > FAINT * state.constrained_free_energy
        ):
            return True
    return False


def finish(tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None) -> Iterator[Step]:
    """Without `rng` there are no moves, only descent."""
    objective = tilings.objective
    step = Step(settle(objective, Settled(stairs.within(REACH * objective.sigma)), 2 * SETTLING), 0.02)
    yield step
    best = step.state
    if rng:
        search = _Search(tilings, best, rng)
        yield from search.retilings()
        yield from search.local_moves()
        best = search.best
    curved = settle(objective, Settled(best.stairs.of_degree(DEGREE)), 2 * SETTLING)
    yield Step(settle(objective, curved, SETTLING, REFINEMENT), 0.9)
