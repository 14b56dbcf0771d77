"""Beat the annealer: a staircase to shape by dragging or typing, scored by the exact evaluator.

The boxes hold the staircase, as typed. Dragging a handle, in assets/editor.mjs, writes into its box.
The browser keeps the last one that could be scored, for the next visit.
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
from da_lab.shapes import steps
from da_lab.web.components import attributes, card, export_button, graph, number_box, row
from da_lab.web.lab import FURTHEST, Lab, plain_problem, staircase
from da_lab.web.messages import Page, on_show
from da_lab.web.views.policy_json import as_lists, as_policy
from da_lab.web.views.view import View

MOST_STEPS = 6
BOXES = [*(f"levels-{n}" for n in range(MOST_STEPS)), *(f"thresholds-{n}" for n in range(MOST_STEPS - 1))]
# The editor shows this share of what Live does, and at least this far.
SHARE_SHOWN = 0.8
LEAST_SPAN = 8
ANY_VALUE = Limit("A level or threshold", -FURTHEST, FURTHEST)
COUNT, IMPROVED, RUN = "step-count", "improved-staircase", on_show("challenge")
# The store that the browser keeps, and the key under which it does.
KEPT, KEY = "to-kept-staircase", "witsenhausen-lab/staircase/v1"


def _boxes(kind: str) -> html.Div:
    labelled = [
        html.Label(
            [
                html.Span(f"{kind[:-1]} {place}", className="unseen"),
                number_box(name, debounce=True),
            ],
            id=f"field-{name}",
            hidden=True,
        )
        for place, name in enumerate((name for name in BOXES if name.startswith(kind)), 1)
    ]
    return html.Div([html.Span(kind), *labelled])


def layout() -> list[Any]:
    buttons = row(
        html.Button("Add a step", id="add-step"),
        html.Button("Remove one", id="remove-step"),
        html.Button("Start again", id="reset-steps"),
        html.Button("Let the quench improve it", id="improve", className="primary"),
    )
    stores = [dcc.Store(name) for name in (COUNT, IMPROVED, "to-editor", "figure-editor")]
    kept = html.Div(dcc.Store(KEPT), hidden=True, **attributes(data_keeps=KEPT, data_key=KEY))
    editor = html.Div(id="editor", className="plot")
    return [
        card(
            "Beat the annealer: drag levels and thresholds",
            export_button(),
            editor,
            *stores,
            kept,
            name="editor",
        ),
        card(
            "Your staircase for x₀ ≥ 0, with no side channel",
            html.Div([_boxes("levels"), _boxes("thresholds")], id="stair-boxes"),
            buttons,
            html.P(id="verdict", role="status"),
            name="staircase",
        ),
        graph("student", "Its estimator g₂"),
    ]


def _span(problem: da_core.Witsenhausen) -> float:
    return max(SHARE_SHOWN * VISIBLE_SIGMAS * problem.sigma, LEAST_SPAN)


def _split(count: int, typed: tuple[Any, ...]) -> tuple[list[Any], list[Any]]:
    """The levels and the thresholds, from the values of `BOXES`."""
    return list(typed[:count]), list(typed[MOST_STEPS : MOST_STEPS + count - 1])


def _first(problem: da_core.Witsenhausen) -> tuple[list[Any], list[Any]]:
    """The staircase that a student starts from."""
    return [f"{n * problem.sigma:.4g}" for n in (0.5, 2)], [f"{problem.sigma:g}"]


def _recalled(kept: Any) -> tuple[list[Any], list[Any]] | None:
    """The staircase that the browser kept, unless it is damaged."""
    try:
        levels, thresholds = kept["levels"], kept["thresholds"]
        staircase(levels, thresholds)
    except (InputError, TypeError, KeyError):
        return None
    fits = len(thresholds) + 1 == len(levels) <= MOST_STEPS
    return (list(map(str, levels)), list(map(str, thresholds))) if fits else None


def _as_drawn(typed: list[Any]) -> list[float]:
    """The numbers in the boxes, with 0 for a box that holds none. `staircase` reports that box."""
    numbers = [0.0] * len(typed)
    for place, text in enumerate(typed):
        with suppress(InputError):
            numbers[place] = ANY_VALUE.check(text)
    return numbers


def _added(levels: list[Any], thresholds: list[Any], span: float) -> tuple[list[Any], list[Any]]:
    if len(levels) == MOST_STEPS:
        raise InputError(f"{MOST_STEPS} steps is the most here.")
    last = _as_drawn(thresholds)[-1] if thresholds else 0.0
    threshold = last + max((span - last) / 2.5, 1)
    return [*levels, f"{threshold + span / 8:.1f}"], [*thresholds, f"{threshold:.1f}"]


def _cost(cost: float) -> str:
    return f"{cost:.6f}"


def _verdict(yours: Frame, improved: float | None, rival: PlotContext | None) -> list[Any]:
    words: list[Any] = ["Your exact cost is ", html.B(_cost(yours.cost), id="student-cost")]
    if improved is not None:
        words += ["; after the quench (green), ", html.B(_cost(improved), id="improved-cost")]
    if rival:
        words += [". The annealer reached ", html.B(_cost(rival.frame.cost), id="annealer-cost")]
    return [*words, "."]


def _scores(yours: Frame, rival: PlotContext | None) -> list[str]:
    return [f"Your cost {_cost(yours.cost)}", *([f"To beat {_cost(rival.frame.cost)}"] if rival else [])]


def _rival(lab: Lab, page: Page, problem: da_core.Witsenhausen) -> PlotContext | None:
    """The run on show, if it has annealed this very problem to the end."""
    shown = page.shown(lab) if page.count else None
    fair = shown and shown.problem == problem and shown.settings.method == METHODS[0] and shown.frame.result
    return shown if fair else None


def _staircases(yours: Frame, improved: Frame, span: float) -> Scene:
    """What the editor draws by hand, for the Export menu."""
    lines = [
        Line(*frame.policy.f1.trace(0, span), colour, label=f"{name}, $J$ = {_cost(frame.cost)}")
        for frame, name, colour in ((yours, "yours", "f1"), (improved, "improved", "cost"))[
            : 1 + (improved is not yours)
        ]
        if frame.policy
    ]
    return Scene("", Axis("$x_0$", (0, span)), Axis("$f_1(x_0)$"), lines, [guide([0, span], [0, span])])


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(
        Output(COUNT, "data"),
        [Output(name, "value") for name in BOXES],
        [Output(f"field-{name}", "hidden") for name in BOXES],
        Input(RUN, "data"),
        Input("add-step", "n_clicks"),
        Input("remove-step", "n_clicks"),
        Input("reset-steps", "n_clicks"),
        State(KEPT, "data"),
        State(COUNT, "data"),
        [State(name, "value") for name in BOXES],
        prevent_initial_call=True,
    )
    def reshape(
        run: Any, _add: int, _remove: int, _reset: int, kept: Any, count: int | None, *typed: Any
    ) -> tuple[Any, ...]:
        problem = plain_problem(Page.read(run).settings)
        levels, thresholds = _split(count or 1, typed)
        if not count:
            levels, thresholds = _recalled(kept) or _first(problem)
        elif "reset-steps.n_clicks" in ctx.triggered_prop_ids:
            levels, thresholds = _first(problem)
        elif "add-step.n_clicks" in ctx.triggered_prop_ids:
            levels, thresholds = _added(levels, thresholds, _span(problem))
        elif "remove-step.n_clicks" in ctx.triggered_prop_ids and thresholds:
            levels, thresholds = levels[:-1], thresholds[:-1]
        else:
            raise PreventUpdate
        unused = [None] * (MOST_STEPS - len(levels))
        places = [*levels, *unused, *thresholds, *unused]
        return len(levels), *(value or "" for value in places), *(value is None for value in places)

    @app.callback(
        Output(IMPROVED, "data"),
        Input("improve", "n_clicks"),
        State(RUN, "data"),
        State(COUNT, "data"),
        [State(name, "value") for name in BOXES],
        prevent_initial_call=True,
    )
    def improve(_: int, run: Any, count: int, *typed: Any) -> dict[str, Any]:
        problem, stairs = plain_problem(Page.read(run).settings), _split(count, typed)
        policy = lab.improve(problem, staircase(*stairs)).policy
        assert policy is not None
        return {"of": [problem.k, problem.sigma, *stairs], "policy": as_lists(policy)}

    @app.callback(
        Output("verdict", "children"),
        Output("graph-student", "figure"),
        Output("figure-editor", "data"),
        Output("to-editor", "data"),
        Output(KEPT, "data"),
        Input(RUN, "data"),
        Input(COUNT, "data"),
        Input(IMPROVED, "data"),
        [Input(name, "value") for name in BOXES],
        prevent_initial_call=True,
    )
    def score(run: Any, count: int | None, improved: Any, *typed: Any) -> tuple[Any, ...]:
        if not count:
            raise PreventUpdate
        page = Page.read(run)
        problem, (levels, thresholds) = plain_problem(page.settings), _split(count, typed)
        span = _span(problem)
        ticks = list(range(0, int(span) + 1, 10 if span > 30 else 5 if span > 12 else 2))
        editor: dict[str, Any] = {"span": span, "ticks": ticks, "improved": []}
        editor |= {"levels": _as_drawn(levels), "thresholds": _as_drawn(thresholds)}
        try:
            drawn = yours = da_core.frame_of(problem, staircase(levels, thresholds))
        except InputError as error:
            return str(error), no_update, no_update, editor | {"scores": []}, no_update
        if better := improved and improved["of"] == [problem.k, problem.sigma, levels, thresholds]:
            policy = as_policy(improved["policy"])
            drawn, editor["improved"] = da_core.frame_of(problem, policy), steps(*policy.f1.trace(0, span))
        estimator = figure(mapping(PlotContext(Settings(problem), [drawn]), 1), page.look, page.id)
        rival = _rival(lab, page, problem)
        kept: Any = {"levels": levels, "thresholds": thresholds}
        if list(ctx.triggered_prop_ids.values()) == [RUN]:
            kept = no_update
        elif (levels, thresholds) == _first(problem):
            kept = None  # so that another σ gets a first staircase of its own
        verdict = _verdict(yours, drawn.cost if better else None, rival)
        exported = figure(_staircases(yours, drawn, span), page.look)
        return verdict, estimator, exported, editor | {"scores": _scores(yours, rival)}, kept


VIEW = View("Beat it", layout, callbacks, needs_policy=True)
