"""A figure as a Python script that redraws it with Matplotlib alone.

The figure is drawn once through a proxy that records each call, so the script cannot drift from the figure.
"""

import json
import re
from typing import Any, cast

import da_lab.figures.matplotlib_import  # noqa: F401

# isort: split
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.figure import Figure

from da_lab.figures.fonts import SVG_MATHS_FONT, FontChoice
from da_lab.figures.paper import Warn, canvas
from da_lab.figures.style import Style
from da_lab.figures.with_matplotlib import draw
from da_lab.scenes.scene import Panels, Scene
from da_lab.text import printable

# An array with more numbers than this goes into the script's DATA, instead of into its call.
MAX_INLINE_VALUES = 4
MAX_TITLE_LENGTH = 300
SCRIPT = '''\
# {title}
# Run this to redraw the figure as a PDF beside it, or name a file: python SCRIPT figure.png
import json
import re
import sys
from pathlib import Path

import matplotlib
import numpy as np
{imports}

def draw(data):
    figure = Figure({size}, dpi={dpi:g}, layout="compressed")
{calls}
    return figure


SETTINGS = {{
{settings}
}}
DATA = """{{
{data}
}}"""

if __name__ == "__main__":
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(SETTINGS)
    out = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_suffix(".pdf")
    draw({{name: np.array(values) for name, values in json.loads(DATA).items()}}).savefig(out)
    if Path(out).suffix.lower() == ".svg":  # Matplotlib gives maths no fallback fonts.
        svg = Path(out).read_text("utf-8")
        Path(out).write_text(re.sub(*{svg_maths_font!r}, svg), "utf-8")
    print("Wrote", out)
'''
# These lines do what `PrintFigure.choose_fonts` did, for a figure that needed it.
FONT_SETUP = """\
# These texts need other fonts, which Matplotlib may not have listed yet.
fonts = {fonts!r}
for path in set(findSystemFonts()) - {{font.fname for font in fontManager.ttflist}}:
    try:
        fontManager.addfont(path)
    except (OSError, RuntimeError, ValueError):
        pass
for text in figure.findobj(Text):
    text.set(**fonts.get(text.get_text(), {{}}))"""


class _Recording:
    """The calls recorded so far, with the arrays and imports that they need."""

    def __init__(self) -> None:
        self.calls: list[str] = []
        self.arrays: dict[str, str] = {}  # Each array's name, by its JSON.
        self.imports = {"figure import Figure"}
        self.panels = 0

    def add_fonts(self, chosen: dict[str, FontChoice]) -> None:
        if chosen:
            fonts = {text: {"text": each.text, "family": each.families} for text, each in chosen.items()}
            self.calls += FONT_SETUP.format(fonts=fonts).split("\n")
            self.imports |= {"font_manager import findSystemFonts, fontManager", "text import Text"}

    def source(self, value: Any) -> str:
        """An expression for `value`. Text goes through `repr`, so none of it can become code."""
        match value:
            case _Recorder():
                return value.name
            case np.ndarray() if value.size > MAX_INLINE_VALUES or value.ndim > 1:
                text = json.dumps(value.tolist(), separators=(",", ":"))
                return f"data[{self.arrays.setdefault(text, f'a{len(self.arrays) + 1}')!r}]"
            case np.ndarray() | np.generic():
                return self.source(value.tolist())
            case list():
                return f"[{', '.join(map(self.source, value))}]"
            case tuple():
                return f"({', '.join(map(self.source, value))})"
            case LinearSegmentedColormap() if value.name.startswith("#"):
                self.imports.add("colors import LinearSegmentedColormap")
                return f"LinearSegmentedColormap.from_list('', {value.name.split()})"
            case Colormap():
                return repr(value.name)
            case ScalarMappable():
                self.imports |= {"cm import ScalarMappable", "colors import Normalize"}
                return f"ScalarMappable(Normalize{self.source(value.get_clim())}, {self.source(value.cmap)})"
            case float() if not np.isfinite(value):
                return f"float('{value}')"
        return repr(value)


class _Recorder:
    """A proxy for a figure or its axes, which passes each call on and records all but the getters."""

    def __init__(self, target: Figure | Axes, name: str, recording: _Recording) -> None:
        self.target, self.name, self._recording = target, name, recording

    def __getattr__(self, method: str) -> Any:
        def call(*arguments: Any, **options: Any) -> Any:
            recording = self._recording
            written_arguments = [
                *map(recording.source, arguments),
                *(f"{name}={recording.source(x)}" for name, x in options.items()),
            ]
            line = f"{self.name}.{method}({', '.join(written_arguments)})"
            unwrapped = {name: _unwrapped(x) for name, x in options.items()}
            result = getattr(self.target, method)(*arguments, **unwrapped)
            if isinstance(result, Axes):
                recording.panels += 1
                result = _Recorder(result, f"axes{recording.panels if arguments else ''}", recording)
                line = f"{result.name} = {line}"
            recording.calls.append(line)
            return result

        return getattr(self.target, method) if method.startswith("get_") else call


def _unwrapped(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_unwrapped, value))
    return value.target if isinstance(value, _Recorder) else value


def script_bytes(picture: Scene | Panels, size: str, title: str, style: Style, warn: Warn) -> bytes:
    recording = _Recording()
    with canvas(size, style) as figure:
        draw(cast(Figure, _Recorder(figure, "figure", recording)), picture, style)
        recording.add_fonts(figure.choose_fonts(warn))
        figure.draw_without_rendering()  # A figure that cannot be laid out is refused now.
    return SCRIPT.format(
        # Python would take "coding:" in the first line for the file's encoding.
        title=re.sub("coding([:=])", r"coding \1", printable(title, MAX_TITLE_LENGTH)),
        imports="".join(f"from matplotlib.{each}\n" for each in sorted(recording.imports)),
        size=recording.source(tuple(figure.get_size_inches())),
        dpi=figure.dpi,
        svg_maths_font=SVG_MATHS_FONT,
        calls="\n".join(f"    {call}" for call in recording.calls),
        settings="\n".join(f"    {name!r}: {value!r}," for name, value in figure.settings.items()),
        data=",\n".join(f'"{name}": {text}' for text, name in recording.arrays.items()),
    ).encode()
