"""Added Gaussian noise: when it is found, and the convolution that then takes the place of sample points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import laplace, norm, t

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem, InputError
from da_core.annealing.landscape import Effort
from da_core.general.moves.context import MoveContext

CHANNEL = ControlProblem(
    inputs={"x": norm(), "v": norm(3, 2), "w": norm()},
    signals={"y": lambda u, v, w: u + 2 * v - 3 * w},
    controllers=[Controller("u", observes="x"), ConditionalMean("e", of="x", observes="y")],
    cost=lambda x, u, e: 2 * (x - e) ** 2 + 0.01 * u**2,
)


def test_noise_is_found_with_its_size_and_the_weight_of_the_error():
    plant = CHANNEL.landscape(Effort()).objective.plant
    assert list(plant.inputs) == ["x"]
    assert [*plant.noise.deviations, *plant.noise.error_weights] == pytest.approx([5, 2], rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"inputs": {**CHANNEL.inputs, "w": laplace()}},
        {"inputs": {**CHANNEL.inputs, "x": t(3)}},
        {"signals": {"y": lambda u, v, w: u * v + w}},
        {"signals": {"y": lambda u, v, w: np.tanh((u + v + w) / 50)}},
        {"signals": {"y": lambda u, v, w: u + 1e-6 * (v + w)}},
        {"cost": lambda x, u, e: abs(x - e) + 0.01 * u**2},
        {"cost": lambda x, u, e: (1 + x**2) * (x - e) ** 2 + 0.01 * u**2},
        {"cost": lambda x, u, e: (x - e) ** 2 + 0.1 * e**2 + 0.01 * u**2},
        {"cost": lambda x, u, e, w: (x - e) ** 2 + 0.01 * (u + w) ** 2},
        {"constraints": [Constraint("received", lambda y: y**2, at_most=100)]},
        {"constraints": [Constraint("estimate", lambda e: e**2, at_most=0.5)]},
        {
            "signals": {"y": lambda u, w: u + w, "z": lambda v, w: v + w},
            "controllers": [Controller("u", observes="x"), ConditionalMean("e", of="x", observes=("y", "z"))],
        },
    ],
    ids=[
        "not Gaussian",
        "a source with heavy tails",
        "not added",
        "bent afterwards",
        "too faint for a lattice",
        "no squared error",
        "a varying weight",
        "a price on the estimate",
        "in the cost",
        "in a constraint",
        "a limit on the estimate",
        "in two observations",
    ],
)
def test_any_other_noise_keeps_its_sample_points(change):
    assert replace(CHANNEL, **change).landscape(Effort()).objective.plant.noise is None


@pytest.mark.parametrize(("power", "is_convolved"), [(250, True), (10_000, False)])
def test_two_strong_signals_are_convolved_while_a_coarser_lattice_holds_them(power, is_convolved):
    problem = ControlProblem(
        inputs={"x": norm(), "v": norm(), "w": norm()},
        signals={"y": lambda a, v: a + v, "z": lambda b, w: b + w},
        controllers=[Controller(("a", "b"), observes="x"), ConditionalMean("e", of="x", observes=("y", "z"))],
        cost=lambda x, e: (x - e) ** 2,
        constraints=[Constraint("power", lambda a, b: (a**2 + b**2) / 2, at_most=power)],
    )
    landscape = problem.landscape(Effort())
    assert (landscape.objective.plant.noise is not None) == is_convolved
    if is_convolved:
        (sent,) = landscape.initial.constraint_means
        assert landscape.initial.cost == pytest.approx(1 / (1 + 2 * sent), rel=0.01)


def test_steps_are_measured_against_the_first_observer_that_has_noise():
    problem = replace(
        CHANNEL,
        signals={"y": lambda u, x, w: 2 * u + x + 3 * w},
        controllers=[CHANNEL.controllers[0], Controller("echo", observes="u"), CHANNEL.controllers[1]],
    )
    landscape = problem.landscape(Effort())
    context = MoveContext(landscape.objective, landscape.initial, 0, np.random.default_rng(0))
    ((null_slopes, noise),) = context.channels
    assert [*null_slopes, noise] == pytest.approx([-1 / 2, 3 / 2], rel=1e-3)


def test_the_channel_reaches_its_closed_form():
    # With the power P and noise of variance 25, the cost is 50/(25 + P) + P/100.
    result = da_core.solve(CHANNEL, cooling=0.3)
    assert result.cost == pytest.approx(2 * 0.5**0.5 - 0.25, rel=1e-4)


def test_given_mappings_are_scored_with_the_estimator_that_suits_them():
    result = da_core.evaluate_controllers(CHANNEL, {"u": lambda x: 5 * np.sign(x)})
    known = integrate.quad(lambda y: np.tanh(y) * norm.pdf(y, 1), -10, 12)[0]
    assert abs(result.cost - (2 - 4 / np.pi * known + 0.25)) < result.error_estimate < 1e-3
    y = np.linspace(-2, 2, 9)
    assert result.controllers["e"](6 + 5 * y) == pytest.approx((2 / np.pi) ** 0.5 * np.tanh(y), abs=1e-3)
    assert result.status is None


def test_two_estimates_from_two_noisy_signals():
    problem = ControlProblem(
        inputs={"a": norm(1, 1), "b": norm(0, 2), "v": norm(), "w": norm(0, 3)},
        signals={"y": lambda p, v: p + v, "z": lambda q, w: q + w},
        controllers=[
            Controller(("p", "q"), observes=("a", "b")),
            ConditionalMean(("e", "f"), of=("a", "b"), observes=("y", "z")),
        ],
        cost=lambda a, b, e, f: (a - e) ** 2 + 3 * (b - f) ** 2,
    )
    sent = np.array([[1, 1], [2, -1]])
    result = da_core.evaluate_controllers(problem, {"p": lambda a, b: a + b, "q": lambda a, b: 2 * a - b})
    left = np.linalg.inv(np.diag([1, 1 / 4]) + sent.T @ np.diag([1, 1 / 9]) @ sent)
    assert result.cost == pytest.approx(left[0, 0] + 3 * left[1, 1], rel=1e-4)


def test_a_given_estimator_is_used_as_it_is_and_outputs_keep_to_their_bounds():
    bounded = replace(
        CHANNEL, controllers=[Controller("u", observes="x", bounds=(0, 10)), CHANNEL.controllers[1]]
    )
    result = da_core.evaluate_controllers(bounded, {"u": lambda x: 0 * x + 99, "e": lambda y: 0 * y})
    assert result.cost == pytest.approx(2 + 1, rel=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "mapping of u is missing"),
        ({"u": np.sign, "g": np.sign}, "no controller 'g'; the problem has u, e"),
        ({"u": np.log}, "the controller u .*NaN at x = -"),
        ({"u": 3}, "the controller u .*not callable"),
        ([np.sign], "a dictionary of functions"),
    ],
)
def test_a_mistake_in_given_mappings_is_named(given, message):
    with pytest.raises(InputError, match=message):
        da_core.evaluate_controllers(CHANNEL, given)
