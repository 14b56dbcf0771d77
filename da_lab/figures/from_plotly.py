"""The lines and dots of a figure of `with_plotly`, as marks again.

What a callback drew is known only to the page, and this is how it reaches an exported file.
"""

import html
import re
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from da_core import InputError
from da_lab.figures.palette import THEMES
from da_lab.figures.with_plotly import DOT, LINE, Json, Look
from da_lab.scenes.scene import Area, Axis, Dash, Dots, Line, Mark, Note, Scene
from da_lab.text import literal

SHAPES: dict[str, Any] = {"circle": "circle", "diamond": "diamond", "x": "cross"}
ALIGNS: dict[str, Any] = {"top left": "right", "top center": "center", "top right": "left"}


def _label(text: str) -> str:
    """Tags are left only around a script, so a letter before one was maths."""
    parts = re.split(r"([a-zA-Z]?)<su([bp])>(\d+)</su[bp]>", text)
    words = [literal(html.unescape(part)) for part in parts[::4]]
    maths = zip(parts[1::4], parts[2::4], parts[3::4], words[1:], strict=True)
    return words[0] + "".join(f"${a}{'_' if tag == 'b' else '^'}{{{n}}}${rest}" for a, tag, n, rest in maths)


def _mark(trace: Json, look: Look) -> Mark | None:
    def colour(value: str) -> str:
        """Of the names for one colour, the last that is not a pin's is that of the data."""
        names = {each: name for name, each in THEMES[look.theme].items() if not name.startswith("pin")}
        return names.get(value, "text")

    if (mode := trace.get("mode")) is None:
        return None
    x, y = np.array([trace["x"], trace["y"]], float)
    named: Json = {"opacity": float(trace["opacity"]), "label": _label(trace["name"])}
    if mode == "lines":
        line = trace["line"]
        dash: Any = line["dash"] if line["dash"] in get_args(Dash) else "solid"
        return Line(x, y, colour(line["color"]), width=line["width"] / (LINE * look.size), dash=dash, **named)
    if mode == "markers":
        marker = trace["marker"]
        ink, size = colour(marker.get("line", marker)["color"]), marker["size"] / (DOT * look.size)
        return Dots(x, y, ink, size=size, shape=SHAPES[marker["symbol"]], **named)
    if mode == "text":
        ink = colour(trace["textfont"]["color"])
        return Note(x, y, ink, text=_label(trace["text"]), align=ALIGNS[trace["textposition"]])
    return Area(x, y, colour(trace["fillcolor"]), **named)


def marks_of(traces: Sequence[Json], look: Look) -> list[Mark]:
    """Images and bars are left out."""
    try:
        return [mark for trace in traces if (mark := _mark(trace, look))]
    except (TypeError, ValueError, LookupError, AttributeError):
        raise InputError("That graph cannot be read. Reload the page.") from None


def scene_of(figure: Json, look: Look) -> Scene:
    if not figure.get("data"):
        raise InputError("That graph is still empty.")
    layout = figure["layout"]
    x, y = (Axis(layout["meta"][name], log=layout[f"{name}axis"]["type"] == "log") for name in "xy")
    beneath = [trace for trace in figure["data"] if trace.get("zorder")]
    marks = [trace for trace in figure["data"] if not trace.get("zorder")]
    return Scene("", x, y, marks_of(marks, look), marks_of(beneath, look))
