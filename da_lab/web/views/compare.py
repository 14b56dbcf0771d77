"""Pinned runs, kept in the browser, and the result among its references."""

from contextlib import suppress
from typing import Any

import numpy as np
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.figures.with_plotly import traces
from da_lab.formats.pins import CURVES, KEY, MOST_PINS, Pin, read_pins
from da_lab.scenes import seeds
from da_lab.scenes.histories import column
from da_lab.scenes.references import COST, Overlay, numbered_costs, overlay_colour, overlay_lines
from da_lab.scenes.shown import Shown
from da_lab.settings import Settings
from da_lab.shapes import curve
from da_lab.web.browser import RUN, Page, layer, on_show, wish
from da_lab.web.lab import Lab
from da_lab.web.parts import attributes, card, played, row, scrolling, stored_switch
from da_lab.web.views.view import View

PINS = "to-keep-pins"
# The browser puts a run here when it has finished, if it was started in order to be pinned.
FINISHED = "run-to-pin"
WEAKER = {
    "descent": "Pin descent",
    "perturbation": "Pin perturbation alone",
    "search": "Pin the search alone",
}


def _pins(stored: Any) -> list[tuple[Pin, Settings]]:
    sound = []
    for pin in read_pins(stored):
        with suppress(InputError):
            sound.append((pin, Settings.parse(pin.settings)))
    return sound


def overlays(stored: Any, shown: Shown) -> list[Overlay]:
    """Past f1, two problems may give one name to different things, which do not belong on one plot."""
    return [
        Overlay(
            settings.brief(),
            pin.style,
            {name: pin.curves[name] for name in (CURVES if settings.kind is shown.kind else CURVES[:1])}
            | {COST: numbered_costs(pin.history)},
        )
        for pin, settings in _pins(stored)
    ]


def stands_for(plot: str, shown: Shown) -> str | None:
    """The plot that a file shows, with the pins, in place of one of this view's."""
    return {"compared-mappings": shown.choices.get("overlaid", "f1"), "compared-costs": COST}.get(plot)


def _with(pins: list[Pin], run_id: str, shown: Shown) -> list[Pin]:
    last = shown.frame
    if not last.result:
        raise InputError("A run can be pinned once it has finished.")
    if any(pin.id == run_id for pin in pins):
        raise InputError("This run is pinned already.")
    if len(pins) == MOST_PINS:
        raise InputError(f"{MOST_PINS} runs are pinned. Remove one first.")
    style = min(set(range(MOST_PINS)) - {pin.style for pin in pins})
    curves = {name: np.array(curve(last, name)) for name in CURVES}
    named, costs = shown.settings.as_dict(), column(shown, "cost")
    return [*pins, Pin(run_id, named, style, costs, shown.kind.cost(last), last.steps, curves)]


def _table(stored: Any) -> Any:
    rows = []
    for place, (pin, settings) in enumerate(_pins(stored)):
        name, colour = settings.brief(), {"borderColor": f"var(--{overlay_colour(pin.style)})"}
        cells = (
            html.Button(name, id={"open-pin": place}, className="link", style=colour),
            pin.cost,
            f"{pin.steps:g}",
            html.Button(
                "×", id={"remove-pin": place}, className="link", **attributes(aria_label=f"Remove {name}")
            ),
        )
        rows.append(html.Tr([html.Td(cell) for cell in cells]))
    if not rows:
        return html.P(f"Pin up to {MOST_PINS} runs to overlay them. They stay in this browser.")
    heading = html.Tr([html.Th(text) for text in ("Run", "Exact cost", "Steps", "Remove")])
    return html.Table([html.Thead(heading), html.Tbody(rows)])


def layout() -> list[Any]:
    buttons = row(
        html.Button("Pin this run", id="pin", className="primary"),
        *(html.Button(label, id=f"pin-{method}") for method, label in WEAKER.items()),
    )
    shown = stored_switch("overlaid", "Mapping shown", {"f1": "f₁", "g2": "g₂"}, for_scenes=True)
    ranked = stored_switch(
        seeds.CHOICE,
        "What this run is set against",
        {"references": "References", "seeds": f"{seeds.SEEDS} seeds"},
        for_scenes=True,
    )
    kept = html.Div(dcc.Store(PINS), hidden=True, **attributes(data_keeps=PINS, data_key=KEY))
    return [
        played("compared-mappings", *shown, name="overlay", layered=True),
        played("compared-costs", name="histories", layered=True),
        html.Div(
            [played("standing"), played("chosen-seeds", name="seeds", hidden=True), *ranked], id="ranking"
        ),
        card(
            "Pinned runs",
            buttons,
            scrolling("pins", "Pinned runs", _table([])),
            kept,
            dcc.Store(FINISHED),
            name="pins",
        ),
    ]


def _clicked(kind: str) -> int:
    """The place of the pin whose button was clicked. Dash also calls back when such buttons appear."""
    if not (ctx.triggered and ctx.triggered[0]["value"]):
        raise PreventUpdate
    return ctx.triggered_id[kind]


def callbacks(app: Dash, lab: Lab) -> None:
    app.callback(Output("pins", "children"), Input(PINS, "data"), prevent_initial_call=True)(_table)

    @app.callback(
        Output(layer("overlay"), "data"),
        Output(layer("histories"), "data"),
        Input(on_show("compare"), "data"),
        Input(PINS, "data"),
        prevent_initial_call=True,
    )
    def draw_pins(run: Any, stored: Any) -> list[list[Any]]:
        """The table names them, so they stay out of the legend."""
        page = Page.read(run)
        pinned, names = overlays(stored, page.shown(lab)), (page.choices.get("overlaid", "f1"), COST)
        drawn = [traces(overlay_lines(pinned, name), page.look) for name in names]
        return [[trace | {"showlegend": False} for trace in each] for each in drawn]

    @app.callback(
        Output(PINS, "data"),
        Input("pin", "n_clicks"),
        Input(FINISHED, "data"),
        State(RUN, "data"),
        State(PINS, "data"),
        prevent_initial_call=True,
    )
    def pin(_: int, finished: Any, run: Any, stored: Any) -> list[Any]:
        page = Page.read(finished if ctx.triggered_id == FINISHED else run)
        if not page.count:
            raise InputError("A run can be pinned once it has finished.")
        return [one.stored() for one in _with([one for one, _ in _pins(stored)], page.id, page.shown(lab))]

    @app.callback(
        *(Input(f"pin-{method}", "n_clicks") for method in WEAKER),
        State(RUN, "data"),
        prevent_initial_call=True,
    )
    def run_weaker(*values: Any) -> None:
        method = str(ctx.triggered_id).removeprefix("pin-")
        wish(settings={**Page.read(values[-1]).settings, "method": method}, frame="last", then=FINISHED)

    @app.callback(Input({"open-pin": ALL}, "n_clicks"), State(PINS, "data"), prevent_initial_call=True)
    def open_pin(_: list[int], stored: Any) -> None:
        wish(settings=_pins(stored)[_clicked("open-pin")][1].as_dict())

    @app.callback(Input({"remove-pin": ALL}, "n_clicks"), State(PINS, "data"), prevent_initial_call=True)
    def remove_pin(_: list[int], stored: Any) -> None:
        removed = _clicked("remove-pin")
        set_props(
            PINS, {"data": [one.stored() for place, (one, _) in enumerate(_pins(stored)) if place != removed]}
        )


VIEW = View("Compare", layout, callbacks, needs_policy=True)
