"""The cells into which local models divide a plane of two observations, at a finer grid than a frame's.

A frame has the association on a coarse grid, on which a border is jagged. Gaussian smoothing straightens the
border, but makes it look softer than it is. So the smoothed association is raised to a power, chosen so that
its mean Gini impurity is again that of the samples.
"""

import numpy as np
from contourpy import LineType, contour_generator

from da_core import Frame, SampledMapping
from da_lab.scenes.context import cached_per_frame
from da_lab.scenes.scene import ColourBlend
from da_lab.shapes import MIN_RELATIVE_DENSITY, Array, centroids, count_models

# The fine grid has PIXELS points along each axis. A border has a vertex about every BORDER_STRIDE pixels.
PIXELS, BORDER_STRIDE = 160, 6
# The deviation of the smoothing kernel, as a share of the axis: about the gap between two samples.
BLUR_WIDTH = 0.02
# A hard association does not tell where between two samples a border lies, so its kernel has a deviation
# of this many samples.
HARD_BLUR_SAMPLES = 1.4
# The smoothed association is raised to a power in this range. The highest leaves an edge of about a pixel.
SHARPENING_POWERS = np.geomspace(1, 12, 7)
# No more cells than this meet at a point.
MAX_CELLS_AT_POINT = 4
# No border is traced where the `visibility` is below this.
MIN_BORDER_VISIBILITY = 0.05
# A traced border stops about this many pixels short of a corner, so it is extended by as much.
BORDER_EXTENSION = 1.5
# Each tint has a position, in standard deviations from the mean. A cell's colour mixes them by their distance
# from its centroid, so the colour changes only as the cell moves, however the models are numbered.
TINTS = {"f1": (0, 0), "cost": (-2, 1.2), "temperature": (2, 1.2), "phase": (0, -2.3)}
TINT_WIDTH = 1.1
# A cell has MAX_OPACITY where the density is highest. It fades as FADING_POWER of visibility times purity.
MAX_OPACITY, FADING_POWER = 0.9, 1.4
TINY = 1e-12


def _pixel_axes(sampled: SampledMapping) -> list[Array]:
    return [np.linspace(axis[0], axis[-1], PIXELS, dtype=np.float32) for axis in sampled.axes]


def _smoothed(samples: Array, count: int | None = PIXELS, min_samples: float = 0.5) -> Array:
    """Resample the first two axes at `count` points each, with a Gaussian kernel.

    The kernel's deviation is at least `min_samples` samples. The result has a third axis, even if `samples`
    has none.
    """

    def weights(size: int) -> Array:
        gaps = np.linspace(0, 1, count or size)[:, None] - np.linspace(0, 1, size)
        gaps /= max(BLUR_WIDTH, min_samples / (size - 1))
        kernel = np.exp(-0.5 * gaps**2) * (np.abs(gaps) < 5)
        return (kernel / kernel.sum(axis=1, keepdims=True)).astype(np.float32)

    x_weights, y_weights = map(weights, samples.shape[:2])
    return y_weights @ np.tensordot(x_weights, np.atleast_3d(samples), 1)


def visibility(sampled: SampledMapping, count: int | None = None) -> Array:
    """The log density, scaled from 0 where the mass is negligible to 1 where the density is highest.

    The result has `count` points along each axis; by default, as many as the samples.
    """
    density = _smoothed(sampled.density / (sampled.density.max() or 1), count)[..., 0]
    return (1 - np.log(density / (density.max() or 1) + TINY) / np.log(MIN_RELATIVE_DENSITY)).clip(0, 1)


def _likeliest(sampled: SampledMapping, count: int) -> tuple[Array, Array]:
    """The `count` likeliest models at each pixel and their smoothed association, each (models, x, y)."""
    assert sampled.association is not None
    # Subnormal numbers would slow the products down.
    samples = np.moveaxis(sampled.association, 0, -1) + np.float32(TINY)
    is_hard = _gini_impurity(sampled.association).max() == 0
    smooth = _smoothed(samples, min_samples=HARD_BLUR_SAMPLES) if is_hard else _smoothed(samples)
    models, probabilities = [], []
    for _ in range(min(count, len(sampled.association))):
        models.append(best := smooth.argmax(axis=-1, keepdims=True))
        probabilities.append(np.take_along_axis(smooth, best, -1))
        np.put_along_axis(smooth, best, 0, -1)
    return np.array(models)[..., 0], np.array(probabilities)[..., 0]


def _gini_impurity(probabilities: Array) -> Array:
    """The probability that two draws at a point give different models. The first axis is the model."""
    return 1 - (probabilities**2).sum(axis=0)


def _sharpened(sampled: SampledMapping, odds: Array, visible: Array) -> Array:
    """`odds` as probabilities whose mean impurity, weighted by visibility, is that of the samples."""

    def raised(odds: Array, power: float) -> Array:
        return (weights := (odds / odds[0]).clip(1e-3) ** np.float32(power)) / weights.sum(axis=0)

    assert sampled.association is not None
    wanted = np.average(_gini_impurity(sampled.association), weights=visibility(sampled) + TINY)
    powers = SHARPENING_POWERS[::-1]
    impurities = [np.average(_gini_impurity(raised(odds, power)), weights=visible + TINY) for power in powers]
    return raised(odds, float(np.interp(wanted, impurities, powers)))


def standardised(sampled: SampledMapping, positions: Array) -> Array:
    """Points of the plane, shape (points, 2), in standard deviations from the observations' means."""
    points = np.reshape(np.meshgrid(*sampled.axes, indexing="ij"), (2, -1)).T
    mass = sampled.density.ravel().astype(float) + TINY * (sampled.density.max() or 1)
    mean = np.average(points, axis=0, weights=mass)
    return (positions - mean) / np.average((points - mean) ** 2, axis=0, weights=mass) ** 0.5


def _tints(sampled: SampledMapping) -> Array:
    """The share of each of `TINTS` in the colour of each model."""
    positions = np.nan_to_num(standardised(sampled, centroids(sampled)))
    distances = ((positions[:, None] - np.array(list(TINTS.values()))) ** 2).sum(axis=2)
    kernel = np.exp(-0.5 * (distances - distances.min(axis=1, keepdims=True)) / TINT_WIDTH**2)
    return kernel / kernel.sum(axis=1, keepdims=True)


def cell_colours(sampled: SampledMapping) -> ColourBlend:
    """Each cell in its colour, which pales where the choice of model is uncertain or there is no mass."""
    (models, odds), visible = _likeliest(sampled, MAX_CELLS_AT_POINT), visibility(sampled, PIXELS)
    probabilities = _sharpened(sampled, odds, visible)
    shares = np.einsum("mij,mijc->cij", probabilities, _tints(sampled).astype(np.float32)[models])
    x, y = _pixel_axes(sampled)
    opacity = MAX_OPACITY * (visible * (1 - _gini_impurity(probabilities))) ** FADING_POWER
    return ColourBlend(x, y, shares, tuple(TINTS), opacity)


def _simplified(line: Array, reach: Array) -> Array:
    """A contour with few vertices, extended by about `reach` at each end, and ended by a NaN point."""
    vertices = line[np.linspace(0, len(line) - 1, len(line) // BORDER_STRIDE + 2).round().astype(int)]
    for end, inner in ((0, 1), (-1, -2)):
        direction = (vertices[end] - vertices[inner]) / reach
        vertices[end] += reach * direction / (np.hypot(*direction) or 1)
    return np.vstack([vertices, [np.nan, np.nan]])


@cached_per_frame
def borders(frame: Frame, controller: int) -> tuple[Array, Array]:
    """The x and y of the lines where the two likeliest models tie, with NaN between the lines."""
    sampled, lines = frame.mappings[controller], [np.empty((0, 2))]
    if count_models(sampled) > 1:
        (first, second), odds = _likeliest(sampled, 2)
        lead = np.sign(second - first) * (odds[0] - odds[1])
        # The lead also changes its sign where another pair of models takes over, which is no border.
        pair = np.pad(
            np.minimum(first, second) * count_models(sampled) + np.maximum(first, second), (0, 1), "edge"
        )
        same_pair = (pair[:-1, :-1] == [pair[1:, :-1], pair[:-1, 1:], pair[1:, 1:]]).all(axis=0)
        faint = visibility(sampled, PIXELS) < MIN_BORDER_VISIBILITY
        masked_lead = np.ma.array(lead, mask=~same_pair | faint)
        x, y = _pixel_axes(sampled)
        contours = contour_generator(x, y, masked_lead.T, line_type=LineType.Separate, corner_mask=False)
        reach = BORDER_EXTENSION * np.array([np.ptp(x), np.ptp(y)]) / PIXELS
        lines += [_simplified(np.asarray(line), reach) for line in contours.lines(0)]
    x, y = np.concatenate(lines, dtype=np.float32).T
    return x, y
