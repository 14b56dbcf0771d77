"""The search at T = 0 for the side-channel problem: a beam search on the cost J of equation (20) or (22).

The sender is a staircase, each of whose steps sends one point (x1, u2). The search has four stages:

1. Relax the starting staircase by L-BFGS, with straight steps.
2. Try tilings, which are periodic layouts of all the steps.
3. Try local moves, which rearrange a few steps, until they stop gaining (iterated local search).
4. Let the steps of the best staircase curve, and relax it with a finer quadrature.

In stages 2 and 3, each batch of trials competes by successive halving. Staircases that are a few per cent
apart can change places as their steps are rearranged. So the best few, the beam, are all kept, and the beam
narrows while no gain comes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.annealing.selection import Candidate, Selection, beats, successive_halving
from da_core.builtin.moves import staircases
from da_core.builtin.moves.local import local_move
from da_core.builtin.moves.tilings import Pattern, Tilings
from da_core.builtin.quench import one_channel
from da_core.builtin.quench.checkpoint import Checkpoint
from da_core.builtin.relaxation.deterministic import DeterministicState, relax
from da_core.builtin.staircase import Staircase

# x0 is integrated out to this many σ, beyond which lies 6e-7 of its probability.
RANGE_SIGMAS = 5.0
# The most iterations of a full relaxation. Stages 1 and 4 begin with twice as many.
LBFGS_ITERATIONS = 60
# The relaxation of a trial ends with a round that lowers the cost by less than this share.
TRIAL_TOLERANCE = 1e-4

# The trials in one batch. Stage 2 has two batches of new patterns, and a third that retries the best few.
BATCH_SIZE = 9
RETRIED_PATTERNS = 3
# Successive halving drops a trial that costs this share more than the state it challenges.
TILING_SLACK = 0.24
LOCAL_MOVE_SLACK = 0.08

MAX_BEAM_SIZE = 4
# A state leaves the beam if it costs this share more than the best.
BEAM_SLACK = 0.02
# Two states whose costs differ by less than this share count as the same.
DUPLICATE_GAP = 5e-4
# When a state becomes the best, its frame replays at most this many of the moves that led to it.
MAX_REPLAYED_MOVES = 2

# Stage 3 ends after PATIENCE units of work without a gain of the share SIGNIFICANT_GAIN, or after MAX_WORK in
# all. An evaluation counts as 1 + nodes/NODES_PER_WORK, which follows its time on a lattice of that many
# nodes. A clock would make the result depend on the machine.
PATIENCE = 1800
SIGNIFICANT_GAIN = 1e-3
MAX_WORK = 7000
NODES_PER_WORK = 7000

# Stage 4 has polynomials of this degree. It refines the quadrature by this factor, for a seventh of the bias.
FINAL_DEGREE = 3
FINAL_REFINEMENT = 1.6

# A side signal may pay if the line, or one of the best PROBED_PATTERNS, costs less than PROBE_FACTOR times
# the cost without a signal, and still spends the share MIN_POWER_SHARE of its cost on power.
PROBED_PATTERNS = 4
PROBE_FACTOR = 1.02
MIN_POWER_SHARE = 1e-3


class _BeamEntry(NamedTuple):
    """A state in the beam, with its history for display.

    Attributes:
        state: The staircase, with its costs.
        winners: The trials that led to the state since it was last the best. Frames have shown earlier ones.
        losers: The trials that the last of those beat.
    """

    state: DeterministicState
    winners: tuple[Candidate[DeterministicState], ...] = ()
    losers: Sequence[Candidate[DeterministicState]] = ()


def _pruned(beam: list[_BeamEntry], slack: float) -> list[_BeamEntry]:
    """The distinct entries whose cost is within the share `slack` of the lowest, best first."""
    kept: list[_BeamEntry] = []
    for entry in sorted(beam, key=lambda entry: entry.state.cost):
        if not kept or (
            beats(kept[-1].state, entry.state, DUPLICATE_GAP) and beats(entry.state, kept[0].state, -slack)
        ):
            kept.append(entry)
    return kept[:MAX_BEAM_SIZE]


class _BeamSearch:
    """Stages 2 and 3. `beam` has the lowest cost first, and `best` is the last state that was reported."""

    def __init__(self, tilings: Tilings, start: DeterministicState, rng: np.random.Generator) -> None:
        self.tilings, self.objective, self.rng = tilings, tilings.objective, rng
        self.beam, self.best = [_BeamEntry(start)], start
        self._pattern_costs: dict[Pattern, float] = {}

    def _try_tilings(self, patterns: Sequence[Pattern]) -> None:
        """Run a batch with one trial for each pattern, add its finalists to the beam, and note all costs."""
        x0_max, cutoff = RANGE_SIGMAS * self.objective.sigma, self.best.cost * (1 + BEAM_SLACK)
        moves = [self.tilings.trial(pattern, 0.0, x0_max, self.rng) for pattern in patterns]
        trials = [Trial(cause, DeterministicState(stairs)) for cause, stairs in moves]
        relax_trial = partial(relax, self.objective, tolerance=TRIAL_TOLERANCE, cutoff=cutoff)
        finalists, dropped = successive_halving(
            trials, relax_trial, lambda state: beats(state, self.best, -TILING_SLACK)
        )
        finalists = [finalist.relaxed(relax_trial, LBFGS_ITERATIONS) for finalist in finalists]
        candidates = [*finalists, *dropped]
        self.beam += [_BeamEntry(finalist.state, (finalist,), candidates) for finalist in finalists]
        costs = {candidate.initial: candidate.state.cost for candidate in candidates}
        self._pattern_costs |= {
            each: costs[trial.state] for each, trial in zip(patterns, trials, strict=True)
        }

    def _try_local_moves(self, index: int) -> None:
        """Run a batch of local moves from one entry of the beam. The winner replaces it if it costs less."""
        incumbent, winners, _ = self.beam[index]
        assert incumbent.costs is not None
        sigma, lam, kinds = self.objective.sigma, incumbent.costs.lam, ("extend", *[""] * (BATCH_SIZE - 1))
        moves = [local_move(incumbent.stairs, sigma, lam, self.rng, kind) for kind in kinds]
        trials = [Trial(cause, DeterministicState(stairs)) for cause, stairs in moves]
        relax_trial = partial(relax, self.objective, tolerance=TRIAL_TOLERANCE, cutoff=incumbent.cost)
        finalists, dropped = successive_halving(
            trials, relax_trial, lambda state: beats(state, incumbent, -LOCAL_MOVE_SLACK)
        )
        if finalists:
            winner = finalists[0].relaxed(relax_trial, LBFGS_ITERATIONS)
            if winner.state.cost < incumbent.cost:
                self.beam[index] = _BeamEntry(winner.state, (*winners, winner), [*finalists[1:], *dropped])

    def _report(self, progress: float, margin: float = DUPLICATE_GAP) -> Iterator[Checkpoint]:
        """If the first state of the beam beats `best` by the share `margin`, make it `best` and yield it."""
        state, winners, losers = self.beam[0]
        if beats(state, self.best, margin):
            selection = Selection(self.best, winners[-MAX_REPLAYED_MOVES:], losers)
            self.best, self.beam[0] = state, _BeamEntry(state)
            yield Checkpoint(state, progress, selection)

    def search_tilings(self) -> Iterator[Checkpoint]:
        """Stage 2, which takes the patterns in the order of their estimated cost."""
        patterns = self.tilings.ranked(0.0)
        for batch in range(3):
            if batch < 2:
                self._try_tilings(patterns[batch * BATCH_SIZE :][:BATCH_SIZE])
            else:
                best = sorted(self._pattern_costs, key=self._pattern_costs.__getitem__)[:RETRIED_PATTERNS]
                self._try_tilings(best * (BATCH_SIZE // RETRIED_PATTERNS))
            self.beam = _pruned(self.beam, BEAM_SLACK)
            yield from self._report(0.1 * (batch + 1))

    def search_locally(self) -> Iterator[Checkpoint]:
        """Stage 3. Every second batch goes to the first state of the beam, and the others share the rest."""
        total_work, work_since_gain, batch = 0.0, 0.0, 0
        while work_since_gain < PATIENCE and total_work < MAX_WORK:
            assert self.best.costs is not None
            evaluations, previous_best, batch = self.objective.effort.evaluations, self.best, batch + 1
            others = len(self.beam) - 1
            self._try_local_moves(0 if batch % 2 or not others else 1 + batch // 2 % others)
            weight = 1 + self.best.costs.estimator.noise_estimate.size / NODES_PER_WORK
            work = weight * (self.objective.effort.evaluations - evaluations)
            total_work, work_since_gain = total_work + work, work_since_gain + work
            self.beam = _pruned(self.beam, BEAM_SLACK * max(1 - work_since_gain / PATIENCE, 0) ** 2)
            yield from self._report(0.3 + 0.55 * total_work / (total_work + PATIENCE))
            if beats(self.best, previous_best, SIGNIFICANT_GAIN):
                work_since_gain = 0.0
        yield from self._report(0.85, 0.0)


def search(tilings: Tilings, stairs: Staircase, rng: np.random.Generator | None) -> Iterator[Checkpoint]:
    """Search from `stairs`, and yield each new best state. Without an `rng`, stages 2 and 3 are skipped."""
    objective = tilings.objective
    start = DeterministicState(stairs.with_range(RANGE_SIGMAS * objective.sigma))
    best = relax(objective, start, 2 * LBFGS_ITERATIONS)
    yield Checkpoint(best, 0.02)
    if rng:
        beam_search = _BeamSearch(tilings, best, rng)
        yield from beam_search.search_tilings()
        yield from beam_search.search_locally()
        best = beam_search.best
    curved = relax(objective, DeterministicState(best.stairs.with_degree(FINAL_DEGREE)), 2 * LBFGS_ITERATIONS)
    yield Checkpoint(relax(objective, curved, LBFGS_ITERATIONS, FINAL_REFINEMENT), 0.9)


def side_signal_may_pay(tilings: Tilings) -> bool:
    """Whether a side signal may be worth the price λ of its power. If not, a run can leave the signal out."""
    objective = tilings.objective
    if objective.lam is None:
        return True
    x0_max = RANGE_SIGMAS * objective.sigma
    cutoff = PROBE_FACTOR * one_channel.rough_cost(replace(objective, lam=None))
    rng = np.random.default_rng(0)  # The answer belongs to the problem, whatever the seed of a run.
    probes = [tilings.trial(each, 0.0, x0_max, rng).state for each in tilings.ranked(0.0)[:PROBED_PATTERNS]]
    for probe in map(DeterministicState, (*probes, staircases.line(objective, x0_max))):
        state = relax(objective, probe, LBFGS_ITERATIONS, tolerance=TRIAL_TOLERANCE, cutoff=cutoff)
        assert state.costs is not None
        if state.cost < cutoff and objective.lam * state.costs.power > MIN_POWER_SHARE * state.cost:
            return True
    return False
