"""The settings beside the graphs: those of the built-in problems, or those of a problem file."""

import json
import math
from typing import Any

from dash import dcc, html

from da_lab.page.parts import attributes, switch
from da_lab.problems import BUILTIN
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import ProblemFile
from da_lab.problems.setting import Setting
from da_lab.settings import table

# The slider rounds to the decimals that it can count in its step, and cannot count them in 1e-7.
SMALLEST_STEP = 1e-5


def _control(setting: Setting) -> html.Div:
    name, unit = setting.name, setting.step if setting.step < SMALLEST_STEP else 1
    parts: list[Any] = [html.Label(setting.label, htmlFor=f"box-{name}"), html.Span(className="box")]
    if setting.slider:
        scale = math.log10 if setting.logarithmic else float
        low, high, value = (scale(number) / unit for number in (*setting.slider, setting.default))
        # Outwards to whole steps, so that the values between are round. The scripts keep to the range.
        step = setting.step / unit
        low, high = (
            round(step * to(round(end / step, 6)), 9) for to, end in ((math.floor, low), (math.ceil, high))
        )
        parts += [
            html.P(setting.meaning),
            dcc.Slider(
                low, high, step, value=value, marks=None, id=f"slider-{name}", allow_direct_input=False
            ),
        ]
    facts = {"name": name, "label": setting.label, "default": setting.default, "slider": setting.slider}
    facts |= {"log": setting.logarithmic, "unit": unit}
    return html.Div(
        parts, id=f"control-{name}", className="control", **attributes(data_setting=json.dumps(facts))
    )


def sidebar(file: ProblemFile | None) -> html.Aside:
    kinds = [OwnKind(file)] if file else BUILTIN
    parts: list[Any] = [_control(setting) for setting in table(kinds).values()]
    if file:
        parts.insert(0, html.Div([html.H2(file.title), html.P(file.path.name)], id="problem-file"))
    else:
        parts.insert(
            2, switch("power", "How side power is set", {"lambda": "Price λ", "side-rms": "Power target"})
        )
        parts.insert(
            0, switch("problem", "Problem", {"witsenhausen": "Witsenhausen", "side-channel": "Side channel"})
        )
    buttons = [html.Button("Run", id="run", className="primary"), html.Button("Stop", id="stop")]
    return html.Aside(
        [*parts, html.P(id="foreign"), html.Div(buttons, className="row")],
        **attributes(aria_label="Settings", data_problem=kinds[0].name),
    )
