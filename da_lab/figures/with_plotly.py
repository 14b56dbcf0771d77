"""A scene as a Plotly figure, in plain dictionaries: `go.Figure` would validate every frame, and is slow."""

import base64
import html
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import PIL.Image

from da_lab.figures.palette import colour_of, pixels
from da_lab.scenes.scene import Area, Axis, Bars, ColourBlend, Dots, Image, Line, Mark, Note, Points, Scene
from da_lab.text import typeset

FONT = 'system-ui, "Segoe UI", Roboto, "Liberation Sans", sans-serif'
TRANSPARENT = "rgba(0,0,0,0)"
CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d"]],
    "doubleClick": "reset",
}
# The font size, an ordinary line's width and an ordinary dot's size are these multiples of `Appearance.size`.
FONT_SCALE, LINE_SCALE, DOT_SCALE = 0.85, 0.16, 0.64
# A logarithmic axis that spans more than this factor is ticked at powers of ten alone.
MANY_DECADES = 30
# A plot on equal axes that is this many times as wide as high has its colour bar on top, to save width.
WIDE_ASPECT = 2
# Plotly names the side of the point on which a text lies.
TEXT_SIDES = {"above": "top", "level": "middle", "below": "bottom"}
TEXT_ALIGNS = {"right": "left", "center": "center", "left": "right"}

Json = dict[str, Any]


@dataclass(frozen=True)
class Appearance:
    """The page's theme, and its font size in pixels."""

    theme: str = "light"
    size: float = 14

    def colour(self, name: str) -> str:
        return colour_of(name, self.theme)


def _greek(command: re.Match[str]) -> str:
    """The letter that a command such as \\sigma names. Any other command stays as it is."""
    case = "CAPITAL" if command[1][0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {command[1].upper().replace('LAMBDA', 'LAMDA')}")
    except KeyError:
        return command[0]


@lru_cache(maxsize=1024)
def markup(label: str) -> str:
    """A label as Plotly's pseudo-HTML, escaped because Plotly reads tags and entities in any text."""
    tags = {"_": "sub", "^": "sup"}
    label = re.sub(r"(?<!\\)\$.*?(?<!\\)\$", lambda maths: re.sub(r"\\([a-zA-Z]+)", _greek, maths[0]), label)
    marked = typeset(html.escape(label, False), lambda sign, digits: f"<{tags[sign]}>{digits}</{tags[sign]}>")
    return marked.replace("$", "&#36;").replace("\n", "<br>")


def _markup_grid(labels: Any) -> list[Any]:
    return [[markup(label) for label in row] for row in labels.T.tolist()]


def _points(mark: Points, look: Appearance) -> Json:
    """The trace of a mark made of points. Its `meta` tells the player at which frame each point appears."""
    colour = look.colour(mark.colour)
    trace: Json = {"x": np.asarray(mark.x), "y": np.asarray(mark.y), "opacity": mark.opacity}
    trace |= {"name": markup(mark.label), "showlegend": bool(mark.label and mark.listed), "hoverinfo": "skip"}
    if mark.frames is not None:
        trace["meta"] = {"frames": np.asarray(mark.frames, np.float32), "lasting": mark.lasting}
    hover: Json = {} if mark.keys is None else {"customdata": list(mark.keys)}
    if mark.details is not None:
        hover |= {"hovertext": list(map(markup, mark.details)), "hoverinfo": "text"}
    match mark:
        case Line():
            width, info = round(LINE_SCALE * look.size * mark.width, 2), "skip" if mark.guide else "x+y+name"
            line = {"color": colour, "width": width, "dash": mark.dash}
            return trace | {"mode": "lines", "line": line, "hoverinfo": info} | hover
        case Area():
            return trace | {"mode": "none", "fill": "toself", "fillcolor": colour}
        case Dots():
            marker: Json = {
                "color": colour,
                "size": round(DOT_SCALE * look.size * mark.size, 2),
                "symbol": "x" if mark.shape == "cross" else mark.shape,
            }
            if mark.shape == "diamond":
                marker |= {"color": look.colour("card"), "line": {"color": colour, "width": 1.5}}
            elif mark.outline:
                marker["line"] = {"color": look.colour(mark.outline), "width": 1}
            trace |= {"mode": "markers", "marker": marker, "cliponaxis": mark.size < 1}
            return trace | {"hoverinfo": "skip" if mark.guide else "x+y"} | hover
        case Note():
            position = f"{TEXT_SIDES[mark.side]} {TEXT_ALIGNS[mark.align]}"
            words = {"text": markup(mark.text), "textposition": position, "textfont": {"color": colour}}
            return trace | words | {"mode": "text", "cliponaxis": False}
    raise TypeError(type(mark))


def _image(mark: Image, look: Appearance) -> list[Json]:
    def scale(colours: Sequence[str]) -> list[Any]:
        return [[position / (len(colours) - 1), colour] for position, colour in enumerate(colours)]

    grid = {"type": "heatmap", "x": mark.x, "y": mark.y, "hoverongaps": False}
    # A smooth image's title says what it shows, and its card has no width to spare for a second one.
    title = {"text": markup(mark.bar or "") if mark.cells else "", "side": "right"}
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
        trace |= {"text": _markup_grid(mark.texts), "texttemplate": "%{text}", "xgap": 2, "ygap": 2}
    if mark.details is not None:
        trace |= {"hovertext": _markup_grid(mark.details), "hoverinfo": "text"}
    if mark.keys is not None:
        trace["customdata"] = mark.keys.T.tolist()
    if mark.opacity is None:
        return [trace]
    # A heat map has only one opacity, so a second heat map veils it in the card's colour. The first is cut
    # away where the veil is opaque, or its rim would show past the veil.
    veil = {"z": mark.opacity.T, "zmin": 0, "zmax": 1, "showscale": False, "hoverinfo": "skip"}
    veil["zsmooth"] = trace["zsmooth"]
    trace["z"] = np.where(mark.opacity > 0, mark.z, np.float32("nan")).T
    # Plotly 6 takes no opacity in a hexadecimal colour.
    clear = "rgba({},{},{},0)".format(*bytes.fromhex(look.colour("card")[1:]))
    return [trace, grid | veil | {"colorscale": scale([look.colour("card"), clear])}]


def _blend(mark: ColourBlend, look: Appearance) -> Json:
    """The blend as an embedded PNG, which takes a fraction of the bytes of its numbers."""
    PIL.Image.fromarray(pixels(mark, look.theme)).save(buffer := io.BytesIO(), "PNG", compress_level=3)
    trace: Json = {"type": "image", "zsmooth": "fast", "hoverinfo": "skip"}
    for name, axis in (("x", mark.x), ("y", mark.y)):
        trace |= {f"{name}0": float(axis[0]), f"d{name}": float(axis[-1] - axis[0]) / (axis.size - 1)}
    return trace | {"source": f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"}


def _bars(mark: Bars, look: Appearance) -> Json:
    return {
        "type": "bar",
        "orientation": "h",
        "x": list(mark.lengths),
        "text": list(map(markup, mark.texts)),
        "hovertext": list(map(markup, mark.details)),
        "hoverinfo": "text",
        "textposition": "outside",
        "cliponaxis": False,
        "showlegend": False,
        "marker": {"color": list(map(look.colour, mark.colours))},
    }


def traces(marks: Sequence[Mark], look: Appearance) -> list[Json]:
    drawn = []
    for mark in marks:
        if isinstance(mark, Image):
            drawn += _image(mark, look)
        elif isinstance(mark, ColourBlend):
            drawn.append(_blend(mark, look))
        else:
            drawn.append(_bars(mark, look) if isinstance(mark, Bars) else _points(mark, look))
    return drawn


def _axis(axis: Axis, look: Appearance, with_grid: bool) -> Json:
    with_grid = with_grid and axis.ticks is None
    drawn: Json = {
        "title": {"text": markup(axis.label), "standoff": 4},
        "gridcolor": look.colour("grid"),
        "zerolinecolor": look.colour("line"),
        "showgrid": with_grid,
        "zeroline": with_grid,
        "exponentformat": "power",
        "tickangle": 0,  # Slanted ticks would run into the axis's title.
        "type": "log" if axis.log else "linear",
    }
    if axis.range:
        drawn["range"] = [math.log10(end) if axis.log else float(end) for end in axis.range]
    if axis.log:
        drawn["dtick"] = 1 if axis.range and max(axis.range) > MANY_DECADES * min(axis.range) else "D2"
    if axis.ticks is not None:
        drawn |= {"tickvals": list(axis.ticks), "ticktext": list(map(markup, axis.ticks.values()))}
        drawn["ticklabelstandoff"] = 2
    return drawn


def figure(scene: Scene, look: Appearance, revision: str = "") -> Json:
    """The data and layout of a scene. The viewer's zoom stays while `revision` and the axis labels do."""
    size = FONT_SCALE * look.size
    with_grid = not any(isinstance(mark, Image | ColourBlend) for mark in scene.marks)
    # The main mark stays the first trace, and so leads the legend; the z-order puts these beneath it.
    beneath = [trace | {"zorder": -1} for trace in traces(scene.beneath, look)]
    layout: Json = {
        "xaxis": _axis(scene.x, look, with_grid),
        "yaxis": _axis(scene.y, look, with_grid) | {"automargin": True},
        "meta": {"x": scene.x.label, "y": scene.y.label},  # `from_plotly` reads these labels.
        "uirevision": f"{revision} {scene.x.label} {scene.y.label}",
        "font": {"family": FONT, "size": size, "color": look.colour("muted")},
        "paper_bgcolor": TRANSPARENT,
        "plot_bgcolor": TRANSPARENT,
        "margin": {"l": 4.2 * size, "r": size, "t": 0.6 * size, "b": 3.2 * size},
        # A smooth image's title names its dots, since a legend would lie on a colour bar at the top.
        "showlegend": not any(
            isinstance(mark, Image) and mark.bar and not mark.cells for mark in scene.marks
        ),
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 0.92 * size}},
        "modebar": {
            "bgcolor": look.colour("card"),
            "color": look.colour("reference"),
            "activecolor": look.colour("f1"),
        },
    }
    data = traces(scene.marks, look) + beneath
    if scene.equal_scale and np.ptp(scene.x.range or 0) > WIDE_ASPECT * np.ptp(scene.y.range or 0):
        for trace in data:
            trace.get("colorbar", {}).update(orientation="h", ypad=2)
    if scene.equal_scale:
        layout["xaxis"] |= {"constrain": "domain"}
        layout["yaxis"] |= {"constrain": "domain", "scaleanchor": "x"}
    elif any(isinstance(mark, ColourBlend) for mark in scene.marks):
        layout["yaxis"] |= {"scaleanchor": False}  # Plotly would make the image's pixels square.
    if scene.bare:
        hidden = {"visible": False, "automargin": False, "fixedrange": True}
        layout |= {name: layout[name] | hidden for name in ("xaxis", "yaxis")}
        layout |= {"margin": dict.fromkeys("lrtb", 0), "showlegend": False, "hovermode": False}
    return {"data": data, "layout": layout}


def thumbnail(scene: Scene, look: Appearance) -> Json:
    """The scene's first mark alone, from edge to edge. Cells keep their borders."""
    x, y = (replace(axis, label="") for axis in (scene.x, scene.y))
    subject = replace(mark, bar=None) if isinstance(mark := scene.marks[0], Image) else mark
    if isinstance(subject, ColourBlend):
        lines = [replace(each, width=each.width / 2) for each in scene.marks if isinstance(each, Line)]
        return figure(Scene("", x, y, [subject, *lines], equal_scale=scene.equal_scale), look)
    return figure(Scene("", x, y, [subject]), look)


BLANK = {
    "layout": {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "paper_bgcolor": TRANSPARENT,
        "plot_bgcolor": TRANSPARENT,
    }
}
