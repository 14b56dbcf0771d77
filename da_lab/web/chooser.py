"""Which controller of a problem file the views of one controller show."""

from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, ctx, html

from da_lab.scenes.shown import Shown
from da_lab.text import written
from da_lab.web.browser import Page, on_show
from da_lab.web.lab import Lab
from da_lab.web.parts import attributes, dropdown
from da_lab.web.views import VIEWS

CHOICE = "choice-controller"
CHOOSING = [name for name, view in VIEWS.items() if view.one_controller]


def settled(shown: Shown) -> Shown:
    """`shown` with the leading controller as the choice, so that all of a view's plots show the same one."""
    if not shown.frames:
        return shown
    return replace(shown, choices={**shown.choices, "controller": shown.frame.mappings[shown.leading].name})


def layout() -> html.Div:
    """The browser shows the outer element only in the views that it names."""
    field = dropdown(CHOICE, "Controller", {}, hidden=True)
    return html.Div(field, id="choosing", hidden=True, **attributes(data_views=" ".join(CHOOSING)))


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output(f"field-{CHOICE}", "hidden"),
        Output(CHOICE, "options"),
        Output(CHOICE, "placeholder"),
        [Input(on_show(name), "data") for name in CHOOSING],
        prevent_initial_call=True,
    )
    def offer(*_: Any) -> tuple[bool, list[dict[str, str]], str]:
        shown = Page.read(ctx.triggered[0]["value"]).shown(lab)
        options = [{"value": each.name, "label": written(each)} for each in shown.frame.mappings]
        return shown.kind.has_policy, options, options[shown.leading]["label"]
