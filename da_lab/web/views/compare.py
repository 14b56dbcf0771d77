"""Pinned runs, kept in the browser, and the result among its references."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.figures.with_plotly import traces
from da_lab.formats.pins import CURVES, KEY, MOST_PINS, Pin, read_pins
from da_lab.problems.witsenhausen import structure_of
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs import seeds
from da_lab.scenes.costs.histories import column
from da_lab.scenes.costs.references import (
    COMPARED,
    COST,
    Overlay,
    by_plot,
    comparable,
    compared_place,
    numbered_costs,
    overlay_colour,
    overlay_lines,
)
from da_lab.settings import Settings
from da_lab.text import counted
from da_lab.web.components import attributes, card, played, row, scrolling, stored_switch
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN, Page, layer, on_show, wish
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
    """Those of a problem file that this server lacks are kept too. No example is run to read them."""
    sound = []
    for pin in read_pins(stored):
        with suppress(InputError, TypeError, ValueError, OverflowError):
            settings = Settings.restore(pin.settings, pin.problem_file, {}, kinds=())
            if settings and settings.describe():
                sound.append((pin, settings))
    return sound


def _title(settings: Settings) -> str | None:
    """What the pins of one problem file share, even across an edit of it."""
    return (settings.origin or {}).get("title")


def _curves(pin: Pin, settings: Settings, shown: PlotContext) -> dict[str, Any]:
    """Past f1, the built-in problems give one name to different things, which do not belong on one plot."""
    alike = pin.problem_file or settings.kind is shown.kind
    curves = pin.curves if alike else {CURVES[0]: pin.curves[CURVES[0]]}
    return by_plot(curves, shown) | {COST: numbered_costs(pin.history)}


def overlays(stored: Any, shown: PlotContext) -> list[Overlay]:
    return [
        Overlay(settings.brief(), pin.style, _curves(pin, settings, shown))
        for pin, settings in _pins(stored)
        if _title(settings) == _title(shown.settings)
    ]


def stands_for(plot: str, shown: PlotContext) -> str | None:
    """The plot that a file shows, with the pins, in place of one of this view's."""
    mapping = CURVES[compared_place(shown)] if shown.frame.policy else COMPARED
    return {COMPARED: mapping, "compared-costs": COST}.get(plot)


def _with(pins: list[Pin], run_id: str, shown: PlotContext) -> list[Pin]:
    last = shown.frame
    if not last.result:
        raise InputError("A run can be pinned once it has finished.")
    if any(pin.id == run_id for pin in pins):
        raise InputError("This run is pinned already.")
    if len(pins) == MOST_PINS:
        raise InputError(f"{MOST_PINS} runs are pinned. Remove one first.")
    style = min(set(range(MOST_PINS)) - {pin.style for pin in pins})
    places = range(len(CURVES if last.policy else last.mappings))
    curves = {name: points for place in places for name, points in comparable(last, place).items()}
    named, costs, origin = shown.settings.as_dict(), column(shown, "cost"), shown.settings.origin
    return [
        *pins,
        Pin(run_id, named, style, costs, shown.kind.cost(last), last.steps, curves, origin, last.models),
    ]


def _table(stored: Any) -> Any:
    """The pins of each problem file stand together, under its title."""
    groups: dict[str | None, list[html.Tr]] = {None: []}
    for place, (pin, settings) in enumerate(_pins(stored)):
        name, colour = settings.brief(), {"borderColor": f"var(--{overlay_colour(pin.style)})"}
        cells = (
            html.Button(name, id={"open-pin": place}, className="link", style=colour),
            pin.cost,
            counted(pin.models, "model") if pin.problem_file else structure_of(pin.steps),
            html.Button(
                "×", id={"remove-pin": place}, className="link", **attributes(aria_label=f"Remove {name}")
            ),
        )
        title = _title(settings)
        groups.setdefault(title, [html.Tr(html.Th(title, colSpan=len(cells), scope="rowgroup"))])
        groups[title].append(html.Tr([html.Td(cell) for cell in cells]))
    rows = [row for group in groups.values() for row in group]
    if not rows:
        return html.P(f"Pin up to {MOST_PINS} runs to overlay them. They stay in this browser.")
    heading = html.Tr([html.Th(text) for text in ("Run", "Cost", "Structure", "Remove")])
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
        played(COMPARED, *shown, name="overlay", layered=True),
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


def _offered(lab: Lab, given: Mapping[str, Any], origin: Mapping[str, str] | None) -> dict[str, Any]:
    """The settings with which this server makes that run."""
    settings = Settings.restore(given, origin, {}, lab.kinds)
    if settings is None or lab.foreign(settings):
        raise InputError(
            "That run is of a problem that this server does not have, or of another version of it."
        )
    return settings.as_dict()


def callbacks(app: Dash, lab: Lab) -> None:
    app.callback(Output("pins", "children"), Input(PINS, "data"), prevent_initial_call=True)(_table)

    @app.callback(
        Output(layer("overlay"), "data"),
        Output(layer("histories"), "data"),
        Output("overlaid", "hidden"),
        Input(on_show("compare"), "data"),
        Input(PINS, "data"),
        prevent_initial_call=True,
    )
    def draw_pins(run: Any, stored: Any) -> list[Any]:
        """The table names them, so they stay out of the legend."""
        page = Page.read(run)
        pinned = overlays(stored, shown := page.shown(lab))
        drawn = [traces(overlay_lines(pinned, name), page.look) for name in (COMPARED, COST)]
        return [
            *([trace | {"showlegend": False} for trace in each] for each in drawn),
            not shown.frame.policy,
        ]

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
        method, page = str(ctx.triggered_id).removeprefix("pin-"), Page.read(values[-1])
        shown = page.shown(lab).settings if page.count else None
        given = _offered(lab, shown.as_dict(), shown.origin) if shown else page.settings
        wish(settings={**given, "method": method}, frame="last", then=FINISHED)

    @app.callback(Input({"open-pin": ALL}, "n_clicks"), State(PINS, "data"), prevent_initial_call=True)
    def open_pin(_: list[int], stored: Any) -> None:
        pin, _settings = _pins(stored)[_clicked("open-pin")]
        wish(settings=_offered(lab, pin.settings, pin.problem_file))

    @app.callback(Input({"remove-pin": ALL}, "n_clicks"), State(PINS, "data"), prevent_initial_call=True)
    def remove_pin(_: list[int], stored: Any) -> None:
        removed = _clicked("remove-pin")
        set_props(
            PINS, {"data": [one.stored() for place, (one, _) in enumerate(_pins(stored)) if place != removed]}
        )


VIEW = View("Compare", layout, callbacks, one_controller=True)
