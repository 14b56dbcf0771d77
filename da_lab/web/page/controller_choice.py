"""The list that chooses one of a problem's controllers, for the views that show one at a time."""

from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, ctx, html

from da_lab.web.client import CONTROLLER_CHOICE, Client
from da_lab.web.components import attributes, options, select
from da_lab.web.lab import Lab
from da_lab.web.messages import run_store
from da_lab.web.views import VIEWS

ONE_CONTROLLER_VIEWS = [name for name, view in VIEWS.items() if view.one_controller]


def layout() -> html.Div:
    """The list, inside an element that the browser shows only in the views named in `data-views`."""
    field = select(CONTROLLER_CHOICE, "Controller", {}, for_scenes=True, hidden=True)
    return html.Div(
        field, id="controller-chooser", hidden=True, **attributes(data_views=" ".join(ONE_CONTROLLER_VIEWS))
    )


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output(f"field-{CONTROLLER_CHOICE}", "hidden"),
        Output(CONTROLLER_CHOICE, "children"),
        [Input(run_store(name), "data") for name in ONE_CONTROLLER_VIEWS],
        prevent_initial_call=True,
    )
    def list_controllers(*_: Any) -> tuple[bool, list[html.Option]]:
        context = replace(Client.parse(ctx.triggered[0]["value"]).context(lab), choices={})
        names = {each.name: context.kind.list_entry(context.problem, each) for each in context.frame.mappings}
        automatic = f"Automatic: {names[context.frame.mappings[context.leading].name]}"
        return context.kind.has_policy, options({"": automatic} | names)
