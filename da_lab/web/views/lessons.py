"""The introduction, and presets that each make one point. Tests hold each claim against its run."""

from typing import Any, NamedTuple

from dash import ALL, Dash, Input, ctx, html

from da_lab.web.browser import wish
from da_lab.web.lab import Lab
from da_lab.web.parts import attributes, card, maths, row, scrolling
from da_lab.web.views.view import View


class Lesson(NamedTuple):
    title: str
    text: str
    runs: dict[str, dict[str, Any]]  # by the label of the button
    view: str = "live"


LESSONS = {
    "benchmark": Lesson(
        "The benchmark",
        "At k = 0.2 and σ = 5 the best line costs 0.96. A staircase costs 0.167. Its levels lie over six "
        "noise deviations apart, so the second controller almost always knows which one was sent, and most "
        "of the cost is the push onto a level.",
        {"Run it": {"k": 0.2}},
    ),
    "linear": Lesson(
        "Where the line wins",
        "At k = 1 a push is dear. Reaching levels far enough apart to be told apart would cost more than "
        "the error it saves, so no transition comes, and f_1 stays a line close to x_0.",
        {"Run it": {"k": 1}},
    ),
    "close": Lesson(
        "A close call: k = 0.63",
        "The line holds until T is below 0.2, then breaks into many sloped steps at once. They cost 0.833 "
        "against the line's 0.961. The paper published 0.844 here.",
        {"Run it": {"k": 0.63}},
    ),
    "stuck": Lesson(
        "Stuck without annealing",
        "Descent can slide the steps of a random guess, but cannot add one: it ends at 0.172. Slight "
        "perturbation ends at 0.351, since the estimator digs a well around each level, and a nudged "
        "copy falls back in. Annealing with trial moves reaches 0.167.",
        {"Descent": {"method": "descent", "seed": 1}, "Perturbation": {"method": "perturbation"}},
    ),
    "cooling": Lesson(
        "Cooling and phases",
        "Each step must earn its keep: it lowers J but adds information about x_0, which is priced at T. So "
        "the steps arrive one at a time as T falls. Fast cooling passes the same phases in fewer frames, "
        "and here ends at the same cost.",
        {"Slowly": {"cooling": 0.95}, "Fast": {"cooling": 0.5}},
        "phases",
    ),
    "side": Lesson(
        "A side channel, as its power grows",
        "A second signal tells neighbouring steps apart, so they can be narrower and the push smaller. At "
        "RMS 2.6 the cost is 0.064. At 5.9 the side signal has more levels, f_1 has more steps, and the "
        "cost is 0.022.",
        {f"RMS {rms}": {"problem": "side-channel", "side-rms": rms} for rms in (2.6, 5.9)},
    ),
}

DIAGRAM = (
    ("signal", "x_0"),
    ("box", "Controller 1 pushes by u_1"),
    ("signal", "x_1"),
    ("noise", "+ noise w"),
    ("signal", "y"),
    ("box", "Controller 2 subtracts g_2(y)"),
    ("signal", "x_2"),
)
EQUATIONS = (
    "x_0 ~ N(0, σ²),  w ~ N(0, 1)",
    "x_1 = f_1(x_0) = x_0 + u_1",
    "x_2 = x_1 − g_2(x_1 + w)",
    "J = E[k²u_1² + x_2²]",
    "F = J − T·H",
)
INTRODUCTION = (
    "Two controllers want to bring a random state to zero. The first sees it exactly, but pays for every "
    "push. The second acts for free, but sees the state through noise. A line passes that noise on. A "
    "staircase pushes the state to one of a few levels, which the second controller can recognise in spite "
    "of it.",
    "Staircases have many local minima. Deterministic annealing lets each x_0 choose at random among a few "
    "straight local models, and rewards that randomness, the entropy H, at a rate T. As T falls the choice "
    "hardens and steps appear. At T = 0 comes the quench. In the side-channel problem the first controller "
    "also sends u_2 = g_2(x_0) through a second noisy channel, and g_3 reads both.",
)


def _lesson(name: str, lesson: Lesson) -> html.Section:
    buttons = [
        html.Button(
            label,
            id={"lesson": name, "run": place},
            className="primary",
            **attributes(aria_label=f"{label}: {lesson.title}"),
        )
        for place, label in enumerate(lesson.runs)
    ]
    return card(lesson.title, html.P(maths(lesson.text)), row(*buttons), name=f"lesson-{name}")


def layout() -> list[Any]:
    introduction = card(
        "Why would a staircase beat a line?",
        html.Ol([html.Li(maths(text), className=kind) for kind, text in DIAGRAM], id="diagram"),
        html.Div([html.Span(maths(equation)) for equation in EQUATIONS], id="equations"),
        html.Div([html.P(maths(text)) for text in INTRODUCTION], className="columns"),
        name="introduction",
    )
    return [scrolling("lessons", "Lessons", introduction, *(_lesson(*entry) for entry in LESSONS.items()))]


def callbacks(app: Dash, lab: Lab) -> None:
    @app.callback(Input({"lesson": ALL, "run": ALL}, "n_clicks"), prevent_initial_call=True)
    def start(_: list[int]) -> None:
        lesson = LESSONS[ctx.triggered_id["lesson"]]
        wish(settings=list(lesson.runs.values())[ctx.triggered_id["run"]], view=lesson.view, replay=True)


VIEW = View("Lessons", layout, callbacks, needs_policy=True)
