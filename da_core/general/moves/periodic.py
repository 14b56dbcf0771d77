"""Moves that keep a pattern of pieces as it is, for a controller that observes one number."""

from dataclasses import dataclass

import numpy as np

from da_core.general.moves.context import Scene
from da_core.general.objective.randomised_controller import Mixture
from da_core.mappings import Array

# A piece ends where the outputs jump by this many deviations of the noise. It may hold several models.
JUMP = 1.5
# A pattern repeats if it does so to within this variance, in units of the noise.
REPEATS = 0.5
# One move repeats it at most so many times at each end.
MOST_TURNS = 3


@dataclass(frozen=True, eq=False)
class Pattern:
    """Attributes:
    piece: That of each node, numbered along the line.
    period: After so many pieces the pattern repeats: `shift` further on, and higher by `rise`.
    """

    scene: Scene
    piece: Array
    period: int
    shift: float
    rise: Array

    @classmethod
    def of(cls, scene: Scene) -> "Pattern | None":
        """None unless the next observer can tell some pieces apart."""
        if len(scene.nodes) > 1:
            return None
        jumps = scene.values[:, 1:] - scene.law.given(scene.owner[:-1], scene.nodes[:, 1:])
        piece = np.append(0, np.cumsum(np.linalg.norm(jumps / scene.noises, axis=0) > JUMP))
        if not piece[-1]:
            return None
        shares = np.bincount(piece, scene.held)
        means = (
            np.array([np.bincount(piece, scene.held * row) for row in (*scene.nodes, *scene.values)]) / shares
        )
        for period in range(1, shares.size):
            weights = np.minimum(shares[period:], shares[:-period])
            weights /= weights.sum()
            steps = means[:, period:] - means[:, :-period]
            usual = steps @ weights[:, None]
            if np.sum(((steps - usual)[1:] / scene.noises) ** 2 @ weights) < REPEATS:
                break
        return cls(scene, piece, period, float(usual[0, 0]), usual[1:])

    def extended(self, most: int = MOST_TURNS) -> Mixture | None:
        """Carried on into the tails, by up to `most` turns at each end; None if there is no place for it."""
        scene, piece, period, shift, (x,) = self.scene, self.piece, self.period, self.shift, self.scene.nodes
        borders, shares = ((x[1:] + x[:-1]) / 2)[np.diff(piece) > 0], np.bincount(piece, scene.held)
        low, high = borders[0] - shift / period, borders[-1] + shift / period
        if borders.size > period:
            # The outermost pieces move out, since they may be unlike the rest. More of the rest come between.
            weights = np.minimum(shares[1:-period], shares[period:-1])
            shift = float(np.average(borders[period:] - borders[:-period], weights=weights))
            low, high = borders[0], borders[-1]
        turns = np.ceil(np.maximum(x - high, 0) / shift) - np.ceil(np.maximum(low - x, 0) / shift)
        turns = turns.clip(-most, most)
        home = scene.nodes - turns * shift
        model = scene.law.partition.owner(home)
        # Each new piece gets one model, whatever the one that it repeats has.
        repeated = piece[np.searchsorted(x, home[0]).clip(0, x.size - 1)]
        owner = np.where(turns, np.abs(turns) * 2 * x.size + (turns > 0) * x.size + repeated, model)
        targets = scene.law.given(model, home) + turns * self.rise
        longer = scene.built(np.unique(owner, return_inverse=True)[1], targets)
        return longer if longer.size > scene.law.size else None

    def shifted(self) -> Mixture:
        """Moved by half a piece. With a jump in the middle or without one, it can be nearly as good."""
        scene = self.scene
        turns = scene.rng.choice([-0.5, 0.5]) / self.period
        home = scene.nodes - turns * self.shift
        model = scene.law.partition.owner(home)
        return scene.built(model, scene.law.given(model, home) + turns * self.rise)
