"""A result in a notebook: its summary, and a small SVG of its first mapping.

The engine depends on no plotting library. `da_lab.matplotlib_figure` draws the full figures.
"""

from html import escape

import numpy as np

from da_core.mappings import Array

WIDTH, HEIGHT, MARGIN = 360, 240, 48
# A mapping of two inputs is drawn with at most this many squares along each axis.
SQUARES = 49


def _scaled(values: Array, length: float) -> Array:
    """The values moved onto the range from 0 to `length`."""
    low, high = np.nanmin(values), np.nanmax(values)
    return length * (values - low) / (high - low) if high > low else 0 * values + length / 2


def _svg(marks: str, x: Array, y: Array, x_label: str, y_label: str) -> str:
    """The marks in a frame, with the name and the range of each axis."""
    texts = [
        (0, HEIGHT + 16, "start", f"{np.nanmin(x):.3g}"),
        (WIDTH / 2, HEIGHT + 16, "middle", x_label),
        (WIDTH, HEIGHT + 16, "end", f"{np.nanmax(x):.3g}"),
        (-5, HEIGHT, "end", f"{np.nanmin(y):.3g}"),
        (-5, HEIGHT / 2, "end", y_label),
        (-5, 10, "end", f"{np.nanmax(y):.3g}"),
    ]
    labels = "".join(f'<text x="{a}" y="{b}" text-anchor="{at}">{escape(t)}</text>' for a, b, at, t in texts)
    box = f"{8 - 2 * MARGIN} -4 {WIDTH + 2 * MARGIN} {HEIGHT + 28}"
    return (
        f'<svg role="img" aria-label="{escape(y_label)} against {escape(x_label)}" viewBox="{box}" '
        f'width="{WIDTH + 2 * MARGIN}" font-size="12" fill="currentColor">'
        f'{marks}<rect width="{WIDTH}" height="{HEIGHT}" fill="none" stroke="#888"/>{labels}</svg>'
    )


def broken_at_jumps(x: Array, y: Array) -> tuple[Array, Array]:
    """Samples of a mapping, with a NaN point wherever it rises far more steeply than on both sides."""
    rise = np.pad(np.abs(np.diff(y)), 1)
    jumps = 1 + np.flatnonzero(rise[1:-1] > 5 * np.maximum(rise[:-2], rise[2:]) + 1e-3 * np.ptp(y))
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)


def curve_svg(x: Array, y: Array, x_label: str, y_label: str) -> str:
    """A graph of y against x, both of shape (points,). A NaN point breaks the line."""
    points = zip(_scaled(x, WIDTH), HEIGHT - _scaled(y, HEIGHT), strict=True)
    path = "M" + " ".join("M" if np.isnan(b) else f"{a:.1f},{b:.1f}" for a, b in points)
    return _svg(f'<path d="{path}" fill="none" stroke="#2a78d6" stroke-width="2"/>', x, y, x_label, y_label)


def heatmap_svg(x: Array, y: Array, values: Array, x_label: str, y_label: str) -> str:
    """`values`, of shape (x.size, y.size), as squares that are darker where the value is higher."""
    stride = -(-max(values.shape) // SQUARES)
    shades = _scaled(values[::stride, ::stride], 1)
    width, height = WIDTH / shades.shape[0], HEIGHT / shades.shape[1]
    squares = "".join(
        f'<rect x="{i * width:.1f}" y="{HEIGHT - (j + 1) * height:.1f}" width="{width:.1f}" '
        f'height="{height:.1f}" opacity="{shade:.2f}"/>'
        for (i, j), shade in np.ndenumerate(shades)
    )
    return _svg(f'<g fill="#2a78d6" shape-rendering="crispEdges">{squares}</g>', x, y, x_label, y_label)
