"""What an author may change in a figure. The page, the flags, the route and Python all use these names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from da_core import InputError, Limit
from da_lab.figures.greyscale import in_greys
from da_lab.scenes.scene import Axis, Mark, Panels, Points, Scene, fitted
from da_lab.settings import one_of
from da_lab.text import literal, printable

LEGENDS = ("auto", "none", "below", "upper left", "upper right", "lower left", "lower right")
FONT_SIZE = Limit("font size", 4, 48)
LONGEST_TEXT = 200
FURTHEST = 1e12
# Limits nearer to each other than this share of their size cannot be ticked.
NARROWEST = 1e-9
# In place of a limit, this leaves it as it is.
AUTO = "auto"

Ends = tuple[float | None, float | None]


@dataclass(frozen=True)
class Style:
    """None leaves a thing as the plot has it.

    Attributes:
        xlim, ylim: The low and the high end. An axis that falls goes on falling.
        title, xlabel, ylabel: Text, in which `$…$` is maths.
        legend: One of `LEGENDS`.
        labels: New names for the legend's entries, in order. An empty one leaves its entry out.
        font_size: In points.
    """

    xlim: Ends = (None, None)
    ylim: Ends = (None, None)
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    legend: str = LEGENDS[0]
    labels: tuple[str, ...] = ()
    font_size: float | None = None
    black_and_white: bool = False

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Style":
        """Check numbers or text, by the names of the fields. Other names are passed over."""
        labels, points = given.get("labels") or (), given.get("font_size")
        if not isinstance(labels, list | tuple):
            raise InputError(f"labels must be a list of texts, not {labels!r:.40}.")
        return cls(
            xlim=_ends("xlim", given.get("xlim")),
            ylim=_ends("ylim", given.get("ylim")),
            title=_text("title", given.get("title")),
            xlabel=_text("xlabel", given.get("xlabel")),
            ylabel=_text("ylabel", given.get("ylabel")),
            legend=one_of("legend", given.get("legend"), LEGENDS),
            labels=tuple(_text("label", label) or "" for label in labels),
            font_size=None if points is None else FONT_SIZE.check(points),
            black_and_white=bool(given.get("black_and_white")),
        )

    @property
    def texts(self) -> list[tuple[str, str]]:
        """Each text of the author's, after what it is."""
        named = [("title", self.title), ("xlabel", self.xlabel), ("ylabel", self.ylabel)]
        return [(name, text) for name, text in (*named, *(("label", each) for each in self.labels)) if text]


NAMES = tuple(each.name for each in fields(Style))
PLAIN = Style()


def _text(name: str, given: Any) -> str | None:
    """Dollar signs that do not pair up enclose no maths."""
    if given is None:
        return None
    if not isinstance(given, str) or len(given) > LONGEST_TEXT:
        raise InputError(f"{name} must be text of at most {LONGEST_TEXT} characters, not {given!r:.40}.")
    text = printable(given, LONGEST_TEXT)
    unpaired = len(re.findall(r"(?<!\\)\$", text)) % 2
    return literal(text.replace(r"\$", "$"), LONGEST_TEXT) if unpaired else text


def _ends(name: str, given: Any) -> Ends:
    def end(value: Any) -> float | None:
        value = value.strip() if isinstance(value, str) else value
        return None if value in (None, "", AUTO) else Limit(name, -FURTHEST, FURTHEST).check(value)

    if given is None:
        return None, None
    if not (isinstance(given, list | tuple) and len(given) == 2):
        raise InputError(f"{name} must be two numbers, the low end and the high, not {given!r:.40}.")
    return end(given[0]), end(given[1])


def _limited(scene: Scene, name: str, ends: Ends) -> Axis:
    axis: Axis = getattr(scene, name)
    if ends == (None, None):
        return axis
    if (axis.log or axis.place) and any(end is not None and end <= 0 for end in ends):
        raise InputError(f"{name}lim must be above 0 on this plot's axis.")
    span = axis.range or fitted(scene.drawn, name, axis.log)
    low, high = (
        own if end is None else (axis.place or float)(end)
        for end, own in zip(ends, sorted(span), strict=True)
    )
    if not high - low > NARROWEST * max(abs(low), abs(high), NARROWEST):
        first, second = (
            f"the axis's {side} end" if end is None else f"{end:g}"
            for end, side in zip(ends, ("low", "high"), strict=True)
        )
        raise InputError(
            f"{name}lim must run from low to high across the plot, not from {first} to {second}."
        )
    return replace(axis, range=(low, high) if span[0] < span[1] else (high, low), chosen=True)


def legend_of(scene: Scene) -> list[Points]:
    """The marks that have a name, in the legend's order."""
    return [mark for mark in (*scene.marks, *scene.beneath) if isinstance(mark, Points) and mark.label]


def _renamed(scene: Scene, labels: Sequence[str]) -> Scene:
    """If no mark has a name yet, the subject can be given one."""
    named = legend_of(scene) or [mark for mark in scene.marks[:1] if isinstance(mark, Points)]
    if len(labels) > len(named):
        raise InputError(f"There are more labels ({len(labels)}) than entries in the legend ({len(named)}).")
    new: dict[Mark, Mark] = {
        mark: replace(mark, label=label) for mark, label in zip(named, labels, strict=False)
    }
    marks, beneath = ([new.get(mark, mark) for mark in each] for each in (scene.marks, scene.beneath))
    return replace(scene, marks=marks, beneath=beneath)


def _styled(scene: Scene, style: Style) -> Scene:
    x, y = (
        replace(axis, label=axis.label if label is None or scene.bare else label or " ")
        for axis, label in (
            (_limited(scene, "x", style.xlim), style.xlabel),
            (_limited(scene, "y", style.ylim), style.ylabel),
        )
    )
    scene = replace(scene, x=x, y=y)
    return _renamed(in_greys(scene) if style.black_and_white else scene, style.labels)


def styled(picture: Scene | Panels, style: Style) -> Scene | Panels:
    """`picture` with the author's limits, labels and inks. The rest of `style` is for the renderer."""
    if isinstance(picture, Scene):
        return _styled(picture, style)
    return replace(picture, scenes=[_styled(scene, style) for scene in picture.scenes])
