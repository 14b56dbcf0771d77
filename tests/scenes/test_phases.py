"""What is said of the phases agrees with what is drawn of them."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import da_core
from da_lab.runs.study import outcome
from da_lab.scenes import captions, pacing
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import mapping
from da_lab.scenes.phases.crossings import crossing_sentence
from da_lab.scenes.scene import Line, Note
from da_lab.settings import Settings

cached_outcome = cache(outcome)
SLOW = pytest.mark.slow
GRID = [
    {},
    {"k": 0.63},
    {"sigma": 1},
    *(
        pytest.param({"k": k, "sigma": s, "cooling": 0.5}, marks=SLOW)
        for k in (0.05, 0.4, 0.7)
        for s in (1.5, 3, 8)
    ),
    pytest.param({"side-rms": 2.6}, marks=SLOW),
]


@pytest.fixture
def context_of(frames_of):
    return lambda given: PlotContext(Settings.parse(given), frames_of(given))


def studied(context, name):
    found = {study: cached_outcome(study) for study in PLOTS[name].studies(context)}
    return PlotContext(context.settings, context.frames, found=found)


def visible_pieces(scene):
    """The stretches of the curve that lie within the axes, and are at least a hundredth of them wide."""
    x, y = (np.asarray(values) for values in (scene.marks[0].x, scene.marks[0].y))
    gaps = [-1, *np.flatnonzero(np.isnan(x)), x.size]
    pieces = [slice(start + 1, end) for start, end in pairwise(gaps)]
    low, high = scene.y.range
    return sum(
        np.ptp(x[p]) > 0.01 * np.ptp(scene.x.range) and low < y[p].min() <= y[p].max() < high for p in pieces
    )


@pytest.mark.parametrize("given", GRID)
def test_numbers_agree_with_pictures(given, context_of):
    context = context_of(given)
    frames, levels = context.frames, PLOTS["levels"].scene(context)
    for before, frame in pairwise(frames):
        assert frame.transition or frame.steps == before.steps
    for frame in frames:
        pieces = max(2 * frame.steps, 1)
        assert visible_pieces(mapping(context.at(frame.index), 0)) == pieces
        assert len(levels.at(frame.index).marks[1].y) == pieces
    assert [frame for frame in frames if frame.transition or not frame.index][-1].steps == frames[
        -1
    ].result.steps
    final = levels.at(frames[-1].index).marks[0]
    (zero,) = (place for place, name in levels.x.ticks.items() if name == "0")
    at_zero = final.y[np.isclose(final.x, zero)]
    assert at_zero.size == max(2 * frames[-1].steps, 1) and min(levels.x.range) < zero
    assert "side-rms" in given or np.allclose(at_zero, -at_zero[::-1], atol=1e-3)


def test_a_phase_is_captioned_with_the_temperature_at_which_it_begins(context_of):
    context = context_of({"k": 0.63})
    jump = next(frame for frame in context.frames if frame.transition)
    titles = [scene.title for scene in PLOTS["phases"].scene(context).scenes]
    assert titles == ["the line, from T = 3.8", f"10 levels, from T = {jump.temperature:.2f}"]


@pytest.mark.parametrize("k", [0.2, 0.5, 0.63])
def test_less_than_a_quarter_of_playback_is_still(k, context_of):
    moments, still = context_of({"k": k}).moments, 0.0
    x0 = np.linspace(-25, 25, 2001)
    for before, after in pairwise(moments):
        old, new = (each.frame.policy.f1(x0) for each in (before, after))
        if np.abs(new - old).mean() < 1e-3 * np.ptp(new) and not after.frame.transition:
            still += pacing.seconds(after)
    total = sum(map(pacing.seconds, moments))
    assert still < total / 4 and 2 < total < 20


def test_a_transition_gives_both_temperatures_unless_it_is_gradual(context_of):
    said = {}
    for k in (0.2, 0.63):
        context = studied(context_of({"k": k}), "branches")
        said[k] = [crossing_sentence(context, frame) for frame in context.frames if frame.transition]
    assert said[0.63] == ["The branches cross at T = 0.175; this run jumped at 0.149."]
    assert [sentence.split(";")[0] for sentence in said[0.2]] == ["Gradual"] * 3 + ["At T = 0."]


def test_the_run_lies_on_the_branches_and_drops_at_its_jump(context_of):
    scene = PLOTS["branches"].scene(studied(context_of({"k": 0.63}), "branches"))
    run, line = scene.beneath[0], next(mark for mark in scene.marks if mark.label == "the line")
    (drop,) = np.flatnonzero((np.diff(run.x) == 0) & (run.x[1:] > 0.1))
    assert run.y[: drop + 1] == pytest.approx(line.y[0], rel=1e-5)
    stairs = next(mark for mark in scene.marks if mark.label == "10 levels")
    assert run.y[drop + 1] == pytest.approx(np.interp(run.x[drop], stairs.x[::-1], stairs.y[::-1]), rel=1e-3)


@pytest.mark.parametrize("given", [{}, {"k": 0.5}, pytest.param({"side-rms": 2.6}, marks=SLOW)])
def test_every_branch_in_view_is_named_on_its_curve(given, context_of):
    context = studied(context_of(given), "branches")
    for name in ("branches", "branch-gaps"):
        scene = PLOTS[name].scene(context)
        low, high = scene.y.range
        lines = [
            m for m in scene.marks if isinstance(m, Line) and m.keys and ((low < m.y) & (m.y < high)).any()
        ]
        dots = [(note.text, dot) for dot, note in pairwise(scene.marks) if isinstance(note, Note)]
        assert len(lines) >= 5
        for line in lines:
            heights = (
                np.interp(-np.log(dot.x[0]), -np.log(line.x), line.y) - dot.y[0]
                for text, dot in dots
                if text == line.label
            )
            assert min(map(abs, heights), default=np.inf) < 1e-6, (name, line.label)


def test_the_gaps_part_branches_that_lie_together(context_of):
    context = studied(context_of({}), "branches")
    (diagram,), scene = context.found.values(), PLOTS["branch-gaps"].scene(context)
    coldest = {each.steps: each.frames[-1].constrained_free_energy for each in diagram.branches}
    ends = {mark.label: mark.y[-1] for mark in scene.marks if isinstance(mark, Line)}
    for steps in (1, 2, 2.5, 4):
        assert ends[f"{2 * steps:g} levels"] == pytest.approx(
            scene.y.place(coldest[steps] - min(coldest.values()))
        )
    assert (
        coldest[2.5] - coldest[4] < 1e-3 and ends["5 levels"] - ends["8 levels"] > np.ptp(scene.y.range) / 6
    )


def test_a_staircase_that_gains_levels_between_two_temperatures_is_joined_up(context_of):
    marks = {
        mark.label: mark
        for mark in PLOTS["branches"].scene(studied(context_of({"k": 0.5}), "branches")).marks
    }
    assert list(marks["gains levels"].x[:2]) == [marks["7 levels"].x[-1], marks["9 levels"].x[0]]


def test_the_trials_are_listed_with_their_free_energies(context_of):
    context = context_of({"k": 0.63})
    jump = next(frame for frame in context.frames if frame.transition)

    def texts(index):
        return [
            mark.text for mark in PLOTS["trials"].scene(context.at(index)).marks if isinstance(mark, Note)
        ]

    assert texts(jump.index - 1) == ["No trial has won so far."]
    for text, state in zip(texts(jump.index)[::2], (jump.contest.holder, *jump.contest.trials), strict=True):
        assert text.startswith(f"F* = {state.constrained_free_energy:#.4g}")


def test_the_cost_when_the_cooling_ended_stands_beside_the_final_one(context_of):
    context = context_of({"k": 0.63})
    cooled = [frame for frame in context.frames if frame.temperature][-1]
    final, (label, before) = captions.readings(context)[1:3]
    assert (final, label) == (("Exact cost J", "0.8328426867"), "After cooling")
    assert context.frame.cost < float(before) == pytest.approx(cooled.cost, rel=1e-3)
    assert "After cooling" not in dict(captions.readings(context_of({"method": "search"})))


@SLOW
def test_a_side_signal_that_is_off_is_said_to_be(context_of):
    off, on = context_of({"problem": "side-channel", "sigma": 2, "lambda": 1}), context_of({"side-rms": 2.6})
    assert ("Side signal", "off") in captions.readings(off) and "is off: at λ = 1," in captions.narration(off)
    assert "Side signal" not in dict(captions.readings(on)) and "off" not in captions.narration(on)


def test_the_cost_after_cooling_keeps_to_the_power_target(frames_of):
    problem, kind = (settings := Settings.parse({"side-rms": 2.6})).problem, settings.kind
    final = frames_of({"side-rms": 2.6})[-1]
    f1, g2 = final.policy.outputs
    louder = da_core.Policy(f1, da_core.PiecewiseAffine(g2.breakpoints, 2 * g2.intercepts, 2 * g2.slopes))
    assert float(kind.cost_after_cooling(problem, replace(final, policy=louder))) == pytest.approx(
        final.cost, rel=1e-5
    )
