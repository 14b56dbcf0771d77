"""The page's layout: the header, the sidebar, the views and the player's bar."""

from collections.abc import Sequence

from dash import dcc, html

from da_lab.problems.kind import Kind
from da_lab.web import glossary, messages
from da_lab.web.components import attributes, icon_button, options, switch
from da_lab.web.export import menu
from da_lab.web.page import controller_choice, sharing
from da_lab.web.page.sidebar import sidebar
from da_lab.web.story import stage
from da_lab.web.views import VIEWS, offered_views

SPEEDS = (0.25, 0.5, 1, 2, 4)


def _header(kinds: Sequence[Kind]) -> html.Header:
    labels = {name: view.label for name, view in VIEWS.items() if view.has_tab}
    tabs = switch("tabs", "View", labels)
    for name, button in zip(labels, tabs.children or (), strict=True):
        button.hidden = name not in offered_views(kinds[0])
    actions = [
        *([html.Button("Tour", id="tour")] if stage.is_offered(kinds) else []),
        html.Button("Copy link", id="copy-link"),
        html.Button("Present", id="present"),
        html.Button(VIEWS["import"].label, id="open", title="Score a controller, or open a run"),
        menu.layout(),
        icon_button("theme", "Switch between light and dark"),
    ]
    return html.Header(
        [
            html.H1("Witsenhausen Lab"),
            html.Nav(tabs),
            *([stage.contents()] if stage.is_offered(kinds) else []),
            controller_choice.layout(),
            html.Div(actions, id="actions", className="row"),
        ]
    )


def _player() -> html.Footer:
    """The player's bar. The browser fills it in and adds the timeline, which Dash has no element for."""
    speeds = options({str(speed): f"{speed:g}×" for speed in SPEEDS})
    transport = [
        icon_button("step-back", "Step back"),
        icon_button("play", "Play"),
        icon_button("step-forward", "Step forward"),
        icon_button("skip", "Skip to the end"),
        html.Div(html.Div(id="marks"), id="track"),
        html.Select(speeds, id="speed", **attributes(aria_label="Speed")),
    ]
    status = [html.Span(id="readout"), html.Span(id="notice", role="alert")]
    return html.Footer(
        [
            html.Progress(id="progress", max=1, value="0", **attributes(aria_label="Progress of the run")),
            html.Div(transport, id="transport", disable_n_clicks=True),
            html.Div(status, id="status", **attributes(data_state="idle")),
            html.P(id="narration"),
        ]
    )


def layout(kinds: Sequence[Kind]) -> html.Div:
    views = [
        html.Div(
            [*view.layout(), dcc.Store(messages.run_store(name)), dcc.Store(messages.frame_store(name))],
            id=f"view-{name}",
            className="view",
            hidden=index > 0,
            **attributes(data_follows_frame="true" * view.follows_frame),
        )
        for index, (name, view) in enumerate(VIEWS.items())
    ]
    story = [stage.layout()] if stage.is_offered(kinds) else []
    invisible = [glossary.layout(), *messages.stores()]
    return html.Div(
        [
            _header(kinds),
            sidebar(kinds),
            sharing.layout(),
            html.Main([*story, *views]),
            _player(),
            *invisible,
        ],
        id="lab",
        disable_n_clicks=True,
    )
