"""The solver's own costs and derivatives, against the exact evaluator and finite differences."""

import numpy as np
import pytest

from da_core import SideChannel, Witsenhausen, evaluate
from da_core.annealing.landscape import Effort
from da_core.builtin.cost.objective import Objective
from da_core.builtin.moves import staircases
from da_core.builtin.relaxation import deterministic, newton, randomised

PROBLEMS = [Witsenhausen(0.4, 2), SideChannel(0.4, 2, lam=0.02), SideChannel(0.4, 2, side_rms=1.5)]


def staircase(objective):
    points = np.array([[-4, -0.5, 3.5], [1.0, -2, 1.5]])[: objective.channels]
    return staircases.from_levels(points, np.full_like(points, 0.2), 14)


def differences(function, size, step=1e-5):
    return np.array([(function(step * unit) - function(-step * unit)) / (2 * step) for unit in np.eye(size)])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_lattice_agrees_with_the_exact_cost(problem):
    objective = Objective.of(problem, Effort())
    state = deterministic.evaluated(objective, staircase(objective))
    exact = evaluate(problem, state.stairs.policy())
    assert state.costs.control + state.costs.estimation == pytest.approx(exact.cost, rel=2e-3)


@pytest.mark.parametrize("module", [deterministic, randomised])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_descent_gradients(problem, module, monkeypatch):
    seen = []
    monkeypatch.setattr(module, "descend", lambda f, scale, *_: seen.append((f, scale.size)) or 0 * scale)
    objective = Objective.of(problem, Effort())
    if module is deterministic:
        deterministic.relax(objective, deterministic.DeterministicState(staircase(objective)), 1)
    else:
        solver = randomised.RandomisedSolver(objective)
        solver.relax(solver.from_staircase(staircase(objective)), 0.3, 1)
    function, size = seen[0]
    expected = differences(lambda change: function(change)[0], size)
    np.testing.assert_allclose(function(np.zeros(size))[1], expected, atol=2e-6)


def dense(band):
    size = band.shape[1]
    lower = sum(np.diag(row[: size - d], -d) for d, row in enumerate(band[:size]))
    return lower + np.tril(lower, -1).T


@pytest.mark.parametrize(
    ("levels", "banded"),
    [([1.0], False), ([-4, -0.5, 3.5], False), ([-17, -12, -7, -2, 2, 7, 12, 17, 22], True)],
)
def test_newtons_gradient_hessian_and_step(levels, banded, monkeypatch):
    monkeypatch.setattr(newton, "MAX_DENSE_SIZE", 12)
    objective, size = Objective.of(Witsenhausen(0.4, 0.7 * len(levels)), Effort()), 4 * len(levels)
    stairs = staircases.from_levels(np.array([levels]), np.full((1, len(levels)), 0.2), 28).with_degree(2)

    def at(change):
        return newton._evaluate(objective, newton._moved(stairs, change))

    gradient, hessian = newton._derivatives(objective, at(np.zeros(size)))
    assert (len(hessian) < size) == banded
    np.testing.assert_allclose(gradient, differences(lambda change: at(change).cost, size), atol=1e-7)
    expected = differences(lambda change: newton._derivatives(objective, at(change))[0], size)
    np.testing.assert_allclose(dense(hessian), expected, atol=1e-5)
    np.testing.assert_allclose(
        (dense(hessian) + np.eye(size)) @ newton._solve(hessian, gradient, 1), gradient, atol=1e-12
    )
    assert newton._solve(hessian, gradient, -1) is None


def test_newtons_method_recovers_from_a_step_that_raises_the_cost(monkeypatch):
    objective = Objective.of(Witsenhausen(), Effort())
    stairs = staircases.uniform(objective, 8, 2, 37).with_degree(3)
    expected, moved, factors = newton.minimise(objective, stairs, 50), newton._moved, iter([-1])
    monkeypatch.setattr(newton, "_moved", lambda stairs, change: moved(stairs, next(factors, 1) * change))
    result = newton.minimise(objective, stairs, 50)  # Its first step goes uphill.
    assert result.termination.status == "converged"
    assert result.cost == pytest.approx(expected.cost, abs=1e-11)
    assert result.cost < newton.cost_of(objective, stairs)
