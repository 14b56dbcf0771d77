"""The quench with one channel.

Two families of staircase, with a jump at the origin or a step across it, can differ by as little
as 1e-9, and a line with one far-out step can beat the plain line by less still. So every rival that
is close is carried to the last digit, with curved steps, and the lowest cost chooses.
"""

from collections.abc import Iterator

import numpy as np

from da_core.builtin import moves, newton
from da_core.builtin.hard import Settled, Step, measured, settle
from da_core.builtin.objective import Objective
from da_core.builtin.staircase import Staircase
from da_core.landscape import Trial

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


def _filled(stairs: Staircase, sigma: float) -> Staircase:
    """Replace the outer steps with copies of the last trusted one, out to the end of the range."""
    reach = stairs.edges[-1]
    last = int(np.searchsorted(stairs.edges, TRUSTED * sigma)) - 2
    if last < stairs.size / 2 or stairs.widths[last] > 2 * stairs.widths[last - 1]:
        return moves.extended(stairs.of_degree(1), max(stairs.jumps()[-1], moves.FIRST_SPACINGS[1]))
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


def _rivals(objective: Objective, settled: Settled) -> list[Trial]:
    """The staircases worth taking to Newton's method: `settled` and the best of its trial moves."""
    sigma, reach = objective.sigma, REACH * objective.sigma
    line = moves.line(objective, reach)
    trials = moves.moves(objective, settled.stairs)
    if settled.stairs.size > 1:
        trials += [Trial("the steps were laid afresh", stairs) for _, stairs in moves.moves(objective, line)]
    field = [Trial("", settled)]
    field += [Trial(cause, settle(objective, Settled(moved), SETTLING)) for cause, moved in trials]
    lowest = min(trial.state.merit for trial in field)
    bar = lowest * (1 + HOPELESS[0])
    rivals: list[Trial] = []
    for cause, state in sorted(field, key=lambda trial: trial.state.merit):
        stairs = state.stairs.symmetrised()
        stepped = stairs.size > 1 and stairs.jumps().max() > SMALLEST_STEP
        if state.merit < bar and stepped and not any(_alike(stairs, kept) for _, kept in rivals):
            rivals.append(Trial("" if _alike(stairs, settled.stairs) else cause, stairs))
    rivals = [Trial(cause, _filled(stairs, sigma)) for cause, stairs in rivals[:MOST_RIVALS]]
    if measured(objective, line).merit < lowest * (1 + LAST_STEP_GAIN):
        rivals += [Trial("the line ended in a step", moves.capped(line, at * sigma)) for at in LAST_STEPS]
    return rivals


def _refined(objective: Objective, stairs: Staircase, cost: float) -> tuple[Staircase, float]:
    """Raise the degree, then halve the pieces that climb for as long as that pays."""
    stairs = stairs.of_degree(DEGREES[1])
    for _ in range(MOST_HALVINGS + 1):
        before, (best, cost) = cost, newton.polish(objective, stairs.centred(objective.sigma), REFINING_STEPS)
        halve = (best.travel() > LONGEST_TRAVEL) & (best.moments(objective.sigma)[0] > 1e-7)
        if before - cost < WORTH_HALVING or not halve.any():
            break
        stairs = best.subdivided(1 + halve)
    return best, cost


def rough_cost(objective: Objective) -> float:
    """Within a few per cent of what `finish` would reach, and far sooner."""
    reach, spacing = TRUSTED * objective.sigma + 10, moves.FIRST_SPACINGS[1]
    count = int(6 * objective.sigma / spacing) + 2
    shapes = [
        moves.line(objective, reach),
        *(moves.even(objective, spacing, n, reach) for n in (count, count + 1)),
    ]
    return min(settle(objective, Settled(shape), SETTLING).merit for shape in shapes)


def finish(objective: Objective, stairs: Staircase, with_moves: bool) -> Iterator[Step]:
    reach = REACH * objective.sigma
    settled = settle(objective, Settled(stairs.within(reach)), SETTLING)
    yield Step(settled, 0.1)
    rivals = _rivals(objective, settled) if with_moves else [Trial("", settled.stairs)]
    field = []
    for cause, stairs in rivals:
        stairs, cost = newton.polish(
            objective, stairs.of_degree(DEGREES[0] if stairs.size > 1 else 1), NEWTON_STEPS
        )
        field.append((cost, cause, stairs))
    lowest = min((cost for cost, _, _ in field), default=np.inf)
    finalists = []
    for cost, cause, stairs in field:
        if cost < lowest * (1 + HOPELESS[1]):
            stairs, cost = _refined(objective, stairs, cost) if stairs.size > 1 else (stairs, cost)
            finalists.append((cost, cause, stairs))
    if with_moves:
        line, cost = newton.polish(objective, moves.line(objective, reach), 0)
        finalists.append((cost - TIE, "the steps melted into a line" * (settled.stairs.size > 1), line))
    _, cause, stairs = min(finalists, key=lambda finalist: finalist[0])
    yield Step(measured(objective, stairs), 0.9, cause)
