"""The cells into which local models divide two observed quantities, between the samples of a frame too.

A frame has the association on a coarse grid, on which a border is a staircase. Smoothing straightens it,
but would make it look softer than it is. So the result is sharpened until it is as random as the samples.
"""

import numpy as np
from contourpy import LineType, contour_generator

from da_core import Frame, SampledMapping
from da_lab.scenes.context import per_frame
from da_lab.scenes.scene import Wash
from da_lab.shapes import FAINTEST, Array, centres, size

# Points along each axis. A border is drawn straight across so many of them.
PIXELS, STRIDE = 160, 6
# The deviation by which samples are smoothed, as a share of their axis: about the gap between two.
BLUR = 0.02
# An association of 0 or 1 does not tell where between two samples a border is, so it takes this many.
HARD_BLUR = 1.4
# The powers to which the smoothed association may be raised. The last leaves an edge of about a pixel.
POWERS = np.geomspace(1, 12, 7)
# No more cells than this meet at a point.
RIVALS = 4
# No border is traced where the `presence` is below this.
LEAST_SEEN = 0.05
# The tracing stops about so many pixels short of a corner.
OVERSHOOT = 1.5
# A cell's colour is mixed from these, by how near its centre is to each place, in deviations from the mean.
# So it changes only as the cell moves, however the models are numbered.
TINTS = {"f1": (0, 0), "cost": (-2, 1.2), "temperature": (2, 1.2), "phase": (0, -2.3)}
TINT_REACH = 1.1
# The opacity of a cell where the density is highest, and the power by which it falls with mass and certainty.
STRONGEST, FADING = 0.9, 1.4
TINY = 1e-12


def _axes(sampled: SampledMapping) -> list[Array]:
    return [np.linspace(axis[0], axis[-1], PIXELS, dtype=np.float32) for axis in sampled.axes]


def _smoothed(samples: Array, count: int | None = PIXELS, least: float = 0.5) -> Array:
    """The first two axes are resampled at `count` points, each a Gaussian mean of the samples near it.

    The mean reaches over at `least` so many samples. The result has a third axis, even if `samples` has none.
    """

    def weights(size: int) -> Array:
        gaps = np.linspace(0, 1, count or size)[:, None] - np.linspace(0, 1, size)
        gaps /= max(BLUR, least / (size - 1))
        near = np.exp(-0.5 * gaps**2) * (np.abs(gaps) < 5)
        return (near / near.sum(axis=1, keepdims=True)).astype(np.float32)

    across, up = map(weights, samples.shape[:2])
    return up @ np.tensordot(across, np.atleast_3d(samples), 1)


def presence(sampled: SampledMapping, count: int | None = None) -> Array:
    """From 1 where the observation is likeliest to 0 where it has next to no mass.

    It has `count` points along each axis, or else those of the samples.
    """
    density = _smoothed(sampled.density / (sampled.density.max() or 1), count)[..., 0]
    return (1 - np.log(density / (density.max() or 1) + TINY) / np.log(FAINTEST)).clip(0, 1)


def _likeliest(sampled: SampledMapping, most: int) -> tuple[Array, Array]:
    """The first few models at each pixel, and their smoothed association."""
    assert sampled.association is not None
    # Subnormal numbers would slow the products down.
    samples = np.moveaxis(sampled.association, 0, -1) + np.float32(TINY)
    smooth = (
        _smoothed(samples, least=HARD_BLUR) if _doubt(sampled.association).max() == 0 else _smoothed(samples)
    )
    models, chances = [], []
    for _ in range(min(most, len(sampled.association))):
        models.append(best := smooth.argmax(axis=-1, keepdims=True))
        chances.append(np.take_along_axis(smooth, best, -1))
        np.put_along_axis(smooth, best, 0, -1)
    return np.array(models)[..., 0], np.array(chances)[..., 0]


def _doubt(chances: Array) -> Array:
    """The probability that two draws at a point give different models."""
    return 1 - (chances**2).sum(axis=0)


def _sharpened(sampled: SampledMapping, odds: Array, seen: Array) -> Array:
    """`odds` as probabilities that are as much in doubt as the samples, on average over what is `seen`."""

    def raised(odds: Array, power: float) -> Array:
        return (weights := (odds / odds[0]).clip(1e-3) ** np.float32(power)) / weights.sum(axis=0)

    assert sampled.association is not None
    wanted = np.average(_doubt(sampled.association), weights=presence(sampled) + TINY)
    doubts = [np.average(_doubt(raised(odds, power)), weights=seen + TINY) for power in POWERS[::-1]]
    return raised(odds, float(np.interp(wanted, doubts, POWERS[::-1])))


def standardised(sampled: SampledMapping, places: Array) -> Array:
    """Rows of two observed quantities, in deviations from their means."""
    points = np.reshape(np.meshgrid(*sampled.axes, indexing="ij"), (2, -1)).T
    mass = sampled.density.ravel().astype(float) + TINY * (sampled.density.max() or 1)
    mean = np.average(points, axis=0, weights=mass)
    return (places - mean) / np.average((points - mean) ** 2, axis=0, weights=mass) ** 0.5


def _tints(sampled: SampledMapping) -> Array:
    """The share of each of `TINTS` in the colour of each model."""
    places = np.nan_to_num(standardised(sampled, centres(sampled)))
    distances = ((places[:, None] - np.array(list(TINTS.values()))) ** 2).sum(axis=2)
    near = np.exp(-0.5 * (distances - distances.min(axis=1, keepdims=True)) / TINT_REACH**2)
    return near / near.sum(axis=1, keepdims=True)


def wash(sampled: SampledMapping) -> Wash:
    """Each cell in its colour, which pales where the choice of a model is in doubt or there is no mass."""
    (models, odds), seen = _likeliest(sampled, RIVALS), presence(sampled, PIXELS)
    chances = _sharpened(sampled, odds, seen)
    shares = np.einsum("mij,mijc->cij", chances, _tints(sampled).astype(np.float32)[models])
    x, y = _axes(sampled)
    return Wash(x, y, shares, tuple(TINTS), STRONGEST * (seen * (1 - _doubt(chances))) ** FADING)


def _straightened(line: Array, reach: Array) -> Array:
    """A few of its points. It goes on by about `reach` at each end, up to the next border."""
    few = line[np.linspace(0, len(line) - 1, len(line) // STRIDE + 2).round().astype(int)]
    for end, inner in ((0, 1), (-1, -2)):
        way = (few[end] - few[inner]) / reach
        few[end] += reach * way / (np.hypot(*way) or 1)
    return np.vstack([few, [np.nan, np.nan]])


@per_frame
def borders(frame: Frame, place: int) -> tuple[Array, Array]:
    """Where the two likeliest models are equally likely, with NaN between the lines."""
    sampled, lines = frame.mappings[place], [np.empty((0, 2))]
    if size(sampled) > 1:
        (first, second), odds = _likeliest(sampled, 2)
        lead = np.sign(second - first) * (odds[0] - odds[1])
        # The lead also changes its sign where another pair of models takes over, which is no border.
        pair = np.pad(np.minimum(first, second) * size(sampled) + np.maximum(first, second), (0, 1), "edge")
        steady = (pair[:-1, :-1] == [pair[1:, :-1], pair[:-1, 1:], pair[1:, 1:]]).all(axis=0)
        traced = np.ma.array(lead, mask=~steady | (presence(sampled, PIXELS) < LEAST_SEEN))
        x, y = _axes(sampled)
        contours = contour_generator(x, y, traced.T, line_type=LineType.Separate, corner_mask=False)
        reach = OVERSHOOT * np.array([np.ptp(x), np.ptp(y)]) / PIXELS
        lines += [_straightened(np.asarray(line), reach) for line in contours.lines(0)]
    across, up = np.concatenate(lines, dtype=np.float32).T
    return across, up
