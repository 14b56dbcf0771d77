"""What an author may change in a figure. The page, the flags, the route and Python all use these names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from da_core import InputError, Limit
from da_lab.figures.greyscale import to_greyscale
from da_lab.scenes.scene import Axis, Mark, Panels, Points, Scene, fitted_range
from da_lab.settings import one_of
from da_lab.text import literal, printable

LEGENDS = ("auto", "none", "below", "upper left", "upper right", "lower left", "lower right")
FONT_SIZE = Limit("font size", 4, 48)
MAX_TEXT_LENGTH = 200
MAX_LIMIT = 1e12
# An axis cannot be ticked if its limits differ by less than this share of their size.
MIN_RELATIVE_SPAN = 1e-9
# This word in place of a limit keeps the plot's own limit.
AUTO = "auto"

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Style:
    """An author's changes to a figure. A field that is None keeps what the plot has.

    Attributes:
        xlim, ylim: The low and the high limit. A reversed axis stays reversed.
        title, xlabel, ylabel: Text, in which `$…$` is maths.
        legend: The legend's position, one of `LEGENDS`.
        labels: New names for the legend's entries, in order. An empty name removes its entry.
        font_size: The size of the text, in points.
    """

    xlim: Limits = (None, None)
    ylim: Limits = (None, None)
    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    legend: str = LEGENDS[0]
    labels: tuple[str, ...] = ()
    font_size: float | None = None
    black_and_white: bool = False

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "Style":
        """Read and check numbers or text, given by the names of the fields. Other names are ignored."""
        labels, font_size = given.get("labels") or (), given.get("font_size")
        if not isinstance(labels, list | tuple):
            raise InputError(f"labels must be a list of texts, not {labels!r:.40}.")
        return cls(
            xlim=_read_limits("xlim", given.get("xlim")),
            ylim=_read_limits("ylim", given.get("ylim")),
            title=_read_text("title", given.get("title")),
            xlabel=_read_text("xlabel", given.get("xlabel")),
            ylabel=_read_text("ylabel", given.get("ylabel")),
            legend=one_of("legend", given.get("legend"), LEGENDS),
            labels=tuple(_read_text("label", label) or "" for label in labels),
            font_size=None if font_size is None else FONT_SIZE.check(font_size),
            black_and_white=bool(given.get("black_and_white")),
        )

    @property
    def texts(self) -> list[tuple[str, str]]:
        """The field's name and the text, for each text that the author gave."""
        named = [("title", self.title), ("xlabel", self.xlabel), ("ylabel", self.ylabel)]
        return [(name, text) for name, text in (*named, *(("label", each) for each in self.labels)) if text]


NAMES = tuple(each.name for each in fields(Style))
PLAIN = Style()


def _read_text(name: str, given: Any) -> str | None:
    """Check an author's text. Dollar signs that do not pair up are escaped, and so enclose no maths."""
    if given is None:
        return None
    if not isinstance(given, str) or len(given) > MAX_TEXT_LENGTH:
        raise InputError(f"{name} must be text of at most {MAX_TEXT_LENGTH} characters, not {given!r:.40}.")
    text = printable(given, MAX_TEXT_LENGTH)
    unpaired = len(re.findall(r"(?<!\\)\$", text)) % 2
    return literal(text.replace(r"\$", "$"), MAX_TEXT_LENGTH) if unpaired else text


def _read_limits(name: str, given: Any) -> Limits:
    def end(value: Any) -> float | None:
        value = value.strip() if isinstance(value, str) else value
        return None if value in (None, "", AUTO) else Limit(name, -MAX_LIMIT, MAX_LIMIT).check(value)

    if given is None:
        return None, None
    if not (isinstance(given, list | tuple) and len(given) == 2):
        raise InputError(f"{name} must be two numbers, the low end and the high, not {given!r:.40}.")
    return end(given[0]), end(given[1])


def _axis_with_limits(scene: Scene, name: str, ends: Limits) -> Axis:
    axis: Axis = getattr(scene, name)
    if ends == (None, None):
        return axis
    if (axis.log or axis.place) and any(end is not None and end <= 0 for end in ends):
        raise InputError(f"{name}lim must be above 0 on this plot's axis.")
    span = axis.range or fitted_range(scene.drawn, name, axis.log)
    low, high = (
        current if end is None else (axis.place or float)(end)
        for end, current in zip(ends, sorted(span), strict=True)
    )
    if not high - low > MIN_RELATIVE_SPAN * max(abs(low), abs(high), MIN_RELATIVE_SPAN):
        first, second = (
            f"the axis's {side} end" if end is None else f"{end:g}"
            for end, side in zip(ends, ("low", "high"), strict=True)
        )
        raise InputError(
            f"{name}lim must run from low to high across the plot, not from {first} to {second}."
        )
    return replace(axis, range=(low, high) if span[0] < span[1] else (high, low), chosen=True)


def labelled_marks(scene: Scene) -> list[Points]:
    """The marks that have a label, in the legend's order."""
    return [mark for mark in (*scene.marks, *scene.beneath) if isinstance(mark, Points) and mark.label]


def _relabelled(scene: Scene, labels: Sequence[str]) -> Scene:
    """The scene with new legend entries. If no mark has a label yet, the first mark can be given one."""
    named = labelled_marks(scene) or [mark for mark in scene.marks[:1] if isinstance(mark, Points)]
    if len(labels) > len(named):
        raise InputError(f"There are more labels ({len(labels)}) than entries in the legend ({len(named)}).")
    new: dict[Mark, Mark] = {
        mark: replace(mark, label=label, listed=True) for mark, label in zip(named, labels, strict=False)
    }
    marks, beneath = ([new.get(mark, mark) for mark in each] for each in (scene.marks, scene.beneath))
    return replace(scene, marks=marks, beneath=beneath)


def _styled_scene(scene: Scene, style: Style) -> Scene:
    x, y = (
        replace(axis, label=axis.label if label is None or scene.bare else label or " ")
        for axis, label in (
            (_axis_with_limits(scene, "x", style.xlim), style.xlabel),
            (_axis_with_limits(scene, "y", style.ylim), style.ylabel),
        )
    )
    scene = replace(scene, x=x, y=y)
    return _relabelled(to_greyscale(scene) if style.black_and_white else scene, style.labels)


def styled(picture: Scene | Panels, style: Style) -> Scene | Panels:
    """`picture` with the author's limits, labels and greys. The renderer applies the rest of `style`."""
    if isinstance(picture, Scene):
        return _styled_scene(picture, style)
    return replace(picture, scenes=[_styled_scene(scene, style) for scene in picture.scenes])
