"""Which controller of a problem file the views of one controller show."""

from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, ctx, html

from da_lab.scenes.context import PlotContext
from da_lab.text import written
from da_lab.web.components import attributes, options, select
from da_lab.web.lab import Lab
from da_lab.web.messages import Page, on_show
from da_lab.web.views import VIEWS

NAME = "controller"
CHOOSING = [name for name, view in VIEWS.items() if view.one_controller]


def settled(shown: PlotContext) -> PlotContext:
    """`shown` with the leading controller as the choice, so that all of a view's plots show the same one."""
    if not shown.frames:
        return shown
    return replace(shown, choices={**shown.choices, NAME: shown.frame.mappings[shown.leading].name})


def layout() -> html.Div:
    """The browser shows the outer element only in the views that it names."""
    field = select(NAME, "Controller", {}, for_scenes=True, hidden=True)
    return html.Div(field, id="choosing", hidden=True, **attributes(data_views=" ".join(CHOOSING)))


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output(f"field-{NAME}", "hidden"),
        Output(NAME, "children"),
        [Input(on_show(name), "data") for name in CHOOSING],
        prevent_initial_call=True,
    )
    def offer(*_: Any) -> tuple[bool, list[html.Option]]:
        shown = replace(Page.read(ctx.triggered[0]["value"]).shown(lab), choices={})
        automatic = f"Automatic: {written(shown.frame.mappings[shown.leading])}"
        names = {each.name: written(each) for each in shown.frame.mappings}
        return shown.kind.has_policy, options({"": automatic} | names)
