"""Each lesson's claims, against the runs that its buttons start."""

import numpy as np
import pytest

from da_core import Witsenhausen, linear_cost
from da_lab.web.views.lessons import LESSONS


@pytest.fixture
def lesson(frames_of):
    return lambda name: (LESSONS[name].text, *map(frames_of, LESSONS[name].runs.values()))


def test_benchmark(lesson):
    text, frames = lesson("benchmark")
    last = frames[-1]
    assert f"costs {linear_cost(Witsenhausen()):.2f}." in text and f"costs {last.cost:.3f}." in text
    jumps = last.policy.f1.jumps()
    assert (last.policy.f1(jumps) - last.policy.f1(jumps - 1e-6)).min() > 6
    assert last.control_cost > last.cost / 2


def test_linear(lesson):
    _, frames = lesson("linear")
    assert not any(frame.transition or frame.steps for frame in frames)
    assert frames[-1].policy.f1.slopes == pytest.approx([1], abs=0.01)


def test_close_call(lesson):
    text, frames = lesson("close")
    first = next(frame for frame in frames if frame.steps)
    assert 0 < first.temperature < 0.2 and first.steps >= 4
    assert f"cost {frames[-1].cost:.3f} against the line's {frames[0].cost:.3f}" in text


def test_stuck(lesson):
    text, descent, perturbation = lesson("stuck")
    assert f"it ends at {descent[-1].cost:.3f}." in text and descent[-1].cost > 0.17
    assert f"perturbation ends at {perturbation[-1].cost:.3f}," in text
    assert descent[-1].steps <= descent[0].steps and perturbation[-1].steps == 1


def test_cooling(lesson):
    _, slow, fast = lesson("cooling")
    phases = [
        list(dict.fromkeys(frame.steps for frame in frames if frame.temperature)) for frames in (slow, fast)
    ]
    assert phases[0] == [1, 2, 3, 4] and set(phases[1]) <= set(phases[0])
    assert len(fast) < len(slow) / 5
    assert fast[-1].cost == pytest.approx(slow[-1].cost, abs=1e-10)


@pytest.mark.slow
def test_side_channel(lesson):
    text, *runs = lesson("side")
    weak, strong = (frames[-1] for frames in runs)
    assert f"is {weak.cost:.3f}." in text and f"is {strong.cost:.3f}." in text
    assert strong.steps > weak.steps and strong.control_cost < weak.control_cost
    x0 = np.linspace(-8, 8, 200)
    levels = [1 + np.sum(np.diff(np.sort(last.policy.g2(x0))) > 2) for last in (weak, strong)]
    assert levels[1] > levels[0]
