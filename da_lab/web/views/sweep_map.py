"""The Map view: a sweep, drawn as it fills in. Polling keeps the sweep going, so it pauses in other views."""

from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.figures.with_plotly import BLANK, figure
from da_lab.problems.kind import Kind
from da_lab.runs.request_limiter import Busy
from da_lab.scenes.costs.sweep import TITLE, sweep_scene
from da_lab.scenes.phases import phase_map
from da_lab.scenes.scene import Image, Scene
from da_lab.settings import Settings, kind_for, settings_by_name
from da_lab.sweeps import Point
from da_lab.sweeps.grid import coarse_first, combinations
from da_lab.sweeps.studies import Crossings
from da_lab.text import plain
from da_lab.web import messages
from da_lab.web.client import Client
from da_lab.web.components import (
    attributes,
    card,
    choice_store,
    field,
    graph_card,
    row,
    stored_switch,
    text_box,
)
from da_lab.web.lab import MAX_MAP_POINTS, Lab
from da_lab.web.messages import dispatch, run_store
from da_lab.web.views.view import View

# The setting that each box gives a range for, and the range that it starts with.
RANGES = {
    "k": ("k", "0.1:1:7"),
    "sigma": ("sigma", "1:10:4"),
    "side-rms": ("side-rms", "0:9:4"),
    "phase-k": ("k", phase_map.RANGE),
}
# Each map's label and boxes. A map with no box for k or σ takes the current run's value.
MAPS = {
    "gain": ("Gain over linear", ("k", "sigma")),
    "ratio": ("Cost over bound", ("k", "sigma")),
    "power": ("Cost against side power", ("side-rms",)),
    "phases": ("Phases over k and T", ("phase-k",)),
}
# The map of a problem file has a box for each parameter. The first box starts with DEFAULT_POINTS values.
COST_MAP, DEFAULT_POINTS = "cost", 5
TITLES = {name: label for name, (label, _) in MAPS.items()} | {COST_MAP: "Cost"}
POLL_MS = 500
NEAREST_NOTE = " A cell without a number has the colour of the nearest with one."
SWEEP, RUN = "map-sweep", run_store("map")
# This store names the kind of problem that the boxes are for, or is "" for the built-in problems.
# It is empty until the view is first opened.
BOXES_FOR = "map-boxes-for"
WAITING = "The map fills in while no one has a run going."
# These values of `max_intervals` start and stop the polling.
TICKING, STOPPED = -1, 0


def _hidden_boxes(chosen: str) -> list[bool]:
    return [name not in MAPS[chosen][1] for name in RANGES]


def layout() -> list[Any]:
    fields = [
        field(
            f"map-{name}",
            settings_by_name()[setting].label,
            text_box(f"map-{name}", value=values),
            hidden=hidden,
        )
        for (name, (setting, values)), hidden in zip(
            RANGES.items(), _hidden_boxes(next(iter(MAPS))), strict=True
        )
    ]
    kinds = stored_switch("map-kind", "What to map", {name: label for name, (label, _) in MAPS.items()})
    return [
        card(
            "Ranges are start:stop:count",
            row(
                html.Div([*kinds, *fields], id="map-built-in"),
                html.Div(id="map-parameters"),
                html.Button("Draw", id="map-start", className="primary"),
            ),
            html.P(WAITING, id="map-status", role="status"),
            dcc.Store(SWEEP),
            dcc.Store(BOXES_FOR),
            dcc.Interval("map-clock", POLL_MS, max_intervals=STOPPED),
            name="sweep",
        ),
        graph_card("map", TITLE, **attributes(data_export_title="The map")),
    ]


def _parameter_boxes(kind: Kind) -> list[html.Label]:
    boxes = []
    for index, setting in enumerate(kind.settings):
        first = f"{setting.limit.low:.15g}:{setting.limit.high:.15g}:{DEFAULT_POINTS}"
        typed = text_box(
            {"map-range": setting.name}, value="" if index else first, placeholder="as in the run"
        )
        boxes.append(html.Label([setting.label, typed], className="field"))
    return boxes


def _status(points: list[Point]) -> str:
    failures = [point.error for point in points if point.error]
    solved = f"{sum(point.cost is not None for point in points)} of {len(points)} solved"
    return f"{solved}; {len(failures)} failed: {failures[0]}" if failures else f"{solved}."


def export_choices(sweep: Any) -> dict[str, Any]:
    """The `PlotContext.choices` with which an export draws the current map."""
    return {phase_map.CHOICE: sweep["given"]["k"]} if sweep and sweep["map"] == "phases" else {}


def _point_settings(lab: Lab, sweep: Any) -> list[Settings]:
    """The settings of each point of the map. A point's key is its index in this list."""
    given = sweep["given"]
    if sweep["map"] == "phases":
        return [Settings(column.problem) for column in phase_map.columns(given["k"], given["sigma"])]
    return combinations(given, lab.kinds, MAX_MAP_POINTS)


def current_map(lab: Lab, sweep: Any, watcher: str) -> tuple[Scene, str, bool]:
    """Return the map so far, a sentence on its progress, and whether more is to come."""
    given = sweep["given"]
    if sweep["map"] != "phases":
        points = lab.sweep_points(given, watcher)
        pending = any(point.pending for point in points)
        scene = sweep_scene(points, ratios=sweep["map"] == "ratio")
        return (
            scene,
            _status(points) + NEAREST_NOTE * (pending and isinstance(scene.marks[0], Image)),
            pending,
        )
    columns = phase_map.columns(given["k"], given["sigma"])
    found = lab.request_studies(
        [Crossings(each.problem) for each in coarse_first(_point_settings(lab, sweep))], watcher
    )
    status = f"{len(found)} of {len(columns)} values of k done. A click opens the phases of that k."
    return phase_map.phase_map_scene(columns, found), status, len(found) < len(columns)


def callbacks(app: Dash, lab: Lab) -> None:
    app.callback(
        [Output(f"field-map-{name}", "hidden") for name in RANGES],
        Input(choice_store("map-kind"), "data"),
        prevent_initial_call=True,
    )(_hidden_boxes)

    @app.callback(Input(RUN, "data"), State(BOXES_FOR, "data"), prevent_initial_call=True)
    def show_boxes(run: Any, previous_kind: str | None) -> None:
        """When the problem changes, show its boxes and clear the map of the previous problem."""
        kind = kind_for(Client.parse(run).settings, lab.kinds)
        if (name := "" if kind.has_policy else kind.name) == previous_kind:
            return
        set_props(BOXES_FOR, {"data": name})
        set_props("map-built-in", {"hidden": bool(name)})
        set_props("map-parameters", {"children": _parameter_boxes(kind) if name else []})
        set_props(SWEEP, {"data": None})

    @app.callback(
        Input("map-start", "n_clicks"),
        Input(choice_store("map-kind"), "data"),
        Input(BOXES_FOR, "data"),
        State(RUN, "data"),
        State({"map-range": ALL}, "value"),
        *(State(f"map-{name}", "value") for name in RANGES),
        prevent_initial_call=True,
    )
    def start(_: int, chosen: str, _kind: str, run: Any, parameters: list[str | None], *typed: str) -> None:
        """Draw when asked, when another map is chosen, and when the view first has a problem's boxes."""
        ranges, settings = dict(zip(RANGES, typed, strict=True)), Client.parse(run).settings
        if (kind := kind_for(settings, lab.kinds)).has_policy:
            given = {name: settings[name] for name in ("k", "sigma")}
            given |= {RANGES[name][0]: ranges[name] or "" for name in MAPS[chosen][1]}
        else:
            texts = zip(kind.settings, (str(text or "").strip() for text in parameters), strict=False)
            chosen, given = COST_MAP, {**settings, **{setting.name: text for setting, text in texts if text}}
        try:
            _point_settings(lab, sweep := {"map": chosen, "given": given})
            set_props(SWEEP, {"data": sweep})
        except InputError as error:
            set_props("map-status", {"children": str(error)})
            set_props("map-clock", {"max_intervals": STOPPED})

    @app.callback(
        Output("graph-map", "figure"),
        Output("title-map", "children"),
        Output("map-status", "children"),
        Output("map-clock", "max_intervals"),
        Input(SWEEP, "data"),
        Input(RUN, "data"),
        Input("map-clock", "n_intervals"),
        State(messages.VIEW, "data"),
        # A tick during a slow response would make Dash drop that response.
        running=[(Output("map-clock", "disabled"), True, False)],
        prevent_initial_call=True,
    )
    def draw(sweep: Any, run: Any, _: int, view: str) -> tuple[Any, Any, Any, int]:
        if view != "map":
            return no_update, no_update, no_update, STOPPED
        if not sweep:
            is_cleared = f"{SWEEP}.data" in ctx.triggered_prop_ids
            return (BLANK, TITLE, WAITING, STOPPED) if is_cleared else (no_update, TITLE, no_update, STOPPED)
        client = Client.parse(run)
        try:
            scene, status, pending = current_map(lab, sweep, client.watcher)
        except Busy as error:
            return no_update, no_update, str(error), STOPPED
        drawn = figure(scene, client.look, str(sweep))
        return drawn, plain(scene.title), status, TICKING if pending else STOPPED

    @app.callback(Input("graph-map", "clickData"), State(SWEEP, "data"), prevent_initial_call=True)
    def open_point(click: Any, sweep: Any) -> None:
        if not (click and sweep) or (key := click["points"][0].get("customdata")) is None:
            raise PreventUpdate
        set_props("graph-map", {"clickData": None})
        dispatch(
            settings=_point_settings(lab, sweep)[int(key)].as_dict(),
            view="phases" if sweep["map"] == "phases" else "live",
        )


VIEW = View("Map", layout, callbacks, needs_problem=True)
