"""What is on the page. The scripts fill in the empty elements."""

from collections.abc import Callable
from typing import Any

from dash import html

from da_lab.page import lessons, panels
from da_lab.page.parts import attributes, card, either, icon_button, maths, plot, scrolling, switch
from da_lab.page.sidebar import sidebar
from da_lab.problems.kind import MOST_MAPPINGS
from da_lab.problems.problem_file import ProblemFile


def _live() -> list[Any]:
    g2 = [
        html.Span("Estimator ", className="plain-only"),
        html.Span("Side signal ", className="side-only"),
        *maths("g_2"),
    ]
    return [
        plot("f1", either("First controller f_1(x_0)", "")),
        plot("g2", either(g2, "")),
        plot("g3", either("Estimator g_3 and (x_1, u_2)", ""), hidden=True),
        *(plot(f"g{place}", either("", ""), hidden=True) for place in range(4, MOST_MAPPINGS + 1)),
        plot("temperature", "Temperature"),
        plot("cost", "Cost"),
    ]


def _phases() -> list[Any]:
    return [
        card(
            either("f_1 in each phase, for x_0 ≥ 0", "The mapping in each phase"),
            html.Div(id="strip"),
            name="strip",
        ),
        plot("levels", either("The levels branch as T falls", "The local models branch as T falls")),
        card("Transitions", scrolling("transitions", "Transitions"), name="transitions"),
    ]


def _randomness() -> list[Any]:
    return [
        plot(
            "models",
            either(
                "Local models under f_1: the likelier, the darker", "Local models: the likelier, the stronger"
            ),
        ),
        plot("entropy", "Entropy H(M|X)"),
        plot("terms", either("The two terms of the cost", "Number of local models")),
        plot("density", either("What the estimator sees", "What it observes")),
        plot("deviation", "One step, less a straight line", classes="builtin-only"),
    ]


def _compare() -> list[Any]:
    buttons = [
        html.Button("Pin this run", id="pin", className="primary"),
        html.Button("Pin descent without annealing", id="pin-descent"),
        html.Button("Pin slight perturbation alone", id="pin-perturbation"),
    ]
    return [
        plot("overlay", "Mappings", switch("overlaid", "Mapping shown", {"f1": "f₁", "g2": "g₂"})),
        plot("histories", "Cost along each run"),
        plot("standing", "This run among the references"),
        card(
            "Pinned runs", html.Div(buttons, className="row"), scrolling("pins", "Pinned runs"), name="pins"
        ),
    ]


def _challenge() -> list[Any]:
    buttons = [
        html.Button("Add a step", id="add-step"),
        html.Button("Remove one", id="remove-step"),
        html.Button("Let the quench improve it", id="improve", className="primary"),
    ]
    return [
        card(
            "Beat the annealer: drag levels and thresholds",
            html.Div(id="editor", className="plot"),
            name="editor",
        ),
        card(
            "Your staircase for x_0 ≥ 0, with no side channel",
            html.Div(id="stair-boxes"),
            html.Div(buttons, className="row"),
            html.P(id="verdict", role="status"),
            name="staircase",
        ),
        plot("student", "Its estimator g_2"),
    ]


VIEWS: dict[str, tuple[str, Callable[[], Any]]] = {
    "live": ("Live", _live),
    "phases": ("Phases", _phases),
    "randomness": ("Randomness", _randomness),
    "compare": ("Compare", _compare),
    "challenge": ("Beat it", _challenge),
    "lessons": ("Lessons", lessons.layout),
    "map": ("Map", panels.map_view),
    "import": ("Import", panels.import_view),
}


def _header() -> html.Header:
    tabs = switch("tabs", "View", {name: label for name, (label, _) in VIEWS.items()})
    chooser = html.Label(
        ["Controller", html.Select(id="controller")], id="choosing", className="field", hidden=True
    )
    actions = [
        html.Button("Copy link", id="copy-link"),
        html.Button("Present", id="present"),
        panels.export_menu(),
        icon_button("theme", "Switch between light and dark"),
    ]
    return html.Header(
        [
            html.H1("Witsenhausen Lab"),
            html.Nav(tabs),
            chooser,
            html.Div(actions, id="actions", className="row"),
        ]
    )


def _player() -> html.Footer:
    speeds = [html.Option(f"{speed:g}×", value=str(speed)) for speed in (0.25, 0.5, 1, 2, 4)]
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
            html.Div(transport, id="transport"),
            html.Div(status, id="status", **attributes(data_state="idle")),
            html.P(id="narration"),
        ]
    )


def layout(file: ProblemFile | None) -> html.Div:
    views = [html.Div(content(), id=f"view-{name}", className="view") for name, (_, content) in VIEWS.items()]
    return html.Div([_header(), sidebar(file), html.Main(views), _player()], id="lab")
