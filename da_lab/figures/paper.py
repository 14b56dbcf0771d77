"""The blank Matplotlib figure, with a size and fonts that do not depend on the user's own settings."""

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

# Each size has a width and a height in inches, a font size in points, and the dots per inch of a PNG.
SIZES = {"column": (3.5, 2.7, 8, 300), "wide": (7.16, 3.2, 9, 300), "slide": (12.8, 7.2, 20, 150)}
RC_PARAMS: dict[Any, Any] = {
    "pdf.fonttype": 42,  # Embed TrueType fonts, since publishers refuse the default Type 3.
    "svg.fonttype": "none",  # Keep text editable, instead of drawing its outlines.
    "font.family": [fonts.MAIN_FONT, "serif"],
    "font.serif": list(fonts.FALLBACKS),
    "mathtext.fontset": "stix",
    "axes.formatter.min_exponent": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "axes.titlesize": "medium",
}
# Matplotlib's warning starts with this when the text has left no room for the axes.
NO_ROOM_WARNING = "constrained_layout not applied"
# Matplotlib's settings and its maths parser are global, so threads take turns.
_matplotlib_lock = threading.RLock()

# A `Warn` takes a warning about a figure that was made all the same.
Warn = Callable[[str], object]
LOG_WARNING: Warn = logging.getLogger(__name__).warning


@contextmanager
def _quiet_about_fonts() -> Iterator[None]:
    """Silence Matplotlib's report of each missing glyph and weight, since `choose_fonts` warns once."""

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
def _isolated_rc(settings: dict[Any, Any]) -> Iterator[None]:
    """Hold the lock, and apply `settings` over Matplotlib's defaults, with nothing from a matplotlibrc."""
    defaults = {name: value for name, value in matplotlib.rcParamsDefault.items() if name != "backend"}
    with _matplotlib_lock, matplotlib.rc_context(defaults | settings), _quiet_about_fonts():
        yield


class PrintFigure(Figure):
    """A figure that is saved with the settings that it was drawn with, and shows itself in a notebook."""

    settings: dict[Any, Any]

    def choose_fonts(self, warn: Warn) -> dict[str, fonts.FontChoice]:
        """Give each text fonts that have its characters, and return the choices by the original text."""
        texts = self.findobj(Text)
        chosen = fonts.font_choices(text.get_text() for text in texts)
        for text in texts:
            if choice := chosen.get(text.get_text()):
                text.set(text=choice.text, family=choice.families)
        if not all(fonts.is_truetype(family) for each in chosen.values() for family in each.families):
            # Matplotlib would embed such a font as if it were TrueType, which makes an invalid PDF.
            self.settings = self.settings | {"pdf.fonttype": 3}
        if warning := fonts.missing_glyph_warning(chosen.values()):
            warn(warning)
        return chosen

    def savefig(self, fname: Any, **options: Any) -> None:
        suffix = Path(fname).suffix if isinstance(fname, str | os.PathLike) else ""
        with _isolated_rc(self.settings):
            if (options.get("format") or suffix[1:]).lower() != "svg":
                return super().savefig(fname, **options)
            options["format"] = "svg"
            super().savefig(drawn := io.StringIO(), **options)
        svg = re.sub(*fonts.SVG_MATHS_FONT, drawn.getvalue())
        with open_file_cm(fname, "wb") as file:
            file.write(svg if file_requires_unicode(file) else svg.encode())

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue(), {"width": min(round(150 * self.get_figwidth()), 900)}


def check_maths(style: Style) -> None:
    """Raise `InputError` if Matplotlib cannot parse the maths in one of the author's texts."""
    for name, text in style.texts:
        try:
            with _isolated_rc(RC_PARAMS):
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
def canvas(size: str, style: Style = PLAIN) -> Iterator[PrintFigure]:
    """A blank figure of one of `SIZES`. Its settings are in force only inside the `with` block."""
    if size not in SIZES:
        raise InputError(f"size must be one of {', '.join(SIZES)}, not {size!r:.40}.")
    check_maths(style)
    width, height, font_size, dpi = SIZES[size]
    settings = RC_PARAMS | {
        "font.size": style.font_size or font_size,
        "lines.linewidth": round(font_size / 6.5, 2),
        "lines.markersize": font_size / 2,
        "figure.constrained_layout.h_pad": font_size / 180,
        "figure.constrained_layout.w_pad": font_size / 180,
    }
    with _isolated_rc(settings):
        warnings.filterwarnings("ignore" if style == PLAIN else "error", NO_ROOM_WARNING)
        figure = PrintFigure((width, height), dpi=dpi, layout="compressed")
        figure.settings = settings
        FigureCanvasAgg(figure)
        try:
            yield figure
        except UserWarning as warning:
            if not str(warning).startswith(NO_ROOM_WARNING):
                raise
            raise InputError(
                "The text leaves no room for the plot. Choose a smaller font size, or a larger figure."
            ) from None
