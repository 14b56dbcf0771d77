"""The first and last temperatures of a run: above the first transition, and below the last that matters."""

import numpy as np

from da_core.general.moves.splits import ModelSplitter, with_symbols_split
from da_core.general.solver.relaxation import State
from da_core.general.solver.stability import stability
from da_core.general.solver.validation import ValidatedRelaxer

# The least range of temperatures, in multiples of the cost scale, which is the cost's mean absolute
# deviation. A discontinuous transition adds about T·log 2 to F*, so it cannot come much above the cost scale.
HOT, COLD = 1.5, 0.02
# A run starts at least this many times as hot as the first critical temperature.
ABOVE_CRITICAL = 1.2
# N cells in d dimensions have about N^(−2/d) of the variance of one. A quantiser is cooled to this share of
# the critical temperature of such cells, since clustered data has smaller ones.
BELOW_LAST_SPLIT = 0.4
# While symbols would be used at the first temperature, it is doubled, up to this many times. Some are worth
# using at any temperature.
MAX_DOUBLINGS = 2


def temperature_range(relaxer: ValidatedRelaxer, start: State) -> tuple[float, float]:
    """The first temperature and the last, for a run that begins with the single models of `start`."""
    objective, forward = relaxer.training, start.relaxed
    hot, cold = HOT * forward.cost_scale, COLD * forward.cost_scale
    first_split = 0.0
    for index in forward.trainable:
        if (stage := objective.plant.stages[index]).most_models > 1:
            (critical,) = stability(objective, forward, index, hot).critical_temperatures
            first_split = max(first_split, critical)
            if index in objective.plant.quantisers and critical > cold:
                last_split = critical * stage.most_models ** (-2 / len(stage.observes))
                cold = min(cold, BELOW_LAST_SPLIT * last_split)
    # A kink or a bound can make the cost seem flat, and so predict a split that gains nothing when tried.
    if ABOVE_CRITICAL * first_split > hot and (
        objective.plant.quantisers or ModelSplitter(relaxer)(start, hot / ABOVE_CRITICAL) is not start
    ):
        hot = ABOVE_CRITICAL * first_split
    for _ in range(MAX_DOUBLINGS):
        if with_symbols_split(relaxer, start, hot, np.random.default_rng(0)) is start:
            break
        hot *= 2
    return float(hot), float(cold)
