"""The search at T = 0 for Witsenhausen's problem: a multi-start descent on the cost J of equation (14).

The mapping x1 = f1(x0) is an odd staircase. Its two families, with a jump at the origin or a step across it,
can differ in cost by as little as 1e-9, and a line with one far-out step can beat the plain line by less
still. So the search has four stages, each more accurate than the last and with fewer candidates:

1. Relax the starting staircase by L-BFGS, with straight steps and a cost that is good to about 1e-4.
2. Make trial moves from it, and relax each in the same way.
3. Take the distinct candidates near the lowest cost, the finalists, to Newton's method, with cubic steps.
4. Refine the finalists that are still close, by a higher degree and shorter pieces (hp-refinement).

The lowest cost wins, and the best linear mapping competes too.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from da_core.annealing.descent import Termination, capped
from da_core.annealing.selection import Candidate, Selection, ranked
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves import staircases
from da_core.builtin.quench.checkpoint import Checkpoint
from da_core.builtin.relaxation import newton
from da_core.builtin.relaxation.deterministic import DeterministicState, evaluated, relax
from da_core.builtin.relaxation.newton import NewtonResult
from da_core.builtin.staircase import Staircase

# x0 is integrated out to this many σ, beyond which lies 6e-14 of its probability.
RANGE_SIGMAS = 7.5
# L-BFGS places steps reliably out to this many σ. Those further out are rebuilt for Newton's method.
RELIABLE_SIGMAS = 3.2
# The most iterations of a descent: in stages 1 and 2, in stage 3, and in stage 4.
LBFGS_ITERATIONS = 90
NEWTON_STEPS = 35
REFINING_STEPS = 12
# The polynomial degree of a step in stage 3, and in stage 4.
FINALIST_DEGREE = 3
REFINED_DEGREE = 6
# A candidate that costs this share more than the best cannot catch up: with straight steps, and with cubic.
STRAIGHT_SLACK = 0.005
CUBIC_SLACK = 2e-5
MAX_FINALISTS = 4
# Stage 4 halves each piece on which x1 varies by more than this.
MAX_VARIATION = 0.8
MAX_HALVINGS = 3
# Halving stops after a smaller gain than this, since each gains about a thousandth of the one before.
MIN_REFINEMENT_GAIN = 5e-7
# A staircase with no larger jump than this is a line that has not quite converged, and is no finalist.
MIN_JUMP = 0.5
# A line with steps in its tails is tried with the steps beginning at each of these multiples of σ.
TAIL_STEP_SIGMAS = (3.2, 4.2, 5.0)
# Such steps gain less than this share of the cost. Any that gain more are found by the trial moves.
MAX_TAIL_STEP_GAIN = 1e-3
# The line wins unless a staircase beats it by more than this.
LINE_MARGIN = 1e-10
LINE_CAUSE = "the best line"
LINE_TERMINATION = Termination(
    "converged", "Nothing that was tried beat the best linear mappings, which need no descent."
)


class _Finalist(NamedTuple):
    """A candidate, and what Newton's method made of it."""

    candidate: Candidate[DeterministicState]
    result: NewtonResult


def _trial_candidates(objective: Objective, start: DeterministicState) -> list[Candidate[DeterministicState]]:
    """Stage 2: the trial moves from `start` and from the line, each relaxed with straight steps."""
    trials = staircases.trials(objective, start.stairs)
    if start.stairs.size > 1:
        trials += staircases.uniform_trials(objective, RANGE_SIGMAS * objective.sigma)
    relax_trial = partial(relax, objective, cutoff=start.cost * (1 + STRAIGHT_SLACK))
    return [
        Candidate(cause, DeterministicState(stairs)).relaxed(relax_trial, LBFGS_ITERATIONS)
        for cause, stairs in trials
    ]


def _with_periodic_tails(stairs: Staircase, sigma: float) -> Staircase:
    """Replace the outer steps of an odd staircase by copies of the last reliable one, to the range's end.

    If that step is central, or far wider than its neighbour, only add one level at each end.
    """
    x0_max = stairs.edges[-1]
    last = int(np.searchsorted(stairs.edges, RELIABLE_SIGMAS * sigma)) - 2
    if last < stairs.size / 2 or stairs.widths[last] > 2 * stairs.widths[last - 1]:
        spacing = max(stairs.jump_sizes()[-1], staircases.MEDIUM_SPACING)
        return staircases.with_outer_levels(stairs.with_degree(1), spacing)
    width = stairs.widths[last]
    shifts = width * np.arange(1, round((x0_max - stairs.edges[last + 1]) / width) + 1)
    copies = np.repeat(stairs.coefficients[..., last, None], shifts.size, axis=2)
    copies[0, 0] += shifts
    first = stairs.size // 2
    edges = np.concatenate([[0], stairs.edges[first + 1 : last + 1], stairs.edges[last] + shifts, [x0_max]])
    centres = np.append(stairs.centres[first : last + 1], stairs.centres[last] + shifts)
    coefficients = np.concatenate([stairs.coefficients[..., first : last + 1], copies], axis=2)
    return Staircase(edges, centres, coefficients).odd_extension(1e-9)


def _are_duplicates(one: Staircase, other: Staircase) -> bool:
    """Whether two odd staircases agree on their first two breakpoints from the origin."""
    first, second = (stairs.edges[(stairs.size + 1) // 2 :][:2] for stairs in (one, other))
    return first.size == second.size and np.allclose(first, second, rtol=0.05, atol=0.1)


def _shortlist(
    objective: Objective, candidates: list[Candidate[DeterministicState]]
) -> list[tuple[Candidate[DeterministicState], Staircase]]:
    """The candidates that go on to stage 3, each with the staircase from which Newton's method starts."""
    sigma, line = objective.sigma, staircases.line(objective, RANGE_SIGMAS * objective.sigma)
    lowest = min(candidate.state.cost for candidate in candidates)
    chosen: list[tuple[Candidate[DeterministicState], Staircase]] = []
    for candidate in ranked(candidates):
        stairs = candidate.state.stairs.symmetrised()
        has_steps = stairs.size > 1 and stairs.jump_sizes().max() > MIN_JUMP
        close = candidate.state.cost < lowest * (1 + STRAIGHT_SLACK)
        if close and has_steps and not any(_are_duplicates(stairs, other) for _, other in chosen):
            chosen.append((candidate, stairs))
    chosen = [(each, _with_periodic_tails(stairs, sigma)) for each, stairs in chosen[:MAX_FINALISTS]]
    if evaluated(objective, line).cost < lowest * (1 + MAX_TAIL_STEP_GAIN):
        for end in TAIL_STEP_SIGMAS:
            stairs = staircases.line_with_tail_steps(line, end * sigma)
            chosen.append((Candidate("the line, ending in a step", DeterministicState(stairs)), stairs))
    return chosen


def _refined(objective: Objective, best: NewtonResult) -> NewtonResult:
    """Stage 4: raise the degree, and then halve the pieces that vary much, for as long as that pays."""
    stairs = best.stairs.with_degree(REFINED_DEGREE)
    for _ in range(MAX_HALVINGS + 1):
        before, best = best, newton.minimise(objective, stairs.centred(objective.sigma), REFINING_STEPS)
        halve = (best.stairs.variations() > MAX_VARIATION) & (best.stairs.moments(objective.sigma)[0] > 1e-7)
        if (gain := before.cost - best.cost) < MIN_REFINEMENT_GAIN or not halve.any():
            return best
        stairs = best.stairs.subdivided(1 + halve)
    return best._replace(termination=capped(f"{MAX_HALVINGS} halvings of the steps", gain))


def _selection(
    objective: Objective,
    incumbent: Staircase,
    finalists: list[_Finalist],
    trials: list[Candidate[DeterministicState]],
) -> Selection[DeterministicState]:
    """The record, for display, of how the first of the `finalists` beat the others and the `incumbent`.

    The cost that L-BFGS uses is too rough to rank them, so each carries its cost from Newton's method.
    """

    def with_cost(stairs: Staircase, cost: float) -> DeterministicState:
        state = evaluated(objective, stairs)
        assert state.costs is not None
        costs = state.costs._replace(objective=cost, estimation=cost - state.costs.control)
        return replace(state, costs=costs)

    winner, *losers = (
        candidate._replace(history=(*candidate.history, with_cost(result.stairs, result.cost)))
        for candidate, result in finalists
    )
    # Of the other trials, only those that are clearly behind are listed. The rest duplicate a finalist.
    losers += [trial for trial in trials if trial.state.cost > winner.state.cost * (1 + STRAIGHT_SLACK)]
    return Selection(with_cost(incumbent, newton.cost_of(objective, incumbent)), [winner], losers)


def search(objective: Objective, stairs: Staircase, with_moves: bool) -> Iterator[Checkpoint]:
    """Search from `stairs`, and yield the state after stage 1 and then the winner.

    Unless `with_moves`, there are no other candidates: `stairs` alone goes through stages 1, 3 and 4.
    """
    x0_max = RANGE_SIGMAS * objective.sigma
    start = relax(objective, DeterministicState(stairs.with_range(x0_max)), LBFGS_ITERATIONS)
    yield Checkpoint(start, 0.1)
    incumbent = Candidate("the same steps, curved", start)
    trials = _trial_candidates(objective, start) if with_moves else []
    shortlist = _shortlist(objective, [incumbent, *trials]) if with_moves else [(incumbent, start.stairs)]
    finalists = []
    for candidate, straight in shortlist:
        curved = straight.with_degree(FINALIST_DEGREE if straight.size > 1 else 1)
        finalists.append(_Finalist(candidate, newton.minimise(objective, curved, NEWTON_STEPS)))

    lowest = min((result.cost for _, result in finalists), default=np.inf)
    line = staircases.line(objective, x0_max)
    linear = NewtonResult(line, newton.cost_of(objective, line) - LINE_MARGIN, LINE_TERMINATION)
    # Where steps barely beat the line, refining them cannot make up for half of that gain.
    gain = linear.cost - lowest
    slack = min(CUBIC_SLACK * lowest, gain / 2 if gain > 0 else np.inf)
    for index, (candidate, result) in enumerate(finalists):
        if result.cost < lowest + slack and result.stairs.size > 1:
            finalists[index] = _Finalist(candidate, _refined(objective, result))
    if with_moves:
        finalists.append(_Finalist(Candidate(LINE_CAUSE, DeterministicState(line)), linear))

    finalists.sort(key=lambda finalist: finalist.result.cost)
    winner = finalists[0].result
    best = replace(evaluated(objective, winner.stairs), termination=winner.termination)
    with objective.effort.uncounted():
        selection = _selection(objective, start.stairs, finalists, trials) if with_moves else None
    yield Checkpoint(best, 0.9, selection)


def rough_cost(objective: Objective) -> float:
    """The cost that `search` would reach, to a few per cent and far sooner."""
    x0_max, spacing = RELIABLE_SIGMAS * objective.sigma + 10, staircases.MEDIUM_SPACING
    count = int(6 * objective.sigma / spacing) + 2
    starts = [staircases.line(objective, x0_max)]
    starts += [staircases.uniform(objective, spacing, levels, x0_max) for levels in (count, count + 1)]
    return min(relax(objective, DeterministicState(stairs), LBFGS_ITERATIONS).cost for stairs in starts)
