"""Forecasting the temperature at which a trial that lost will win.

Along a branch, dF*/dT = I(M;X). A loser with more information than the incumbent therefore catches up as T
falls, and by linear extrapolation the two cross at T − ΔF*/ΔI. Retrying the loser near that temperature lets
slow cooling jump close to the true transition, without making trials at every step.
"""

from collections.abc import Sequence
from typing import Generic, NamedTuple

from da_core.annealing.landscape import Landscape, S, Trial
from da_core.annealing.selection import FULL_RELAXATION, Candidate
from da_core.phases import MIN_INFORMATION_JUMP

# At most this many losers are retried.
MAX_RETRIES = 2
# A loser is retried only if it should win before T has fallen by this factor.
HORIZON = 0.4
# The retry comes this share of the way to the crossing, in log T, since a forecast from afar is too low.
APPROACH = 0.8
# The retry waits at least until T has fallen by this factor.
SOONEST = 0.985


class Forecast(NamedTuple, Generic[S]):
    """Trials to retry, once T has fallen to `temperature`."""

    retries: Sequence[Trial[S]] = ()
    temperature: float = 0.0


def forecast(
    landscape: Landscape[S], incumbent: S, losers: Sequence[Candidate[S]], temperature: float, refine: bool
) -> Forecast[S]:
    """The losers that should win soon, and when to retry them.

    To `refine` it, the best losers are first relaxed in full, since one that was dropped early seems further
    behind than it is.
    """

    def crossing(loser: Candidate[S]) -> float:
        """The temperature at which the loser would win by the margin; 0 if it is not catching up."""
        level = incumbent.constrained_free_energy
        slope = landscape.information(loser.state) - landscape.information(incumbent)
        gap = loser.state.constrained_free_energy - level + landscape.search.margin * abs(level)
        return temperature - gap / slope if slope > MIN_INFORMATION_JUMP else 0.0

    def relax(state: S, iterations: int) -> S:
        return landscape.relax(state, temperature, iterations)

    near = [loser for loser in losers if crossing(loser) > HORIZON * temperature]
    near = sorted(near, key=crossing, reverse=True)[:MAX_RETRIES]
    if refine:
        relaxed = (loser.relaxed(relax, FULL_RELAXATION) for loser in near)
        near = sorted((loser for loser in relaxed if crossing(loser) > 0), key=crossing, reverse=True)
    if not near:
        return Forecast()
    factor = min((crossing(near[0]) / temperature) ** APPROACH, SOONEST)
    return Forecast([Trial(loser.cause, loser.initial) for loser in near], factor * temperature)
