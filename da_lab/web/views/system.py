"""The Why view: the block diagram, samples passing through it, and one sample that the viewer moves."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from dash import Dash, Input, Output, dcc, html

from da_core import Frame, Limit
from da_lab.figures.with_plotly import traces
from da_lab.scenes import system
from da_lab.scenes.scene import Mark
from da_lab.simulation import Signals, best_linear_frame, simulate
from da_lab.web.client import Client, frame_number
from da_lab.web.components import alternatives, attributes, card, field, player_card, with_subscripts
from da_lab.web.lab import Lab
from da_lab.web.messages import frame_store, layer_store, run_store
from da_lab.web.views.view import View

NAME = "lessons"
# Each slider's label, limit and initial value. The slider of x0 is in units of σ.
SLIDERS = {
    "x0": ("x_0", Limit("x0", -2.5, 2.5), 1.0),
    "noise": ("noise w", Limit("w", -5, 5), 1.0),
    "side-noise": ("noise w_2", Limit("w2", -5, 5), 0.5),
}
# The verdict says how rare a noise is if it comes less often than once in this many samples.
RARE_ONE_IN = 20


def _slider(name: str) -> html.Div:
    (label, limit, start), props = SLIDERS[name], {"type": "range", "step": 0.02}
    control = dcc.Input(id=f"sample-{name}", min=limit.low, max=limit.high, value=start, **props)  # type: ignore[arg-type]
    return field(f"sample-{name}", with_subscripts(label), control, hidden=name == "side-noise")


def _diagram(sample: Signals | None) -> list[html.Div]:
    """The row of blocks and the branches that bypass them, labelled with one sample's values."""
    side = sample is not None and len(sample.sent) == 2
    values = [sample.x0, sample.sent[0], sample.received[0], sample.estimate, sample.error] if sample else []
    digits = [f"{value[0]:z.2f}".replace("-", "−") for value in values] or ["…"] * 5
    signals = [
        html.Div([html.I(with_subscripts(name)), html.B(value)], className="signal")
        for name, value in zip(("x_0", "x_1", "y_1" if side else "y", "estimate", "x_2"), digits, strict=True)
    ]
    blocks = [
        html.Div(with_subscripts(text), className=f"block {kind}")
        for kind, text in (
            ("sender", "f_1 pushes"),
            ("round", "+ w"),
            ("estimator", f"g_{3 if side else 2} estimates"),
            ("round", "x_1 −"),
        )
    ]
    chain = [part for pair in zip(signals, [*blocks, None], strict=True) for part in pair if part is not None]
    branches = [
        html.Div(
            html.Span(with_subscripts("x_1 itself goes on, unseen")), id="branch-state", className="branch"
        )
    ]
    if sample and side:
        text = f"g_2 sends u_2 = {sample.sent[1, 0]:z.2f}, received as y_2 = {sample.received[1, 0]:z.2f}"
        branches.append(
            html.Div(html.Span(with_subscripts(text.replace("-", "−"))), id="branch-side", className="branch")
        )
    return [*chain, *branches]


def verdict(frame: Frame, sample: Signals, linear: Signals) -> str:
    """A sentence on what became of one sample, under the frame's mappings and under the best line."""
    assert frame.policy is not None
    f1, x0, error = frame.policy.f1, sample.x0[0], abs(sample.error[0])
    sentence = f"Pushed by {abs(sample.sent[0, 0] - x0):.2f}, with an error of {error:.2f}"
    nearest = min(f1.jumps(), key=lambda jump: abs(jump - x0), default=None)
    if nearest is not None and error > abs(f1(nearest) - f1(nearest - 1e-6)) / 2:
        noise = float(np.linalg.norm(sample.received - sample.sent))
        chance = math.erfc(noise / 2**0.5) if len(sample.sent) == 1 else math.exp(-(noise**2) / 2)
        rarity = (
            f" Noise so large comes once in {float(f'{1 / chance:.1g}'):,.0f} samples."
            if chance < 1 / RARE_ONE_IN
            else ""
        )
        return f"{sentence}: it was taken for the wrong step.{rarity}"
    push, error = abs(linear.sent[0, 0] - x0), abs(linear.error[0])
    return f"{sentence}. The best line pushes it by {push:.2f}, and errs by {error:.2f}."


def layout() -> list[Any]:
    system_card = card(
        "One sample, from x₀ to the error x₂. The cost is J = E[k²u₁² + x₂²], where u₁ is the push",
        html.Div(_diagram(None), id="diagram", role="group", **attributes(aria_label="Block diagram")),
        html.Div([*map(_slider, SLIDERS), html.P(id="sample-verdict")], id="sample"),
        name="system",
    )
    details = {
        "Costs": player_card("bill"),
        "Push": player_card("near-sender", name="pushed", layered=True),
        "Estimate": player_card("near-estimator", name="estimated", layered=True),
    }
    return [
        system_card,
        player_card("samples", layered=True),
        player_card("line-samples", layered=True),
        alternatives("why-detail", "What else to show", details),
    ]


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        *(Output(layer_store(name), "data") for name in ("samples", "line-samples", "pushed", "estimated")),
        Output("diagram", "children"),
        Output("sample-verdict", "children"),
        Output("field-sample-side-noise", "hidden"),
        Input(run_store(NAME), "data"),
        Input(frame_store(NAME), "data"),
        *(Input(f"sample-{name}", "value") for name in SLIDERS),
        prevent_initial_call=True,
    )
    def follow_sample(run: Any, index: int | None, *positions: Any) -> tuple[Any, ...]:
        client = Client.parse(run)
        context = client.context(lab)
        # The run may have grown since the store was written, and the index may still be that of another run.
        frames = client.run(lab, client.frame_count).frames[:]
        context = replace(context, frames=frames, index=min(frame_number(index or 0), len(frames) - 1))
        x0, *noise = (
            limit.check(value) for (_, limit, _), value in zip(SLIDERS.values(), positions, strict=True)
        )
        sample, linear = (
            simulate(frame, np.array([x0 * context.problem.sigma]), np.array(noise)[:, None])
            for frame in (context.frame, best_linear_frame(context.problem))
        )
        marks: list[list[Mark]] = [
            [system.paths(each, slice(None), "text", width=1, opacity=1)] for each in (sample, linear)
        ]
        layers = [
            traces(each, client.look)
            for each in (*marks, system.on_sender(sample), system.on_estimator(sample))
        ]
        return *layers, _diagram(sample), verdict(context.frame, sample, linear), len(sample.sent) == 1


VIEW = View("Why", layout, callbacks, needs_policy=True, follows_frame=True)
