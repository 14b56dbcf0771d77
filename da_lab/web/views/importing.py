"""Files brought to the page: a controller is scored and overlaid, and a run file is opened."""

import json
from typing import Any

import numpy as np
from dash import Dash, Input, Output, State, ctx, dcc, html
from flask import Blueprint, request

from da_core import VISIBLE_SIGMAS, Result
from da_lab.figures.with_plotly import traces
from da_lab.formats.pins import listed_points
from da_lab.problems import KINDS
from da_lab.problems.witsenhausen import PAGE_DECIMALS
from da_lab.runs import Run
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import UNDER_IMPORTED, Overlay, by_plot, overlay_lines
from da_lab.scoring.builtin import Scored
from da_lab.scoring.own_problem import Rescored
from da_lab.settings import Settings, kind_for
from da_lab.text import known_decimals, known_digits
from da_lab.web.components import attributes, card, played, row, scrolling, select
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN, Page, layer
from da_lab.web.serving.requests import json_blueprint
from da_lab.web.uploads import FOR_BROWSER, uploaded_file
from da_lab.web.views.policy_json import as_lists, as_policy
from da_lab.web.views.view import View

# What was made of the last file that could be scored, and perhaps its improvement.
IMPORTED = "imported-controller"
COLUMNS = {"header": "what its header says, or f₁", "f1": "f₁", "u1": "u₁ = f₁ − x₀"}
LONGEST_IN_LEGEND = 30


def layout() -> list[Any]:
    upload = html.Label(
        dcc.Upload("Choose a file", id="import-file", disable_click=True),
        id="import-drop",
        **attributes(data_files=json.dumps(FOR_BROWSER)),
    )
    progress = html.Div([html.P(id="import-progress"), html.P(id="import-message")], role="alert")
    return [
        played(UNDER_IMPORTED, name="imported", layered=True),
        card(
            "Score a controller, or open a run",
            html.P(
                "Drop a file anywhere on the page: a controller in JSON, a run file, or x₀ and f₁ as text, "
                ".xlsx, .npy, .npz or .mat."
            ),
            upload,
            select("import-column", "A table holds", COLUMNS),
            progress,
            scrolling("import-report", "What was read"),
            row(
                html.Button(
                    "Improve it with the quench", id="import-improve", className="primary", disabled=True
                ),
                html.Button("Remove", id="import-remove", disabled=True),
            ),
            dcc.Store(IMPORTED),
            name="import",
        ),
    ]


def _kept(result: Result) -> dict[str, Any]:
    assert result.policy is not None
    return {"policy": as_lists(result.policy), "cost": known_decimals(result.cost, result, PAGE_DECIMALS)}


def _of_built_in(scored: Scored) -> dict[str, Any]:
    about = f"at k = {scored.problem.k:g} and σ = {scored.problem.sigma:g}"
    return {"about": about, "settings": Settings(scored.problem).as_dict(), **_kept(scored.result)}


def _of_problem_file(scored: Rescored) -> dict[str, Any]:
    """It has no policy, and so cannot be improved."""
    return {
        "about": f"on {scored.problem}",
        "problem_file": scored.settings.origin,
        "cost": known_digits(scored.result),
        "notes": [*scored.constraints, *scored.notes],
        "curves": {name: listed_points(points) for name, points in scored.sections.items()},
    }


def _overlays(imported: Any) -> list[Overlay]:
    if not (imported and "policy" in imported):
        return []
    reach = VISIBLE_SIGMAS * Settings.parse(imported["settings"]).problem.sigma
    versions = [(imported["name"][:LONGEST_IN_LEGEND], imported), ("after the quench", imported["improved"])]
    return [
        Overlay(label, style, {"f1": as_policy(kept["policy"]).f1.trace(-reach, reach)})
        for style, (label, kept) in enumerate(versions, 1)
        if kept
    ]


def overlays(imported: Any, shown: PlotContext) -> list[Overlay]:
    """What goes on the mappings of the run on show."""
    if shown.kind.has_policy:
        return _overlays(imported)
    if not (imported and imported.get("problem_file") == shown.settings.origin):
        return []
    curves = {name: np.array(points, float) for name, points in imported["curves"].items()}
    return [Overlay(imported["name"][:LONGEST_IN_LEGEND], 1, by_plot(curves, shown))]


def _report(imported: Any) -> list[Any]:
    error, better = f"error estimate {imported['error']:.1g}", imported["improved"]
    label = "Exact cost " if "policy" in imported else "Cost "
    return [
        html.P([html.B(imported["name"], id="import-name"), f", {imported['about']}"]),
        html.P([label, html.B(imported["cost"], id="import-cost"), f", {error}"]),
        html.P(["After the quench ", html.B(better["cost"], id="import-improved")]) if better else None,
        html.Ul([html.Li(note) for note in imported["notes"]]),
    ]


def importing(lab: Lab) -> Blueprint:
    """The route for assets/dropping.mjs. A callback would need the file in base64, inside its JSON."""
    blueprint = json_blueprint("witsenhausen_importing")

    @blueprint.post("/import")
    def bring_in() -> dict[str, Any]:
        """The body is the file. The query has its `name` and `column`, and the settings on show.

        The answer has either the `run` to open, or the data for the store `IMPORTED`.
        """
        query = request.args
        given = query if kind_for(query, KINDS).has_policy else {}
        column = None if query.get("column") == "header" else query.get("column")
        brought = lab.bring_in(uploaded_file, query.get("name", "file"), column, given)
        if isinstance(brought, Run):
            return {"run": {"id": brought.id, "settings": brought.settings.as_dict()}}
        facts = {"name": brought.name, "notes": brought.notes, "error": brought.result.error_estimate}
        facts |= _of_built_in(brought) if isinstance(brought, Scored) else _of_problem_file(brought)
        return {"imported": facts | {"improved": None}}

    return blueprint


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output(IMPORTED, "data"),
        Input("import-improve", "n_clicks"),
        Input("import-remove", "n_clicks"),
        State(IMPORTED, "data"),
        running=[(Output("import-progress", "children"), "Quenching…", "")],
        prevent_initial_call=True,
    )
    def change(_improve: int, _remove: int, imported: Any) -> Any:
        """One callback, so that a removal supersedes a quench that is under way."""
        if ctx.triggered_id == "import-remove" or not imported:
            return None
        last = lab.improve(Settings.parse(imported["settings"]).problem, as_policy(imported["policy"]))
        return imported | {"improved": last.result and _kept(last.result)}

    @app.callback(
        Output("import-report", "children"),
        Output("import-improve", "disabled"),
        Output("import-remove", "disabled"),
        Input(IMPORTED, "data"),
        prevent_initial_call=True,
    )
    def report(imported: Any) -> tuple[list[Any], bool, bool]:
        return _report(imported) if imported else [], "policy" not in (imported or {}), not imported

    @app.callback(
        Output(layer("imported"), "data"),
        Output(layer("f1"), "data"),
        Input(IMPORTED, "data"),
        Input(RUN, "data"),
        prevent_initial_call=True,
    )
    def draw(imported: Any, run: Any) -> tuple[list[Any], list[Any]]:
        page = Page.read(run)
        if kind_for(page.settings, KINDS).has_policy:
            drawn = traces(overlay_lines(_overlays(imported), "f1"), page.look)
            return drawn, drawn
        laid = overlays(imported, page.shown(lab)) if imported else []
        return traces(overlay_lines(laid, UNDER_IMPORTED), page.look), []


VIEW = View("Import", layout, callbacks, one_controller=True)
