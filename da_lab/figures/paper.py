"""The blank Matplotlib figure: its size and its type, whatever the user's own settings are."""

import io
import logging
import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import da_lab.figures.matplotlib_import  # noqa: F401

# isort: split
import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import file_requires_unicode, open_file_cm
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from da_core import InputError
from da_lab.figures import fonts
from da_lab.figures.style import PLAIN, Style

# Width and height in inches, the type size in points, and dots an inch for PNG.
SIZES = {"column": (3.5, 2.7, 8, 300), "wide": (7.16, 3.2, 9, 300), "slide": (12.8, 7.2, 20, 150)}
HOUSE: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType, embedded; publishers refuse the default Type 3
    "svg.fonttype": "none",  # text that an editor can change, not outlines
    "font.family": [fonts.OWN, "serif"],
    "font.serif": list(fonts.FALLBACKS),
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

# Takes a sentence about a figure that was made all the same.
Warn = Callable[[str], object]
LOG_IT: Warn = logging.getLogger(__name__).warning


@contextmanager
def _quiet_about_fonts() -> Iterator[None]:
    """Matplotlib would report each missing glyph and font weight. `Paper.choose_fonts` says it once."""

    def about_other_things(record: logging.LogRecord) -> bool:
        return not re.search("have a glyph|font weight", str(record.msg))

    loggers = [logging.getLogger(f"matplotlib.{name}") for name in ("mathtext", "font_manager")]
    for logger in loggers:
        logger.addFilter(about_other_things)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            yield
    finally:
        for logger in loggers:
            logger.removeFilter(about_other_things)


@contextmanager
def _only(settings: dict[Any, Any]) -> Iterator[None]:
    """Matplotlib's defaults and `settings`, with nothing from a matplotlibrc."""
    defaults = {name: value for name, value in matplotlib.rcParamsDefault.items() if name != "backend"}
    with _drawing, matplotlib.rc_context(defaults | settings), _quiet_about_fonts():
        yield


class Paper(Figure):
    """A figure that is saved with the settings that it was drawn with, and shows itself in a notebook."""

    settings: dict[Any, Any]

    def choose_fonts(self, warn: Warn) -> dict[str, fonts.Lettering]:
        """Give each text so far fonts that have its characters. Returns the changes, by the former text."""
        texts = self.findobj(Text)
        chosen = fonts.letterings(text.get_text() for text in texts)
        for text in texts:
            if lettering := chosen.get(text.get_text()):
                text.set(text=lettering.text, family=lettering.families)
        if not all(fonts.is_truetype(family) for each in chosen.values() for family in each.families):
            # Matplotlib would embed such a font as if it were TrueType, which makes an invalid PDF.
            self.settings = self.settings | {"pdf.fonttype": 3}
        if sentence := fonts.missing_sentence(chosen.values()):
            warn(sentence)
        return chosen

    def savefig(self, fname: Any, **options: Any) -> None:
        suffix = Path(fname).suffix if isinstance(fname, str | os.PathLike) else ""
        with _only(self.settings):
            if (options.get("format") or suffix[1:]).lower() != "svg":
                return super().savefig(fname, **options)
            options["format"] = "svg"
            super().savefig(drawn := io.StringIO(), **options)
        svg = re.sub(*fonts.SVG_MATHS_FONT, drawn.getvalue())
        with open_file_cm(fname, "wb") as file:
            file.write(svg if file_requires_unicode(file) else svg.encode())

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
