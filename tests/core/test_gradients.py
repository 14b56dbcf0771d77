"""The solver's own costs and derivatives, against the exact evaluator and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from da_core import SideChannel, Witsenhausen, evaluate
from da_core.builtin import hard, moves, newton, soft
from da_core.builtin.objective import Objective
from da_core.landscape import Effort

PROBLEMS = [Witsenhausen(0.4, 2), SideChannel(0.4, 2, lam=0.02), SideChannel(0.4, 2, side_rms=1.5)]


def staircase(objective):
    points = np.array([[-4, -0.5, 3.5], [1.0, -2, 1.5]])[: objective.channels]
    return moves.through(points, np.full_like(points, 0.2), 14)


def differences(function, size, step=1e-5):
    return np.array([(function(step * unit) - function(-step * unit)) / (2 * step) for unit in np.eye(size)])


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_lattice_agrees_with_the_exact_cost(problem):
    objective = Objective.of(problem, Effort())
    state = hard.measured(objective, staircase(objective))
    exact = evaluate(problem, state.stairs.policy())
    assert state.costs.control + state.costs.estimation == pytest.approx(exact.cost, rel=2e-3)


@pytest.mark.parametrize("module", [hard, soft])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_descent_gradients(problem, module, monkeypatch):
    seen = []
    monkeypatch.setattr(module, "descend", lambda f, scale, *_: seen.append((f, scale.size)) or 0 * scale)
    objective = Objective.of(problem, Effort())
    if module is hard:
        hard.settle(objective, hard.Settled(staircase(objective)), 1)
    else:
        system = soft.SoftSystem(objective)
        system.relax(system.soften(staircase(objective)), 0.3, 1)
    function, size = seen[0]
    expected = differences(lambda change: function(change)[0], size)
    np.testing.assert_allclose(function(np.zeros(size))[1], expected, atol=2e-6)


def test_newtons_gradient_and_hessian():
    objective = Objective.of(PROBLEMS[0], Effort())
    stairs = staircase(objective).of_degree(2)

    def at(change):
        edges = stairs.edges + np.pad(change[:2], 1)
        return newton._point(
            objective,
            replace(stairs, edges=edges, coefficients=stairs.coefficients + change[2:].reshape(1, 3, 3)),
        )

    gradient, hessian = newton._derivatives(objective, at(np.zeros(11)))
    np.testing.assert_allclose(gradient, differences(lambda change: at(change).cost, 11), atol=1e-7)
    expected = differences(lambda change: newton._derivatives(objective, at(change))[0], 11)
    np.testing.assert_allclose(hessian, expected, atol=1e-5)
