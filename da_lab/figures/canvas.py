"""Sizes, style and file formats of a figure."""

import io
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from da_core import InputError

FIGURE_FORMATS = ("pdf", "svg", "png")
# Width and height in inches, the type size in points, and dots an inch for PNG.
SIZES = {"column": (3.5, 2.7, 8, 300), "wide": (7.16, 3.2, 9, 300), "slide": (12.8, 7.2, 20, 150)}
STYLE: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType, embedded; publishers refuse the default Type 3
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "axes.titlesize": "medium",
}
# Matplotlib's settings and its maths parser are global, so threads take turns.
_drawing = threading.RLock()


@contextmanager
def canvas(size: str) -> Iterator[Figure]:
    if size not in SIZES:
        raise InputError(f"size must be one of {', '.join(SIZES)}, not {size!r:.40}.")
    width, height, points, dpi = SIZES[size]
    scaled = {"font.size": points, "lines.linewidth": points / 6.5, "lines.markersize": points / 2}
    with _drawing, matplotlib.rc_context(STYLE | scaled), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), dpi=dpi, layout="constrained")


def render(draw: Callable[[Figure], None], file_format: str, size: str, title: str, facts: str = "") -> bytes:
    """`title` and `facts` go into the file's metadata."""
    metadata = {"Title": title, "Subject" if file_format == "pdf" else "Description": facts or title}
    packed = io.BytesIO()
    with canvas(size) as figure:
        draw(figure)
        figure.savefig(packed, format=file_format, metadata=metadata)
    return packed.getvalue()
