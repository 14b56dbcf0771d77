"""What is on the page. The scripts fill in the empty elements."""

import json
import math
from collections.abc import Callable
from typing import Any

from dash import dcc, html

from da_lab.page import lessons, panels
from da_lab.page.parts import attributes, card, icon_button, maths, plot, scrolling, switch
from da_lab.settings import TABLE, Setting

SLIDERS = [setting for setting in TABLE.values() if setting.slider]
SLIDER_STEPS = {"k": 0.01, "sigma": 0.1, "lambda": 0.05, "side-rms": 0.1, "cooling": 0.01}


def _control(setting: Setting) -> html.Div:
    name = setting.name
    parts: list[Any] = [html.Label(setting.label, htmlFor=f"box-{name}"), html.Span(className="box")]
    if setting.slider:
        scale = math.log10 if setting.logarithmic else float
        low, high, value = (scale(number) for number in (*setting.slider, setting.default))
        step = SLIDER_STEPS[name]
        parts += [
            html.P(setting.meaning),
            dcc.Slider(
                low, high, step, value=value, marks=None, id=f"slider-{name}", allow_direct_input=False
            ),
        ]
    facts = {"name": name, "label": setting.label, "default": setting.default, "slider": setting.slider}
    facts["log"] = setting.logarithmic
    return html.Div(
        parts, id=f"control-{name}", className="control", **attributes(data_setting=json.dumps(facts))
    )


def _controls() -> html.Aside:
    controls = [_control(setting) for setting in TABLE.values()]
    controls.insert(
        2, switch("power", "How side power is set", {"lambda": "Price λ", "side-rms": "Power target"})
    )
    return html.Aside(
        [
            switch("problem", "Problem", {"witsenhausen": "Witsenhausen", "side-channel": "Side channel"}),
            *controls,
            html.Div(
                [html.Button("Run", id="run", className="primary"), html.Button("Stop", id="stop")],
                className="row",
            ),
        ],
        **attributes(aria_label="Settings"),
    )


def _live() -> list[Any]:
    g2 = [
        html.Span("Estimator ", className="plain-only"),
        html.Span("Side signal ", className="side-only"),
        *maths("g_2"),
    ]
    return [
        plot("f1", "First controller f_1(x_0)"),
        plot("g2", g2),
        plot("g3", "Estimator g_3 and (x_1, u_2)", classes="side-only"),
        plot("temperature", "Temperature"),
        plot("cost", "Cost"),
    ]


def _phases() -> list[Any]:
    return [
        card("f_1 in each phase, for x_0 ≥ 0", html.Div(id="strip"), name="strip"),
        plot("levels", "The levels branch as T falls"),
        card("Transitions", scrolling("transitions", "Transitions"), name="transitions"),
    ]


def _randomness() -> list[Any]:
    return [
        plot("models", "Local models under f_1: the likelier, the darker"),
        plot("entropy", "Entropy H(M|X)"),
        plot("terms", "The two terms of the cost"),
        plot("density", "What the estimator sees"),
        plot("deviation", "One step, less a straight line"),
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
    actions = [
        html.Button("Copy link", id="copy-link"),
        html.Button("Present", id="present"),
        panels.export_menu(),
        icon_button("theme", "Switch between light and dark"),
    ]
    return html.Header(
        [html.H1("Witsenhausen Lab"), html.Nav(tabs), html.Div(actions, id="actions", className="row")]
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


def layout() -> html.Div:
    views = [html.Div(content(), id=f"view-{name}", className="view") for name, (_, content) in VIEWS.items()]
    return html.Div([_header(), _controls(), html.Main(views), _player()], id="lab")
