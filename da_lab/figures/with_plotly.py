"""A scene as a Plotly figure. It is plain dictionaries, since `go.Figure` would check each of every frame."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from da_lab.figures.palette import THEMES
from da_lab.scenes.scene import Area, Axis, Bars, Dots, Image, Line, Mark, Note, Points, Scene
from da_lab.text import typeset

FONT = 'system-ui, "Segoe UI", Roboto, "Liberation Sans", sans-serif'
CLEAR = "rgba(0,0,0,0)"
CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d"]],
    "doubleClick": "reset",
}
# In pixels, for each pixel of the page's type size.
TYPE, LINE, DOT = 0.85, 0.16, 0.64
# A logarithmic axis that spans more than this factor is ticked at powers of ten alone.
MANY_DECADES = 30

Json = dict[str, Any]


@dataclass(frozen=True)
class Look:
    """The page's theme, and its type size in pixels."""

    theme: str = "light"
    size: float = 14

    def colour(self, name: str) -> str:
        return THEMES[self.theme][name]


@lru_cache(maxsize=1024)
def _text(label: str) -> str:
    """Plotly reads tags and entities in any text."""
    tags = {"_": "sub", "^": "sup"}
    marked = typeset(html.escape(label, False), lambda sign, digits: f"<{tags[sign]}>{digits}</{tags[sign]}>")
    return marked.replace("$", "&#36;")


def _texts(labels: Any) -> list[Any]:
    return [[_text(label) for label in row] for row in labels.T.tolist()]


def _points(mark: Points, look: Look) -> Json:
    """`meta` tells the player when each point appears."""
    colour = look.colour(mark.colour)
    trace: Json = {"x": np.asarray(mark.x), "y": np.asarray(mark.y), "opacity": mark.opacity}
    trace |= {"name": _text(mark.label), "showlegend": bool(mark.label), "hoverinfo": "skip"}
    if mark.frames is not None:
        trace["meta"] = {"frames": np.asarray(mark.frames, np.float32), "lasting": mark.lasting}
    match mark:
        case Line():
            line = {"color": colour, "width": round(LINE * look.size * mark.width, 2), "dash": mark.dash}
            return trace | {"mode": "lines", "line": line, "hoverinfo": "skip" if mark.guide else "x+y+name"}
        case Area():
            return trace | {"mode": "none", "fill": "toself", "fillcolor": colour}
        case Dots():
            marker: Json = {
                "color": colour,
                "size": round(DOT * look.size * mark.size, 2),
                "symbol": mark.shape,
            }
            if mark.shape == "diamond":
                marker |= {"color": look.colour("card"), "line": {"color": colour, "width": 1.5}}
            trace |= {"mode": "markers", "marker": marker, "cliponaxis": mark.size < 1, "hoverinfo": "x+y"}
            return trace | ({} if mark.keys is None else {"customdata": list(mark.keys)})
        case Note():
            position = "top left" if mark.align == "right" else "top center"
            words = {"text": _text(mark.text), "textposition": position, "textfont": {"color": colour}}
            return trace | words | {"mode": "text"}
    raise TypeError(type(mark))


def _image(mark: Image, look: Look) -> list[Json]:
    def scale(colours: Sequence[str]) -> list[Any]:
        return [[place / (len(colours) - 1), colour] for place, colour in enumerate(colours)]

    grid = {"type": "heatmap", "x": mark.x, "y": mark.y, "hoverongaps": False}
    # A smooth image's title says what it shows, and its card has no width to spare for a second one.
    title = {"text": _text(mark.bar or "") if mark.cells else "", "side": "right"}
    trace = grid | {
        "z": mark.z.T,
        "zmin": mark.range[0],
        "zmax": mark.range[1],
        "zsmooth": False if mark.cells else "fast",
        "colorscale": scale(list(map(look.colour, mark.colours))) if mark.colours else "Cividis",
        "hoverinfo": "x+y+z",
        "showscale": mark.bar is not None,
        "colorbar": {"thickness": 8, "outlinewidth": 0, "xpad": 4, "exponentformat": "power", "title": title},
    }
    if mark.texts is not None:
        trace |= {"text": _texts(mark.texts), "texttemplate": "%{text}", "xgap": 2, "ygap": 2}
    if mark.details is not None:
        trace |= {"hovertext": _texts(mark.details), "hoverinfo": "text"}
    if mark.keys is not None:
        trace["customdata"] = mark.keys.T.tolist()
    if mark.opacity is None:
        return [trace]
    # A heat map has one opacity, so a second one veils it in the colour of the card.
    veil = {"z": mark.opacity.T, "zmin": 0, "zmax": 1, "showscale": False, "hoverinfo": "skip"}
    return [trace, grid | veil | {"colorscale": scale([look.colour("card"), look.colour("card") + "00"])}]


def _bars(mark: Bars, look: Look) -> Json:
    return {
        "type": "bar",
        "orientation": "h",
        "x": list(mark.lengths),
        "text": list(map(_text, mark.texts)),
        "hovertext": list(map(_text, mark.details)),
        "hoverinfo": "text",
        "textposition": "outside",
        "cliponaxis": False,
        "showlegend": False,
        "marker": {"color": list(map(look.colour, mark.colours))},
    }


def traces(marks: Sequence[Mark], look: Look) -> list[Json]:
    drawn = []
    for mark in marks:
        if isinstance(mark, Image):
            drawn += _image(mark, look)
        else:
            drawn.append(_bars(mark, look) if isinstance(mark, Bars) else _points(mark, look))
    return drawn


def _axis(axis: Axis, look: Look, ruled: bool) -> Json:
    ruled = ruled and axis.ticks is None
    drawn: Json = {
        "title": {"text": _text(axis.label), "standoff": 4},
        "gridcolor": look.colour("grid"),
        "zerolinecolor": look.colour("line"),
        "showgrid": ruled,
        "zeroline": ruled,
        "exponentformat": "power",
        "type": "log" if axis.log else "linear",
    }
    if axis.range:
        drawn["range"] = [math.log10(end) if axis.log else float(end) for end in axis.range]
    if axis.log:
        drawn["dtick"] = 1 if axis.range and max(axis.range) > MANY_DECADES * min(axis.range) else "D2"
    if axis.ticks is not None:
        drawn |= {"tickvals": list(axis.ticks), "ticktext": [f"{_text(t)} " for t in axis.ticks.values()]}
    return drawn


def figure(scene: Scene, look: Look, revision: str = "") -> Json:
    """The viewer's zoom is kept for as long as `revision` and the axes' labels stay the same."""
    size, ruled = TYPE * look.size, not any(isinstance(mark, Image) for mark in scene.marks)
    # The subject stays the first trace, and so the first in the legend.
    beneath = [trace | {"zorder": -1} for trace in traces(scene.beneath, look)]
    layout = {
        "xaxis": _axis(scene.x, look, ruled),
        "yaxis": _axis(scene.y, look, ruled) | {"automargin": True},
        "uirevision": f"{revision} {scene.x.label} {scene.y.label}",
        "font": {"family": FONT, "size": size, "color": look.colour("muted")},
        "paper_bgcolor": CLEAR,
        "plot_bgcolor": CLEAR,
        "margin": {"l": 4.2 * size, "r": size, "t": 0.6 * size, "b": 3.2 * size},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 0.92 * size}},
        "modebar": {
            "bgcolor": look.colour("card"),
            "color": look.colour("reference"),
            "activecolor": look.colour("f1"),
        },
    }
    return {"data": traces(scene.marks, look) + beneath, "layout": layout}


def thumbnail(scene: Scene, look: Look) -> Json:
    """The scene's subject alone, from edge to edge."""
    drawn = figure(Scene("", scene.x, scene.y, scene.marks[:1]), look)
    for name in ("xaxis", "yaxis"):
        drawn["layout"][name] |= {"visible": False, "automargin": False}
    for trace in drawn["data"]:
        trace |= {"showscale": False} if "z" in trace else {"showlegend": False}
    drawn["layout"]["margin"] = dict.fromkeys("lrtb", 0)
    return drawn


BLANK = {
    "layout": {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "paper_bgcolor": CLEAR,
        "plot_bgcolor": CLEAR,
    }
}
