"""The Compare view: pinned runs, which the browser saves, and the result among its references."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.figures.with_plotly import traces
from da_lab.formats.pins import BUILTIN_CURVES, MAX_PINS, STORAGE_KEY, Pin, read_pins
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
    compared_controller,
    numbered_costs,
    overlay_colour,
    overlay_lines,
)
from da_lab.settings import Settings
from da_lab.text import counted
from da_lab.web.client import Client
from da_lab.web.components import (
    attributes,
    card,
    persistent_store,
    player_card,
    row,
    scroll_region,
    stored_switch,
)
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN, dispatch, layer_store, run_store
from da_lab.web.views.view import View

PINS = "to-saved-pins"
# If a run was started in order to be pinned, the browser writes it into this store when it is done.
FINISHED = "run-to-pin"
WEAKER_METHODS = {
    "descent": "Pin descent",
    "perturbation": "Pin perturbation alone",
    "search": "Pin the search alone",
}


def _valid_pins(stored: Any) -> list[tuple[Pin, Settings]]:
    """The stored pins that can be read, each with its settings.

    A pin of a problem file that this server lacks is valid too. No example is run in order to read a pin.
    """
    valid = []
    for pin in read_pins(stored):
        with suppress(InputError, TypeError, ValueError, OverflowError):
            settings = Settings.restore(pin.settings, pin.problem_file, {}, kinds=())
            if settings and settings.describe():
                valid.append((pin, settings))
    return valid


def _problem_title(settings: Settings) -> str | None:
    """The title of a run's problem file, which groups its pins even after the file is edited."""
    return (settings.origin or {}).get("title")


def _curves(pin: Pin, settings: Settings, context: PlotContext) -> dict[str, Any]:
    """A pin's curves by plot. Between the two built-in problems, only f1 means the same thing."""
    same_problem = pin.problem_file or settings.kind is context.kind
    curves = pin.curves if same_problem else {BUILTIN_CURVES[0]: pin.curves[BUILTIN_CURVES[0]]}
    return by_plot(curves, context) | {COST: numbered_costs(pin.history)}


def overlays(stored: Any, context: PlotContext) -> list[Overlay]:
    return [
        Overlay(settings.brief(), pin.style, _curves(pin, settings, context))
        for pin, settings in _valid_pins(stored)
        if _problem_title(settings) == _problem_title(context.settings)
    ]


def exported_plot(plot: str, context: PlotContext) -> str | None:
    """The plot that an exported figure shows, with the pins on it, in place of one of this view's plots."""
    mapping = BUILTIN_CURVES[compared_controller(context)] if context.frame.policy else COMPARED
    return {COMPARED: mapping, "compared-costs": COST}.get(plot)


def _with_pin(pins: list[Pin], run_id: str, context: PlotContext) -> list[Pin]:
    """The pins, with one more for the context's run."""
    last = context.frame
    if not last.result:
        raise InputError("A run can be pinned once it has finished.")
    if any(pin.id == run_id for pin in pins):
        raise InputError("This run is pinned already.")
    if len(pins) == MAX_PINS:
        raise InputError(f"{MAX_PINS} runs are pinned. Remove one first.")
    style = min(set(range(MAX_PINS)) - {pin.style for pin in pins})
    indices = range(len(BUILTIN_CURVES if last.policy else last.mappings))
    curves = {name: points for index in indices for name, points in comparable(last, index).items()}
    named, costs, origin = context.settings.as_dict(), column(context, "cost"), context.settings.origin
    return [
        *pins,
        Pin(run_id, named, style, costs, context.kind.cost(last), last.steps, curves, origin, last.models),
    ]


def _table(stored: Any) -> Any:
    """The table of pins, in which the pins of each problem file stand together under its title."""
    groups: dict[str | None, list[html.Tr]] = {None: []}
    for index, (pin, settings) in enumerate(_valid_pins(stored)):
        name, colour = settings.brief(), {"borderColor": f"var(--{overlay_colour(pin.style)})"}
        cells = (
            html.Button(name, id={"open-pin": index}, className="link", style=colour),
            pin.cost,
            counted(pin.models, "model") if pin.problem_file else structure_of(pin.steps),
            html.Button(
                "×", id={"remove-pin": index}, className="link", **attributes(aria_label=f"Remove {name}")
            ),
        )
        title = _problem_title(settings)
        groups.setdefault(title, [html.Tr(html.Th(title, colSpan=len(cells), scope="rowgroup"))])
        groups[title].append(html.Tr([html.Td(cell) for cell in cells]))
    rows = [row for group in groups.values() for row in group]
    if not rows:
        return html.P(f"Pin up to {MAX_PINS} runs to overlay them. They stay in this browser.")
    heading = html.Tr([html.Th(text) for text in ("Run", "Cost", "Structure", "Remove")])
    return html.Table([html.Thead(heading), html.Tbody(rows)])


def layout() -> list[Any]:
    buttons = row(
        html.Button("Pin this run", id="pin", className="primary"),
        *(html.Button(label, id=f"pin-{method}") for method, label in WEAKER_METHODS.items()),
    )
    mapping_switch = stored_switch("overlaid", "Mapping shown", {"f1": "f₁", "g2": "g₂"}, for_scenes=True)
    ranking_switch = stored_switch(
        seeds.CHOICE,
        "What this run is set against",
        {"references": "References", "seeds": f"{seeds.SEEDS} seeds"},
        for_scenes=True,
    )
    return [
        player_card(COMPARED, *mapping_switch, name="overlay", layered=True),
        player_card("compared-costs", name="histories", layered=True),
        html.Div(
            [
                player_card("standing"),
                player_card("chosen-seeds", name="seeds", hidden=True),
                *ranking_switch,
            ],
            id="ranking",
        ),
        card(
            "Pinned runs",
            buttons,
            scroll_region("pins", "Pinned runs", _table([])),
            persistent_store(PINS, STORAGE_KEY),
            dcc.Store(FINISHED),
            name="pins",
        ),
    ]


def _clicked_pin(kind: str) -> int:
    """The index of the pin whose button was clicked. Dash also calls back when such buttons appear."""
    if not (ctx.triggered and ctx.triggered[0]["value"]):
        raise PreventUpdate
    return ctx.triggered_id[kind]


def _runnable_settings(
    lab: Lab, given: Mapping[str, Any], origin: Mapping[str, str] | None
) -> dict[str, Any]:
    """The settings with which this server computes a stored run, if it has that problem."""
    settings = Settings.restore(given, origin, {}, lab.kinds)
    if settings is None or lab.is_foreign(settings):
        raise InputError(
            "That run is of a problem that this server does not have, or of another version of it."
        )
    return settings.as_dict()


def callbacks(app: Dash, lab: Lab) -> None:
    app.callback(Output("pins", "children"), Input(PINS, "data"), prevent_initial_call=True)(_table)

    @app.callback(
        Output(layer_store("overlay"), "data"),
        Output(layer_store("histories"), "data"),
        Output("overlaid", "hidden"),
        Input(run_store("compare"), "data"),
        Input(PINS, "data"),
        prevent_initial_call=True,
    )
    def draw_pins(run: Any, stored: Any) -> list[Any]:
        """Lay the pins over the plots. The table names them, so they stay out of the legend."""
        client = Client.parse(run)
        pinned = overlays(stored, context := client.context(lab))
        drawn = [traces(overlay_lines(pinned, name), client.look) for name in (COMPARED, COST)]
        return [
            *([trace | {"showlegend": False} for trace in each] for each in drawn),
            not context.frame.policy,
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
        client = Client.parse(finished if ctx.triggered_id == FINISHED else run)
        if not client.frame_count:
            raise InputError("A run can be pinned once it has finished.")
        pins = _with_pin([each for each, _ in _valid_pins(stored)], client.run_id, client.context(lab))
        return [each.stored() for each in pins]

    @app.callback(
        *(Input(f"pin-{method}", "n_clicks") for method in WEAKER_METHODS),
        State(RUN, "data"),
        prevent_initial_call=True,
    )
    def run_weaker(*values: Any) -> None:
        method, client = str(ctx.triggered_id).removeprefix("pin-"), Client.parse(values[-1])
        current = client.context(lab).settings if client.frame_count else None
        given = _runnable_settings(lab, current.as_dict(), current.origin) if current else client.settings
        dispatch(settings={**given, "method": method}, frame="last", doneStore=FINISHED)

    @app.callback(Input({"open-pin": ALL}, "n_clicks"), State(PINS, "data"), prevent_initial_call=True)
    def open_pin(_: list[int], stored: Any) -> None:
        pin, _settings = _valid_pins(stored)[_clicked_pin("open-pin")]
        dispatch(settings=_runnable_settings(lab, pin.settings, pin.problem_file))

    @app.callback(Input({"remove-pin": ALL}, "n_clicks"), State(PINS, "data"), prevent_initial_call=True)
    def remove_pin(_: list[int], stored: Any) -> None:
        removed = _clicked_pin("remove-pin")
        kept = [each.stored() for index, (each, _) in enumerate(_valid_pins(stored)) if index != removed]
        set_props(PINS, {"data": kept})


VIEW = View("Compare", layout, callbacks, one_controller=True)
