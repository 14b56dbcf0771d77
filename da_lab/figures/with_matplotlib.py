"""A scene as a Matplotlib figure, for print and slides. It needs no browser.

It only calls methods of the figure and its axes, with plain values, so that `script.py` can write it down.
"""

import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import da_lab.figures.matplotlib_import  # noqa: F401

# isort: split
import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from da_lab.figures.palette import colour_of, pixels
from da_lab.figures.paper import LOG_IT, Warn, canvas
from da_lab.figures.style import PLAIN, Style, legend_of, styled
from da_lab.scenes.scene import Area, Axis, Bars, Dots, Image, Line, Mark, Note, Panels, Points, Scene, Wash
from da_lab.text import plain

FIGURE_FORMATS = ("pdf", "svg", "png")
DASHES: dict[str, Any] = {
    "solid": "-",
    "dash": "--",
    "dot": ":",
    "dashdot": "-.",
    "longdash": (0, (8, 2)),
    "longdashdot": (0, (8, 2, 1, 2)),
}
MARKERS: dict[str, dict[str, Any]] = {
    "circle": {"marker": "o"},
    "diamond": {"marker": "D", "markerfacecolor": "white"},
    "cross": {"marker": "x"},
}
# The most panels side by side, and the least width of each in type sizes.
MOST_COLUMNS = 4
PANEL_WIDTH = 10
# The mean width of a letter, in type sizes, and the letters' worth of room that a legend's sample takes.
LETTER = 0.46
SAMPLE = 9
# The axes take about this share of a figure's width.
AXES_SHARE = 0.8
# A legend with more entries or letters than this would cover the plot, and goes below it.
MOST_INSIDE = 3
LONGEST_INSIDE = 28
LONGEST_SYMBOL = 8
# Kana and Han characters, which are written without spaces.
UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
# Matplotlib draws areas at 1 and lines at 2.
BENEATH = 0.9


def _points(axes: Axes, mark: Points, **more: Any) -> Sequence[Artist]:
    style: dict[str, Any] = {"color": colour_of(mark.colour), **more}
    style |= {} if mark.opacity == 1 else {"alpha": mark.opacity}
    # The space keeps a label that starts with "_" in the legend.
    style |= {"label": re.sub("^_", " _", mark.label)} if mark.label else {}
    x, y = np.asarray(mark.x, float), np.asarray(mark.y, float)
    match mark:
        case Line():
            width = round(mark.width * matplotlib.rcParams["lines.linewidth"], 2)
            dash = DASHES[mark.dash] if width else "-"
            return axes.plot(x, y, linewidth=width, linestyle=dash, solid_capstyle="butt", **style)
        case Area():
            return axes.fill(x, y, linewidth=0, **style)
        case Dots():
            size = round(mark.size * matplotlib.rcParams["lines.markersize"], 2)
            return axes.plot(x, y, linestyle="", markersize=size, **style, **MARKERS[mark.shape])
        case Note():
            style |= {"ha": mark.align, "va": "bottom", "fontsize": "small", "in_layout": False}
            if mark.align == "left":  # clear of an axis that it starts at
                style |= {"xytext": (2, 0), "textcoords": "offset points"}
            # Unlike plain text, an annotation is left out when its point is beyond the limits.
            return [axes.annotate(mark.text, place, **style) for place in zip(x, y, strict=True)]
    raise TypeError(type(mark))


def _colour_map(mark: Image) -> Colormap | str:
    """Its name lists its colours."""
    colours = list(map(colour_of, mark.colours))
    return LinearSegmentedColormap.from_list(" ".join(colours), colours) if colours else "cividis"


def _placed(axes: Axes, mark: Image | Wash) -> dict[str, Any]:
    def edges(centres: Any) -> tuple[float, float]:
        half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
        return centres[0] - half, centres[-1] + half

    return {"origin": "lower", "extent": (*edges(mark.x), *edges(mark.y)), "aspect": axes.get_aspect()}


def _image(axes: Axes, mark: Image) -> Sequence[Artist]:
    image = axes.imshow(
        np.asarray(mark.z.T, float),
        **_placed(axes, mark),
        alpha=None if mark.opacity is None else np.asarray(mark.opacity.T, float),
        interpolation="nearest" if mark.cells else "bilinear",
        cmap=_colour_map(mark),
        vmin=mark.range[0],
        vmax=mark.range[1],
    )
    artists: list[Artist] = [image]
    for (i, j), text in np.ndenumerate(() if mark.texts is None else mark.texts):
        colour = "white" if mark.z[i, j] > np.mean(mark.range) else "black"
        place = float(mark.x[i]), float(mark.y[j])
        artists.append(axes.annotate(str(text), place, color=colour, ha="center", va="center", size="small"))
    return artists


def _bars(axes: Axes, mark: Bars) -> Sequence[Artist]:
    lengths, rows = np.asarray(mark.lengths, float), np.arange(len(mark.lengths))
    beside: dict[str, Any] = {
        "xytext": (2, 0),
        "textcoords": "offset points",
        "va": "center",
        "size": "small",
    }
    return [
        *axes.barh(rows, lengths, color=list(map(colour_of, mark.colours))),
        *(axes.annotate(text, (lengths[row], row), **beside) for row, text in enumerate(mark.texts)),
    ]


def draw_marks(axes: Axes, marks: Sequence[Mark], **more: Any) -> list[Artist]:
    """`more` is for those made of points."""
    artists: list[Artist] = []
    for mark in marks:
        if isinstance(mark, Image):
            artists += _image(axes, mark)
        elif isinstance(mark, Wash):
            artists.append(axes.imshow(pixels(mark), **_placed(axes, mark), interpolation="bilinear"))
        else:
            artists += _bars(axes, mark) if isinstance(mark, Bars) else _points(axes, mark, **more)
    return artists


def _draw_axis(axes: Axes, name: str, axis: Axis) -> None:
    if axis.log:
        axes.set(**{f"{name}scale": "log"})
    low, high = sorted(axis.range or (-math.inf, math.inf))
    ticks = {place: text for place, text in (axis.ticks or {}).items() if low <= place <= high}
    # Narrow limits may leave a logarithmic axis with too few of its own ticks to be read.
    if axis.ticks is not None and (len(ticks) > 1 or not axis.log):
        getattr(axes, f"set_{name}ticks")(list(ticks), list(ticks.values()))
        if axis.log:
            getattr(axes, f"set_{name}ticks")([], minor=True)
    axes.set(**{f"{name}label": axis.label}, **{f"{name}lim": axis.range} if axis.range else {})


def draw_axes(axes: Axes, scene: Scene) -> None:
    """All but the marks, their legend and their colour bar."""
    _draw_axis(axes, "x", scene.x)
    _draw_axis(axes, "y", scene.y)
    across = getattr(scene.marks[0], "x", ()) if scene.marks else ()
    if len(across) > 1 and not scene.x.log and scene.x.ticks is None and np.all(np.diff(across) == 1):
        axes.locator_params("x", integer=True)
    if scene.equal:
        axes.set_aspect("equal")
    if scene.bare:
        axes.set_axis_off()


def draw_colour_bar(figure: Figure, axes: Axes | list[Axes], scene: Scene) -> None:
    for mark in scene.marks:
        if isinstance(mark, Image) and mark.bar is not None:
            figure.colorbar(
                ScalarMappable(Normalize(*mark.range), _colour_map(mark)), ax=axes, label=mark.bar
            )


def _letters(figure: Figure) -> float:
    """About how many fit across it."""
    return 72 * figure.get_figwidth() / (LETTER * matplotlib.rcParams["font.size"])


def _length(text: str) -> int:
    """In letters, of which a Chinese, Japanese or Korean character is as wide as two."""
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)


def _wrapped(label: str, letters: float) -> str:
    """Lines are broken at spaces and before `UNSPACED` characters, but not inside maths or an equation."""
    lines, unbroken = [""], rf"\\\$|\$(?:\\\$|[^$])*\$| = |[^\s{UNSPACED}]"
    for space, word in re.findall(rf"(\s?)([{UNSPACED}](?:{unbroken})*|(?:{unbroken})+)", label):
        if lines[-1] and _length(re.sub(r"\\[a-zA-Z]+", "x", plain(lines[-1] + space + word))) > letters:
            lines.append("")
        lines[-1] = (lines[-1] + space + word).lstrip()
    return "\n".join(lines)


def _draw_legend(figure: Figure, axes: Axes, scene: Scene, style: Style) -> None:
    """One that has only the subject's symbol says nothing new, unless the author asked for it."""
    named = legend_of(scene)
    place: Any = style.legend
    lengths = [_length(plain(mark.label)) for mark in named]
    needless = named == list(scene.marks[:1]) and sum(lengths) <= LONGEST_SYMBOL and not style.labels
    if place == "none" or not named or (place == "auto" and needless):
        return
    if place == "auto":
        crowded = len(named) > MOST_INSIDE or max(lengths) > LONGEST_INSIDE
        place = "below" if crowded or isinstance(scene.marks[0], Image) else "best"
    if place != "below":
        axes.legend(loc=place)
        return
    rows = math.ceil(len(lengths) / max(int(1.2 * _letters(figure) / (max(lengths) + SAMPLE)), 1))
    figure.legend(loc="outside lower center", ncols=math.ceil(len(lengths) / rows))


def _draw_all(axes: Axes, scene: Scene) -> None:
    """The subject comes first, and so is first in the legend."""
    draw_marks(axes, scene.marks)
    draw_marks(axes, scene.beneath, zorder=BENEATH)
    draw_axes(axes, scene)


def _with_room(scene: Scene, letters: float) -> Scene:
    """Its x axis starts early enough for the notes that end at their points. It is `letters` long."""
    axis = scene.x
    if axis.chosen or not axis.range:
        return scene
    scale = np.log if axis.log else np.asarray
    start, end = scale(axis.range)
    for mark in scene.drawn:
        if isinstance(mark, Note) and mark.align == "right" and (share := len(mark.text) / letters) < 0.5:
            for place in scale(mark.x):
                if 0 <= (place - start) / (end - start) < share:
                    start = (place - share * end) / (1 - share)
    first = float(np.exp(start) if axis.log else start)
    return replace(scene, x=replace(axis, range=(first, axis.range[1])))


def _draw_scene(figure: Figure, scene: Scene, style: Style) -> None:
    axes = figure.add_subplot()
    _draw_all(axes, _with_room(scene, AXES_SHARE * _letters(figure)))
    draw_colour_bar(figure, axes, scene)
    _draw_legend(figure, axes, scene, style)
    # Without axes, only its title says what a plot is of.
    if title := scene.title if style.title is None and scene.bare else style.title:
        axes.set_title(_wrapped(title, AXES_SHARE * _letters(figure)))


def _draw_panels(figure: Figure, panels: Panels, style: Style) -> None:
    """An axis that a neighbour below or to the left repeats is labelled only there."""
    scenes = panels.scenes
    room = min(max(int(LETTER * _letters(figure) / PANEL_WIDTH), 1), MOST_COLUMNS)
    rows = math.ceil(len(scenes) / (panels.columns or room))
    columns = panels.columns or math.ceil(len(scenes) / rows)
    every = []
    for place, scene in enumerate(scenes):
        every.append(axes := figure.add_subplot(rows, columns, place + 1))
        x_repeats = place + columns < len(scenes) and scenes[place + columns].x == scene.x
        y_repeats = place % columns > 0 and scenes[place - 1].y == scene.y
        _draw_all(axes, scene)
        if unlabelled := [
            name for name, repeats in (("xlabel", x_repeats), ("ylabel", y_repeats)) if repeats
        ]:
            axes.set(**dict.fromkeys(unlabelled, ""))
        axes.tick_params(labelbottom=not x_repeats, labelleft=not y_repeats)
        axes.set_title(_wrapped(scene.title, _letters(figure) / columns), fontsize="small")
        if not place and (style.labels or style.legend != "auto"):
            _draw_legend(figure, axes, scene, style)
    draw_colour_bar(figure, every, scenes[-1])
    if title := panels.title if style.title is None else style.title:
        figure.suptitle(_wrapped(title, AXES_SHARE * _letters(figure)))


def draw(figure: Figure, picture: Scene | Panels, style: Style = PLAIN) -> None:
    """`figure` is from `canvas`."""
    if isinstance(picture := styled(picture, style), Panels):
        _draw_panels(figure, picture, style)
    else:
        _draw_scene(figure, picture, style)


def render(
    picture: Scene | Panels,
    file_format: str,
    size: str,
    title: str,
    facts: str = "",
    style: Style = PLAIN,
    warn: Warn = LOG_IT,
) -> bytes:
    """`title` and `facts` go into the file's metadata."""
    metadata = {"Title": title, "Subject" if file_format == "pdf" else "Description": facts or title}
    packed = io.BytesIO()
    with canvas(size, style) as figure:
        draw(figure, picture, style)
        figure.choose_fonts(warn)
        figure.savefig(packed, format=file_format, metadata=metadata)
    return packed.getvalue()
