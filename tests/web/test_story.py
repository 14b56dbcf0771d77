"""Each claim of the story and of docs/teaching.md, against the runs that it is made of."""

import re
from dataclasses import replace

import numpy as np
import pytest

import da_core
from da_core import PiecewiseAffine, Policy, Witsenhausen
from da_lab.runs.study import outcome
from da_lab.scenes.context import PlotContext
from da_lab.scenes.phases.branches import studies
from da_lab.settings import Settings
from da_lab.web.glossary import mark_terms
from da_lab.web.story.chapters import CHAPTERS


@pytest.fixture
def told(frames_of):
    """A chapter's finding and frames, for its own run or that of one of its buttons."""

    def tell(name, button=None, with_diagram=False):
        chapter = CHAPTERS[name]
        given = {**chapter.settings, **(chapter.experiments[button].get("settings", {}) if button else {})}
        context = PlotContext(Settings.parse(given), frames_of(given))
        if with_diagram:
            context = replace(context, found={study: outcome(study) for study in studies(context)})
        return chapter.finding(context), context.frames

    return tell


def answer(name):
    question = CHAPTERS[name].question
    return question.answers[question.correct]


def test_no_figure_is_written_into_a_chapter():
    assert not [each.text for each in CHAPTERS.values() if re.search(r"(?<!_)\d", each.text)]


def test_the_first_use_of_each_term_is_marked_and_the_text_is_kept():
    parts = mark_terms("The trial lowers F* for x_0, and x_0's trial is kept.")
    assert (
        "".join(getattr(part, "children", part) for part in parts)
        == "The trial lowers F* for x₀, and x₀'s trial is kept."
    )
    assert [part.children for part in parts if not isinstance(part, str)] == ["trial", "F*", "x₀"]


def test_the_line(told):
    text, frames = told("linear")
    last = frames[-1]
    assert not any(frame.steps for frame in frames)
    assert answer("linear") == "The error" and last.estimation_cost > 0.95 > last.control_cost
    assert f"{25 / 26:.2f}" in text and "x_1 = 1.00·x_0" in text


def test_one_step(told):
    text, frames = told("step")
    assert frames[0].steps == 1 and frames[0].estimation_cost < 0.02
    assert "That is 0.351 in all, against the line's 0.960." in text


def test_the_benchmark(told):
    text, frames = told("benchmark")
    assert answer("benchmark") == "The push" and frames[-1].control_cost > frames[-1].cost / 2
    assert frames[-1].control_cost < frames[0].control_cost
    gap = float(re.search(r"jumps are (\S+) noise", text)[1])
    assert "0.167 in all" in text and 6 < gap <= np.diff(frames[-1].policy.f1([0, 3.2, 3.4]))[1]


def test_descent_and_perturbation_stick(told):
    text, frames = told("stuck")
    assert answer("stuck") == "No" and max(frame.steps for frame in frames) == frames[0].steps == 2
    assert "down to 0.172" in text
    text, frames = told("stuck", "Try slight perturbation")
    assert "ends at 0.351, with 1 step" in text and not any(frame.transition for frame in frames)


def test_the_choice_hardens(told):
    text, frames = told("temperature")
    paused = [frame for frame in frames if frame.transition][CHAPTERS["temperature"].start["pause"] - 1]
    assert f"H = {paused.entropy:.3f} nats" in text and paused.entropy > 0.03
    assert text.endswith("H = 0.000.")


@pytest.mark.slow
def test_either_cooling_rate_passes_the_same_gradual_phases(told):
    (slow_text, slow), (fast_text, fast) = told("cooling"), told("cooling", "Cool fast")
    assert "1 → 2 → 3 → 4," in slow_text and "1 → 2 → 3 → 4," in fast_text
    assert all(each.gradual for each in da_core.phase_diagram(Witsenhausen()).crossings)
    assert len(fast) < len(slow) / 5 and fast[-1].cost == pytest.approx(slow[-1].cost, abs=1e-10)


def test_the_transition_and_its_hysteresis(told):
    text, frames = told("close", with_diagram=True)
    assert answer("close") == "All at once" and {frame.steps for frame in frames} == {0, 5}
    assert "cross at T = 0.175. At T = 0.149" in text and "end at 0.833, against the line's 0.961" in text
    *_, few = da_core.improve(Witsenhausen(0.63), Policy(PiecewiseAffine.odd([], [4], [0.3])))
    assert few.cost > frames[0].cost - 1e-3  # one step gains nothing on the line
    text, _ = told("hysteresis", with_diagram=True)
    crossing, melting = map(float, re.findall(r"\d\.\d+", text))
    chapter = CHAPTERS["hysteresis"]
    holds = [each["hold"] for each in (chapter.question.reveal, *chapter.experiments.values())]
    assert answer("hysteresis") == "Hold" and crossing < holds[0] == holds[2] < melting < holds[1]
    thermometer, frame = da_core.Thermometer(Witsenhausen(0.63)), frames[-1]
    assert [(frame := thermometer.hold(frame, each)).steps for each in holds] == [5, 0, 0]


@pytest.mark.slow
def test_the_side_channel_narrows_the_steps(told, frames_of):
    (text, weak), (_, strong) = told("side"), told("side", "More power")
    lasts = [frames[-1] for frames in (frames_of({}), weak, strong)]
    assert "0.0637 in all" in text
    assert lasts[0].steps < lasts[1].steps < lasts[2].steps
    assert lasts[0].control_cost > lasts[1].control_cost > lasts[2].control_cost


@pytest.mark.slow
def test_the_answers_to_the_exercises(frames_of):
    for levels, thresholds, cost in (([5], [], 0.351), ([3, 9], [6], 0.172)):
        *_, last = da_core.improve(
            Witsenhausen(), Policy(PiecewiseAffine.odd(thresholds, levels, [0] * len(levels)))
        )
        assert last.cost == pytest.approx(cost, abs=5e-4)
    gains = [
        da_core.linear_cost(p) - da_core.solve(p, method="search").cost
        for p in map(Witsenhausen, (0.74, 0.76))
    ]
    assert gains[0] > 1e-3 > gains[1]
    widths = [
        np.diff(frames_of({"k": k, "method": "search"})[-1].policy.f1.jumps()).min() for k in (0.1, 0.2, 0.4)
    ]
    assert widths == sorted(widths, reverse=True)
    held = da_core.Thermometer(Witsenhausen(0.63)).hold(frames_of({"k": 0.63})[-1], 0.15)
    assert (held.cost, held.constrained_free_energy) == pytest.approx((0.837, 0.944), abs=5e-4)
