"""The components that the layout is built from: cards, graphs and form fields."""

import json
import re
from collections.abc import Mapping
from typing import Any

from dash import dcc, html

from da_lab.figures.with_plotly import BLANK, CONFIG
from da_lab.scenes.catalogue import PLOTS
from da_lab.web.messages import hover_store, layer_store


def attributes(**named: Any) -> dict[str, Any]:
    """HTML attributes from keywords: `aria_label` becomes "aria-label", and so on."""
    return {name.replace("_", "-"): value for name, value in named.items()}


def with_subscripts(text: str) -> list[Any]:
    """Text in which the digit of each `f_1` is set as a subscript."""
    return [html.Sub(part) if index % 2 else part for index, part in enumerate(re.split(r"_(\d)", text))]


def card(title: str, *children: Any, name: str, **props: Any) -> html.Section:
    heading = html.H2(title, id=f"title-{name}")
    return html.Section([heading, *children], id=f"card-{name}", className="card", **props)


def export_button() -> html.Button:
    """The button that exports a card's graph, or else the Plotly figure in the store `figure-{name}`."""
    label = "Export this graph"
    return html.Button(className="icon to-export", title=label, **attributes(aria_label=label))


def _card_with_plot(name: str, title: str, content: Any, *children: Any, **props: Any) -> html.Section:
    return card(title, export_button(), html.Div(content, className="plot"), *children, name=name, **props)


def graph_card(name: str, title: str, *children: Any, **props: Any) -> html.Section:
    """A card with a `dcc.Graph`, for a callback to fill."""
    content = dcc.Graph(id=f"graph-{name}", figure=BLANK, config=CONFIG, responsive=True, className="graph")
    return _card_with_plot(name, title, content, *children, **props)


def player_card(
    plot: str, *children: Any, name: str = "", layered: bool = False, hoverable: bool = False, **props: Any
) -> html.Section:
    """A card with the catalogue's `plot`, which follows the player. It is hidden if the run has no such plot.

    assets/js/player/graphs.mjs draws the plot in `#graph-{name}`. If the card is `layered`, a callback may
    add traces through `layer_store(name)`. If it is `hoverable`, `hover_store(name)` has the point under the
    pointer.
    """
    name = name or plot
    stores = [dcc.Store(store) for store in [layer_store(name)] * layered + [hover_store(name)] * hoverable]
    data = attributes(data_config=json.dumps(CONFIG), data_hover_store=hover_store(name) * hoverable)
    props |= attributes(data_plot=plot) | (attributes(data_layered="") if layered else {})
    content = html.Div(id=f"graph-{name}", className="graph", **data)
    return _card_with_plot(name, PLOTS[plot].title, content, *children, *stores, **props)


def alternatives(name: str, label: str, cards: Mapping[str, html.Section]) -> html.Div:
    """Cards that share one place. A list of their keys, in the corner, chooses among them.

    assets/js/page/fields.mjs shows the chosen card. Only that one is drawn.
    """
    panels = [html.Div(each, className="alternative", hidden=i > 0) for i, each in enumerate(cards.values())]
    choices = html.Select(options({title: title for title in cards}), id=name, **attributes(aria_label=label))
    return html.Div([choices, *panels], id=f"{name}-cards", className="alternatives")


def icon_button(name: str, label: str) -> html.Button:
    """A button that the browser handles. For Dash to count its clicks would take as long as a frame."""
    return html.Button(
        id=name, className="icon", title=label, disable_n_clicks=True, **attributes(aria_label=label)
    )


def persistent_store(name: str, key: str) -> html.Div:
    """A store that the browser keeps in local storage under `key`. Its `name` must start with "to-"."""
    return html.Div(dcc.Store(name), hidden=True, **attributes(data_persists=name, data_key=key))


def row(*children: Any) -> html.Div:
    return html.Div(list(children), className="row")


def scroll_region(name: str, label: str, *children: Any) -> html.Div:
    """A region that may scroll, and so must be reachable by keyboard."""
    return html.Div(
        list(children),
        id=name,
        className="scrollable",
        tabIndex=0,
        role="group",
        **attributes(aria_label=label),
    )


def switch(name: str, label: str, choices: Mapping[str, str], **props: Any) -> html.Div:
    """A row of buttons of which one is pressed. `dcc.RadioItems` fails the checks for screen readers."""
    buttons = [
        html.Button(text, **attributes(data_choice=value, aria_pressed=str(not index).lower()))
        for index, (value, text) in enumerate(choices.items())
    ]
    return html.Div(
        buttons, id=name, className="switch", role="group", **attributes(aria_label=label), **props
    )


def choice_store(name: str) -> str:
    """The id of the store in which callbacks find the value of a `stored_switch` or a `select`."""
    return f"{name}-choice"


def _store_attributes(name: str, for_scenes: bool) -> dict[str, Any]:
    return attributes(data_store=choice_store(name), data_for_scenes=str(for_scenes).lower())


def stored_switch(name: str, label: str, choices: Mapping[str, str], for_scenes: bool = False) -> list[Any]:
    """A switch and its store. If it is `for_scenes`, its value is in `PlotContext.choices[name]` too."""
    return [
        switch(name, label, choices, **_store_attributes(name, for_scenes)),
        dcc.Store(choice_store(name), data=next(iter(choices))),
    ]


def text_box(name: str | dict[str, str], **props: Any) -> dcc.Input:
    """A text input. Numbers are typed as text too, so that the server can say what is wrong with one."""
    return dcc.Input(id=name, type="text", autoComplete="off", **props)


def number_box(name: str, **props: Any) -> dcc.Input:
    """A text input to which the browser gives a phone's decimal keypad, which `dcc.Input` cannot ask for."""
    return text_box(name, className="decimal", **props)


def field(name: str, label: Any, *control: Any, hidden: bool = False) -> html.Div:
    caption = html.Label(label, htmlFor=name)
    return html.Div([caption, *control], id=f"field-{name}", className="field", hidden=hidden)


def options(choices: Mapping[str, str]) -> list[html.Option]:
    return [html.Option(text, value=value) for value, text in choices.items()]


def select(
    name: str, label: str, choices: Mapping[str, str], for_scenes: bool = False, hidden: bool = False
) -> html.Div:
    """A drop-down list, stored as a `stored_switch` is. `dcc.Dropdown` fails the screen readers' checks."""
    control = html.Select(options(choices), id=name, **_store_attributes(name, for_scenes))
    return field(
        name, label, control, dcc.Store(choice_store(name), data=next(iter(choices), "")), hidden=hidden
    )
