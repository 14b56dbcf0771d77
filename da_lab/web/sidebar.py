"""The settings beside the graphs, laid out from the table of settings. assets/controls.mjs works them."""

import json
import math
from collections.abc import Sequence
from typing import Any

from dash import dcc, html

from da_lab.problems.kind import Kind
from da_lab.problems.setting import SCHEDULE, Setting
from da_lab.settings import table
from da_lab.web.parts import attributes, number_box, row, switch

# The slider rounds to the decimals that it can count in its step, and cannot count them in 1e-7.
SMALLEST_STEP = 1e-5


def _slider(setting: Setting, ends: tuple[float, float], unit: float) -> dcc.Slider:
    scale = math.log10 if setting.logarithmic else float
    low, high, value = (scale(number) / unit for number in (*ends, setting.default))
    # Outwards to whole steps, so that the values between are round. The browser keeps to the range.
    step = setting.step / unit
    low, high = (
        round(step * to(round(end / step, 6)), 9) for to, end in ((math.floor, low), (math.ceil, high))
    )
    name = f"slider-{setting.name}"
    return dcc.Slider(
        low, high, step, value=value, marks=None, id=name, allow_direct_input=False, updatemode="drag"
    )


def _control(setting: Setting, kinds: Sequence[Kind]) -> html.Div:
    name, unit = setting.name, setting.step if setting.step < SMALLEST_STEP else 1
    parts: list[Any] = [
        html.Label(setting.label, htmlFor=f"box-{name}"),
        number_box(f"box-{name}", value=f"{setting.default:.15g}"),
    ]
    if setting.slider:
        parts += [html.P(setting.meaning), _slider(setting, setting.slider, unit)]
    facts = {
        "name": name,
        "label": setting.label,
        "default": setting.default,
        "slider": setting.slider,
        "log": setting.logarithmic,
        "unit": unit,
        "group": setting.group,
        "previewed": setting not in SCHEDULE,
        "problems": [kind.name for kind in kinds if name in table([kind])],
    }
    return html.Div(
        parts, id=f"control-{name}", className="control", **attributes(data_setting=json.dumps(facts))
    )


def sidebar(kinds: Sequence[Kind]) -> html.Aside:
    parts: list[Any] = [html.Div([html.H2(kinds[0].title), html.P(kinds[0].source)], id="problem-file")]
    if len(kinds) > 1:
        parts = [switch("problem", "Problem", {kind.name: kind.title for kind in kinds})]
    settings = table(kinds).values()
    for setting in settings:
        group = [other for other in settings if other.group == setting.group]
        if setting.group and setting is group[0]:
            choices = {other.name: other.choice for other in group}
            name = f"instead-of-{setting.name}"
            parts.append(switch(name, setting.group, choices, **attributes(data_group=setting.group)))
        parts.append(_control(setting, kinds))
    buttons = row(html.Button("Run", id="run", className="primary"), html.Button("Stop", id="stop"))
    return html.Aside(
        [*parts, html.P(id="foreign"), buttons],
        id="settings",
        **attributes(aria_label="Settings", data_problem=kinds[0].name),
    )
