"""The samples of the Why view are real: their mean costs are those that the frame reports."""

import numpy as np
import pytest

from da_core import SideChannel, Witsenhausen
from da_lab.simulation import best_linear_frame, random_signals, simulate
from da_lab.web.views.system import verdict

COUNT = 60_000


@pytest.mark.parametrize(
    ("given", "index"), [({}, -1), ({}, 8), pytest.param({"side-rms": 2.6}, 14, marks=pytest.mark.slow)]
)
def test_the_samples_pay_what_the_frame_says(given, index, frames_of):
    frame = frames_of(given)[index]
    samples = random_signals(frame, 5, COUNT)
    for costs, expected in (
        (0.04 * (samples.sent[0] - samples.x0) ** 2, frame.control_cost),
        (samples.error**2, frame.estimation_cost),
    ):
        assert costs.mean() == pytest.approx(expected, abs=4 * costs.std() / COUNT**0.5)


def test_the_best_line_is_the_textbook_one():
    frame = best_linear_frame(Witsenhausen())
    gain = (1 + 0.84**0.5) / 2  # the larger root of a(1 − a) = 1/σ²
    assert frame.policy.f1.slopes == pytest.approx([gain], abs=1e-6)
    one = simulate(frame, np.array([2.0]), np.array([[1.0]]))
    assert one.estimate == pytest.approx((2 * gain + 1) * (5 * gain) ** 2 / (1 + (5 * gain) ** 2), abs=5e-3)
    assert best_linear_frame(SideChannel(side_rms=2.6)).cost == pytest.approx(0.696, abs=5e-4)


@pytest.mark.parametrize(("noise", "wrong"), [(2.5, False), (4, True), (-4, True)])
def test_noise_beyond_half_a_jump_leads_to_the_wrong_step(noise, wrong, frames_of):
    frame = frames_of({})[-1]
    one, linear = (
        simulate(each, np.array([5.0]), np.array([[noise]]))
        for each in (frame, best_linear_frame(Witsenhausen()))
    )
    assert (
        verdict(frame, one, linear).endswith("wrong step. Noise so large comes once in 20,000 samples.")
        == wrong
    )
