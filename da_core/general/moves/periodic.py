"""Trial moves that extend or shift a periodic mapping, for a controller that observes one number x.

Good signalling mappings, such as a staircase or a sawtooth, are periodic up to a trend:

    g(x + shift) ≈ g(x) + rise.

The period is estimated from the means of the mapping's pieces. Here a piece is an interval between two jumps,
and may hold several local models. The moves then read new values off the present mapping by that relation.
Outputs are measured against the noise through which a later controller observes them.
"""

from dataclasses import dataclass

import numpy as np

from da_core.general.moves.context import MoveContext
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.mappings import Array

# A piece ends where the outputs jump by more than this many standard deviations of the noise.
MIN_JUMP = 1.5
# A period is accepted if the rise across it has a variance below this, in units of the noise's variance.
MAX_MISMATCH = 0.5
# One move adds at most this many periods at each end.
MAX_REPEATS = 3


@dataclass(frozen=True, eq=False)
class PeriodicPattern:
    """The periodic structure of a controller's mapping.

    Attributes:
        piece: The piece of each grid node, numbered from left to right, shape (nodes,).
        period: The number of pieces in one period.
        shift: The length of one period in x.
        rise: The change in each output over one period, shape (outputs, 1).
    """

    context: MoveContext
    piece: Array
    period: int
    shift: float
    rise: Array

    @classmethod
    def of(cls, context: MoveContext) -> "PeriodicPattern | None":
        """The shortest period that fits; None in two dimensions, or for a mapping without jumps."""
        if len(context.nodes) > 1:
            return None
        jumps = context.values[:, 1:] - context.controller.selected_outputs(
            context.assignment[:-1], context.nodes[:, 1:]
        )
        piece = np.append(0, np.cumsum(np.linalg.norm(jumps / context.noise_stds, axis=0) > MIN_JUMP))
        if not piece[-1]:
            return None
        shares = np.bincount(piece, context.node_mass)
        means = (
            np.array(
                [np.bincount(piece, context.node_mass * row) for row in (*context.nodes, *context.values)]
            )
            / shares
        )
        for period in range(1, shares.size):
            weights = np.minimum(shares[period:], shares[:-period])
            weights /= weights.sum()
            differences = means[:, period:] - means[:, :-period]
            mean_step = differences @ weights[:, None]
            if np.sum(((differences - mean_step)[1:] / context.noise_stds) ** 2 @ weights) < MAX_MISMATCH:
                break
        return cls(context, piece, period, float(mean_step[0, 0]), mean_step[1:])

    def extended(self, max_repeats: int = MAX_REPEATS) -> RandomisedController | None:
        """The mapping continued into each tail by up to `max_repeats` periods; None if that adds no model."""
        context, piece, period, shift, (x,) = (
            self.context,
            self.piece,
            self.period,
            self.shift,
            self.context.nodes,
        )
        borders, shares = ((x[1:] + x[:-1]) / 2)[np.diff(piece) > 0], np.bincount(piece, context.node_mass)
        low, high = borders[0] - shift / period, borders[-1] + shift / period
        if borders.size > period:
            # The outermost pieces may be atypical, so they move outward, and copies of inner ones fill in.
            weights = np.minimum(shares[1:-period], shares[period:-1])
            shift = float(np.average(borders[period:] - borders[:-period], weights=weights))
            low, high = borders[0], borders[-1]
        periods = np.ceil(np.maximum(x - high, 0) / shift) - np.ceil(np.maximum(low - x, 0) / shift)
        periods = periods.clip(-max_repeats, max_repeats)
        source = context.nodes - periods * shift
        model = context.controller.partition.assign(source)
        # Each new piece gets one model, even if the piece that it repeats has several.
        repeated = piece[np.searchsorted(x, source[0]).clip(0, x.size - 1)]
        assignment = np.where(
            periods, np.abs(periods) * 2 * x.size + (periods > 0) * x.size + repeated, model
        )
        targets = context.controller.selected_outputs(model, source) + periods * self.rise
        longer = context.fit_pieces(np.unique(assignment, return_inverse=True)[1], targets)
        return longer if longer.model_count > context.controller.model_count else None

    def shifted(self) -> RandomisedController:
        """The mapping moved left or right by half a piece.

        Two staircases, one with a jump at the centre and one without, can have nearly the same cost.
        """
        context = self.context
        periods = context.rng.choice([-0.5, 0.5]) / self.period
        source = context.nodes - periods * self.shift
        model = context.controller.partition.assign(source)
        return context.fit_pieces(
            model, context.controller.selected_outputs(model, source) + periods * self.rise
        )
