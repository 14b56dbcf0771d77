"""The folded part of the Export menu, in which an author sets a figure's limits, labels and style."""

from collections.abc import Mapping
from typing import Any

from dash import State, html

from da_lab.figures.style import AUTO, LEGENDS, LONGEST_TEXT, Style, legend_of
from da_lab.scenes.scene import Axis, Panels, Scene
from da_lab.text import plain
from da_lab.web.components import attributes, box, choice, field, select

LIMITS = ("xlow", "xhigh", "ylow", "yhigh")
TEXTS = {"title": "Title", "xlabel": "x label", "ylabel": "y label", "labels": "Legend names"}
BOXES = (*LIMITS, *TEXTS, "font-size")
SELECTS = ("legend", "ink")
# Names in a legend hold commas.
BETWEEN_NAMES = ";"
# The boxes whose grey text says what the plot has while they are empty.
HINTED = (*LIMITS, "xlabel", "ylabel", "labels")


def _limits(axis: str) -> html.Div:
    ends = [
        html.Label([html.Span(f"{axis} {word}", className="unseen"), box(f"export-{axis}{end}")])
        for end, word in (("low", "from"), ("high", "to"))
    ]
    return html.Div(
        [html.Span(f"{axis} limits"), html.Div([ends[0], "to", ends[1]], className="ends")], className="field"
    )


def layout() -> html.Details:
    """The browser empties what is marked, when that would no longer suit the plot."""
    texts = [
        field(f"export-{name}", label, box(f"export-{name}", maxLength=LONGEST_TEXT))
        for name, label in TEXTS.items()
    ]
    contents = [
        html.Div(list(map(_limits, "xy")), **attributes(data_suits="zoom")),
        html.Div(texts, **attributes(data_suits="plot")),
        html.P(
            f"Maths goes between dollar signs: $\\sigma^2$. Part the legend's names with “{BETWEEN_NAMES}”."
        ),
        select("export-legend", "Legend", {place: place.capitalize() for place in LEGENDS}),
        field("export-font-size", "Font size", box("export-font-size", placeholder=f"{AUTO}, in points")),
        select("export-ink", "Style", {"colour": "Colour", "black": "Black and white"}),
    ]
    return html.Details(
        [html.Summary("Limits, labels and style", id="export-more"), html.Div(contents)], id="export-style"
    )


def states() -> dict[str, State]:
    """What `read` needs."""
    boxes = {name: State(f"export-{name}", "value") for name in BOXES}
    return boxes | {name: State(choice(f"export-{name}"), "data") for name in SELECTS}


def read(typed: Mapping[str, Any]) -> Style:
    given = {name: value or None for name, value in typed.items()}
    names = (given["labels"] or "").rstrip(BETWEEN_NAMES + " ")
    return Style.read(
        given
        | {f"{axis}lim": [given[f"{axis}low"], given[f"{axis}high"]] for axis in "xy"}
        | {
            "labels": [name.strip() for name in names.split(BETWEEN_NAMES)] if names else [],
            "font_size": (given["font-size"] or "").strip() or None,
            "black_and_white": given["ink"] == "black",
        }
    )


def _ends(axis: Axis) -> list[str]:
    return [f"{end + 0.0:.4g}" for end in sorted(axis.range)] if axis.range and not axis.place else [AUTO] * 2


def hints(picture: Scene | Panels) -> list[str]:
    """One for each of `HINTED`."""
    scene = picture if isinstance(picture, Scene) else picture.scenes[0]
    names = f"{BETWEEN_NAMES} ".join(plain(mark.label) for mark in legend_of(scene))
    return [*_ends(scene.x), *_ends(scene.y), plain(scene.x.label), plain(scene.y.label), names]
