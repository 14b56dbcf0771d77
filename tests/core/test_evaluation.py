"""One interface for every problem: controllers as functions, going in and coming out."""

import math
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import norm

import da_core
from da_core import Controller, ControlProblem, InputError, PiecewiseAffine, Policy, SideChannel, Witsenhausen

BENCHMARK, SIDE = Witsenhausen(0.2, 5), SideChannel(0.2, 5, side_rms=2.6)
# The cost of Witsenhausen's own mapping, 5·sgn(x0).
ONE_STEP = 0.404253198895
SHRINKING = ControlProblem(
    inputs={"x": norm()},
    controllers=[Controller("u", observes="x", most_models=1)],
    cost=lambda x, u: (x - u) ** 2 + u**2,
)


@pytest.fixture(scope="module", params=[BENCHMARK, SIDE], ids=["plain", "side"])
def frames(request):
    return list(da_core.anneal(request.param, cooling=0.3, method="perturbation"))


def sampled_costs(problem, controllers, count=200_000):
    rng, (*senders, estimator) = np.random.default_rng(0), controllers.values()
    x0 = rng.normal(0, problem.sigma, count)
    sent = np.array([sender(x0) for sender in senders])
    estimate = estimator(*sent + rng.normal(size=sent.shape))
    return problem.k**2 * (sent[0] - x0) ** 2 + (sent[0] - estimate) ** 2


def assert_agrees_with_monte_carlo(result):
    costs = sampled_costs(result.problem, result.controllers)
    assert abs(costs.mean() - result.cost) < 4 * costs.std() / costs.size**0.5


@pytest.mark.parametrize(
    "given",
    [
        {"f1": lambda x: 5 * np.sign(x)},
        {"f1": lambda x: 5 if x > 0 else -5},
        {"f1": lambda x: math.copysign(5, x)},
        Policy(lambda x: np.where(x < 0, -5, 5)),
    ],
)
def test_a_function_with_a_jump_has_its_published_cost(given):
    result = da_core.evaluate(BENCHMARK, given)
    assert (result.cost, result.steps) == (pytest.approx(ONE_STEP, abs=1e-11), 1)
    assert result.error_estimate < 1e-10


def test_jumps_are_found_wherever_they_lie():
    two_steps = {"f1": lambda x: np.sign(x) * np.where(abs(x) < 6.41, 3.168, 9.048)}
    assert da_core.evaluate(BENCHMARK, two_steps).cost == pytest.approx(0.192561298938, abs=1e-11)


def test_lines_have_the_cost_of_the_closed_form():
    result = da_core.evaluate(SIDE, {"f1": lambda x: 0.8 * x, "g2": lambda x: 0.5 * x})
    assert result.cost == pytest.approx(0.2**2 + 16 / (1 + 16 + 6.25), abs=1e-11)
    assert result.controllers["g3"](1, 2) == pytest.approx(20 * (0.8 + 2 * 0.5) / 23.25, abs=1e-4)


def test_a_curve_agrees_with_monte_carlo():
    assert_agrees_with_monte_carlo(da_core.evaluate(BENCHMARK, {"f1": lambda x: 3 * np.cbrt(x)}))


def test_the_estimator_of_one_step_is_tanh():
    g2, y = da_core.evaluate(BENCHMARK, {"f1": np.sign}).controllers["g2"], np.array([[-500, -1], [0.3, 2]])
    assert g2(y) == pytest.approx(np.tanh(y), abs=1e-9)


def test_an_estimator_that_is_given_is_the_one_that_is_scored():
    result = da_core.evaluate(BENCHMARK, {"f1": lambda x: x, "g2": lambda y: y / 2})
    assert abs(result.cost - (25 + 1) / 4) <= result.error_estimate < 1e-4


def test_the_controllers_of_a_result_have_its_cost(frames):
    result = pickle.loads(pickle.dumps(frames[-1].result))
    assert list(result.controllers) == [mapping.name for mapping in frames[-1].mappings]
    assert_agrees_with_monte_carlo(result)
    assert da_core.evaluate(result.problem, result.controllers).cost == result.cost
    assert {frame.problem for frame in frames} == {result.problem}


def test_a_control_problem_is_evaluated_too():
    result = da_core.evaluate(SHRINKING, {"u": lambda x: x / 2})
    assert abs(result.cost - 0.5) <= result.error_estimate < 1e-5
    (mapping,) = result.mappings
    assert mapping.values == pytest.approx(mapping.axes[0] / 2, abs=1e-5)
    assert mapping.density == pytest.approx(norm.pdf(mapping.axes[0]), abs=0.01)


def test_a_function_can_be_framed_and_improved():
    one_step = {"f1": lambda x: 5 * np.sign(x)}
    assert da_core.frame_of(BENCHMARK, one_step).cost == pytest.approx(ONE_STEP, abs=1e-11)
    assert list(da_core.improve(BENCHMARK, one_step))[-1].cost < 0.3508


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.sign, "Give a Policy, or functions by name"),
        ({"u1": np.sign}, "Give a Policy, or functions by name"),
        ({"f1": np.sign, "g3": np.sign}, "no controller 'g3'; the problem has f1, g2"),
        ({"f1": 3}, "f1 must be a function"),
        ({"f1": np.log}, r"controller f1 \(log\): the result is NaN"),
        ({"f1": lambda x: x.foo}, "controller f1 .*AttributeError"),
        ({"f1": lambda x: np.sin(1e4 * x)}, "too rough"),
    ],
)
def test_a_mistake_in_the_controllers_is_named(given, message):
    with pytest.raises(InputError, match=message):
        da_core.evaluate(BENCHMARK, given)


@pytest.mark.parametrize("problem", [SHRINKING, None])
@pytest.mark.parametrize(
    "name", ["improve", "frame_of", "linear_cost", "linear_policy", "one_step_cost", "lower_bound"]
)
def test_what_is_only_for_the_built_in_problems_says_so(name, problem):
    policy = [Policy(PiecewiseAffine.linear(1))] * (name in ("improve", "frame_of"))
    with pytest.raises(InputError, match=f"{name} takes a Witsenhausen or a SideChannel"):
        getattr(da_core, name)(problem, *policy)


def test_results_and_frames_print_in_a_few_lines(frames):
    general = list(da_core.anneal(SHRINKING, cooling=0.1))
    for each in (*frames, *general, frames[-1].result, general[-1].result, frames[-1].policy):
        assert len(repr(each)) < 300 and repr(each).count("\n") < 6
    assert "cost: 0.5 ± " in repr(general[-1].result)


def test_a_result_shows_its_cost_and_its_mapping_in_a_notebook():
    shown = da_core.evaluate(BENCHMARK, {"f1": lambda x: 5 * np.sign(x)})._repr_html_()
    text, svg = ElementTree.fromstring(f"<div>{shown}</div>")
    assert "0.4042531988" in text.text
    assert svg.find("path").get("d").count("M") == 2  # The jump is a gap.
