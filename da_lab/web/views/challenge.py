"""The view "Beat it": a staircase to shape by dragging or typing, scored by the exact evaluator.

The text boxes hold the staircase, and dragging a handle in assets/js/page/staircase-editor.mjs writes into
one of them. The browser saves the last staircase that could be scored, for the next visit.
"""

from contextlib import suppress
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update
from dash.exceptions import PreventUpdate

import da_core
from da_core import METHODS, VISIBLE_SIGMAS, Frame, InputError, Limit
from da_lab.figures.with_plotly import figure
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping
from da_lab.scenes.scene import Axis, Line, Scene, guide
from da_lab.settings import Settings
from da_lab.shapes import unbroken_stretches
from da_lab.web.client import Client
from da_lab.web.components import card, export_button, graph_card, number_box, persistent_store, row
from da_lab.web.lab import MAX_STAIRCASE_VALUE, Lab, staircase_policy, witsenhausen_problem
from da_lab.web.messages import run_store
from da_lab.web.views.policy_json import policy_from_json, policy_to_json
from da_lab.web.views.view import View

MAX_STEPS = 6
BOXES = [*(f"levels-{n}" for n in range(MAX_STEPS)), *(f"thresholds-{n}" for n in range(MAX_STEPS - 1))]
# The editor's axes cover this fraction of the range of Live, and reach at least MIN_SPAN.
SPAN_FRACTION = 0.8
MIN_SPAN = 8
VALUE_LIMIT = Limit("A level or threshold", -MAX_STAIRCASE_VALUE, MAX_STAIRCASE_VALUE)
STEP_COUNT, IMPROVED, RUN = "step-count", "improved-staircase", run_store("challenge")
# The store of the saved staircase, and its key in local storage.
SAVED, STORAGE_KEY = "to-saved-staircase", "witsenhausen-lab/staircase/v1"


def _boxes(kind: str) -> html.Div:
    labelled = [
        html.Label(
            [
                html.Span(f"{kind[:-1]} {index}", className="visually-hidden"),
                number_box(name, debounce=True),
            ],
            id=f"field-{name}",
            hidden=True,
        )
        for index, name in enumerate((name for name in BOXES if name.startswith(kind)), 1)
    ]
    return html.Div([html.Span(kind), *labelled])


def layout() -> list[Any]:
    buttons = row(
        html.Button("Add a step", id="add-step"),
        html.Button("Remove one", id="remove-step"),
        html.Button("Start again", id="reset-steps"),
        html.Button("Let the quench improve it", id="improve", className="primary"),
    )
    stores = [dcc.Store(name) for name in (STEP_COUNT, IMPROVED, "to-editor", "figure-editor")]
    editor = html.Div(id="editor", className="plot")
    return [
        card(
            "Beat the annealer: drag levels and thresholds",
            export_button(),
            editor,
            *stores,
            persistent_store(SAVED, STORAGE_KEY),
            name="editor",
        ),
        card(
            "Your staircase for x₀ ≥ 0, with no side channel",
            html.Div([_boxes("levels"), _boxes("thresholds")], id="stair-boxes"),
            buttons,
            html.P(id="verdict", role="status"),
            name="staircase",
        ),
        graph_card("student", "Its estimator g₂"),
    ]


def _span(problem: da_core.Witsenhausen) -> float:
    return max(SPAN_FRACTION * VISIBLE_SIGMAS * problem.sigma, MIN_SPAN)


def _split(count: int, box_values: tuple[Any, ...]) -> tuple[list[Any], list[Any]]:
    """The levels and the thresholds of `count` steps, from the values of `BOXES`."""
    return list(box_values[:count]), list(box_values[MAX_STEPS : MAX_STEPS + count - 1])


def _initial_staircase(problem: da_core.Witsenhausen) -> tuple[list[Any], list[Any]]:
    """The staircase that a student starts from."""
    return [f"{n * problem.sigma:.4g}" for n in (0.5, 2)], [f"{problem.sigma:g}"]


def _saved_staircase(saved: Any) -> tuple[list[Any], list[Any]] | None:
    """The staircase that the browser saved, or None if it is missing or damaged."""
    try:
        levels, thresholds = saved["levels"], saved["thresholds"]
        staircase_policy(levels, thresholds)
    except (InputError, TypeError, KeyError):
        return None
    fits = len(thresholds) + 1 == len(levels) <= MAX_STEPS
    return (list(map(str, levels)), list(map(str, thresholds))) if fits else None


def _drawable(box_values: list[Any]) -> list[float]:
    """The numbers in the boxes, with 0 for a box that holds none. `staircase_policy` reports such a box."""
    numbers = [0.0] * len(box_values)
    for index, text in enumerate(box_values):
        with suppress(InputError):
            numbers[index] = VALUE_LIMIT.check(text)
    return numbers


def _add_step(levels: list[Any], thresholds: list[Any], span: float) -> tuple[list[Any], list[Any]]:
    if len(levels) == MAX_STEPS:
        raise InputError(f"{MAX_STEPS} steps is the most here.")
    last = _drawable(thresholds)[-1] if thresholds else 0.0
    threshold = last + max((span - last) / 2.5, 1)
    return [*levels, f"{threshold + span / 8:.1f}"], [*thresholds, f"{threshold:.1f}"]


def _format_cost(cost: float) -> str:
    return f"{cost:.6f}"


def _verdict(student: Frame, improved: float | None, to_beat: float | None) -> list[Any]:
    words: list[Any] = ["Your exact cost is ", html.B(_format_cost(student.cost), id="student-cost")]
    if improved is not None:
        words += ["; after the quench (green), ", html.B(_format_cost(improved), id="improved-cost")]
    if to_beat is not None:
        words += [". The annealer reached ", html.B(_format_cost(to_beat), id="annealer-cost")]
    return [*words, "."]


def _scores(student: Frame, to_beat: float | None) -> list[str]:
    costs = {"Your cost": student.cost, "To beat": to_beat}
    return [f"{label} {_format_cost(cost)}" for label, cost in costs.items() if cost is not None]


def _cost_to_beat(lab: Lab, client: Client, problem: da_core.Witsenhausen) -> float | None:
    """The cost of the current run, if that run has annealed this very problem to the end."""
    if not client.frame_count:
        return None
    context = client.context(lab)
    comparable = context.problem == problem and context.settings.method == METHODS[0]
    return context.frame.cost if comparable and context.frame.result else None


def _export_scene(student: Frame, improved: Frame, span: float) -> Scene:
    """The editor's picture as a scene, for the Export menu."""
    curves = [(student, "yours", "f1"), *([] if improved is student else [(improved, "improved", "cost")])]
    lines = [
        Line(*frame.policy.f1.trace(0, span), colour, label=f"{name}, $J$ = {_format_cost(frame.cost)}")
        for frame, name, colour in curves
        if frame.policy
    ]
    return Scene("", Axis("$x_0$", (0, span)), Axis("$f_1(x_0)$"), lines, [guide([0, span], [0, span])])


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output(STEP_COUNT, "data"),
        [Output(name, "value") for name in BOXES],
        [Output(f"field-{name}", "hidden") for name in BOXES],
        Input(RUN, "data"),
        Input("add-step", "n_clicks"),
        Input("remove-step", "n_clicks"),
        Input("reset-steps", "n_clicks"),
        State(SAVED, "data"),
        State(STEP_COUNT, "data"),
        [State(name, "value") for name in BOXES],
        prevent_initial_call=True,
    )
    def set_steps(
        run: Any, _add: int, _remove: int, _reset: int, saved: Any, count: int | None, *box_values: Any
    ) -> tuple[Any, ...]:
        problem = witsenhausen_problem(Client.parse(run).settings)
        levels, thresholds = _split(count or 1, box_values)
        if not count:
            levels, thresholds = _saved_staircase(saved) or _initial_staircase(problem)
        elif "reset-steps.n_clicks" in ctx.triggered_prop_ids:
            levels, thresholds = _initial_staircase(problem)
        elif "add-step.n_clicks" in ctx.triggered_prop_ids:
            levels, thresholds = _add_step(levels, thresholds, _span(problem))
        elif "remove-step.n_clicks" in ctx.triggered_prop_ids and thresholds:
            levels, thresholds = levels[:-1], thresholds[:-1]
        else:
            raise PreventUpdate
        unused = [None] * (MAX_STEPS - len(levels))
        slots = [*levels, *unused, *thresholds, *unused]
        return len(levels), *(value or "" for value in slots), *(value is None for value in slots)

    @app.callback(
        Output(IMPROVED, "data"),
        Input("improve", "n_clicks"),
        State(RUN, "data"),
        State(STEP_COUNT, "data"),
        [State(name, "value") for name in BOXES],
        prevent_initial_call=True,
    )
    def improve(_: int, run: Any, count: int, *box_values: Any) -> dict[str, Any]:
        problem, staircase = witsenhausen_problem(Client.parse(run).settings), _split(count, box_values)
        policy = lab.improve(problem, staircase_policy(*staircase)).policy
        assert policy is not None
        return {"of": [problem.k, problem.sigma, *staircase], "policy": policy_to_json(policy)}

    @app.callback(
        Output("verdict", "children"),
        Output("graph-student", "figure"),
        Output("figure-editor", "data"),
        Output("to-editor", "data"),
        Output(SAVED, "data"),
        Input(RUN, "data"),
        Input(STEP_COUNT, "data"),
        Input(IMPROVED, "data"),
        [Input(name, "value") for name in BOXES],
        prevent_initial_call=True,
    )
    def score(run: Any, count: int | None, improved: Any, *box_values: Any) -> tuple[Any, ...]:
        if not count:
            raise PreventUpdate
        client = Client.parse(run)
        problem, (levels, thresholds) = witsenhausen_problem(client.settings), _split(count, box_values)
        span = _span(problem)
        ticks = list(range(0, int(span) + 1, 10 if span > 30 else 5 if span > 12 else 2))
        editor: dict[str, Any] = {"span": span, "ticks": ticks, "improved": []}
        editor |= {"levels": _drawable(levels), "thresholds": _drawable(thresholds)}
        try:
            best = student = da_core.frame_of(problem, staircase_policy(levels, thresholds))
        except InputError as error:
            return str(error), no_update, no_update, editor | {"scores": []}, no_update
        if is_improved := improved and improved["of"] == [problem.k, problem.sigma, levels, thresholds]:
            policy = policy_from_json(improved["policy"])
            best, editor["improved"] = (
                da_core.frame_of(problem, policy),
                unbroken_stretches(*policy.f1.trace(0, span)),
            )
        estimator = figure(mapping(PlotContext(Settings(problem), [best]), 1), client.look, client.run_id)
        to_beat = _cost_to_beat(lab, client, problem)
        saved: Any = {"levels": levels, "thresholds": thresholds}
        if list(ctx.triggered_prop_ids.values()) == [RUN]:
            saved = no_update
        elif (levels, thresholds) == _initial_staircase(problem):
            saved = None  # Another σ then gets an initial staircase of its own.
        verdict = _verdict(student, best.cost if is_improved else None, to_beat)
        exported = figure(_export_scene(student, best, span), client.look)
        return verdict, estimator, exported, editor | {"scores": _scores(student, to_beat)}, saved


VIEW = View("Beat it", layout, callbacks, needs_policy=True)
