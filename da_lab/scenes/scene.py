"""What a scene is made of: two axes, and the marks between them.

Colours are names in `da_lab.figures.palette`. Labels may hold maths, as `da_lab.text` describes. Widths and
sizes are multiples of an ordinary line's width and an ordinary dot's size.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from da_lab.shapes import Array, Range

Dash = Literal["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"]
Align = Literal["right", "center", "left"]
Side = Literal["above", "level", "below"]
# The positive half of an axis starts this share of its length below zero, so that a level at 0 shows.
BELOW_ZERO = 0.02
# An axis that is fitted to its marks reaches this share of their span beyond them.
MARGIN = 0.05


@dataclass(frozen=True)
class Axis:
    """One axis of a scene.

    Attributes:
        range: The two ends in the data's units, also when `log`. They may be reversed. None fits the marks.
        ticks: The text of each tick by its position; None lets the renderer choose.
        halvable: Whether `Scene.half` cuts this axis to its positive half.
        chosen: Whether the viewer chose the range, so that a renderer must keep to it.
        place: Maps a value of the quantity to its position, if the marks are not placed in its own units.
    """

    label: str
    range: Range | None = None
    log: bool = False
    ticks: dict[float, str] | None = None
    halvable: bool = False
    chosen: bool = False
    place: Callable[[float], float] | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Points:
    """A mark made of points. NaN leaves a gap.

    Attributes:
        label: The mark's name, which is its legend entry.
        listed: Whether the legend shows the label unasked. An author's own label is always shown.
        guide: Whether the mark only helps to read others, and so shows no values on hover.
        frames: For a plot of a whole run, the index of the frame at which each point appears.
        lasting: Whether such a point stays after its own frame.
        details: The hover text of each point.
        keys: For each point, the number that a callback gets when the point is clicked.
    """

    x: Any
    y: Any
    colour: str
    _: KW_ONLY
    label: str = ""
    listed: bool = True
    opacity: float = 1.0
    guide: bool = False
    frames: Any = None
    lasting: bool = True
    details: Sequence[str] | None = None
    keys: Sequence[int] | None = None

    def at(self, index: int) -> Self:
        """The mark with only the points that show at frame `index`."""
        if self.frames is None:
            return self
        frames = np.asarray(self.frames)
        visible = frames <= index if self.lasting else frames == index
        return replace(self, x=np.asarray(self.x)[visible], y=np.asarray(self.y)[visible], frames=None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Line(Points):
    """A polyline."""

    width: float = 1.0
    dash: Dash = "solid"


@dataclass(frozen=True, eq=False, kw_only=True)
class Area(Points):
    """A filled polygon, or several with NaN between them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Backdrop(Area):
    """An area with no scale of its own. It keeps its place at the foot of the plot in `Scene.with_ranges`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Dots(Points):
    """A marker at each point. Diamonds are hollow, and others may have an `outline` of another colour."""

    size: float = 1.0
    shape: Literal["circle", "diamond", "cross"] = "circle"
    outline: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Note(Points):
    """A text at each point. `align` says which part of the text is at the point, and `side` where it lies."""

    text: str
    align: Align = "right"
    side: Side = "above"


@dataclass(frozen=True, eq=False)
class Image:
    """A heat map: `z[i, j]` is the value at `x[i]`, `y[j]`, both of which are evenly spaced.

    Attributes:
        range: The values at the two ends of the colour scale.
        colours: The colour scale from low to high; by default, from blue to yellow.
        bar: The label of the colour bar; None for no bar.
        opacity: The opacity of each sample, shaped like `z`.
        cells: Whether samples are drawn as separate cells, instead of being interpolated.
        texts: The text written on each cell.
        details, keys: As in `Points`, for each cell.
    """

    x: Array
    y: Array
    z: Array
    range: Range
    _: KW_ONLY
    colours: tuple[str, ...] = ()
    bar: str | None = None
    opacity: Array | None = None
    cells: bool = False
    texts: Array | None = None
    details: Array | None = None
    keys: Array | None = None


@dataclass(frozen=True, eq=False)
class ColourBlend:
    """Blended colours: `shares[c, i, j]` of `colours[c]` at `x[i]`, `y[j]`, which are evenly spaced."""

    x: Array
    y: Array
    shares: Array
    colours: tuple[str, ...]
    opacity: Array


@dataclass(frozen=True, eq=False)
class Bars:
    """Horizontal bars at y = 0, 1, …. Each has a text at its end, and a detail that shows on hover."""

    lengths: Sequence[float]
    colours: Sequence[str]
    texts: Sequence[str]
    details: Sequence[str]


Mark = Points | Image | ColourBlend | Bars


@dataclass(frozen=True, eq=False)
class Scene:
    """One plot.

    Attributes:
        marks: The marks in drawing order. The first is the plot's subject.
        beneath: Marks that are drawn under all of `marks`.
        equal_scale: Whether a unit is as long on one axis as on the other.
    """

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    beneath: Sequence[Mark] = ()
    equal_scale: bool = False

    @property
    def bare(self) -> bool:
        """Whether the axes only position the marks, and are not drawn."""
        return not (self.x.label or self.y.label)

    @property
    def drawn(self) -> list[Mark]:
        """All the marks, from the bottom up."""
        return [*self.beneath, *self.marks]

    def at(self, index: int) -> "Scene":
        """A plot of a whole run, as it stands at one frame."""

        def cut(marks: Sequence[Mark]) -> list[Mark]:
            return [mark.at(index) if isinstance(mark, Points) else mark for mark in marks]

        return replace(self, marks=cut(self.marks), beneath=cut(self.beneath))

    def with_ranges(self, x: Range | None, y: Range | None) -> "Scene":
        """The scene on other ranges of its axes."""
        old = self.y.range
        beneath = [
            replace(mark, y=np.interp(mark.y, old, y)) if old and y and isinstance(mark, Backdrop) else mark
            for mark in self.beneath
        ]
        return replace(self, x=replace(self.x, range=x), y=replace(self.y, range=y), beneath=beneath)

    def without_key(self) -> "Scene":
        """The scene with nothing in its legend, for a card that is too small for one."""

        def unlisted(marks: Sequence[Mark]) -> list[Mark]:
            return [replace(mark, listed=False) if isinstance(mark, Points) else mark for mark in marks]

        return replace(self, marks=unlisted(self.marks), beneath=unlisted(self.beneath))

    def half(self) -> "Scene":
        """The scene with each halvable axis cut to its positive half."""

        def cut(axis: Axis, below: float) -> Axis:
            if not (axis.halvable and axis.range and axis.range[1] > 0):
                return axis
            return replace(axis, range=(-below * axis.range[1], axis.range[1]))

        return replace(self, x=cut(self.x, 0), y=cut(self.y, BELOW_ZERO))


@dataclass(frozen=True, eq=False)
class Panels:
    """Several scenes in one figure, row by row. Without `columns`, the renderer chooses."""

    scenes: Sequence[Scene]
    title: str = ""
    columns: int | None = None

    def at(self, index: int) -> "Panels":
        return replace(self, scenes=[scene.at(index) for scene in self.scenes])

    def half(self) -> "Panels":
        return replace(self, scenes=[scene.half() for scene in self.scenes])


def guide(x: Any, y: Any, **options: Any) -> Line:
    """A thin dotted line to read other marks against."""
    return Line(x, y, "reference", width=0.55, dash="dot", guide=True, **options)


def area(x: Array, y: Array, base: float, colour: str, **options: Any) -> Area:
    """The area between a curve and the level `base`."""
    return Area(np.pad(x, 1, "edge"), np.pad(y, 1, constant_values=base), colour, **options)


def hull(ranges: Sequence[Any]) -> Range:
    """The smallest range that holds all of `ranges`."""
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def fitted_range(marks: Sequence[Mark], name: str, log: bool = False, margin: float = MARGIN) -> Range:
    """A range for the axis called "x" or "y" that holds the points of `marks`, with a margin."""
    values = np.hstack([[], *(getattr(mark, name) for mark in marks if isinstance(mark, Points))]).astype(
        float
    )
    values = np.log(values[values > 0]) if log else values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    ends = np.array([low, high]) + np.array([-1, 1]) * (margin * (high - low) if high > low else 1)
    low, high = np.exp(ends) if log else ends
    return float(low), float(high)


def on_common_axes(scenes: Sequence[Scene]) -> list[Scene]:
    """Scenes of one mapping, each with the ranges and the colour scale that hold them all."""
    x, y = hull([scene.x.range for scene in scenes]), hull([scene.y.range for scene in scenes])
    scales = [mark.range for scene in scenes for mark in scene.marks if isinstance(mark, Image)]
    scale = hull(scales) if scales else (0, 1)
    return [
        replace(
            scene.with_ranges(x, y),
            equal_scale=scenes[-1].equal_scale,
            marks=[replace(mark, range=scale) if isinstance(mark, Image) else mark for mark in scene.marks],
        )
        for scene in scenes
    ]
