"""The quench with one channel.

Two families of staircase, with a jump at the origin or a step across it, can differ by as little
as 1e-9, and a line with one far-out step can beat the plain line by less still. So every rival that
is close is carried to the last digit, with curved steps, and the lowest cost chooses.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from da_core.annealing.descent import Termination, capped
from da_core.annealing.selection import Candidate, Selection, ranked
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves import staircases
from da_core.builtin.relaxation import newton
from da_core.builtin.relaxation.deterministic import Settled, Step, measured, settle
from da_core.builtin.relaxation.newton import Polished
from da_core.builtin.staircase import Staircase

# The source is followed out to this many σ; 6e-14 of it lies beyond.
REACH = 7.5
# Out to here L-BFGS can be trusted with the steps; further ones are laid afresh for Newton's method.
TRUSTED = 3.2
SETTLING = 90
NEWTON_STEPS = 35
REFINING_STEPS = 12
# The degree of a step while rivals are compared, and of the winner's.
DEGREES = (3, 6)
# A step whose output moves further than this gets more polynomials rather than a higher degree.
LONGEST_TRAVEL = 0.8
MOST_HALVINGS = 3
# Each halving gains about a thousandth of what the one before did.
WORTH_HALVING = 5e-7
# A rival whose straight steps cost this share more than the best cannot catch up by curving them;
# nor can one whose steps of low degree cost that share more.
HOPELESS = (0.005, 2e-5)
MOST_RIVALS = 4
# A staircase with no jump larger than this is a line that has not finished melting.
SMALLEST_STEP = 0.5
# Where, in σ, a line may end in a step of its own.
LAST_STEPS = (3.2, 4.2, 5.0)
# Such a step gains less than this share of the cost; a better one is among the other rivals.
LAST_STEP_GAIN = 1e-3
# The line is kept unless something beats it by more than this.
TIE = 1e-10
KEPT = "the same steps, curved"
LINE = "the best line"
LINE_WON = Termination(
    "converged", "Nothing that was tried beat the best linear mappings, which need no descent."
)


def _filled(stairs: Staircase, sigma: float) -> Staircase:
    """Replace the outer steps with copies of the last trusted one, out to the end of the range."""
    reach = stairs.edges[-1]
    last = int(np.searchsorted(stairs.edges, TRUSTED * sigma)) - 2
    if last < stairs.size / 2 or stairs.widths[last] > 2 * stairs.widths[last - 1]:
        return staircases.extended(stairs.of_degree(1), max(stairs.jumps()[-1], staircases.FIRST_SPACINGS[1]))
    width = stairs.widths[last]
    shifts = width * np.arange(1, round((reach - stairs.edges[last + 1]) / width) + 1)
    copies = np.repeat(stairs.coefficients[..., last, None], shifts.size, axis=2)
    copies[0, 0] += shifts
    start = stairs.size // 2
    edges = np.concatenate([[0], stairs.edges[start + 1 : last + 1], stairs.edges[last] + shifts, [reach]])
    centres = np.append(stairs.centres[start : last + 1], stairs.centres[last] + shifts)
    coefficients = np.concatenate([stairs.coefficients[..., start : last + 1], copies], axis=2)
    return Staircase(edges, centres, coefficients).unfolded(1e-9)


def _alike(one: Staircase, other: Staircase) -> bool:
    """Whether two odd staircases agree on their first two breakpoints."""
    first, second = (stairs.edges[(stairs.size + 1) // 2 :][:2] for stairs in (one, other))
    return first.size == second.size and np.allclose(first, second, rtol=0.05, atol=0.1)


def _entrants(objective: Objective, settled: Settled) -> list[Candidate[Settled]]:
    """The trial moves from `settled` and from the line, each with its straight steps settled."""
    trials = staircases.moves(objective, settled.stairs)
    if settled.stairs.size > 1:
        trials += staircases.fresh(objective, REACH * objective.sigma)
    relax = partial(settle, objective, cutoff=settled.constrained_free_energy * (1 + HOPELESS[0]))
    return [Candidate(cause, Settled(moved)).relaxed(relax, SETTLING) for cause, moved in trials]


def _rivals(
    objective: Objective, field: list[Candidate[Settled]]
) -> list[tuple[Candidate[Settled], Staircase]]:
    """The staircases worth taking to Newton's method, each with the entrant that it comes from."""
    sigma, line = objective.sigma, staircases.line(objective, REACH * objective.sigma)
    lowest = min(entrant.state.constrained_free_energy for entrant in field)
    rivals: list[tuple[Candidate[Settled], Staircase]] = []
    for entrant in ranked(field):
        stairs = entrant.state.stairs.symmetrised()
        stepped = stairs.size > 1 and stairs.jumps().max() > SMALLEST_STEP
        hopeful = entrant.state.constrained_free_energy < lowest * (1 + HOPELESS[0])
        if hopeful and stepped and not any(_alike(stairs, kept) for _, kept in rivals):
            rivals.append((entrant, stairs))
    rivals = [(entrant, _filled(stairs, sigma)) for entrant, stairs in rivals[:MOST_RIVALS]]
    if measured(objective, line).constrained_free_energy < lowest * (1 + LAST_STEP_GAIN):
        ends = [staircases.capped(line, at * sigma) for at in LAST_STEPS]
        rivals += [(Candidate("the line, ending in a step", Settled(stairs)), stairs) for stairs in ends]
    return rivals


def _refined(objective: Objective, best: Polished) -> Polished:
    """Raise the degree, then halve the pieces that climb for as long as that pays."""
    stairs = best.stairs.of_degree(DEGREES[1])
    for _ in range(MOST_HALVINGS + 1):
        before, best = best, newton.polish(objective, stairs.centred(objective.sigma), REFINING_STEPS)
        halve = (best.stairs.travel() > LONGEST_TRAVEL) & (best.stairs.moments(objective.sigma)[0] > 1e-7)
        if before.cost - best.cost < WORTH_HALVING or not halve.any():
            return best
        stairs = best.stairs.subdivided(1 + halve)
    return best._replace(
        termination=capped(f"{MOST_HALVINGS} halvings of the steps", before.cost - best.cost)
    )


def rough_cost(objective: Objective) -> float:
    """Within a few per cent of what `finish` would reach, and far sooner."""
    reach, spacing = TRUSTED * objective.sigma + 10, staircases.FIRST_SPACINGS[1]
    count = int(6 * objective.sigma / spacing) + 2
    shapes = [
        staircases.line(objective, reach),
        *(staircases.even(objective, spacing, n, reach) for n in (count, count + 1)),
    ]
    return min(settle(objective, Settled(shape), SETTLING).constrained_free_energy for shape in shapes)


def _upset(
    objective: Objective,
    holder: Settled,
    field: list[tuple[Candidate[Settled], Polished]],
    entrants: list[Candidate[Settled]],
) -> Selection[Settled]:
    """How the first of `field` won. The lattice could not rank these, so each has Newton's cost."""

    def priced(stairs: Staircase, cost: float) -> Settled:
        state = measured(objective, stairs)
        assert state.costs is not None
        return replace(
            state, costs=state.costs._replace(objective=cost, estimation=cost - state.costs.control)
        )

    def ended(entrant: Candidate[Settled], stairs: Staircase, cost: float) -> Candidate[Settled]:
        return entrant._replace(history=(*entrant.history, priced(stairs, cost)))

    winner, *losers = (ended(entrant, rival.stairs, rival.cost) for entrant, rival in field)
    # The rest are clearly behind, or twins of a finalist.
    cutoff = winner.state.constrained_free_energy * (1 + HOPELESS[0])
    losers += [entrant for entrant in entrants if entrant.state.constrained_free_energy > cutoff]
    return Selection(priced(holder.stairs, newton.cost_of(objective, holder.stairs)), [winner], losers)


def finish(objective: Objective, stairs: Staircase, with_moves: bool) -> Iterator[Step]:
    reach = REACH * objective.sigma
    settled = settle(objective, Settled(stairs.within(reach)), SETTLING)
    yield Step(settled, 0.1)
    own = Candidate(KEPT, settled)
    entrants = _entrants(objective, settled) if with_moves else []
    field = []
    for entrant, stairs in _rivals(objective, [own, *entrants]) if with_moves else [(own, settled.stairs)]:
        curved = stairs.of_degree(DEGREES[0] if stairs.size > 1 else 1)
        field.append((entrant, newton.polish(objective, curved, NEWTON_STEPS)))
    lowest = min((rival.cost for _, rival in field), default=np.inf)
    line = staircases.line(objective, reach)
    straight = Polished(line, newton.cost_of(objective, line) - TIE, LINE_WON)
    # Where steps barely beat the line, curving them cannot make up for half of that gain.
    gain = straight.cost - lowest
    slack = min(HOPELESS[1] * lowest, gain / 2 if gain > 0 else np.inf)
    for place, (entrant, rival) in enumerate(field):
        if rival.cost < lowest + slack and rival.stairs.size > 1:
            field[place] = entrant, _refined(objective, rival)
    if with_moves:
        field.append((Candidate(LINE, Settled(line)), straight))
    field.sort(key=lambda finalist: finalist[1].cost)
    best = replace(measured(objective, field[0][1].stairs), termination=field[0][1].termination)
    with objective.effort.uncounted():
        selection = _upset(objective, settled, field, entrants) if with_moves else None
    yield Step(best, 0.9, selection)
