"""A scene as a Matplotlib figure, for print and slides. It needs no browser."""

import io
import math
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from da_core import InputError
from da_lab.figures.palette import THEMES
from da_lab.scenes.scene import Area, Bars, Dots, Image, Line, Mark, Note, Panels, Points, Scene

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
COLOURS = THEMES["light"]
DASHES: dict[str, Any] = {
    "solid": "-",
    "dash": "--",
    "dot": ":",
    "dashdot": "-.",
    "longdash": (0, (8, 2)),
    "longdashdot": (0, (8, 2, 1, 2)),
}
# The most panels side by side, and the least width of each in type sizes.
MOST_COLUMNS = 4
PANEL_WIDTH = 10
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


def _points(axes: Axes, mark: Points) -> Sequence[Artist]:
    # The space keeps a label that starts with "_" in the legend.
    style: dict[str, Any] = {"color": COLOURS[mark.colour], "alpha": mark.opacity}
    label = f" {mark.label}" if mark.label else None
    match mark:
        case Line():
            width = mark.width * matplotlib.rcParams["lines.linewidth"]
            style |= {"linewidth": width, "linestyle": DASHES[mark.dash] if width else "-"}
            return axes.plot(mark.x, mark.y, solid_capstyle="butt", label=label, **style)
        case Area():
            return axes.fill(mark.x, mark.y, linewidth=0, label=label, **style)
        case Dots():
            style |= (
                {"marker": "D", "markerfacecolor": "white"} if mark.shape == "diamond" else {"marker": "o"}
            )
            size = mark.size * matplotlib.rcParams["lines.markersize"]
            return axes.plot(mark.x, mark.y, linestyle="", markersize=size, label=label, **style)
        case Note():
            style |= {"ha": mark.align, "va": "bottom", "fontsize": "small"}
            return [axes.text(x, y, mark.text, **style) for x, y in zip(mark.x, mark.y, strict=True)]
    raise TypeError(type(mark))


def _scale(mark: Image) -> dict[str, Any]:
    colours = [COLOURS[name] for name in mark.colours]
    return {
        "cmap": LinearSegmentedColormap.from_list("", colours) if colours else "cividis",
        "norm": Normalize(*mark.range),
    }


def _image(axes: Axes, mark: Image) -> Sequence[Artist]:
    def edges(centres: Any) -> tuple[float, float]:
        half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
        return centres[0] - half, centres[-1] + half

    image = axes.imshow(
        mark.z.T,
        origin="lower",
        extent=(*edges(mark.x), *edges(mark.y)),
        aspect="auto",
        alpha=None if mark.opacity is None else mark.opacity.T,
        interpolation="nearest" if mark.cells else "bilinear",
        **_scale(mark),
    )
    artists: list[Artist] = [image]
    for (i, j), text in np.ndenumerate(() if mark.texts is None else mark.texts):
        colour = "white" if mark.z[i, j] > np.mean(mark.range) else "black"
        place = float(mark.x[i]), float(mark.y[j])
        artists.append(axes.text(*place, str(text), color=colour, ha="center", va="center", size="small"))
    return artists


def _bars(axes: Axes, mark: Bars) -> Sequence[Artist]:
    bars = axes.barh(range(len(mark.lengths)), mark.lengths, color=[COLOURS[name] for name in mark.colours])
    return [*bars, *axes.bar_label(bars, mark.texts, padding=2, fontsize="small")]


def draw_marks(axes: Axes, marks: Sequence[Mark]) -> list[Artist]:
    artists: list[Artist] = []
    for mark in marks:
        if isinstance(mark, Image):
            artists += _image(axes, mark)
        else:
            artists += _bars(axes, mark) if isinstance(mark, Bars) else _points(axes, mark)
    return artists


def draw_axes(axes: Axes, scene: Scene, colour_bar: bool = True) -> None:
    """All but the marks and their legend."""
    for name, axis in (("x", scene.x), ("y", scene.y)):
        axes.set(**{f"{name}label": axis.label, f"{name}scale": "log" if axis.log else "linear"})
        if axis.ticks is not None:
            getattr(axes, f"{name}axis").set_ticks(list(axis.ticks), list(axis.ticks.values()))
        if axis.range:
            axes.set(**{f"{name}lim": axis.range})
    for mark in scene.marks:
        if colour_bar and isinstance(mark, Image) and mark.bar is not None:
            axes.figure.colorbar(ScalarMappable(**_scale(mark)), ax=axes, label=mark.bar)


def _draw_scene(figure: Figure, scene: Scene) -> None:
    axes = figure.subplots()
    beneath = draw_marks(axes, scene.beneath)
    artists = [*draw_marks(axes, scene.marks), *beneath]
    draw_axes(axes, scene)
    if len(named := [artist for artist in artists if str(artist.get_label()).startswith(" ")]) > 1:
        axes.legend(handles=named)


def _draw_panels(figure: Figure, panels: Panels) -> None:
    """An axis that a neighbour below or to the left repeats is labelled only there."""
    scenes = panels.scenes
    room = min(
        int(72 * figure.get_figwidth() / (PANEL_WIDTH * matplotlib.rcParams["font.size"])), MOST_COLUMNS
    )
    rows = math.ceil(len(scenes) / (panels.columns or room))
    columns = panels.columns or math.ceil(len(scenes) / rows)
    for place, scene in enumerate(scenes):
        axes = figure.add_subplot(rows, columns, place + 1)
        x_repeats = place + columns < len(scenes) and scenes[place + columns].x == scene.x
        y_repeats = place % columns > 0 and scenes[place - 1].y == scene.y
        x, y = (
            replace(axis, label="") if repeats else axis
            for axis, repeats in ((scene.x, x_repeats), (scene.y, y_repeats))
        )
        draw_marks(axes, scene.drawn)
        draw_axes(axes, replace(scene, x=x, y=y), colour_bar=place == len(scenes) - 1)
        axes.tick_params(labelbottom=not x_repeats, labelleft=not y_repeats)
        axes.set_title(scene.title, fontsize="small")
    if panels.title:
        figure.suptitle(panels.title)


def render(picture: Scene | Panels, file_format: str, size: str, title: str, facts: str = "") -> bytes:
    """`title` and `facts` go into the file's metadata."""
    metadata = {"Title": title, "Subject" if file_format == "pdf" else "Description": facts or title}
    packed = io.BytesIO()
    with canvas(size) as figure:
        if isinstance(picture, Panels):
            _draw_panels(figure, picture)
        else:
            _draw_scene(figure, picture)
        figure.savefig(packed, format=file_format, metadata=metadata)
    return packed.getvalue()
