"""The settings beside the graphs, laid out from the table of settings. assets/controls.mjs works them."""

import json
import math
import uuid
from collections.abc import Sequence
from typing import Any

from dash import ALL, Dash, Input, Output, dcc, html

from da_lab.problems.kind import Kind
from da_lab.problems.setting import SCHEDULE, Setting
from da_lab.settings import kind_for, sharing, table
from da_lab.web.components import attributes, number_box, row, switch
from da_lab.web.lab import Lab

# The slider rounds to the decimals that it can count in its step, and cannot count them in 1e-7.
SMALLEST_STEP = 1e-5
# The browser puts here the name of the example whose sliders it needs.
WANTED = "example-wanted"


def _slider(setting: Setting, ends: tuple[float, float], unit: float, name: Any) -> dcc.Slider:
    scale = math.log10 if setting.logarithmic else float
    low, high, value = (scale(number) / unit for number in (*ends, setting.default))
    # Outwards to whole steps, so that the values between are round. The browser keeps to the range.
    step = setting.step / unit
    low, high = (
        round(step * to(round(end / step, 6)), 9) for to, end in ((math.floor, low), (math.ceil, high))
    )
    return dcc.Slider(
        low, high, step, value=value, marks=None, id=name, allow_direct_input=False, updatemode="drag"
    )


def _control(setting: Setting, problems: Sequence[str], example: str = "") -> html.Div:
    """The ids of an `example`'s controls have its name in them."""
    key = f"{example}-{setting.name}" if example else setting.name
    unit = setting.step if setting.step < SMALLEST_STEP else 1
    # Only a pattern can name a slider in a callback before that slider exists.
    slider = {"slider": key} if example else f"slider-{key}"
    parts: list[Any] = [
        html.Label(setting.label, htmlFor=f"box-{key}"),
        number_box(f"box-{key}", value=f"{setting.default:.15g}"),
    ]
    if setting.slider:
        parts += [html.P(setting.meaning), _slider(setting, setting.slider, unit, slider)]
    facts = {
        "name": setting.name,
        "key": key,
        "label": setting.label,
        "default": setting.default,
        "slider": setting.slider,
        "sliderId": slider,
        "log": setting.logarithmic,
        "unit": unit,
        "group": setting.group,
        "previewed": setting not in SCHEDULE,
        "problems": problems,
    }
    return html.Div(
        parts, id=f"control-{key}", className="control", **attributes(data_setting=json.dumps(facts))
    )


def _problems(kinds: Sequence[Kind]) -> html.Select:
    groups = [
        html.Optgroup(
            [html.Option(kind.title, value=kind.name) for kind in kinds if kind.in_gallery == gallery],
            label=label,
            id="gallery" if gallery else "built-in",
        )
        for label, gallery in (("The paper's problems", False), ("Examples of the general method", True))
    ]
    return html.Select(groups, id="problem", disable_n_clicks=True, **attributes(aria_label="Problem"))


def _watch(kind: Kind) -> list[html.P]:
    return [html.P(kind.watch, className="watch")] if kind.watch else []


def sidebar(kinds: Sequence[Kind]) -> html.Aside:
    """An example's sliders come when it is chosen, since those of all would slow every page's start."""
    first, settings = kinds[0], table(kinds).values()
    parts: list[Any] = [_problems(kinds)]
    if len(kinds) == 1:
        parts = [html.Div([html.H2(first.title), html.P(first.source)], id="problem-file"), *_watch(first)]
    parts += [html.Div(id="example", hidden=True), dcc.Store(WANTED)]
    for setting in settings:
        group = [other for other in settings if other.group == setting.group]
        if setting.group and setting is group[0]:
            choices = {other.name: other.choice for other in group}
            name = f"instead-of-{setting.name}"
            parts.append(switch(name, setting.group, choices, **attributes(data_group=setting.group)))
        having = kinds if setting in SCHEDULE else [k for k in sharing(kinds) if setting in k.settings]
        parts.append(_control(setting, [kind.name for kind in having]))
    buttons = row(html.Button("Run", id="run", className="primary"), html.Button("Stop", id="stop"))
    return html.Aside(
        [*parts, html.P(id="foreign"), buttons],
        id="settings",
        **attributes(aria_label="Settings", data_problem=first.name),
    )


def callbacks(app: Dash, lab: Lab) -> None:
    call = "async () => (await import('lab/main.mjs')).receive('slider-', null)"
    app.clientside_callback(call, Input({"slider": ALL}, "value"), prevent_initial_call=True)

    @app.callback(Output("example", "children"), Input(WANTED, "data"), prevent_initial_call=True)
    def show_example(name: Any) -> html.Div:
        kind = kind_for({"problem": name}, lab.kinds)
        controls = [_control(setting, [kind.name], kind.name) for setting in kind.settings]
        # With a new id the elements are new too, which is how the browser knows to give them their values.
        return html.Div([*_watch(kind), *controls], id=uuid.uuid4().hex, **attributes(data_example=kind.name))
