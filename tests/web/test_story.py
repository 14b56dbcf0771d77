"""Each claim of the tour and of docs/teaching.md, against the runs that it is made of."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import da_core
from da_core import PiecewiseAffine, Policy, Witsenhausen
from da_lab.runs.study import outcome
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.scene import Note
from da_lab.scenes.tour.annealing import choice
from da_lab.scenes.tour.splitting import costs_by_method
from da_lab.scenes.tour.staircases import even_staircase_cost
from da_lab.settings import Settings
from da_lab.web.glossary import mark_terms, new_terms
from da_lab.web.story.chapters import CHAPTERS, EVERYDAY_WORDS
from tests.problems.caption_claims import CLAIMS

studied = cache(outcome)


@pytest.fixture
def context_of(frames_of):
    """A chapter's finished run with its studies, or the run of one of its buttons."""

    def make(name, button=None):
        chapter = CHAPTERS[name]
        given = {**chapter.settings, **(chapter.buttons[button].get("settings", {}) if button else {})}
        context = PlotContext(Settings.parse(given), frames_of(given))
        studies = [study for plot in chapter.figures for study in PLOTS[f"tour-{plot}"].studies(context)]
        return replace(context, found={study: studied(study) for study in studies})

    return make


@pytest.fixture
def told(context_of):
    """A chapter's finding, and the frames that it is about."""

    def tell(name, button=None):
        context = context_of(name, button)
        return CHAPTERS[name].finding(context), context.frames

    return tell


def answer(name):
    question = CHAPTERS[name].question
    return question.answers[question.correct]


def words_on(figures, context):
    scenes = [PLOTS[f"tour-{name}"].scene(context) for name in figures]
    notes = [mark.text for scene in scenes for mark in scene.drawn if isinstance(mark, Note)]
    return " ".join([*(f"{each.title} {each.x.label} {each.y.label}" for each in scenes), *notes])


def test_no_figure_is_written_into_a_chapter():
    assert not [each.text for each in CHAPTERS.values() if re.search(r"\d", each.text)]


def test_only_the_first_use_of_a_new_term_is_marked_and_the_text_is_kept():
    text = "The trial lowers F* by a push, and a second trial is kept."
    parts = mark_terms(text, earlier="Pushing is dear.")
    assert "".join(getattr(part, "children", part) for part in parts) == text
    assert [part.children for part in parts if not isinstance(part, str)] == ["trial", "F*"]


@pytest.mark.slow
def test_a_chapter_has_at_most_two_new_terms_two_figures_and_one_control(context_of):
    earlier = EVERYDAY_WORDS
    for name, chapter in CHAPTERS.items():
        context = context_of(name)
        asked = chapter.question.text if chapter.question else ""
        words = f"{chapter.text} {asked} {chapter.finding(context)} {words_on(chapter.figures, context)}"
        assert len(new_terms(words, earlier)) <= 2, (name, list(new_terms(words, earlier)))
        assert 1 <= len(chapter.figures) <= 2
        assert sum(map(bool, (chapter.dial, chapter.buttons, chapter.player))) <= 1, name
        earlier += f" {words}"


@pytest.mark.parametrize("name", ["linear", "spacing", "stuck", "close"])
def test_a_questions_figures_know_nothing_of_how_the_run_ends(name, context_of):
    context = context_of(name)
    at_first = PlotContext(context.settings, context.frames[:1])
    for plot in (PLOTS[f"tour-{each}"] for each in CHAPTERS[name].question.figures):
        shown, known = plot.scene(context), plot.scene(at_first)
        assert shown.title == known.title
        for mark, same in zip(shown.drawn, known.drawn, strict=True):
            np.testing.assert_array_equal([mark.x, mark.y], [same.x, same.y])


def test_the_obvious_plans_and_the_line(told):
    # Without a push the error is σ²/(1 + σ²), and a push to zero costs k²σ².
    assert f"{25 / 26:.3f} and {0.04 * 25:.2f}" in told("puzzle")[0]
    assert "costs 0.960" in told("linear")[0] and answer("linear") == "Almost nothing"


def test_two_levels(told):
    text, frames = told("step")
    assert frames[0].steps == 1 and frames[0].estimation_cost < 0.02 and frames[0].policy.f1(5) < 5
    assert "cost 0.351, against the line's 0.960" in text and text.endswith("cost 0.404.")


def test_the_gap_trades_the_push_against_the_error():
    narrow, middle, wide = (
        even_staircase_cost(Witsenhausen(), gap) for gap in map(float, CHAPTERS["spacing"].question.answers)
    )
    assert answer("spacing") == "6" and middle.cost < min(narrow.cost, wide.cost) / 2
    # Rounding to a fine grid pushes by gap²/12, and leaves the noise to act as it does after a line.
    assert narrow.control_cost == pytest.approx(0.04 * 2**2 / 12, rel=1e-6)
    assert narrow.estimation_cost == pytest.approx(25 / 26, abs=0.01) and wide.estimation_cost < 1e-6


def test_the_benchmark_counts_what_it_draws(told, context_of):
    text, frames = told("benchmark")
    line = PLOTS["tour-staircase"].scene(context_of("benchmark")).marks[0]
    assert np.isnan(line.y).sum() + 1 == 9 and frames[-1].control_cost < frames[0].control_cost / 2
    assert text.startswith("These 9 levels cost 0.167,") and text.endswith("4.5 steps a side.)")


def test_descent_sticks_far_above_annealing(told):
    text, frames = told("stuck")
    assert answer("stuck") == "No" and max(frame.steps for frame in frames) == frames[0].steps == 2
    assert "4 levels, at 2.6 times the cost" in text


def test_the_choice_hardens_at_the_border_of_the_staircase(context_of):
    context, (hot, cold) = context_of("temperature"), CHAPTERS["temperature"].dial.ends.values()
    two, jumps = choice(context), context.frame.policy.f1.jumps()
    # At a minimum of the cost, the two models cost the same at their border.
    assert np.interp(0, -np.diff(two.costs[:, :-1], axis=0)[0], two.x[:-1]) == pytest.approx(
        jumps[jumps > 0][0], abs=0.02
    )
    upper = [two.probabilities(each)[1, -1] for each in np.geomspace(hot, cold, 9)]
    assert upper == sorted(upper) and 0.5 < upper[0] < 0.55 and upper[-1] > 0.9999


def test_the_annealing_is_paused_where_it_is_random_and_then_hardens(told):
    text, frames = told("annealing")
    paused = [frame for frame in frames if frame.transition][CHAPTERS["annealing"].start["pause"] - 1]
    coldest = [frame for frame in frames if frame.temperature][-1]
    assert paused.entropy > 0.05 and coldest.entropy < 0.001
    assert "2 → 4 → 6 → 8 as it cools, and shift to make 9" in text


@pytest.mark.slow
def test_either_cooling_rate_passes_the_same_phases(told):
    (text, slow), (_, fast) = told("cooling"), told("cooling", "Cool fast")
    assert {frame.steps for frame in slow} == {frame.steps for frame in fast} and "0.166922" in text
    assert len(fast) < len(slow) / 5 and fast[-1].cost == pytest.approx(slow[-1].cost, abs=1e-10)


def test_the_transition_and_its_hysteresis(told):
    text, frames = told("close")
    assert answer("close") == "All at once" and {frame.steps for frame in frames} == {0, 5}
    assert "cross at T = 0.175. At T = 0.149" in text and pytest.approx(10, abs=0.1) == (0.63 / 0.2) ** 2
    *_, few = da_core.improve(Witsenhausen(0.63), Policy(PiecewiseAffine.odd([], [4], [0.3])))
    assert few.cost > frames[0].cost - 1e-3  # Two levels gain nothing on the line.
    melting = float(re.search(r"\d\.\d+", told("hysteresis")[0])[0])
    chapter = CHAPTERS["hysteresis"]
    holds = [each["hold"] for each in (chapter.question.reveal, *chapter.buttons.values())]
    assert answer("hysteresis") == "Hold" and 0.175 < holds[0] == holds[2] < melting < holds[1]
    thermometer, frame = da_core.Thermometer(Witsenhausen(0.63)), frames[-1]
    assert [(frame := thermometer.hold(frame, each)).steps for each in holds] == [5, 0, 0]


@pytest.mark.slow
def test_more_side_power_brings_the_levels_closer(told, frames_of):
    lasts = [frames_of({})[-1], *(told("side", each)[1][-1] for each in ("Less power", None, "More power"))]
    assert all(np.diff([each.steps for each in lasts]) > 0)
    assert all(np.diff([each.control_cost for each in lasts]) < 0)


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


@pytest.mark.slow
def test_the_centres_part_from_one_spot_where_predicted_and_the_levels_jump(told, context_of):
    text, frames = told("splitting")
    data = context_of("splitting").kind.engine_problem(context_of("splitting").problem).inputs["a", "b"]
    assert f"predicted at T = {2 * np.linalg.eigvalsh(np.cov(data.T, ddof=0))[-1]:.3g}," in text
    tree, jumps = (PLOTS[f"tour-{name}"].scene(context_of("sudden")) for name in CHAPTERS["sudden"].figures)
    assert len(tree.marks[1].x) == frames[-1].models - 1 == 6
    first_pair = next(frame for frame in frames if frame.models == 2).mappings[0].models[:, 0, 0]
    last_pair = [frame for frame in frames if frame.models == 2][-1].mappings[0].models[:, 0, 0]
    assert np.ptp(first_pair) < np.ptp(last_pair) / 2
    _, counts = np.unique(-jumps.marks[0].x, return_counts=True)
    assert counts[0] == 1 and counts[counts > 1][0] > 5


@pytest.mark.slow
def test_with_side_information_every_cooled_run_beats_every_other(told, context_of):
    cooled, searched = costs_by_method(context_of("earned")).values()
    # Cells that are labelled modulo 4, and then improved by Lloyd's algorithm, cost 0.004859.
    assert cooled == pytest.approx(0.004859, rel=0.01) and searched.min() > 1.05 * cooled.max()
    text, frames = told("earned")
    assert f"{searched.mean() / cooled.mean() - 1:.0%} higher" in text
    CLAIMS["side-information"](frames, symbols=4, correlation=0.99)


def test_a_pair_costs_about_the_same_merged_or_apart_and_never_less_than_its_floor(told, context_of):
    curve, floor, *_ = PLOTS["tour-pair-cost"].scene(context_of("bound")).marks
    half = PLOTS["tour-pair"].scene(context_of("bound")).marks[0].x[1]
    assert curve.y[0] == pytest.approx(0.04 * half**2)
    # Points that are all but merged cannot be told apart, so their best gap leaves k²·x²/(1 + k²).
    for way_out in (curve.x < 1, curve.x > 3):
        assert curve.y[way_out].min() == pytest.approx(0.04 * half**2 / 1.04, rel=0.005)
    assert 0.99 * curve.y.min() < floor.y[0] < curve.y.min()
    assert (
        "less than 0.128 (derived here, not peer reviewed; published: 0.037). We reach 0.167."
        in told("bound")[0]
    )
