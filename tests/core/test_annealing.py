import dataclasses
from itertools import pairwise

import numpy as np
import pytest

import da_core
from da_core import InputError, PiecewiseAffine, Policy, SideChannel, Witsenhausen


@pytest.mark.parametrize(
    ("k", "target"),
    [
        (0.1, 0.0523196192),
        (0.2, 0.1669223105),
        (0.3, 0.314845328),
        (0.4, 0.477670956),
        (0.5, 0.640991188),
        (0.63, 0.832842794),
    ],
)
def test_the_lowest_known_costs(k, target, frames_of):
    last = frames_of({"k": k})[-1]
    assert target - 1e-6 < last.result.cost <= target
    assert last.result.error_estimate < 1e-11
    assert last.evaluations < 9000


@pytest.mark.parametrize(("rms", "target"), [(2.6, 0.0640), (4.7, 0.0302), (5.9, 0.0220), (9.0, 0.0112)])
@pytest.mark.slow
def test_the_side_channel_meets_its_power_target(rms, target, frames_of):
    result = frames_of({"problem": "side-channel", "side-rms": rms})[-1].result
    assert result.cost <= target
    assert rms - 1e-6 < result.side_rms <= rms
    assert 1e-5 < result.lam < 1e-2


@pytest.mark.slow
def test_the_implied_price_buys_the_same_power(frames_of):
    targeted = frames_of({"problem": "side-channel", "side-rms": 2.6})[-1].result
    priced = frames_of({"problem": "side-channel", "lambda": 0.007})[-1]
    assert priced.objective == pytest.approx(priced.cost + 0.007 * priced.side_power)
    assert priced.objective <= 0.126
    assert (targeted.lam, priced.result.side_rms) == pytest.approx((0.007, 2.6), rel=0.05)


@pytest.mark.parametrize("given", [{"side-rms": 0}, pytest.param({"lambda": 1}, marks=pytest.mark.slow)])
def test_a_silent_side_channel_is_witsenhausens_problem(given, frames_of):
    last = frames_of({"problem": "side-channel", "sigma": 2, **given})[-1]
    assert last.cost == pytest.approx(frames_of({"sigma": 2})[-1].cost, abs=1e-9)
    assert [mapping.name for mapping in last.mappings] == ["f1", "g2", "g3"]


def test_frames_tell_the_story_of_figure_two(frames_of):
    frames = frames_of({})
    warm = [frame for frame in frames if frame.stage == "anneal"]
    assert (warm[0].models, warm[0].steps, warm[0].entropy) == (1, 1, 0)
    assert [frame.steps for frame in warm if frame.transition] == [2, 3, 4]
    assert all(b.temperature == pytest.approx(0.85 * a.temperature) for a, b in pairwise(warm))
    assert all(a.progress <= b.progress and a.index + 1 == b.index for a, b in pairwise(frames))
    assert [frame.result is not None for frame in frames] == [False] * (len(frames) - 1) + [True]
    assert warm[-1].cost == pytest.approx(frames[-1].cost, rel=2e-3)


def test_a_frames_numbers_follow_from_its_arrays(frames_of):
    frame = frames_of({})[8]
    f1 = frame.mapping("f1")
    p, weights = f1.association.astype(float), f1.density * np.gradient(f1.axes[0])
    np.testing.assert_allclose(p.sum(axis=0), 1, atol=1e-6)
    assert frame.entropy == pytest.approx(-(p * np.log(p + 1e-30)).sum(axis=0) @ weights, rel=0.03)
    assert frame.control_cost == pytest.approx(
        0.04 * (p * (f1.models - f1.axes[0]) ** 2).sum(axis=0) @ weights, rel=0.01
    )
    assert frame.free_energy == pytest.approx(
        frame.control_cost + frame.estimation_cost - frame.temperature * frame.entropy
    )


def test_frames_are_immutable(frames_of):
    frame = frames_of({})[3]
    with pytest.raises(dataclasses.FrozenInstanceError):
        frame.cost = 0
    for array in (frame.mapping("f1").association, frame.policy.f1.slopes):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_the_same_seed_gives_the_same_run(frames_of):
    again = da_core.anneal(Witsenhausen(sigma=2))
    assert [frame.cost for frame in again] == [frame.cost for frame in frames_of({"sigma": 2})]


def test_a_stop_is_noticed_at_the_next_evaluation():
    polls = []
    with pytest.raises(da_core.Stopped):
        da_core.solve(Witsenhausen(), stop=lambda: polls.append(1) or len(polls) >= 300)
    assert len(polls) == 300


@pytest.mark.parametrize(
    ("k", "sigma"), [(0.05, 1), (0.05, 10), (1, 1), (1, 10), (0.74, 7), (0.01, 0.1), (5, 20), (0.01, 20)]
)
@pytest.mark.slow
def test_corners_lie_between_the_bounds(k, sigma):
    problem = Witsenhausen(k, sigma)
    cost = da_core.solve(problem, cooling=0.5, seed=3).cost
    assert (
        da_core.lower_bound(problem)
        <= cost
        <= min(da_core.linear_cost(problem), da_core.one_step_cost(problem)) + 1e-13
    )


@pytest.mark.parametrize("problem", [SideChannel(1, 1, lam=1e-4), SideChannel(0.01, 0.1, side_rms=20)])
@pytest.mark.slow
def test_the_side_channel_is_never_above_its_line(problem):
    frames = list(da_core.anneal(problem, cooling=0.5))
    assert 0 <= frames[-1].objective <= da_core.linear_cost(problem) + 1e-12
    assert min(min(frame.cost, frame.estimation_cost) for frame in frames) >= 0


@pytest.mark.parametrize("lam", [0.03, 1])
def test_a_side_signal_that_is_too_dear_costs_hardly_any_search(lam, frames_of):
    plain, side = frames_of({})[-1], frames_of({"lambda": lam})[-1]
    assert side.silent and side.cost == pytest.approx(plain.cost, abs=1e-12)
    assert side.evaluations < 1.3 * plain.evaluations


def test_the_line_is_returned_where_it_wins(frames_of):
    result = frames_of({"k": 1})[-1].result
    assert result.policy.f1.breakpoints.size == 0
    assert result.cost == pytest.approx(da_core.linear_cost(Witsenhausen(1, 5)), abs=1e-12)


def test_the_estimator_of_one_step_is_a_tanh():
    g2 = da_core.frame_of(Witsenhausen(), Policy(PiecewiseAffine.odd([], [2], [0]))).mapping("g2")
    np.testing.assert_allclose(g2.values, 2 * np.tanh(2 * g2.axes[0]), atol=1e-4)


def test_the_quench_improves_a_given_staircase_and_never_spoils_one(frames_of):
    *_, last = da_core.improve(Witsenhausen(), Policy(PiecewiseAffine.odd([6.41], [3.168, 9.048], [0, 0])))
    assert last.steps == 2 and last.cost < 0.18
    best = frames_of({})[-1]
    *_, last = da_core.improve(Witsenhausen(), best.policy)
    assert last.cost <= best.cost


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Witsenhausen(k=float("nan")), "k must be a number from 0.01 to 5"),
        (lambda: Witsenhausen(sigma=-1), "sigma must be a number from 0.1 to 20"),
        (lambda: Witsenhausen(k="text"), "k must be"),
        (lambda: SideChannel(lam=0), "lambda must be a number from 1e-05 to 100"),
        (lambda: SideChannel(), "exactly one"),
        (lambda: da_core.anneal(Witsenhausen(), cooling=1), "cooling must be"),
        (lambda: da_core.anneal(Witsenhausen(), seed=0.5), "seed must be a whole number"),
        (lambda: da_core.anneal(Witsenhausen(), method="magic"), "method must be one of"),
        (lambda: da_core.solve("witsenhausen"), "problem must be"),
    ],
)
def test_bad_settings_are_named_with_their_range(call, message):
    with pytest.raises(InputError, match=message):
        call()
