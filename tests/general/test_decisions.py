"""Controllers that choose among given values, against the closed forms of detection theory."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import bernoulli, norm, randint

import da_core
from da_core import ConditionalMean, Controller, ControlProblem, InputError
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import load
from da_lab.scenes.captions import narration
from da_lab.scenes.context import PlotContext
from da_lab.settings import Settings

DETECTION = load(Path(__file__).parents[2] / "examples" / "detection.py")
BIT = {"inputs": {"b": bernoulli(0.5), "w": norm()}, "signals": {"y": lambda b, w: 2 * b - 1 + w}}


@pytest.mark.parametrize(("p", "seed"), [(0.5, 0), (0.5, 1), (0.5, 2), (0.1, 0)])
def test_a_bit_is_guessed_by_its_likelihood_ratio(p, seed):
    result, border = da_core.solve(DETECTION.build({"p": p}), seed=seed), np.log((1 - p) / p) / 2
    assert result.cost == pytest.approx((1 - p) * norm.sf(border + 1) + p * norm.cdf(border - 1), rel=1e-3)
    assert result.controllers["guess"](border + np.array([-9, -0.05, 0.05, 9])).tolist() == [0, 0, 1, 1]
    rng = np.random.default_rng(seed)
    bits = rng.random(10**6) < p
    wrong = result.controllers["guess"](2 * bits - 1 + rng.normal(size=bits.size)) != bits
    assert abs(wrong.mean() - result.cost) < 4 * wrong.std() / 1000


@pytest.mark.parametrize("method", da_core.METHODS)
def test_every_method_puts_out_nothing_but_the_actions(method):
    problem = ControlProblem(
        inputs={"b": randint(0, 4), "w": norm()},
        signals={"y": lambda b, w: 3 * b + w},
        controllers=[Controller("u", observes="y", actions=range(4))],
        cost=lambda b, u: b != u,
    )
    frames = list(da_core.anneal(problem, method=method, cooling=0.6))
    assert {value for frame in frames for value in frame.mappings[0].values.tolist()} == {0, 1, 2, 3}
    assert frames[-1].cost == pytest.approx(1.5 * norm.sf(1.5), rel=1e-3)


def test_a_decision_can_be_a_message():
    problem = ControlProblem(
        inputs={"x": norm()},
        controllers=[
            Controller("m", observes="x", actions=(0, 1)),
            ConditionalMean("e", of="x", observes="m"),
        ],
        cost=lambda x, e: (x - e) ** 2,
    )
    assert da_core.solve(problem).cost == pytest.approx(1 - 2 / np.pi, rel=1e-4)


@pytest.mark.slow
def test_a_sender_weighs_its_power_against_a_decision():
    problem = ControlProblem(
        inputs=BIT["inputs"],
        signals={"y": lambda s, w: s + w},
        controllers=[Controller("s", observes="b"), Controller("u", observes="y", actions=(0, 1))],
        cost=lambda b, u, s: (b != u) + 0.05 * s**2,
    )
    amplitudes, result = np.linspace(0, 3, 3001), da_core.solve(problem)
    assert result.cost == pytest.approx(np.min(norm.sf(amplitudes) + 0.05 * amplitudes**2), rel=1e-3)
    assert result.status != "flat"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"actions": given}, "must be 2 to 64 different")
            for given in ((1, 1), "01", 2, (0, np.nan), range(65))
        ),
        ({"actions": (0, 1), "model": "quadratic"}, "takes no model"),
        ({"actions": (0, 1), "bounds": (0, 1)}, "takes no model"),
    ],
)
def test_bad_actions_are_named(options, message):
    with pytest.raises(InputError, match=message):
        ControlProblem(
            **BIT, controllers=[Controller("u", observes="y", **options)], cost=lambda b, u: b != u
        )


def test_a_cost_without_a_slope_is_reported_with_the_way_out(tmp_path):
    source = DETECTION.path.read_text("utf-8").replace(", actions=(0, 1)", "")
    (tmp_path / "flat.py").write_text(source.replace("guess != bit", "(guess > 0.5) != bit"), "utf-8")
    settings = Settings.parse({"cooling": 0.3}, [OwnKind(load(tmp_path / "flat.py"))])
    frames = list(settings.frames())
    assert frames[-1].result.status == "flat" and "actions=" in narration(PlotContext(settings, frames, -1))


def test_an_output_that_does_not_matter_is_not_called_flat():
    problem = ControlProblem(
        **BIT, controllers=[Controller("u", observes="y")], cost=lambda y, u: y**2 + 0 * u
    )
    assert da_core.solve(problem, method="descent").status == "converged"
