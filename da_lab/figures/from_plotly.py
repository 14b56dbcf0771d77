"""Reading the lines and dots of a `with_plotly` figure back into marks.

Only the page knows what a callback drew, so this is how such marks reach an exported file.
"""

import html
import re
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from da_core import InputError
from da_lab.figures.palette import THEMES
from da_lab.figures.with_plotly import DOT_SCALE, LINE_SCALE, TEXT_ALIGNS, Appearance, Json
from da_lab.scenes.scene import Area, Axis, Dash, Dots, Line, Mark, Note, Scene
from da_lab.text import literal

SHAPES: dict[str, Any] = {"circle": "circle", "diamond": "diamond", "x": "cross"}
ALIGNS: dict[str, Any] = {f"top {position}": align for align, position in TEXT_ALIGNS.items()}


def _label(text: str) -> str:
    """Undo `with_plotly.markup`, whose only tags are scripts, so that a letter before a tag was maths."""
    parts = re.split(r"([a-zA-Z]?)<su([bp])>(\d+)</su[bp]>", text)
    words = [literal(html.unescape(part)) for part in parts[::4]]
    maths = zip(parts[1::4], parts[2::4], parts[3::4], words[1:], strict=True)
    return words[0] + "".join(f"${a}{'_' if tag == 'b' else '^'}{{{n}}}${rest}" for a, tag, n, rest in maths)


def _mark(trace: Json, look: Appearance) -> Mark | None:
    def colour(value: str) -> str:
        """The palette's name for a colour. Where names share it, the last one that is not a pin's wins."""
        names = {each: name for name, each in THEMES[look.theme].items() if not name.startswith("pin")}
        return names.get(value, "text")

    if (mode := trace.get("mode")) is None:
        return None
    x, y = np.array([trace["x"], trace["y"]], float)
    common: Json = {"opacity": float(trace["opacity"]), "label": _label(trace["name"])}
    if mode == "lines":
        line = trace["line"]
        dash: Any = line["dash"] if line["dash"] in get_args(Dash) else "solid"
        width = line["width"] / (LINE_SCALE * look.size)
        return Line(x, y, colour(line["color"]), width=width, dash=dash, **common)
    if mode == "markers":
        marker = trace["marker"]
        pen, size = colour(marker.get("line", marker)["color"]), marker["size"] / (DOT_SCALE * look.size)
        return Dots(x, y, pen, size=size, shape=SHAPES[marker["symbol"]], **common)
    if mode == "text":
        pen = colour(trace["textfont"]["color"])
        return Note(x, y, pen, text=_label(trace["text"]), align=ALIGNS[trace["textposition"]])
    return Area(x, y, colour(trace["fillcolor"]), **common)


def marks_of(traces: Sequence[Json], look: Appearance) -> list[Mark]:
    """The marks that `traces` draw, without any images and bars."""
    try:
        return [mark for trace in traces if (mark := _mark(trace, look))]
    except (TypeError, ValueError, LookupError, AttributeError):
        raise InputError("That graph cannot be read. Reload the page.") from None


def scene_of(figure: Json, look: Appearance) -> Scene:
    if not figure.get("data"):
        raise InputError("That graph is still empty.")
    layout = figure["layout"]
    x, y = (Axis(layout["meta"][name], log=layout[f"{name}axis"]["type"] == "log") for name in "xy")
    beneath = [trace for trace in figure["data"] if trace.get("zorder")]
    marks = [trace for trace in figure["data"] if not trace.get("zorder")]
    return Scene("", x, y, marks_of(marks, look), marks_of(beneath, look))
