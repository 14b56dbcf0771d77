"""The blank Matplotlib figure: its size and its type, whatever the user's own settings are."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import da_lab.figures.backend  # noqa: F401

# isort: split
import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from da_core import InputError
from da_lab.figures.style import PLAIN, Style

# Width and height in inches, the type size in points, and dots an inch for PNG.
SIZES = {"column": (3.5, 2.7, 8, 300), "wide": (7.16, 3.2, 9, 300), "slide": (12.8, 7.2, 20, 150)}
HOUSE: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType, embedded; publishers refuse the default Type 3
    "svg.fonttype": "none",  # text that an editor can change, not outlines
    "font.family": ["STIXGeneral", "serif"],
    "font.serif": ["Times New Roman", "Liberation Serif", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "axes.formatter.min_exponent": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "axes.titlesize": "medium",
}
# How Matplotlib warns that the text has left no room for the axes.
NO_ROOM = "constrained_layout not applied"
# Matplotlib's settings and its maths parser are global, so threads take turns.
_drawing = threading.RLock()


@contextmanager
def _only(settings: dict[Any, Any]) -> Iterator[None]:
    """Matplotlib's defaults and `settings`, with nothing from a matplotlibrc."""
    defaults = {name: value for name, value in matplotlib.rcParamsDefault.items() if name != "backend"}
    with _drawing, matplotlib.rc_context(defaults | settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Paper(Figure):
    """A figure that is saved with the settings that it was drawn with, and shows itself in a notebook."""

    settings: dict[Any, Any]

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _only(self.settings):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(packed := io.BytesIO(), format="png")
        return packed.getvalue(), {"width": min(round(150 * self.get_figwidth()), 900)}


def check_maths(style: Style) -> None:
    for name, text in style.texts:
        try:
            with _only(HOUSE):
                if "$" in text.replace(r"\$", ""):
                    MathTextParser("path").parse(text)
        except (ValueError, RecursionError) as error:
            lines = str(error).strip().splitlines()
            cause = lines[-1].partition("Exception: ")[2].partition("(at char")[0].split(", found")[0].strip()
            raise InputError(
                f'The maths in the {name} "{text:.60}" cannot be read{f" ({cause:.80})" if cause else ""}. '
                r"For a dollar sign, write \$."
            ) from None


@contextmanager
def canvas(size: str, style: Style = PLAIN) -> Iterator[Paper]:
    if size not in SIZES:
        raise InputError(f"size must be one of {', '.join(SIZES)}, not {size!r:.40}.")
    check_maths(style)
    width, height, points, dpi = SIZES[size]
    settings = HOUSE | {
        "font.size": style.font_size or points,
        "lines.linewidth": round(points / 6.5, 2),
        "lines.markersize": points / 2,
        "figure.constrained_layout.h_pad": points / 180,
        "figure.constrained_layout.w_pad": points / 180,
    }
    with _only(settings):
        warnings.filterwarnings("ignore" if style == PLAIN else "error", NO_ROOM)
        figure = Paper((width, height), dpi=dpi, layout="compressed")
        figure.settings = settings
        FigureCanvasAgg(figure)
        try:
            yield figure
        except UserWarning as warning:
            if not str(warning).startswith(NO_ROOM):
                raise
            raise InputError(
                "The text leaves no room for the plot. Choose a smaller font size, or a larger figure."
            ) from None
