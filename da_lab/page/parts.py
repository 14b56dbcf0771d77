"""Small pieces that the page's layout repeats."""

import re
from typing import Any

from dash import dcc, html

GRAPH_CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d"]],
    "doubleClick": "reset",
}
BLANK = {
    "layout": {
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
    }
}


def attributes(**named: Any) -> dict[str, Any]:
    """`aria_label` for "aria-label", and so on."""
    return {name.replace("_", "-"): value for name, value in named.items()}


def maths(text: str) -> list[Any]:
    """Set the digit of each `f_1` as a subscript."""
    return [html.Sub(part) if place % 2 else part for place, part in enumerate(re.split(r"_(\d)", text))]


def either(builtin: Any, own: str) -> list[Any]:
    """A title for a built-in problem, and one for a problem file, which the scripts may add to."""
    return [
        html.Span(maths(builtin) if isinstance(builtin, str) else builtin, className="builtin-only"),
        html.Span(own, className="own-only"),
    ]


def card(title: Any, *children: Any, name: str, classes: str = "", hidden: bool = False) -> html.Section:
    heading = html.H2(maths(title) if isinstance(title, str) else title)
    return html.Section([heading, *children], id=f"card-{name}", className=f"card {classes}", hidden=hidden)


def plot(name: str, title: Any, *more: Any, **options: Any) -> html.Section:
    graph = dcc.Graph(
        id=f"graph-{name}", figure=BLANK, config=GRAPH_CONFIG, responsive=True, className="graph"
    )
    return card(title, html.Div(graph, className="plot"), *more, name=name, **options)


def icon_button(name: str, label: str) -> html.Button:
    return html.Button(id=name, className="icon", title=label, **attributes(aria_label=label))


def scrolling(name: str, label: str, *children: Any) -> html.Div:
    """A region that may scroll, and so must be reachable by keyboard."""
    return html.Div(
        list(children), id=name, className="scrolls", tabIndex=0, role="group", **attributes(aria_label=label)
    )


def switch(name: str, label: str, choices: dict[str, str]) -> html.Div:
    buttons = [html.Button(text, **attributes(data_choice=choice)) for choice, text in choices.items()]
    return html.Div(buttons, id=name, className="switch", role="group", **attributes(aria_label=label))
