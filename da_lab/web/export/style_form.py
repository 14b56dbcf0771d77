"""The collapsible form of the Export menu, in which an author sets a figure's limits, labels and style."""

from collections.abc import Mapping
from typing import Any

from dash import State, html

from da_lab.figures.style import AUTO, LEGENDS, MAX_TEXT_LENGTH, Style, labelled_marks
from da_lab.scenes.scene import Axis, Panels, Scene
from da_lab.text import plain
from da_lab.web.components import attributes, choice_store, field, select, text_box

LIMITS = ("xlow", "xhigh", "ylow", "yhigh")
TEXTS = {"title": "Title", "xlabel": "x label", "ylabel": "y label", "labels": "Legend names"}
BOXES = (*LIMITS, *TEXTS, "font-size")
SELECTS = ("legend", "ink")
# A comma cannot separate the legend's names, since the names contain commas.
LABEL_SEPARATOR = ";"
# While these boxes are empty, they show the plot's own values in grey.
WITH_PLACEHOLDER = (*LIMITS, "xlabel", "ylabel", "labels")


def _limit_boxes(axis: str) -> html.Div:
    ends = [
        html.Label(
            [html.Span(f"{axis} {word}", className="visually-hidden"), text_box(f"export-{axis}{end}")]
        )
        for end, word in (("low", "from"), ("high", "to"))
    ]
    return html.Div(
        [html.Span(f"{axis} limits"), html.Div([ends[0], "to", ends[1]], className="ends")], className="field"
    )


def layout() -> html.Details:
    """The form. The browser empties the boxes under `data-cleared-by` when the zoom or the plot changes."""
    texts = [
        field(f"export-{name}", label, text_box(f"export-{name}", maxLength=MAX_TEXT_LENGTH))
        for name, label in TEXTS.items()
    ]
    contents = [
        html.Div(list(map(_limit_boxes, "xy")), **attributes(data_cleared_by="zoom")),
        html.Div(texts, **attributes(data_cleared_by="plot")),
        html.P(
            f"Maths goes between dollar signs: $\\sigma^2$. Part the legend's names with “{LABEL_SEPARATOR}”."
        ),
        select("export-legend", "Legend", {place: place.capitalize() for place in LEGENDS}),
        field(
            "export-font-size", "Font size", text_box("export-font-size", placeholder=f"{AUTO}, in points")
        ),
        select("export-ink", "Style", {"colour": "Colour", "black": "Black and white"}),
    ]
    return html.Details(
        [html.Summary("Limits, labels and style", id="export-more"), html.Div(contents)], id="export-style"
    )


def states() -> dict[str, State]:
    """The callback states whose values `parse` needs."""
    boxes = {name: State(f"export-{name}", "value") for name in BOXES}
    return boxes | {name: State(choice_store(f"export-{name}"), "data") for name in SELECTS}


def parse(values: Mapping[str, Any]) -> Style:
    given = {name: value or None for name, value in values.items()}
    names = (given["labels"] or "").rstrip(LABEL_SEPARATOR + " ")
    return Style.read(
        given
        | {f"{axis}lim": [given[f"{axis}low"], given[f"{axis}high"]] for axis in "xy"}
        | {
            "labels": [name.strip() for name in names.split(LABEL_SEPARATOR)] if names else [],
            "font_size": (given["font-size"] or "").strip() or None,
            "black_and_white": given["ink"] == "black",
        }
    )


def _limit_placeholders(axis: Axis) -> list[str]:
    return [f"{end + 0.0:.4g}" for end in sorted(axis.range)] if axis.range and not axis.place else [AUTO] * 2


def placeholders(picture: Scene | Panels) -> list[str]:
    """The text for each box of `WITH_PLACEHOLDER`, which is what the plot has by default."""
    scene = picture if isinstance(picture, Scene) else picture.scenes[0]
    names = f"{LABEL_SEPARATOR} ".join(plain(mark.label) for mark in labelled_marks(scene))
    return [
        *_limit_placeholders(scene.x),
        *_limit_placeholders(scene.y),
        plain(scene.x.label),
        plain(scene.y.label),
        names,
    ]
