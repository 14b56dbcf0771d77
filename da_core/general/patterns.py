"""The move that carries a pattern of pieces on into the tails, for a controller that observes one number."""

import numpy as np

from da_core.general.mixture import Mixture
from da_core.general.scene import Scene
from da_core.mappings import Array

# A piece ends where the outputs jump by this many deviations of the noise. It may hold several models.
JUMP = 1.5
# A pattern repeats if it does so to within this variance, in units of the noise.
REPEATS = 0.5
# One move repeats it at most so many times at each end.
MOST_TURNS = 3


def _repeat(shares: Array, centres: Array, levels: Array, noises: Array) -> tuple[int, float, Array]:
    """After how many pieces the pattern repeats, how much further on, and with what rise of each output."""
    for period in range(1, shares.size):
        weights = np.minimum(shares[period:], shares[:-period])
        weights /= weights.sum()
        rises = levels[:, period:] - levels[:, :-period]
        rise = rises @ weights[:, None]
        if np.sum(((rises - rise) / noises) ** 2 @ weights) < REPEATS:
            break
    return period, float((centres[period:] - centres[:-period]) @ weights), rise


def extended(scene: Scene, most: int = MOST_TURNS) -> Mixture | None:
    """With up to `most` more turns at each end; None if there is no pattern, or no place for more of it."""
    if len(scene.nodes) > 1:
        return None
    law, held, (x,) = scene.law, scene.held, scene.nodes
    noises = np.array([[channel.noise or np.inf] for channel in scene.channels])
    jumps = scene.values[:, 1:] - law.given(scene.owner[:-1], scene.nodes[:, 1:])
    piece = np.append(0, np.cumsum(np.linalg.norm(jumps / noises, axis=0) > JUMP))
    if not piece[-1]:
        return None
    shares = np.bincount(piece, held)
    centres, *levels = (np.bincount(piece, held * row) / shares for row in (x, *scene.values))
    period, shift, rise = _repeat(shares, centres, np.array(levels), noises)
    borders = x[1:][np.diff(piece) > 0] - np.diff(x)[np.diff(piece) > 0] / 2
    low, high = borders[0] - shift / period, borders[-1] + shift / period
    if borders.size > period:
        # The outermost pieces move out, since they may be unlike the rest. More of the rest come between.
        weights = np.minimum(shares[1:-period], shares[period:-1])
        shift = float(np.average(borders[period:] - borders[:-period], weights=weights))
        low, high = borders[0], borders[-1]
    turns = np.ceil(np.maximum(x - high, 0) / shift) - np.ceil(np.maximum(low - x, 0) / shift)
    turns = turns.clip(-most, most)
    home = scene.nodes - turns * shift
    model = law.partition.owner(home)
    # Each new piece gets one model, whatever the one that it repeats has.
    repeated = piece[np.searchsorted(x, home[0]).clip(0, x.size - 1)]
    owner = np.where(turns, np.abs(turns) * 2 * x.size + (turns > 0) * x.size + repeated, model)
    longer = scene.built(np.unique(owner, return_inverse=True)[1], law.given(model, home) + turns * rise)
    return longer if longer.size > law.size else None
