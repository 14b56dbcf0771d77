"""Marks that show a randomised mapping as it is: each local model by its association probability p(m|x).

Each sample stands for the inputs that are nearest to it. So a model is drawn up to halfway to the first
sample that it does not have, and a hard association gives the same steps as the deterministic mapping.
"""

from dataclasses import replace

import numpy as np

from da_core import SampledMapping
from da_lab.scenes.scene import Area, Backdrop, Line, area
from da_lab.shapes import MIN_DRAWN_PROBABILITY, Array, Range

# A line has only one opacity, so a model's line is cut into shades. Each has a least probability and an
# opacity.
SHADES = ((0.9, 1.0), (0.55, 0.55), (0.15, 0.22))
# Where a model is certain, its band is this share of the axis thick.
BAND_THICKNESS, BAND_OPACITY = 0.055, 0.3
# The density of the observation takes this share of the axis.
DENSITY_HEIGHT = 0.16


def _stretches(columns: Array, kept: Array) -> list[Array]:
    """Each unbroken stretch of `kept` samples, extended by half a sample at both ends.

    Args:
        columns: x, y and any further values of each model at each sample, shape (values, models, samples).
            Only x and y are interpolated for the extension.
        kept: Shape (models, samples).

    Returns:
        An array of shape (values, points) for each stretch.
    """
    edges = np.diff(kept.astype(np.int8), prepend=0, append=0)
    (models, starts), stops = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
    stretches = []
    for model, start, stop in zip(models, starts, stops, strict=True):
        points = columns[:, model, np.arange(start - 1, stop + 1).clip(0, kept.shape[1] - 1)]
        ends, inner = points[:, [0, -1]], points[:, [1, -2]]
        points[:, [0, -1]] = np.vstack([(ends[:2] + inner[:2]) / 2, inner[2:]])
        stretches.append(points)
    return stretches


def _joined(parts: list[Array]) -> Array:
    """Curves of shape (2, points) as one, with NaN between them.

    With no curves there is one NaN point, since Plotly redraws a whole graph when a trace becomes empty.
    """
    gap = np.full((2, 1), np.nan)
    return np.hstack([each for part in parts for each in (gap, part)][1:] or [gap]).astype(np.float32)


def shaded_lines(like: Line, x: Array, y: Array, association: Array) -> list[Line]:
    """The models' curves in the style of `like`, as a line for each of `SHADES`, the likeliest first.

    `x`, `y` and `association` broadcast to the shape (models, samples).
    """
    columns, lines, upper = np.array(np.broadcast_arrays(x, y)), list[Line](), np.inf
    for lower, opacity in SHADES:
        xs, ys = _joined(_stretches(columns, (lower <= association) & (association < upper)))
        line = replace(like, x=xs, y=ys, opacity=opacity * like.opacity)
        lines.append(replace(line, label="", guide=True) if lines else line)
        upper = lower
    return lines


def bands(
    x: Array, y: Array, association: Array, y_range: Range, colour: str, thickness: float = BAND_THICKNESS
) -> Area:
    """A band along each model, whose thickness is in proportion to its probability."""
    half_thickness = thickness * (y_range[1] - y_range[0]) / 2 * association
    columns = np.array(np.broadcast_arrays(x, y, half_thickness))
    outlines = [
        np.array([np.r_[xs, xs[::-1], xs[0]], np.r_[ys + half, (ys - half)[::-1], ys[0] + half[0]]])
        for xs, ys, half in _stretches(columns, association >= MIN_DRAWN_PROBABILITY)
    ]
    xs, ys = _joined(outlines)
    return Area(xs, ys, colour, label="thicker is likelier", opacity=BAND_OPACITY)


def density_backdrop(sampled: SampledMapping, y_range: Range) -> Backdrop:
    """The density of what a controller of one input observes, along the foot of its plot."""
    low, high = y_range
    heights = low + DENSITY_HEIGHT * (high - low) * sampled.density / (sampled.density.max() or 1)
    filled = area(sampled.axes[0], heights, low, "reference")
    return Backdrop(filled.x, filled.y, filled.colour, label="input density", opacity=0.25)
