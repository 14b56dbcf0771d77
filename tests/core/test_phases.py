"""Branches, crossings and the thermometer. The truth is `slow_phases`, which is independent of the engine."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import uniform

import da_core
from da_core import InputError, SideChannel, Thermometer, Witsenhausen
from tests.core import slow_phases


@cache
def diagram(k, sigma):
    return da_core.phase_diagram(Witsenhausen(k, sigma))


@cache
def slow_crossing(k, sigma, spacing, count):
    return slow_phases.first_crossing(k, sigma, [slow_phases.staircase(spacing, count)])


SHARP = [(0.63, 5, 5, 5), (0.6, 4, 5, 4), (0.4, 5, 7, 3)]


@pytest.mark.slow
@pytest.mark.parametrize("setting", SHARP)
def test_the_first_crossing_is_that_of_an_independent_calculation(setting):
    truth, first = slow_crossing(*setting), diagram(*setting[:2]).crossings[0]
    assert truth.sharp and not first.gradual
    assert first.temperature == pytest.approx(truth.T, rel=0.01)
    assert first.constrained_free_energy == pytest.approx(truth.single.F, rel=2e-3)
    assert first.before == {"line": 0, "jump": 1}[slow_phases.describe(truth.single)[0]]
    assert first.after - slow_phases.describe(truth.state)[1] in (0, 1)  # its count leaves out a rare level


@pytest.mark.slow
def test_a_branch_melts_where_an_independent_calculation_says():
    found = diagram(0.6, 4)
    melting = max(branch.melts_at or 0 for branch in found.branches if not branch.steps % 1)
    assert melting == pytest.approx(
        slow_phases.melting_point(0.6, 4, slow_crossing(*SHARP[1]).state), rel=0.04
    )
    assert found.branches[0].melts_at is None


@pytest.mark.slow
def test_the_two_families_cross_where_an_independent_calculation_says():
    *_, crossing = diagram(0.35, 2.5).crossings
    assert (crossing.before, crossing.after, crossing.gradual) == (2, 2.5, False)
    for factor, jump_wins in ((1.02, True), (0.98, False)):
        jump, across = (
            slow_phases.relax(0.35, 2.5, start, factor * crossing.temperature)
            for start in (slow_phases.staircase(5.8, 2), slow_phases.staircase(5.7, 3, across=True))
        )
        assert (jump.F < across.F) == jump_wins


def test_levels_that_enter_from_the_tail_are_gradual_and_get_one_digit():
    crossings = diagram(0.2, 5).crossings
    assert [(each.before, each.after, each.gradual) for each in crossings] == [
        (n, n + 1, True) for n in (1, 2, 3)
    ]
    assert all(each.temperature == float(f"{each.temperature:.1g}") for each in crossings)


@pytest.mark.slow
def test_steps_that_end_in_a_line_are_not_taken_for_a_staircase():
    first, *rest = diagram(0.32, 7).crossings
    assert first.after == 5 and all(each.gradual for each in rest)


def test_where_the_line_always_wins_there_is_no_crossing():
    found = diagram(1, 5)
    assert not found.crossings
    for frame in found.branches[0].frames:
        assert frame.constrained_free_energy == pytest.approx(
            da_core.linear_cost(Witsenhausen(1, 5)), rel=1e-4
        )


def test_the_slope_of_a_branch_is_its_information():
    found = diagram(0.63, 5)
    frames = [
        frame for frame in found.branches[found.crossings[0].branches[1]].frames if frame.temperature > 0.03
    ]
    assert len(frames) > 5
    for hot, cold in pairwise(frames):
        rise = (hot.constrained_free_energy - cold.constrained_free_energy) / (
            hot.temperature - cold.temperature
        )
        assert rise == pytest.approx((hot.information + cold.information) / 2, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "sigma", "seed"), [(0.63, 5, 0), (0.5, 5, 1), (0.36, 5, 2), (0.35, 2.5, 3)])
def test_slow_cooling_jumps_within_five_per_cent_of_each_sharp_crossing(k, sigma, seed):
    frames = da_core.anneal(Witsenhausen(k, sigma), cooling=0.99, seed=seed)
    jumps = np.array([frame.temperature for frame in frames if frame.transition])
    sharp = [each.temperature for each in diagram(k, sigma).crossings if not each.gradual]
    assert sharp and all(np.any((jumps > 0.95 * each) & (jumps < 1.005 * each)) for each in sharp)


def test_fast_cooling_overshoots(frames_of):
    jump = next(frame for frame in frames_of({"k": 0.63, "cooling": 0.5}) if frame.transition)
    assert jump.temperature < 0.8 * diagram(0.63, 5).crossings[0].temperature


def test_the_phases_of_a_run_cross_where_the_diagram_says(frames_of):
    (crossing,) = da_core.phases_of_run(Witsenhausen(0.63), frames_of({"k": 0.63, "cooling": 0.5})).crossings
    assert crossing.temperature == pytest.approx(diagram(0.63, 5).crossings[0].temperature, abs=0.0051)


def test_the_staircase_survives_heating_melts_and_does_not_return(frames_of):
    thermometer, frame, steps = Thermometer(Witsenhausen(0.63)), frames_of({"k": 0.63})[-1], []
    for temperature in (0.4, 1.5, 0.4, 0.01):
        frame = thermometer.hold(frame, temperature)
        steps.append(frame.steps)
    assert steps == [5, 0, 0, 0]
    assert thermometer.hold(frame, 0.19, trials=True).steps == 0
    jumped = thermometer.hold(frame, 0.16, trials=True)
    assert jumped.steps >= 4 and jumped.cause.startswith("the line broke") and jumped.contest


@pytest.mark.parametrize("given", [{"k": 0.63}, pytest.param({"side-rms": 2.6}, marks=pytest.mark.slow)])
def test_a_frame_held_at_its_own_temperature_stays_as_it_is(given, frames_of):
    frame = frames_of(given)[25]
    problem = SideChannel(side_rms=2.6) if "side-rms" in given else Witsenhausen(0.63)
    held = Thermometer(problem).hold(frame, frame.temperature)
    assert held.constrained_free_energy == pytest.approx(frame.constrained_free_energy, rel=1e-3)
    assert (held.models, held.steps, held.transition) == (frame.models, frame.steps, False)


def test_a_quantiser_splits_at_twice_its_variance():
    """Rose (1998): with squared error, one model is stable above T = 2·variance, and no lower."""
    problem = da_core.ControlProblem(
        inputs={"x": uniform(-(3**0.5), 2 * 3**0.5)},
        controllers=[da_core.Controller("u", observes="x", model="constant", most_models=2)],
        cost=lambda x, u: (x - u) ** 2,
    )
    *_, last = frames = list(da_core.anneal(problem, cooling=0.5))
    (crossing,) = da_core.phases_of_run(problem, frames).crossings
    assert crossing.temperature == pytest.approx(2, rel=0.15)
    thermometer = Thermometer(problem)
    assert [thermometer.hold(last, temperature).models for temperature in (1.4, 4)] == [2, 1]


@pytest.mark.parametrize("problem", [Witsenhausen(0.3), Witsenhausen(0.2, 7), SideChannel(0.3, side_rms=0)])
def test_an_adopted_frame_suits_its_new_settings_better_and_knows_its_cost(problem, frames_of):
    side = {"side-rms": 0, "method": "descent"} if isinstance(problem, SideChannel) else {}
    given = frames_of(side)[-1]
    adopted = Thermometer(problem).adopt(given)
    exact = da_core.evaluate(problem, adopted.policy).cost
    assert adopted.result is None and adopted.cost == pytest.approx(exact, rel=0.01)
    assert exact < da_core.evaluate(problem, given.policy).cost


@pytest.mark.parametrize(
    ("given", "dragged"),
    [({}, Witsenhausen(k)) for k in (0.65, 0.83, 0.91)]
    + [
        ({"side-rms": 2.6}, SideChannel(k, sigma, side_rms=2.6))
        for k, sigma in ((0.4, 5), (0.57, 5), (0.2, 1.8))
    ],
)
def test_a_frame_adopted_far_from_its_settings_has_no_spikes(given, dragged, frames_of):
    """A best f1 never falls, by the rearrangement inequality."""
    f1 = Thermometer(dragged).adopt(frames_of(given)[-1], 8e-4).policy.f1
    heights = f1(np.linspace(-5, 5, 2001) * dragged.sigma)
    assert (np.maximum.accumulate(heights) - heights).max() < 0.3 and f1.slopes.max() < 1.2


def test_an_adopted_frame_keeps_a_side_signal_that_a_run_would_not_carry(frames_of):
    given = frames_of({"side-rms": 1, "sigma": 2, "method": "descent"})[-1]
    assert Thermometer(SideChannel(sigma=2, lam=0.05)).adopt(given, 1e-3).side_power > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda frame: da_core.phase_diagram(SideChannel(lam=1)), "use phases_of_run"),
        (lambda frame: Thermometer("line"), "problem must be"),
        (lambda frame: Thermometer(Witsenhausen()).hold(frame, 0), "T must be a number from"),
        (lambda frame: Thermometer(Witsenhausen()).adopt(frame, 0), "T must be a number from"),
        (lambda frame: Thermometer(Witsenhausen()).hold(None, 1), "frame must be"),
        (lambda frame: Thermometer(SideChannel(lam=1)).hold(frame, 1), "not a frame of this problem"),
    ],
)
def test_bad_input_is_named(call, message, frames_of):
    with pytest.raises(InputError, match=message):
        call(frames_of({"sigma": 2})[3])


def test_a_diagram_can_be_stopped():
    with pytest.raises(da_core.Stopped):
        da_core.phase_diagram(Witsenhausen(), stop=lambda: True)
