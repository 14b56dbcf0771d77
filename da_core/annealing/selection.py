"""Choosing among trial states, by successive halving.

Every candidate is relaxed for a few iterations, and only the best are relaxed further, so a hopeless trial
costs little. The winner replaces the incumbent, the state that the run is in, if its F* is lower.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple

import numpy as np

from da_core.annealing.landscape import Landscape, S, State, Trial

# The iterations in each rung of successive halving. The best third of the candidates go on after each.
RUNGS = (8, 24)
# The most iterations of a full relaxation, which a winner gets before it takes over.
FULL_RELAXATION = 60
# The most rounds of trials at one temperature. Fast cooling can pass several transitions in one step.
MAX_ROUNDS = 4

# A function that relaxes a state for a number of iterations.
Relax = Callable[[S, int], S]


def beats(challenger: State, incumbent: State, margin: float) -> bool:
    """Whether the challenger's F* is lower by the share `margin`. A negative margin lets it be higher."""
    level = incumbent.constrained_free_energy
    return challenger.constrained_free_energy < level - margin * abs(level)


class Candidate(NamedTuple, Generic[S]):
    """A `Trial` under evaluation: its `cause`, its `initial` state, and its state after each relaxation."""

    cause: str
    initial: S
    history: tuple[S, ...] = ()

    @property
    def state(self) -> S:
        return self.history[-1] if self.history else self.initial

    def relaxed(self, relax: Relax[S], *budgets: int) -> "Candidate[S]":
        """The candidate after one more relaxation for each number of iterations in `budgets`."""
        candidate = self
        for iterations in budgets:
            candidate = candidate._replace(history=(*candidate.history, relax(candidate.state, iterations)))
        return candidate


class Selection(NamedTuple, Generic[S]):
    """The outcome of the trials at one temperature.

    Attributes:
        incumbent: The state before the trials.
        winners: The winner of each round, if any. Each was made from the one before, and beat it.
        losers: The other candidates of those rounds.
    """

    incumbent: S
    winners: Sequence[Candidate[S]] = ()
    losers: Sequence[Candidate[S]] = ()

    @property
    def state(self) -> S:
        """The state that the run goes on with."""
        return self.winners[-1].state if self.winners else self.incumbent


def ranked(candidates: Iterable[Candidate[S]]) -> list[Candidate[S]]:
    """The candidates with the lowest F* first."""
    return sorted(candidates, key=lambda candidate: candidate.state.constrained_free_energy)


def successive_halving(
    trials: Sequence[Trial[S]], relax: Relax[S], promising: Callable[[S], bool]
) -> tuple[list[Candidate[S]], list[Candidate[S]]]:
    """Relax the trials rung by rung. After each, keep the best third of the `promising` ones, or two.

    Returns:
        The finalists, best first; and the candidates that were dropped.
    """
    kept, dropped = [Candidate(*trial) for trial in trials], list[Candidate[S]]()
    for iterations in RUNGS:
        relaxed = [candidate.relaxed(relax, iterations) for candidate in kept]
        kept = ranked(candidate for candidate in relaxed if promising(candidate.state))
        kept = kept[: max(2, math.ceil(len(kept) / 3))]
        dropped += [candidate for candidate in relaxed if not any(candidate is each for each in kept)]
    return kept, dropped


def run_trials(
    landscape: Landscape[S],
    state: S,
    temperature: float,
    rng: np.random.Generator,
    with_moves: bool = True,
    retries: Sequence[Trial[S]] = (),
    with_copies: bool = True,
) -> tuple[Selection[S], list[Candidate[S]]]:
    """Let trials compete with `state`, round after round, until a round has no winner.

    Args:
        with_moves: Whether to try the landscape's finite moves.
        retries: Trials that lost at a higher temperature. They join the first round's finalists.
        with_copies: Whether to try the paper's move, which duplicates and perturbs the models.

    Returns:
        The selection, and the candidates of the round that had no winner.
    """

    def relax(trial: S, iterations: int) -> S:
        return landscape.relax(trial, temperature, iterations, cutoff=state.constrained_free_energy)

    def promising(trial: S) -> bool:
        return beats(trial, state, -landscape.search.slack) and not landscape.same_phase(state, trial)

    incumbent, winners, losers = state, list[Candidate[S]](), list[Candidate[S]]()
    for _ in range(MAX_ROUNDS):
        copies = landscape.perturb(state, rng) if with_copies else None
        trials = [] if copies is None else [Trial("copies nudged apart", copies)]
        if with_moves:
            trials += landscape.moves(state, temperature, rng)
        finalists, dropped = successive_halving(trials, relax, promising)
        retried = [Candidate(*trial).relaxed(relax, *RUNGS, FULL_RELAXATION) for trial in retries]
        finalists = ranked([*finalists, *(each for each in retried if promising(each.state))])
        dropped += [each for each in retried if not promising(each.state)]
        if not (finalists and beats(finalists[0].state, state, landscape.search.margin)):
            return Selection(incumbent, winners, losers), [*finalists, *dropped]
        losers += [*finalists[1:], *dropped]
        winners.append(finalists[0].relaxed(relax, FULL_RELAXATION))
        state, retries = winners[-1].state, ()
    return Selection(incumbent, winners, losers), []
