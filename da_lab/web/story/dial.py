"""The stage's one slider, for the chapters that have a `Dial`."""

import math
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update

from da_core import Limit
from da_lab.figures.with_plotly import traces
from da_lab.text import significant
from da_lab.web.client import Client
from da_lab.web.components import field
from da_lab.web.lab import Lab
from da_lab.web.messages import layer_store
from da_lab.web.story.chapters import CHAPTERS, Dial
from da_lab.web.story.place import CARDS, CURRENT, Place, finished_run

# The slider's position runs from 0 at its left end to 1 at its right.
POSITION = Limit("position", 0, 1)


def layout() -> html.Div:
    slider: Any = {"type": "range", "min": POSITION.low, "max": POSITION.high, "step": 0.01, "value": 0}
    return field(
        "story-dial",
        html.Span(id="story-dial-label"),
        html.Span(id="story-dial-left"),
        dcc.Input(id="story-dial", **slider),
        html.Span(id="story-dial-right"),
        dcc.Store("story-dial-of"),
        hidden=True,
    )


def _dial_value(dial: Dial, position: float) -> float:
    left, right = dial.ends.values()
    return float(significant(left * (right / left) ** position, 2))


def _dial_position(dial: Dial) -> float:
    left, right = dial.ends.values()
    return math.log(dial.start / left) / math.log(right / left)


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        *(Output(layer_store(card), "data") for card in CARDS),
        Output("field-story-dial", "hidden"),
        *(Output(f"story-dial-{part}", "children") for part in ("label", "left", "right")),
        Output("story-dial", "value"),
        Output("story-dial-of", "data"),
        Input(CURRENT, "data"),
        Input("story-dial", "value"),
        State("story-dial-of", "data"),
        prevent_initial_call=True,
    )
    def turn_dial(current: Any, position: Any, owner: str | None) -> tuple[Any, ...]:
        """`owner` names the chapter whose dial was last shown. Another chapter's dial starts afresh."""
        place = Place(**(current or {}))
        dial = CHAPTERS[place.name].dial if place.name in CHAPTERS and not place.open_question else None
        if not (dial and (context := finished_run(lab, place))):
            return [], [], True, "", "", "", no_update, None
        is_new = owner != place.name
        value = dial.start if is_new else _dial_value(dial, POSITION.check(position))
        layers = [traces(marks, Client.parse(place.run).look) for marks in dial.layers(context, value)]
        return (
            *layers,
            False,
            dial.label.format(f"{value:g}"),
            *dial.ends,
            _dial_position(dial) if is_new else no_update,
            place.name,
        )
