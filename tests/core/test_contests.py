"""A run shows its work: the trials at each transition, their causes, and the weaker methods."""

from itertools import pairwise

import numpy as np
import pytest

import da_core
from da_core import Witsenhausen
from da_lab.settings import Settings

SIDE = pytest.param({"side-rms": 2.6}, marks=pytest.mark.slow)


@pytest.mark.parametrize("given", [{}, {"k": 0.63}, SIDE])
def test_the_winner_is_lowest_and_relaxes_downhill_into_the_frame(given, frames_of):
    contested = [frame for frame in frames_of(given) if frame.contest]
    assert contested and all(frame.transition for frame in contested)
    for frame in contested:
        holder, trials, path = frame.contest.holder, frame.contest.trials, frame.contest.path
        heights = [trial.constrained_free_energy for trial in trials]
        assert len(trials) > 1 and heights == sorted(heights) and heights[0] < holder.constrained_free_energy
        assert trials[0].steps == frame.steps and all(trial.cause for trial in trials)
        assert heights[0] == pytest.approx(frame.constrained_free_energy, rel=1e-4)
        assert len(path) > 1 and path[0].constrained_free_energy > heights[0]
        assert {each.temperature for each in (holder, *trials, *path)} == {frame.temperature}


def test_the_first_state_of_a_path_has_the_cost_of_its_own_picture(frames_of):
    made = next(frame for frame in frames_of({"k": 0.63}) if frame.contest).contest.path[0]
    assert made.entropy == 0  # so it is its policy, which the exact evaluator can check
    assert made.cost == pytest.approx(da_core.evaluate(Witsenhausen(0.63), made.policy).cost, rel=2e-3)


def test_information_follows_from_the_association(frames_of):
    frame = frames_of({})[8]
    f1 = frame.mapping("f1")
    right = f1.axes[0] > 0
    p, weights = f1.association[:, right].astype(float), (f1.density * np.gradient(f1.axes[0]))[right]
    joint = p * weights / weights.sum()
    information = np.sum(joint * np.log((p + 1e-30) / (joint.sum(axis=1, keepdims=True) + 1e-30)))
    assert frame.constrained_free_energy == pytest.approx(
        frame.cost + frame.temperature * information, rel=2e-3
    )
    assert frame.free_energy < frame.cost < frame.constrained_free_energy


@pytest.mark.parametrize(
    ("given", "causes"),
    [
        ({"k": 0.63}, ["the line broke into 10 levels"]),
        ({"sigma": 1}, ["the line gained a step far out in the tail"]),
        ({"method": "search"}, ["the staircase was laid afresh, with more steps"]),
        (
            {},
            [
                *["a level came in at each end"] * 3,
                "every level moved by half a gap",
            ],
        ),
    ],
)
def test_the_cause_is_what_happened_to_the_mapping(given, causes, frames_of):
    assert [frame.cause for frame in frames_of(given) if frame.transition] == causes


@pytest.mark.parametrize("seed", [0, 1, 11, 14])
def test_descent_starts_at_its_guess_and_goes_downhill(seed, frames_of):
    frames = frames_of({"method": "descent", "seed": seed})
    assert len(frames) >= 10
    assert not frames[0].policy.f1.slopes.any() and frames[0].evaluations == 0
    assert frames[0].cost == pytest.approx(da_core.evaluate(Witsenhausen(), frames[0].policy).cost, rel=2e-3)
    assert all(after.cost < before.cost + 1e-4 for before, after in pairwise(frames))
    assert frames[-1].cost < 0.99 * frames[0].cost


@pytest.mark.parametrize("k", [0.2, 0.63])
def test_the_search_alone_reaches_every_digit_without_cooling(k, frames_of):
    search, whole = frames_of({"k": k, "method": "search"}), frames_of({"k": k})
    assert not any(frame.temperature for frame in search)
    assert search[-1].cost == pytest.approx(whole[-1].cost, abs=1e-10)
    assert search[-1].evaluations < whole[-1].evaluations / 2


@pytest.mark.parametrize("given", [{}, {"side-rms": 2.6}])
def test_a_run_without_pictures_is_the_same_run(given, frames_of):
    def account(frames):
        return [(each.cost, each.steps, each.cause, each.evaluations, bool(each.contest)) for each in frames]

    bare = list(Settings.parse(given).frames(pictures=False))
    assert account(bare) == account(frames_of(given))
    assert len(bare[-1].mappings) == len(frames_of(given)[-1].mappings) > len(bare[0].mappings)
