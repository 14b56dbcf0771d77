"""The chapters of the story. A chapter's text has no numbers; those of its finding come from the run.

tests/web/test_story.py checks each claim against the runs.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from da_core import Frame
from da_lab.scenes.context import PlotContext
from da_lab.scenes.phases.branches import diagram_of
from da_lab.shapes import last_annealing_frame
from da_lab.simulation import best_linear_frame
from da_lab.text import counted, significant

# Some fields of an `Action` of assets/js/state.mjs, or else {"hold": temperature} for the thermometer.
Action = Mapping[str, Any]
PLAY: Action = {"replay": True}
RESULT: Action = {"frame": "last"}
START: Action = {"frame": 0}


class Question(NamedTuple):
    """A prediction that the viewer makes before seeing the run.

    Attributes:
        correct: The index of the correct one among the `answers`.
        reveal: The action that shows the answer.
    """

    text: str
    answers: tuple[str, ...]
    correct: int
    reveal: Action


class Chapter(NamedTuple):
    """One chapter: a text, and a run that illustrates it.

    Attributes:
        settings: The run's settings, by their URL names.
        view: The view in which the run is shown.
        start: The action with which the chapter opens its run.
        finding: Describes the finished run, or the run of any of the `experiments`.
        experiments: Further actions, by the labels of their buttons. Their settings override the chapter's.
    """

    title: str
    text: str
    settings: Mapping[str, Any]
    view: str
    start: Action
    finding: Callable[[PlotContext], str]
    question: Question | None = None
    experiments: Mapping[str, Action] = {}


def _cost_terms(frame: Frame) -> str:
    push, error = (f"{term or 0:.3f}" for term in (frame.control_cost, frame.estimation_cost))
    return f"pays {push} for pushing and {error} for the error"


def cooling_transitions(context: PlotContext) -> list[Frame]:
    """The frames at which a phase begins, without those of the quench."""
    return [frame for frame in context.frames if frame.transition and frame.temperature]


def _puzzle(context: PlotContext) -> str:
    return (
        f"Here a push has the weight k = {context.problem.k:g}, and x_0 has the spread σ = "
        f"{context.problem.sigma:g}. Drag x_0 and the noise, and follow the numbers through the diagram."
    )


def _linear(context: PlotContext) -> str:
    last = context.frame
    gain = last.policy.f1.slopes[0] if last.policy else 0
    return (
        f"At k = {context.problem.k:g} the search ends with the line x_1 = {gain:.2f}·x_0, which "
        f"{_cost_terms(last)}. The error is nearly all of the noise: the estimator cannot tell noise "
        "from signal."
    )


def _step(context: PlotContext) -> str:
    first, line = context.frames[0], best_linear_frame(context.problem)
    return (
        f"One step {_cost_terms(first)}. That is {significant(first.cost)} in all, against the line's "
        f"{significant(line.cost)}. The push has become a message that noise cannot spoil."
    )


def _benchmark(context: PlotContext) -> str:
    last = context.frame
    assert last.policy is not None
    jumps = last.policy.f1.jumps()
    gap = float(np.min(last.policy.f1(jumps) - last.policy.f1(jumps - 1e-6)))
    return (
        f"This staircase {_cost_terms(last)}: {significant(last.cost)} in all, the lowest known to us. Its "
        f"jumps are {gap:.1f} noise deviations or more. Drag the noise past half of that to see a "
        "wrong step."
    )


def _stuck(context: PlotContext) -> str:
    first, last = context.frames[0], context.frame
    if context.settings.method == "perturbation":
        return (
            f"Nudging copies of the models as T falls ends at {significant(last.cost)}, with "
            f"{counted(last.steps, 'step')}. The estimator expects each level, so a nudged copy slides back."
        )
    return (
        f"It slides from {significant(first.cost)} down to {significant(last.cost)}, and stops with "
        f"{counted(last.steps, 'step')}. To add one it would first have to go uphill. Another guess may be "
        "luckier: 20 seeds, in Compare, shows how often."
    )


def _temperature(context: PlotContext) -> str:
    warm, cold = cooling_transitions(context)[1], last_annealing_frame(context.frames)
    assert cold is not None
    return (
        f"At T = {significant(warm.temperature, 2)} the choice is random where two models overlap: H = "
        f"{warm.entropy:z.3f} nats. Press play. By T = {significant(cold.temperature, 2)} it "
        f"has hardened to H = {cold.entropy:z.3f}."
    )


def _cooling(context: PlotContext) -> str:
    counts = " → ".join(f"{frame.steps:g}" for frame in (context.frames[0], *cooling_transitions(context)))
    return (
        f"At a cooling rate of {context.settings.cooling:g}, the steps go {counts}, each entering gradually "
        f"from the tail. The run ends at {context.frame.cost:.6f}. Try the other rate: the result is the "
        "same."
    )


def _close(context: PlotContext) -> str:
    jump, diagram = cooling_transitions(context)[0], diagram_of(context)
    crossing = f"The two branches cross at T = {diagram.crossings[0].temperature:g}. " if diagram else ""
    return (
        f"{crossing}At T = {significant(jump.temperature)} a trial finds the staircase, and the line "
        f"breaks into {counted(jump.steps, 'step')} at once. They end at {significant(context.frame.cost)}, "
        f"against the line's {significant(context.frames[0].cost)}."
    )


def _hysteresis(context: PlotContext) -> str:
    if not (diagram := diagram_of(context)):
        return ""
    crossing = diagram.crossings[0]
    return (
        f"The line is lower above T = {crossing.temperature:g}, yet the staircase holds up to "
        f"{diagram.branches[crossing.branches[1]].melts_at:g}. Melt it, then cool again: the line stays. "
        "Relaxing only goes downhill, which is why a run needs trial moves."
    )


def _side(context: PlotContext) -> str:
    last = context.frame
    return (
        f"At an RMS of {context.problem.side_rms:g}, f_1 has {counted(last.steps, 'step')} on each side and "
        f"{_cost_terms(last)}: {significant(last.cost)} in all. The white points are those sent. Drag both "
        "noises to move a sample among their regions."
    )


# The keys are the chapters' names in a URL.
CHAPTERS = {
    "puzzle": Chapter(
        "The puzzle",
        "Two controllers want to bring a random number x_0 to zero. The first sees it exactly, but pays for "
        "every push. The second acts for free, but sees the result x_1 only through noise. What should the "
        "first one do?",
        *({"k": 0.2}, "lessons", START, _puzzle),
    ),
    "linear": Chapter(
        "The line",
        "The system is linear and its noise Gaussian, so the textbook answer is a line: push by a fixed "
        "share of x_0. Suppose that pushing is dear.",
        *({"k": 1}, "lessons", START, _linear),
        Question("What will the best line spend more on?", ("The push", "The error"), 1, RESULT),
    ),
    "step": Chapter(
        "One step",
        "Now make pushing cheap, and try Witsenhausen's idea: push every x_0 to one of just two levels, far "
        "apart. Compare the samples' errors with those of the line.",
        *({"k": 0.2}, "lessons", START, _step),
    ),
    "benchmark": Chapter(
        "The benchmark",
        "More levels make the push shorter. But the closer they are, the more often noise carries a "
        "sample to the wrong one.",
        *({"k": 0.2}, "lessons", START, _benchmark),
        Question("What will a good staircase spend more on?", ("The push", "The error"), 0, RESULT),
    ),
    "stuck": Chapter(
        "Why descent sticks",
        "How is a good staircase found? The usual way is descent: start from a random guess, like this "
        "one, and keep making small changes that lower the cost.",
        *({"k": 0.2, "method": "descent", "seed": 1}, "live", START, _stuck),
        Question("Will it gain the steps that it lacks?", ("Yes", "No"), 1, PLAY),
        {"Try slight perturbation": {"settings": {"method": "perturbation"}, **PLAY}},
    ),
    "temperature": Chapter(
        "Temperature",
        "Annealing lets each x_0 choose at random among a few straight local models. A sharp choice takes "
        "information I, and the temperature T is its price. So the method lowers F* = J + T·I, while T "
        "falls.",
        *({"k": 0.2}, "randomness", {**PLAY, "pause": 2}, _temperature),
    ),
    "cooling": Chapter(
        "Cooling and phases",
        "Each step must earn its keep: it lowers J, but adds information. As T falls, information gets "
        "cheaper, and a longer staircase takes the lead. Each thin curve is one structure.",
        *({"k": 0.2, "cooling": 0.95}, "phases", PLAY, _cooling),
        experiments={"Cool fast": {"settings": {"cooling": 0.5}, **PLAY}, "Cool slowly": PLAY},
    ),
    "close": Chapter(
        "A transition",
        "With a dearer push, one step is no better than none, and the run starts as a line. A whole "
        "staircase would be better, but only once T is low.",
        *({"k": 0.63}, "phases", START, _close),
        Question("How will the steps arrive?", ("One by one", "All at once"), 1, {**PLAY, "pause": 1}),
    ),
    "hysteresis": Chapter(
        "Hysteresis",
        "Take hold of the temperature, and heat the finished staircase to well past the crossing, where the "
        "line has the lower F*.",
        *({"k": 0.63}, "phases", RESULT, _hysteresis),
        Question("What will the staircase do?", ("Melt", "Hold"), 1, {"hold": 0.4}),
        {"Heat to 1.5": {"hold": 1.5}, "Cool to 0.4": {"hold": 0.4}},
    ),
    "side": Chapter(
        "The side channel",
        "Give the first controller a second noisy channel. Its message u_2 tells neighbouring steps "
        "apart, so they can be narrower, and the push shorter.",
        *({"problem": "side-channel", "side-rms": 2.6}, "lessons", RESULT, _side),
        experiments={"More power": {"settings": {"side-rms": 5.9}, **RESULT}, "Less power": RESULT},
    ),
}
