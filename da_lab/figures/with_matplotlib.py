"""A scene as a Matplotlib figure, for print and slides. It needs no browser.

This module only calls methods of the figure and its axes, with plain values, so that `script.py` can record
the calls.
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
from da_lab.figures.paper import LOG_WARNING, Warn, canvas
from da_lab.figures.style import PLAIN, Style, labelled_marks, styled
from da_lab.scenes.scene import (
    Area,
    Axis,
    Bars,
    ColourBlend,
    Dots,
    Image,
    Line,
    Mark,
    Note,
    Panels,
    Points,
    Scene,
)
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
# Matplotlib names the edge of a text that is at the point.
ANCHORS = {"above": "bottom", "level": "center", "below": "top"}
# At most MAX_COLUMNS panels stand side by side, and each is at least MIN_PANEL_WIDTH font sizes wide.
MAX_COLUMNS = 4
MIN_PANEL_WIDTH = 10
# A letter is on average this many font sizes wide.
LETTER_WIDTH = 0.46
# A legend entry's sample of its line takes the room of this many letters.
LEGEND_HANDLE_LETTERS = 9
# The axes take about this share of a figure's width.
AXES_SHARE = 0.8
# The text above and below a flat plot takes at most this many font sizes, with its colour bar and legend.
FLAT_PLOT_MARGINS = 13
# A legend with more entries or longer ones would cover the plot, so it goes below.
MAX_ENTRIES_INSIDE = 3
MAX_LETTERS_INSIDE = 28
# Kana and Han characters are written without spaces, so a line may break before any of them.
UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
# Matplotlib draws areas at z-order 1 and lines at 2, so this is beneath both.
BENEATH_ZORDER = 0.9


def _points(axes: Axes, mark: Points, **options: Any) -> Sequence[Artist]:
    style: dict[str, Any] = {"color": colour_of(mark.colour), **options}
    style |= {} if mark.opacity == 1 else {"alpha": mark.opacity}
    # The space keeps a label that starts with "_" in the legend.
    style |= {"label": re.sub("^_", " _", mark.label)} if mark.label and mark.listed else {}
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
            if mark.outline:
                style |= {"markeredgecolor": colour_of(mark.outline), "markeredgewidth": round(size / 5, 2)}
            return axes.plot(x, y, linestyle="", markersize=size, **style, **MARKERS[mark.shape])
        case Note():
            style |= {"ha": mark.align, "va": ANCHORS[mark.side], "fontsize": "small", "in_layout": False}
            if mark.align == "left":  # The offset keeps the text clear of an axis that it starts at.
                style |= {"xytext": (2, 0), "textcoords": "offset points"}
            # Unlike plain text, an annotation is left out when its point is beyond the limits.
            return [axes.annotate(mark.text, position, **style) for position in zip(x, y, strict=True)]
    raise TypeError(type(mark))


def _colour_map(mark: Image) -> Colormap | str:
    """The image's colour map. A custom map's name lists its colours, from which `script.py` rebuilds it."""
    colours = list(map(colour_of, mark.colours))
    return LinearSegmentedColormap.from_list(" ".join(colours), colours) if colours else "cividis"


def _image_placement(axes: Axes, mark: Image | ColourBlend) -> dict[str, Any]:
    def edges(centres: Any) -> tuple[float, float]:
        half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
        return centres[0] - half, centres[-1] + half

    return {"origin": "lower", "extent": (*edges(mark.x), *edges(mark.y)), "aspect": axes.get_aspect()}


def _image(axes: Axes, mark: Image) -> Sequence[Artist]:
    image = axes.imshow(
        np.asarray(mark.z.T, float),
        **_image_placement(axes, mark),
        alpha=None if mark.opacity is None else np.asarray(mark.opacity.T, float),
        interpolation="nearest" if mark.cells else "bilinear",
        cmap=_colour_map(mark),
        vmin=mark.range[0],
        vmax=mark.range[1],
    )
    artists: list[Artist] = [image]
    for (i, j), text in np.ndenumerate(() if mark.texts is None else mark.texts):
        colour = "white" if mark.z[i, j] > np.mean(mark.range) else "black"
        position = float(mark.x[i]), float(mark.y[j])
        artists += [axes.annotate(str(text), position, color=colour, ha="center", va="center", size="small")]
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


def draw_marks(axes: Axes, marks: Sequence[Mark], **options: Any) -> list[Artist]:
    """Draw the marks, and return their artists. Matplotlib `options` apply to marks made of points."""
    artists: list[Artist] = []
    for mark in marks:
        if isinstance(mark, Image):
            artists += _image(axes, mark)
        elif isinstance(mark, ColourBlend):
            placement = _image_placement(axes, mark)
            artists.append(axes.imshow(pixels(mark), **placement, interpolation="bilinear"))
        else:
            artists += _bars(axes, mark) if isinstance(mark, Bars) else _points(axes, mark, **options)
    return artists


def _draw_axis(axes: Axes, name: str, axis: Axis) -> None:
    if axis.log:
        axes.set(**{f"{name}scale": "log"})
    low, high = sorted(axis.range or (-math.inf, math.inf))
    ticks = {position: text for position, text in (axis.ticks or {}).items() if low <= position <= high}
    # Narrow limits may leave a logarithmic axis with too few of its own ticks to be read.
    if axis.ticks is not None and (len(ticks) > 1 or not axis.log):
        getattr(axes, f"set_{name}ticks")(list(ticks), list(ticks.values()))
        if axis.log:
            getattr(axes, f"set_{name}ticks")([], minor=True)
    axes.set(**{f"{name}label": axis.label}, **{f"{name}lim": axis.range} if axis.range else {})


def draw_axes(axes: Axes, scene: Scene) -> None:
    """Draw all of a scene but its marks, legend and colour bar."""
    _draw_axis(axes, "x", scene.x)
    _draw_axis(axes, "y", scene.y)
    x_values = getattr(scene.marks[0], "x", ()) if scene.marks else ()
    if len(x_values) > 1 and not scene.x.log and scene.x.ticks is None and np.all(np.diff(x_values) == 1):
        axes.locator_params("x", integer=True)
    if scene.equal_scale:
        axes.set_aspect("equal")
    if scene.bare:
        axes.set_axis_off()


def draw_colour_bar(figure: Figure, axes: Axes | list[Axes], scene: Scene, **placement: Any) -> None:
    for mark in scene.marks:
        if isinstance(mark, Image) and mark.bar is not None:
            scale = ScalarMappable(Normalize(*mark.range), _colour_map(mark))
            figure.colorbar(scale, ax=axes, label=mark.bar, **placement)


def _fit_flat_plot(figure: Figure, scene: Scene) -> bool:
    """Whether equal axes make the plot too flat to fill the figure. If so, cut off the height left over."""
    if not (scene.equal_scale and scene.x.range and scene.y.range):
        return False
    plot_height = AXES_SHARE * figure.get_figwidth() * np.ptp(scene.y.range) / np.ptp(scene.x.range)
    margins = FLAT_PLOT_MARGINS * matplotlib.rcParams["font.size"] / 72
    # A plot that leaves much less than those margins has no room for a colour bar below it.
    if plot_height + 0.75 * margins > figure.get_figheight():
        return False
    figure.set_figheight(round(min(float(plot_height) + margins, figure.get_figheight()), 2))
    return True


def _letters_per_line(figure: Figure) -> float:
    """About how many letters fit across the figure."""
    return 72 * figure.get_figwidth() / (LETTER_WIDTH * matplotlib.rcParams["font.size"])


def _width_in_letters(text: str) -> int:
    """The width of a text, in which a Chinese, Japanese or Korean character counts as two letters."""
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)


def _wrapped(label: str, letters: float) -> str:
    """Wrap a label at spaces and before `UNSPACED` characters, but not inside maths or an equation."""
    lines, unbroken = [""], rf"\\\$|\$(?:\\\$|[^$])*\$| = |[^\s{UNSPACED}]"
    for space, word in re.findall(rf"(\s?)([{UNSPACED}](?:{unbroken})*|(?:{unbroken})+)", label):
        if (
            lines[-1]
            and _width_in_letters(re.sub(r"\\[a-zA-Z]+", "x", plain(lines[-1] + space + word))) > letters
        ):
            lines.append("")
        lines[-1] = (lines[-1] + space + word).lstrip()
    return "\n".join(lines)


def _draw_legend(figure: Figure, axes: Axes, scene: Scene, style: Style) -> None:
    named = [mark for mark in labelled_marks(scene) if mark.listed]
    position: Any = style.legend
    lengths = [_width_in_letters(plain(mark.label)) for mark in named]
    if position == "none" or not named:
        return
    if position == "auto":
        crowded = len(named) > MAX_ENTRIES_INSIDE or max(lengths) > MAX_LETTERS_INSIDE
        position = "below" if crowded or isinstance(scene.marks[0], Image | ColourBlend) else "best"
    if position != "below":
        axes.legend(loc=position)
        return
    per_row = max(int(1.2 * _letters_per_line(figure) / (max(lengths) + LEGEND_HANDLE_LETTERS)), 1)
    rows = math.ceil(len(lengths) / per_row)
    figure.legend(loc="outside lower center", ncols=math.ceil(len(lengths) / rows))


def _draw_all(axes: Axes, scene: Scene) -> None:
    """Draw the marks and the axes. The main marks are drawn first, so that they lead the legend."""
    draw_marks(axes, scene.marks)
    draw_marks(axes, scene.beneath, zorder=BENEATH_ZORDER)
    draw_axes(axes, scene)


def _with_room_for_notes(scene: Scene, letters: float) -> Scene:
    """Extend the x axis, which is `letters` wide, so that right-aligned notes fit inside its start."""
    axis = scene.x
    if axis.chosen or not axis.range:
        return scene
    scale = np.log if axis.log else np.asarray
    start, end = scale(axis.range)
    for mark in scene.drawn:
        if isinstance(mark, Note) and mark.align == "right" and (share := len(mark.text) / letters) < 0.5:
            for position in scale(mark.x):
                if 0 <= (position - start) / (end - start) < share:
                    start = (position - share * end) / (1 - share)
    first = float(np.exp(start) if axis.log else start)
    return replace(scene, x=replace(axis, range=(first, axis.range[1])))


def _draw_scene(figure: Figure, scene: Scene, style: Style) -> None:
    axes = figure.add_subplot()
    _draw_all(axes, _with_room_for_notes(scene, AXES_SHARE * _letters_per_line(figure)))
    draw_colour_bar(
        figure, axes, scene, **{"location": "bottom", "aspect": 40} if _fit_flat_plot(figure, scene) else {}
    )
    _draw_legend(figure, axes, scene, style)
    # A plot without axes keeps its title, since nothing else says what it shows.
    if title := scene.title if style.title is None and scene.bare else style.title:
        axes.set_title(_wrapped(title, AXES_SHARE * _letters_per_line(figure)))


def _draw_panels(figure: Figure, panels: Panels, style: Style) -> None:
    """Draw a grid of scenes. Of equal axes, only the lowest or the leftmost is labelled."""
    scenes = panels.scenes
    room = min(max(int(LETTER_WIDTH * _letters_per_line(figure) / MIN_PANEL_WIDTH), 1), MAX_COLUMNS)
    rows = math.ceil(len(scenes) / (panels.columns or room))
    columns = panels.columns or math.ceil(len(scenes) / rows)
    all_axes = []
    for panel, scene in enumerate(scenes):
        all_axes.append(axes := figure.add_subplot(rows, columns, panel + 1))
        x_repeats = panel + columns < len(scenes) and scenes[panel + columns].x == scene.x
        y_repeats = panel % columns > 0 and scenes[panel - 1].y == scene.y
        _draw_all(axes, scene)
        if unlabelled := [
            name for name, repeats in (("xlabel", x_repeats), ("ylabel", y_repeats)) if repeats
        ]:
            axes.set(**dict.fromkeys(unlabelled, ""))
        axes.tick_params(labelbottom=not x_repeats, labelleft=not y_repeats)
        axes.set_title(_wrapped(scene.title, _letters_per_line(figure) / columns), fontsize="small")
        if not panel and (style.labels or style.legend != "auto"):
            _draw_legend(figure, axes, scene, style)
    draw_colour_bar(figure, all_axes, scenes[-1])
    if title := panels.title if style.title is None else style.title:
        figure.suptitle(_wrapped(title, AXES_SHARE * _letters_per_line(figure)))


def draw(figure: Figure, picture: Scene | Panels, style: Style = PLAIN) -> None:
    """Draw `picture` on a figure from `canvas`."""
    if isinstance(picture := styled(picture, style), Panels):
        _draw_panels(figure, picture, style)
    else:
        _draw_scene(figure, picture, style)


def render(
    picture: Scene | Panels,
    file_format: str,
    size: str,
    title: str,
    description: str = "",
    style: Style = PLAIN,
    warn: Warn = LOG_WARNING,
) -> bytes:
    """The picture as a file in one of `FIGURE_FORMATS`. `title` and `description` go into its metadata."""
    metadata = {"Title": title, "Subject" if file_format == "pdf" else "Description": description or title}
    buffer = io.BytesIO()
    with canvas(size, style) as figure:
        draw(figure, picture, style)
        figure.choose_fonts(warn)
        figure.savefig(buffer, format=file_format, metadata=metadata)
    return buffer.getvalue()
