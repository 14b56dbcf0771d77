"""A sweep, drawn as it fills in. Asking keeps it going, so it rests while its view is away."""

from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from da_core import InputError
from da_lab.figures.with_plotly import BLANK, figure
from da_lab.problems.kind import Kind
from da_lab.runs import Busy
from da_lab.scenes.costs.sweep import TITLE, sweep_scene
from da_lab.scenes.phases import phase_map
from da_lab.scenes.scene import Image, Scene
from da_lab.settings import Settings, kind_for, table
from da_lab.sweeps import Point
from da_lab.sweeps.grid import coarse_first, combinations
from da_lab.sweeps.studies import Crossings
from da_lab.text import plain
from da_lab.web import messages
from da_lab.web.components import attributes, box, card, choice, field, graph, row, stored_switch
from da_lab.web.lab import MOST_MAP_POINTS, Lab
from da_lab.web.messages import Page, on_show, wish
from da_lab.web.views.view import View

# The setting that each box gives a range for, and the range that it starts with.
RANGES = {
    "k": ("k", "0.1:1:7"),
    "sigma": ("sigma", "1:10:4"),
    "side-rms": ("side-rms", "0:9:4"),
    "phase-k": ("k", phase_map.RANGE),
}
# Each map's label, and its boxes. Those of k and σ that it has no box for are the run's.
MAPS = {
    "gain": ("Gain over linear", ("k", "sigma")),
    "power": ("Cost against side power", ("side-rms",)),
    "phases": ("Phases over k and T", ("phase-k",)),
}
# The map of a problem file. It has a box for each parameter, and starts with so many values of the first.
COSTS, FIRST_COUNT = "cost", 5
TITLES = {name: label for name, (label, _) in MAPS.items()} | {COSTS: "Cost"}
POLL = 500
ROUGH = " A cell without a number has the colour of the nearest with one."
SWEEP, RUN = "map-sweep", on_show("map")
# The name of the problem file's kind that the boxes are for; "" for the built-in problems.
BOXES_FOR = "map-boxes-for"
WAITING = "Press Draw. The map fills in while no one has a run going."
# Values of the clock's `max_intervals`.
TICKING, STILL = -1, 0


def _hidden(chosen: str) -> list[bool]:
    return [name not in MAPS[chosen][1] for name in RANGES]


def layout() -> list[Any]:
    fields = [
        field(f"map-{name}", table()[setting].label, box(f"map-{name}", value=values), hidden=hidden)
        for (name, (setting, values)), hidden in zip(RANGES.items(), _hidden(next(iter(MAPS))), strict=True)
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
            dcc.Store(BOXES_FOR, data=""),
            dcc.Interval("map-clock", POLL, max_intervals=STILL),
            name="sweep",
        ),
        graph("map", TITLE, **attributes(data_called="The map")),
    ]


def _parameter_boxes(kind: Kind) -> list[html.Label]:
    boxes = []
    for place, setting in enumerate(kind.settings):
        first = f"{setting.limit.low:.15g}:{setting.limit.high:.15g}:{FIRST_COUNT}"
        typed = box({"map-range": setting.name}, value="" if place else first, placeholder="as in the run")
        boxes.append(html.Label([setting.label, typed], className="field"))
    return boxes


def _status(points: list[Point]) -> str:
    failures = [point.error for point in points if point.error]
    solved = f"{sum(point.cost is not None for point in points)} of {len(points)} solved"
    return f"{solved}; {len(failures)} failed: {failures[0]}" if failures else f"{solved}."


def choices(swept: Any) -> dict[str, Any]:
    """What an export needs to know of the map on show."""
    return {phase_map.CHOICE: swept["given"]["k"]} if swept and swept["map"] == "phases" else {}


def _settings(lab: Lab, swept: Any) -> list[Settings]:
    """Those of each point, by its key."""
    given = swept["given"]
    if swept["map"] == "phases":
        return [Settings(column.problem) for column in phase_map.columns(given["k"], given["sigma"])]
    return combinations(given, lab.kinds, MOST_MAP_POINTS)


def drawn(lab: Lab, swept: Any, watcher: str) -> tuple[Scene, str, bool]:
    """The map so far, a sentence on how far that is, and whether more is to come."""
    given = swept["given"]
    if swept["map"] != "phases":
        points = lab.map(given, watcher)
        pending = any(point.pending for point in points)
        scene = sweep_scene(points)
        return scene, _status(points) + ROUGH * (pending and isinstance(scene.marks[0], Image)), pending
    columns = phase_map.columns(given["k"], given["sigma"])
    found = lab.study([Crossings(each.problem) for each in coarse_first(_settings(lab, swept))], watcher)
    status = f"{len(found)} of {len(columns)} values of k done. A click opens the phases of that k."
    return phase_map.phase_map_scene(columns, found), status, len(found) < len(columns)


def callbacks(app: Dash, lab: Lab) -> None:
    app.callback(
        [Output(f"field-map-{name}", "hidden") for name in RANGES],
        Input(choice("map-kind"), "data"),
        prevent_initial_call=True,
    )(_hidden)

    @app.callback(Input(RUN, "data"), State(BOXES_FOR, "data"), prevent_initial_call=True)
    def offer_boxes(run: Any, before: str) -> None:
        """Another problem has other boxes, and the map of the last one goes."""
        kind = kind_for(Page.read(run).settings, lab.kinds)
        if (name := "" if kind.has_policy else kind.name) == before:
            return
        set_props(BOXES_FOR, {"data": name})
        set_props("map-built-in", {"hidden": bool(name)})
        set_props("map-parameters", {"children": _parameter_boxes(kind) if name else []})
        set_props(SWEEP, {"data": None})

    @app.callback(
        Input("map-start", "n_clicks"),
        State(choice("map-kind"), "data"),
        State(RUN, "data"),
        State({"map-range": ALL}, "value"),
        *(State(f"map-{name}", "value") for name in RANGES),
        prevent_initial_call=True,
    )
    def start(_: int, chosen: str, run: Any, parameters: list[str | None], *typed: str) -> None:
        ranges, settings = dict(zip(RANGES, typed, strict=True)), Page.read(run).settings
        if (kind := kind_for(settings, lab.kinds)).has_policy:
            given = {name: settings[name] for name in ("k", "sigma")}
            given |= {RANGES[name][0]: ranges[name] or "" for name in MAPS[chosen][1]}
        else:
            texts = zip(kind.settings, (str(text or "").strip() for text in parameters), strict=False)
            chosen, given = COSTS, {**settings, **{setting.name: text for setting, text in texts if text}}
        try:
            _settings(lab, swept := {"map": chosen, "given": given})
            set_props(SWEEP, {"data": swept})
        except InputError as error:
            set_props("map-status", {"children": str(error)})
            set_props("map-clock", {"max_intervals": STILL})

    @app.callback(
        Output("graph-map", "figure"),
        Output("map-status", "children"),
        Output("map-clock", "max_intervals"),
        Input(SWEEP, "data"),
        Input(RUN, "data"),
        Input("map-clock", "n_intervals"),
        State(messages.VIEW, "data"),
        # A tick during a slow answer would have Dash drop that answer.
        running=[(Output("map-clock", "disabled"), True, False)],
        prevent_initial_call=True,
    )
    def draw(swept: Any, run: Any, _: int, view: str) -> tuple[Any, Any, int]:
        if view != "map":
            return no_update, no_update, STILL
        if not swept:
            set_props("title-map", {"children": TITLE})
            return (
                (BLANK, WAITING, STILL)
                if f"{SWEEP}.data" in ctx.triggered_prop_ids
                else (no_update, no_update, STILL)
            )
        page = Page.read(run)
        try:
            scene, status, pending = drawn(lab, swept, page.watcher)
        except Busy as error:
            return no_update, str(error), STILL
        set_props("title-map", {"children": plain(scene.title)})
        return figure(scene, page.look, str(swept)), status, TICKING if pending else STILL

    @app.callback(Input("graph-map", "clickData"), State(SWEEP, "data"), prevent_initial_call=True)
    def open_point(click: Any, swept: Any) -> None:
        if not (click and swept) or (key := click["points"][0].get("customdata")) is None:
            raise PreventUpdate
        set_props("graph-map", {"clickData": None})
        wish(
            settings=_settings(lab, swept)[int(key)].as_dict(),
            view="phases" if swept["map"] == "phases" else "live",
        )


VIEW = View("Map", layout, callbacks, needs_problem=True)
