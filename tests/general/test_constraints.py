"""Limits on expectations, against closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import bernoulli, norm

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem
from da_core.general import finish
from da_core.general.moves.proposals import random_state
from da_core.general.quench import Quench
from da_core.general.solver.initialisation import best_single_models
from da_lab.problems.problem_file import load


def following(*constraints, names=("u",)):
    """Each output should follow x. Alone, one with the power P ≤ 1 is √P·x, and costs (1 − √P)²."""
    cost = (lambda x, u: (x - u) ** 2) if len(names) == 1 else (lambda x, u, v: (x - u) ** 2 + (x - v) ** 2)
    return ControlProblem(
        inputs={"x": norm()},
        controllers=[Controller(names, observes="x")],
        cost=cost,
        constraints=constraints,
    )


def power(at_most):
    return Constraint("power", lambda u: u**2, at_most=at_most)


@pytest.mark.parametrize("limit", [0.1, 100])
def test_a_gaussian_channel_meets_shannons_bound_at_the_price_of_its_slope(limit):
    problem = ControlProblem(
        inputs={"x": norm(), "w": norm()},
        signals={"y": lambda u, w: u + w},
        controllers=[Controller("u", observes="x"), ConditionalMean("e", of="x", observes="y")],
        cost=lambda x, e: (x - e) ** 2,
        constraints=[power(limit)],
    )
    result = da_core.solve(problem, cooling=0.5)
    usage = result.constraints["power"]
    assert (result.status, usage.at_most) == ("converged", limit)
    assert result.cost == pytest.approx(1 / (1 + limit), rel=1e-4)
    assert usage.value == pytest.approx(limit, rel=1e-4)
    assert usage.price == pytest.approx(1 / (1 + limit) ** 2, rel=1e-2)
    assert abs(result.controllers["u"](1.0)) == pytest.approx(limit**0.5, rel=1e-3)


def test_each_limit_has_its_own_price_and_one_with_slack_has_none():
    problem = following(
        power(0.25),
        Constraint("other", lambda v: v**2, at_most=0.04),
        Constraint("total", lambda u, v: u**2 + v**2, at_most=5),
        names=("u", "v"),
    )
    result = da_core.solve(problem, cooling=0.3)
    assert result.cost == pytest.approx(0.5**2 + 0.8**2, rel=1e-4)
    assert [each.value for each in result.constraints.values()] == pytest.approx([0.25, 0.04, 0.29], rel=1e-3)
    assert [each.price for each in result.constraints.values()] == pytest.approx([1, 4, 0], rel=1e-2)


def test_a_limit_of_zero_on_a_signed_quantity():
    result = da_core.solve(following(Constraint("mean", lambda u: u + 0.5, at_most=0)), cooling=0.3)
    assert result.cost == pytest.approx(0.25, rel=1e-3)
    assert result.controllers["u"]([-1, 2]) == pytest.approx([-1.5, 1.5], abs=1e-2)


def test_a_limit_on_false_alarms_gives_the_test_of_neyman_and_pearson():
    problem = ControlProblem(
        inputs={"b": bernoulli(0.5), "w": norm()},
        signals={"y": lambda b, w: 2 * b + w},
        controllers=[Controller("alarm", observes="y", actions=(0, 1))],
        cost=lambda b, alarm: 2 * b * (1 - alarm),
        constraints=[Constraint("false", lambda b, alarm: 2 * (1 - b) * alarm, at_most=0.05)],
    )
    result, border = da_core.solve(problem), norm.isf(0.05)
    assert result.status == "converged"
    assert result.cost == pytest.approx(norm.cdf(border - 2), rel=5e-3)
    assert result.controllers["alarm"](border + np.array([-0.01, 0.01])).tolist() == [0, 1]
    assert result.constraints["false"].price == pytest.approx(np.exp(2 * border - 2), rel=0.03)


def test_a_limit_that_nothing_can_meet_is_reported():
    result = da_core.solve(following(power(-1)), cooling=0.1)
    assert result.status == "unmet"
    assert "constraint power" in result.message and "at most -1" in result.message
    assert result.cost == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("decides", [False, True])
def test_a_limit_that_the_last_descent_misses_is_met_by_a_correction(monkeypatch, decides):
    descend = finish._Finisher.descend

    def overshooting(self, state):
        loose = replace(state.lagrangian, limits=1.02 * state.lagrangian.limits)
        return descend(self, replace(state, lagrangian=loose))

    monkeypatch.setattr(finish._Finisher, "descend", overshooting)
    alarm = replace(following(power(0.25)), controllers=[Controller("u", observes="x", actions=(0, 1))])
    result = da_core.solve(alarm if decides else following(power(0.25)), cooling=0.3)
    usage = result.constraints["power"]
    assert usage.value < 0.25 + usage.error_estimate + 1e-6
    assert result.cost == pytest.approx(1.25 - 2 * norm.pdf(norm.isf(0.25)) if decides else 0.25, rel=1e-3)


@pytest.mark.slow
def test_a_side_channel_of_little_worth_is_still_used():
    """The first guess at the price of its power is 100,000 times too high."""
    problem = load(Path(__file__).parents[2] / "examples" / "limited_power.py").build(
        {"k": 0.05, "sigma": 1, "rms": 0.5}
    )
    result = da_core.solve(problem, cooling=0.2, seed=1)
    linear = da_core.linear_cost(da_core.SideChannel(0.05, 1, side_rms=0.5))
    assert result.cost < linear + result.error_estimate


def test_a_search_that_ends_above_its_start_returns_the_start(monkeypatch):
    def astray(self, state, iterations):
        return self.relaxer.relax(
            random_state(self.objective, best_single_models(self.objective), np.random.default_rng(0)), 0.0, 0
        )

    monkeypatch.setattr(Quench, "converge", astray)
    monkeypatch.setattr(finish, "ITERATIONS", 0)
    shrinking = replace(following(), cost=lambda x, u: (x - u) ** 2 + u**2)
    *_, quenched, last = da_core.anneal(shrinking, cooling=0.1, method="perturbation")
    assert quenched.cost > 0.51
    assert last.cost == pytest.approx(0.5, rel=1e-4)
