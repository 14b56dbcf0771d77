"""Small pieces that the page's layout repeats."""

import json
import re
from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from da_lab.figures.with_plotly import BLANK, CONFIG
from da_lab.scenes.catalogue import PLOTS
from da_lab.web.messages import layer, pointer


def attributes(**named: Any) -> dict[str, Any]:
    """`aria_label` for "aria-label", and so on."""
    return {name.replace("_", "-"): value for name, value in named.items()}


def maths(text: str) -> list[Any]:
    """Set the digit of each `f_1` as a subscript."""
    return [html.Sub(part) if place % 2 else part for place, part in enumerate(re.split(r"_(\d)", text))]


def card(title: str, *children: Any, name: str, **more: Any) -> html.Section:
    heading = html.H2(title, id=f"title-{name}")
    return html.Section([heading, *children], id=f"card-{name}", className="card", **more)


def export_button() -> html.Button:
    """It exports its card's graph; or, if there is none, the Plotly figure in the store `figure-{name}`."""
    label = "Export this graph"
    return html.Button(className="icon to-export", title=label, **attributes(aria_label=label))


def _with_graph(name: str, title: str, drawn: Any, *children: Any, **more: Any) -> html.Section:
    return card(title, export_button(), html.Div(drawn, className="plot"), *children, name=name, **more)


def graph(name: str, title: str, *children: Any, **more: Any) -> html.Section:
    """A card with a graph, for a callback to fill."""
    drawn = dcc.Graph(id=f"graph-{name}", figure=BLANK, config=CONFIG, responsive=True, className="graph")
    return _with_graph(name, title, drawn, *children, **more)


def played(
    plot: str, *children: Any, name: str = "", layered: bool = False, pointed: bool = False, **more: Any
) -> html.Section:
    """A card that follows the player, with the catalogue's `plot`. It is hidden for a run that lacks that.

    assets/graphs.mjs draws it in `#graph-{name}`. If it is `layered`, a callback may add traces through
    `layer(name)`. If it is `pointed`, one hears of the pointer through `pointer(name)`.
    """
    name = name or plot
    stores = [dcc.Store(store) for store in [layer(name)] * layered + [pointer(name)] * pointed]
    facts = attributes(data_config=json.dumps(CONFIG), data_pointed=pointer(name) * pointed)
    more |= attributes(data_plot=plot) | (attributes(data_layered="") if layered else {})
    drawn = html.Div(id=f"graph-{name}", className="graph", **facts)
    return _with_graph(name, PLOTS[plot].title, drawn, *children, *stores, **more)


def icon_button(name: str, label: str) -> html.Button:
    """The browser works it. Dash would count its clicks, which takes as long as drawing a frame."""
    return html.Button(
        id=name, className="icon", title=label, disable_n_clicks=True, **attributes(aria_label=label)
    )


def row(*children: Any) -> html.Div:
    return html.Div(list(children), className="row")


def scrolling(name: str, label: str, *children: Any) -> html.Div:
    """A region that may scroll, and so must be reachable by keyboard."""
    return html.Div(
        list(children), id=name, className="scrolls", tabIndex=0, role="group", **attributes(aria_label=label)
    )


def switch(name: str, label: str, choices: Mapping[str, str], **more: Any) -> html.Div:
    """Buttons of which one is pressed. `dcc.RadioItems` fails the checks for screen readers."""
    buttons = [
        html.Button(text, **attributes(data_choice=value, aria_pressed=str(not place).lower()))
        for place, (value, text) in enumerate(choices.items())
    ]
    return html.Div(
        buttons, id=name, className="switch", role="group", **attributes(aria_label=label), **more
    )


def choice(name: str) -> str:
    """The store in which callbacks find what is chosen in a `stored_switch` or a `select`."""
    return f"{name}-choice"


def _stored(name: str, for_scenes: bool) -> dict[str, Any]:
    return attributes(data_store=choice(name), data_for_scenes=str(for_scenes).lower())


def stored_switch(name: str, label: str, choices: Mapping[str, str], for_scenes: bool = False) -> list[Any]:
    """If it is `for_scenes`, its choice is also in `PlotContext.choices`, under `name`."""
    return [
        switch(name, label, choices, **_stored(name, for_scenes)),
        dcc.Store(choice(name), data=next(iter(choices))),
    ]


def box(name: str | dict[str, str], **more: Any) -> dcc.Input:
    """Numbers are typed as text, so that the server can say what is wrong with one."""
    return dcc.Input(id=name, type="text", autoComplete="off", **more)


def number_box(name: str, **more: Any) -> dcc.Input:
    """The browser gives it a phone's decimal keypad, which `dcc.Input` cannot ask for."""
    return box(name, className="decimal", **more)


def field(name: str, label: Any, *control: Any, hidden: bool = False) -> html.Div:
    caption = html.Label(label, htmlFor=name)
    return html.Div([caption, *control], id=f"field-{name}", className="field", hidden=hidden)


def options(choices: Mapping[str, str]) -> list[html.Option]:
    return [html.Option(text, value=value) for value, text in choices.items()]


def select(
    name: str, label: str, choices: Mapping[str, str], for_scenes: bool = False, hidden: bool = False
) -> html.Div:
    """As `stored_switch`. `dcc.Dropdown`, too, fails the checks for screen readers."""
    control = html.Select(options(choices), id=name, **_stored(name, for_scenes))
    return field(name, label, control, dcc.Store(choice(name), data=next(iter(choices), "")), hidden=hidden)
