"""The system at work: its block diagram, samples passing through it, and one that the viewer moves."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from dash import Dash, Input, Output, dcc, html

from da_core import Frame, Limit
from da_lab.figures.with_plotly import traces
from da_lab.scenes import system
from da_lab.scenes.scene import Mark
from da_lab.simulation import Journey, journey, line_frame
from da_lab.web.components import attributes, card, field, maths, played
from da_lab.web.lab import Lab
from da_lab.web.messages import FRAME_COUNT, Page, frame_in, layer, on_show
from da_lab.web.views.view import View

NAME = "lessons"
# Each slider's label, its limit, and where it starts. That of x0 is in units of σ.
SLIDERS = {
    "x0": ("x_0", Limit("x0", -2.5, 2.5), 1.0),
    "noise": ("noise w", Limit("w", -5, 5), 1.0),
    "side-noise": ("noise w_2", Limit("w2", -5, 5), 0.5),
}
# Noise is said to be rare from one sample in so many.
RARE = 20


def _slider(name: str) -> html.Div:
    (label, limit, start), more = SLIDERS[name], {"type": "range", "step": 0.02}
    control = dcc.Input(id=f"sample-{name}", min=limit.low, max=limit.high, value=start, **more)  # type: ignore[arg-type]
    return field(f"sample-{name}", maths(label), control, hidden=name == "side-noise")


def _diagram(one: Journey | None) -> list[html.Div]:
    """The blocks in a row, and the branches that go round them. The numbers are those of one sample."""
    side = one is not None and len(one.sent) == 2
    values = [one.x0, one.sent[0], one.received[0], one.estimate, one.error] if one else []
    digits = [f"{value[0]:z.2f}".replace("-", "−") for value in values] or ["…"] * 5
    signals = [
        html.Div([html.I(maths(name)), html.B(value)], className="signal")
        for name, value in zip(("x_0", "x_1", "y_1" if side else "y", "estimate", "x_2"), digits, strict=True)
    ]
    blocks = [
        html.Div(maths(text), className=f"block {kind}")
        for kind, text in (
            ("sender", "f_1 pushes"),
            ("round", "+ w"),
            ("estimator", f"g_{3 if side else 2} estimates"),
            ("round", "x_1 −"),
        )
    ]
    chain = [part for pair in zip(signals, [*blocks, None], strict=True) for part in pair if part is not None]
    branches = [
        html.Div(html.Span(maths("x_1 itself goes on, unseen")), id="branch-state", className="branch")
    ]
    if one and side:
        text = f"g_2 sends u_2 = {one.sent[1, 0]:z.2f}, received as y_2 = {one.received[1, 0]:z.2f}"
        branches.append(
            html.Div(html.Span(maths(text.replace("-", "−"))), id="branch-side", className="branch")
        )
    return [*chain, *branches]


def verdict(frame: Frame, one: Journey, linear: Journey) -> str:
    """What became of one sample, here and under the best line."""
    assert frame.policy is not None
    f1, x0, error = frame.policy.f1, one.x0[0], abs(one.error[0])
    said = f"Pushed by {abs(one.sent[0, 0] - x0):.2f}, with an error of {error:.2f}"
    nearest = min(f1.jumps(), key=lambda jump: abs(jump - x0), default=None)
    if nearest is not None and error > abs(f1(nearest) - f1(nearest - 1e-6)) / 2:
        noise = float(np.linalg.norm(one.received - one.sent))
        chance = math.erfc(noise / 2**0.5) if len(one.sent) == 1 else math.exp(-(noise**2) / 2)
        rarity = (
            f" Noise so large comes once in {float(f'{1 / chance:.1g}'):,.0f} samples."
            if chance < 1 / RARE
            else ""
        )
        return f"{said}: it was taken for the wrong step.{rarity}"
    push, error = abs(linear.sent[0, 0] - x0), abs(linear.error[0])
    return f"{said}. The best line pushes it by {push:.2f}, and errs by {error:.2f}."


def layout() -> list[Any]:
    follow = card(
        "One sample, from x₀ to the error x₂. The cost is J = E[k²u₁² + x₂²], where u₁ is the push",
        html.Div(_diagram(None), id="diagram", role="group", **attributes(aria_label="Block diagram")),
        html.Div([*map(_slider, SLIDERS), html.P(id="sample-verdict")], id="sample"),
        name="system",
    )
    return [
        follow,
        played("samples", layered=True),
        played("line-samples", layered=True),
        played("bill"),
        played("near-sender", name="pushed", layered=True),
        played("near-estimator", name="estimated", layered=True),
    ]


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        *(Output(layer(name), "data") for name in ("samples", "line-samples", "pushed", "estimated")),
        Output("diagram", "children"),
        Output("sample-verdict", "children"),
        Output("field-sample-side-noise", "hidden"),
        Input(on_show(NAME), "data"),
        Input(frame_in(NAME), "data"),
        *(Input(f"sample-{name}", "value") for name in SLIDERS),
        prevent_initial_call=True,
    )
    def follow(run: Any, index: int | None, *positions: Any) -> tuple[Any, ...]:
        page = Page.read(run)
        shown = page.shown(lab)
        # The run may have grown since the page spoke of it, or the number be that of another run's frame.
        frames = page.run(lab, page.count).frames[:]
        shown = replace(shown, frames=frames, index=min(int(FRAME_COUNT.check(index or 0)), len(frames) - 1))
        x0, *noise = (
            limit.check(value) for (_, limit, _), value in zip(SLIDERS.values(), positions, strict=True)
        )
        one, linear = (
            journey(frame, np.array([x0 * shown.problem.sigma]), np.array(noise)[:, None])
            for frame in (shown.frame, line_frame(shown.problem))
        )
        marks: list[list[Mark]] = [
            [system.paths(each, slice(None), "text", width=1, opacity=1)] for each in (one, linear)
        ]
        layers = [
            traces(each, page.look) for each in (*marks, system.on_sender(one), system.on_estimator(one))
        ]
        return *layers, _diagram(one), verdict(shown.frame, one, linear), len(one.sent) == 1


VIEW = View("Why", layout, callbacks, needs_policy=True, follows_frame=True)
