"""The view behind the Open button, which scores a controller from a file and lays it over the mappings."""

import json
from typing import Any

import numpy as np
from dash import Dash, Input, Output, State, ctx, dcc, html

from da_core import VISIBLE_SIGMAS, Result
from da_lab.figures.with_plotly import traces
from da_lab.formats.pins import curve_to_json
from da_lab.problems import KINDS
from da_lab.problems.witsenhausen import PAGE_DECIMALS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.references import UNDER_IMPORTED, Overlay, by_plot, overlay_lines
from da_lab.scoring.builtin import BuiltinScore
from da_lab.scoring.own_problem import OwnProblemScore
from da_lab.settings import Settings, kind_for
from da_lab.text import known_decimals, known_digits
from da_lab.web.client import Client
from da_lab.web.components import attributes, card, player_card, row, scroll_region, select
from da_lab.web.lab import Lab
from da_lab.web.messages import RUN, layer_store
from da_lab.web.uploads import LIMITS_FOR_BROWSER
from da_lab.web.views.policy_json import policy_from_json, policy_to_json
from da_lab.web.views.view import View

# This store holds the last controller that could be scored, and any improvement of it.
IMPORTED = "imported-controller"
COLUMNS = {"header": "what its header says, or f₁", "f1": "f₁", "u1": "u₁ = f₁ − x₀"}
MAX_LEGEND_LENGTH = 30


def layout() -> list[Any]:
    upload = html.Label(
        dcc.Upload("Choose a file", id="import-file", disable_click=True),
        id="import-drop",
        **attributes(data_files=json.dumps(LIMITS_FOR_BROWSER)),
    )
    progress = html.Div([html.P(id="import-progress"), html.P(id="import-message")], role="alert")
    return [
        player_card(UNDER_IMPORTED, name="imported", layered=True),
        card(
            "Score a controller, or open a run",
            html.P(
                "Drop a file anywhere on the page: a controller in JSON, a run file, or x₀ and f₁ as text, "
                ".xlsx, .npy, .npz or .mat."
            ),
            upload,
            select("import-column", "A table holds", COLUMNS),
            progress,
            scroll_region("import-report", "What was read"),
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


def _policy_data(result: Result) -> dict[str, Any]:
    assert result.policy is not None
    return {
        "policy": policy_to_json(result.policy),
        "cost": known_decimals(result.cost, result, PAGE_DECIMALS),
    }


def _builtin_data(scored: BuiltinScore) -> dict[str, Any]:
    about = f"at k = {scored.problem.k:g} and σ = {scored.problem.sigma:g}"
    return {"about": about, "settings": Settings(scored.problem).as_dict(), **_policy_data(scored.result)}


def _problem_file_data(scored: OwnProblemScore) -> dict[str, Any]:
    """A problem file's controller has no policy, and so cannot be improved."""
    return {
        "about": f"on {scored.problem}",
        "problem_file": scored.settings.origin,
        "cost": known_digits(scored.result),
        "notes": [*scored.constraints, *scored.notes],
        "curves": {name: curve_to_json(points) for name, points in scored.sections.items()},
    }


def store_data(scored: BuiltinScore | OwnProblemScore) -> dict[str, Any]:
    """The data of the store `IMPORTED` for a controller that has just been scored."""
    common = {
        "name": scored.name,
        "notes": scored.notes,
        "error": scored.result.error_estimate,
        "improved": None,
    }
    return common | (
        _builtin_data(scored) if isinstance(scored, BuiltinScore) else _problem_file_data(scored)
    )


def _policy_overlays(imported: Any) -> list[Overlay]:
    if not (imported and "policy" in imported):
        return []
    reach = VISIBLE_SIGMAS * Settings.parse(imported["settings"]).problem.sigma
    versions = [(imported["name"][:MAX_LEGEND_LENGTH], imported), ("after the quench", imported["improved"])]
    return [
        Overlay(label, style, {"f1": policy_from_json(version["policy"]).f1.trace(-reach, reach)})
        for style, (label, version) in enumerate(versions, 1)
        if version
    ]


def overlays(imported: Any, context: PlotContext) -> list[Overlay]:
    """The imported controller's curves, for the mappings of the current run."""
    if context.kind.has_policy:
        return _policy_overlays(imported)
    if not (imported and imported.get("problem_file") == context.settings.origin):
        return []
    curves = {name: np.array(points, float) for name, points in imported["curves"].items()}
    return [Overlay(imported["name"][:MAX_LEGEND_LENGTH], 1, by_plot(curves, context))]


def _report(imported: Any) -> list[Any]:
    error, improved = f"error estimate {imported['error']:.1g}", imported["improved"]
    label = "Exact cost " if "policy" in imported else "Cost "
    return [
        html.P([html.B(imported["name"], id="import-name"), f", {imported['about']}"]),
        html.P([label, html.B(imported["cost"], id="import-cost"), f", {error}"]),
        html.P(["After the quench ", html.B(improved["cost"], id="import-improved")]) if improved else None,
        html.Ul([html.Li(note) for note in imported["notes"]]),
    ]


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output(IMPORTED, "data"),
        Input("import-improve", "n_clicks"),
        Input("import-remove", "n_clicks"),
        State(IMPORTED, "data"),
        running=[(Output("import-progress", "children"), "Quenching…", "")],
        prevent_initial_call=True,
    )
    def improve_or_remove(_improve: int, _remove: int, imported: Any) -> Any:
        """One callback serves both buttons, so that a removal supersedes a quench that is under way."""
        if ctx.triggered_id == "import-remove" or not imported:
            return None
        last = lab.improve(Settings.parse(imported["settings"]).problem, policy_from_json(imported["policy"]))
        return imported | {"improved": last.result and _policy_data(last.result)}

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
        Output(layer_store("imported"), "data"),
        Output(layer_store("f1"), "data"),
        Input(IMPORTED, "data"),
        Input(RUN, "data"),
        prevent_initial_call=True,
    )
    def draw(imported: Any, run: Any) -> tuple[list[Any], list[Any]]:
        client = Client.parse(run)
        if kind_for(client.settings, KINDS).has_policy:
            drawn = traces(overlay_lines(_policy_overlays(imported), "f1"), client.look)
            return drawn, drawn
        imported_overlays = overlays(imported, client.context(lab)) if imported else []
        return traces(overlay_lines(imported_overlays, UNDER_IMPORTED), client.look), []


VIEW = View("Open", layout, callbacks, one_controller=True, has_tab=False)
