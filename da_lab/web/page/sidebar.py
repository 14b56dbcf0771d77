"""The sidebar of settings, laid out from the table of settings. assets/js/page/sidebar.mjs operates it."""

import json
import math
import uuid
from collections.abc import Sequence
from typing import Any

from dash import ALL, Dash, Input, Output, dcc, html

from da_lab.problems.kind import Kind
from da_lab.problems.setting import SCHEDULE, Setting
from da_lab.settings import kind_for, kinds_sharing_settings, settings_by_name
from da_lab.web.components import attributes, number_box, row, switch
from da_lab.web.lab import Lab
from da_lab.web.messages import forward
from da_lab.web.page.gallery import gallery_button

# `dcc.Slider` rounds to the decimals of its step, and miscounts those of a step such as 1e-7. A setting with
# a smaller step than this gets a slider in units of its step.
MIN_SLIDER_STEP = 1e-5
# The browser writes the name of the example whose sliders it needs into this store.
SELECTED_EXAMPLE = "selected-example"


def _slider(setting: Setting, ends: tuple[float, float], unit: float, name: Any) -> dcc.Slider:
    scale = math.log10 if setting.logarithmic else float
    low, high, value = (scale(number) / unit for number in (*ends, setting.default))
    # The ends are rounded outwards to whole steps, so that the values between are round. The browser clamps
    # them.
    step = setting.step / unit
    low, high = (
        round(step * rounding(round(end / step, 6)), 9)
        for rounding, end in ((math.floor, low), (math.ceil, high))
    )
    return dcc.Slider(
        low, high, step, value=value, marks=None, id=name, allow_direct_input=False, updatemode="drag"
    )


def _control(setting: Setting, problems: Sequence[str], example: str = "") -> html.Div:
    """One setting's box and slider. The ids of an `example`'s controls include the example's name."""
    key = f"{example}-{setting.name}" if example else setting.name
    unit = setting.step if setting.step < MIN_SLIDER_STEP else 1
    # Only a pattern can name a slider in a callback before that slider exists.
    slider = {"slider": key} if example else f"slider-{key}"
    parts: list[Any] = [
        html.Label(setting.label, htmlFor=f"box-{key}"),
        number_box(f"box-{key}", value=f"{setting.default:.15g}"),
    ]
    if setting.slider:
        parts += [html.P(setting.meaning), _slider(setting, setting.slider, unit, slider)]
    description = {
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
        parts, id=f"control-{key}", className="control", **attributes(data_setting=json.dumps(description))
    )


def _what_to_watch(kind: Kind) -> list[html.P]:
    return [html.P(kind.watch, className="watch")] if kind.watch else []


def sidebar(kinds: Sequence[Kind]) -> html.Aside:
    """An example's sliders are sent only once it is chosen, since those of all would slow every load."""
    first, settings = kinds[0], settings_by_name(kinds).values()
    parts: list[Any] = [gallery_button(kinds)]
    if len(kinds) == 1:
        parts = [
            html.Div([html.H2(first.title), html.P(first.source)], id="problem-file"),
            *_what_to_watch(first),
        ]
    parts += [html.Div(id="example", hidden=True), dcc.Store(SELECTED_EXAMPLE)]
    for setting in settings:
        group = [other for other in settings if other.group == setting.group]
        if setting.group and setting is group[0]:
            choices = {other.name: other.choice for other in group}
            name = f"instead-of-{setting.name}"
            parts.append(switch(name, setting.group, choices, **attributes(data_group=setting.group)))
        owners = (
            kinds
            if setting in SCHEDULE
            else [k for k in kinds_sharing_settings(kinds) if setting in k.settings]
        )
        parts.append(_control(setting, [kind.name for kind in owners]))
    buttons = row(html.Button("Run", id="run", className="primary"), html.Button("Stop", id="stop"))
    return html.Aside(
        [*parts, html.P(id="foreign"), buttons],
        id="settings",
        **attributes(aria_label="Settings", data_problem=first.name),
    )


def callbacks(app: Dash, lab: Lab) -> None:
    forward(app, Input({"slider": ALL}, "value"), "slider-")

    @app.callback(Output("example", "children"), Input(SELECTED_EXAMPLE, "data"), prevent_initial_call=True)
    def show_example(name: Any) -> html.Div:
        kind = kind_for({"problem": name}, lab.kinds)
        controls = [_control(setting, [kind.name], kind.name) for setting in kind.settings]
        # A new id makes Dash create new elements, and the browser fills in the values of each new control.
        return html.Div(
            [*_what_to_watch(kind), *controls], id=uuid.uuid4().hex, **attributes(data_example=kind.name)
        )
