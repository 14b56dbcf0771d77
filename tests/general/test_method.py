"""Small problems whose answers are known, for each part of the general method."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem
from da_core.annealing.landscape import Effort
from da_core.general import finish
from da_core.general import landscape as general_landscape
from da_core.general.moves import proposals
from da_core.general.numerics.grid import Grid
from da_core.general.numerics.spline_estimator import SplineEstimator
from da_lab.problems.problem_file import load

X = np.linspace(-2, 2, 9)


def tracking(target, **options):
    """u should follow target(x)."""
    return ControlProblem(
        inputs={"x": stats.norm()},
        controllers=[Controller("u", observes="x", **options)],
        cost=lambda x, u: (target(x) - u) ** 2,
    )


class Tanh:
    def initial(self, centre, spread):
        return [1.0, 1 / spread[0]]

    def __call__(self, parameters, observed):
        return parameters[0] * np.tanh(parameters[1] * observed[0])


@pytest.mark.parametrize(
    ("model", "target"),
    [
        ("affine", lambda x: 2 * x - 1),
        ("quadratic", lambda x: x**2 - x + 3),
        ("gaussian", lambda x: 3 * np.exp(-((x - 1) ** 2))),
        (Tanh(), lambda x: 2 * np.tanh(3 * x)),
    ],
)
def test_one_model_recovers_a_function_of_its_own_family(model, target):
    result = da_core.solve(tracking(target, model=model, most_models=1))
    assert result.controllers["u"](X) == pytest.approx(target(X), abs=1e-3)


@pytest.mark.parametrize("method", ["annealing", "perturbation"])
def test_constant_models_make_the_lloyd_max_quantiser(method):
    result = da_core.solve(tracking(lambda x: x, model="constant", most_models=4), method=method)
    assert result.cost == pytest.approx(0.11748, abs=2e-4)
    assert result.controllers["u"]([-2, -0.5, 0.5, 2]) == pytest.approx(
        [-1.510, -0.453, 0.453, 1.510], abs=0.03
    )


def test_the_status_tells_whether_the_last_descent_met_its_cap(monkeypatch):
    problem = tracking(lambda x: x, model="constant", most_models=4)
    full = da_core.solve(problem, method="descent")
    monkeypatch.setattr(general_landscape, "FULL_RELAXATION", 4)
    monkeypatch.setattr(finish, "ITERATIONS", 4)
    short = da_core.solve(problem, method="descent")
    assert (full.status, short.status) == ("converged", "capped")
    assert "cap of 4 iterations" in short.message
    assert len({*full.controllers["u"](X)}) == len({*short.controllers["u"](X)})
    assert short.cost > full.cost + full.error_estimate + short.error_estimate


def test_descent_skips_the_annealing():
    frames = list(da_core.anneal(tracking(np.sign, model="constant", most_models=2), method="descent"))
    assert {frame.stage for frame in frames} == {"quench", "final"}
    assert frames[-1].result.controllers["u"]([-1, 1]) == pytest.approx([-1, 1], abs=0.02)


def test_a_plane_is_partitioned():
    problem = ControlProblem(
        inputs={"a": stats.norm(), "b": stats.norm()},
        controllers=[Controller("u", observes=("a", "b"))],
        cost=lambda a, b, u: (np.maximum(a, b) - u) ** 2,
    )
    result = da_core.solve(problem)
    assert result.cost < 1e-3
    assert result.controllers["u"]([1, -1], [[0], [2]]) == pytest.approx(np.array([[1, 0], [2, 2]]), abs=0.03)


@pytest.mark.parametrize("observes", ["a", ("a", "b")])
def test_a_border_finds_a_jump_of_the_cost_between_two_nodes(observes):
    problem = ControlProblem(
        inputs={name: stats.norm() for name in observes},
        controllers=[Controller("u", observes=observes, actions=(0, 1))],
        cost=lambda a, u: (a > 0.3) != u,
    )
    assert da_core.solve(problem, cooling=0.3).cost < (1e-3 if observes == "a" else 6e-3)


def test_bounds_clip_the_output():
    result = da_core.solve(tracking(lambda x: x, bounds=(-1, 1)))
    assert abs(result.cost - 2 * (2 * stats.norm.sf(1) - stats.norm.pdf(1))) < 1e-4
    assert result.controllers["u"](5) == 1


def test_the_conditional_mean_of_a_bit_is_tanh():
    problem = ControlProblem(
        inputs={"bit": stats.bernoulli(0.5), "w": stats.norm()},
        signals={"x": lambda bit: 2 * bit - 1, "y": lambda x, w: x + w},
        controllers=[ConditionalMean("u", of="x", observes="y")],
        cost=lambda x, u: (x - u) ** 2,
    )
    result = da_core.solve(problem)
    least = 1 - integrate.quad(lambda y: np.tanh(y) * stats.norm.pdf(y, 1), -10, 12)[0]
    assert result.status == "converged"
    assert abs(result.cost - least) < result.error_estimate < 1e-3
    assert result.controllers["u"](X) == pytest.approx(np.tanh(X), abs=2e-3)


def test_the_units_do_not_matter():
    problem = ControlProblem(
        inputs={"x": stats.norm(3e4, 1e3)},
        controllers=[Controller("u", observes="x", model="constant", most_models=2)],
        cost=lambda x, u: 1e-12 * (x - u) ** 2 - 7e-6,
    )
    assert (da_core.solve(problem).cost + 7e-6) * 1e6 == pytest.approx(1 - 2 / np.pi, abs=1e-3)


@pytest.mark.parametrize(("size", "weight"), [(1e9, 1), (1e-6, 1), (1, 1e40), (1, 1e-20)])
def test_the_size_of_the_numbers_does_not_matter(size, weight):
    problem = replace(
        tracking(abs, most_models=1),
        inputs={"x": stats.norm(0, size)},
        cost=lambda x, u: weight * ((x - u) ** 2 + u**2),
    )
    assert da_core.solve(problem, cooling=0.1).cost / (weight * size**2) == pytest.approx(0.5, rel=1e-4)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's newer distributions")
def test_the_newer_scipy_distributions_serve_too():
    problem = ControlProblem(
        inputs={"x": stats.Normal(mu=0, sigma=2), "n": stats.Binomial(n=3, p=0.5)},
        controllers=[Controller("u", observes="x", most_models=1)],
        cost=lambda x, n, u: (x + n - u) ** 2 + x**2,
    )
    assert da_core.solve(problem, cooling=0.1).cost == pytest.approx(3 / 4 + 4, abs=1e-3)


def test_a_controller_may_observe_another_without_noise():
    problem = ControlProblem(
        inputs={"x": stats.norm()},
        controllers=[
            Controller("a", observes="x", most_models=1),
            Controller("b", observes="a", most_models=1),
        ],
        cost=lambda x, a, b: (x - a) ** 2 + (a - b) ** 2 + b**2,
    )
    assert da_core.solve(problem, cooling=0.1).cost == pytest.approx(1 / 3, abs=1e-4)


def test_a_conditional_mean_can_be_fitted_far_outside_its_grid():
    rng = np.random.default_rng(0)
    y, mass = rng.normal(size=(1, 500)), np.full(500, 1 / 500)
    estimator = SplineEstimator.covering(Grid.covering(y, mass, (40, 40)), y, mass, 2 * y)
    far = np.full_like(y, 1e12)
    fitted, _ = estimator.fitted(estimator.grid.stencil(far, extrapolate=True), mass, 2 * far)
    assert fitted(far) == pytest.approx(2e12, rel=1e-3)


THROUGH_A_RELAY = ControlProblem(
    inputs={"x": stats.norm(0, 3), "v": stats.norm(), "w": stats.norm()},
    signals={"y": lambda a, v: a + v, "z": lambda b, w: b + w},
    controllers=[
        Controller("a", observes="x"),
        Controller("b", observes="y", model="quadratic"),
        ConditionalMean(("c", "d"), of=("a", "x"), observes=("z", "v")),
    ],
    cost=lambda x, a, b, c, d: (x - c) ** 2 + 0.1 * a**2 + 0.05 * b**2 + 0.3 * c**2 + 0.2 * c * d,
)
THROUGH_ADDED_NOISE = ControlProblem(
    inputs={"x": stats.norm(0, 3), "v": stats.norm(1, 2), "w": stats.norm()},
    signals={"y": lambda a, v: np.sin(a) + a - v, "z": lambda b, w: b + 3 * w, "t": lambda x, a: x * a},
    controllers=[
        Controller(("a", "b"), observes="x"),
        ConditionalMean(("c", "d"), of=("t", "x"), observes=("y", "z")),
    ],
    cost=lambda x, t, a, c, d: 0.1 * (t - c) ** 2 + 2 * (x - d) ** 2 + 0.1 * a**2,
    constraints=[Constraint("power", lambda b: b**2, at_most=4)],
)


@pytest.mark.parametrize("problem", [THROUGH_A_RELAY, THROUGH_ADDED_NOISE])
def test_the_gradient_matches_differences(problem):
    landscape, rng = problem.landscape(Effort()), np.random.default_rng(0)
    objective = landscape.objective
    state = proposals.random_state(objective, landscape.initial, rng)
    forward = objective.evaluate(state.controllers, state.lagrangian)
    assert bool(objective.plant.noise) == (problem is THROUGH_ADDED_NOISE)
    for index, gradients in objective.gradient(forward, 0.5).parameters.items():
        controller, steps = forward.controllers[index], 1e-6 * rng.normal(size=np.shape(gradients))
        ends = []
        for sign in (1, -1):
            controllers = list(forward.controllers)
            controllers[index] = controller.with_parameters(
                [each.parameters for each in controller.outputs] + sign * steps, controller.partition
            )
            moved = objective.evaluate(controllers, forward.lagrangian, previous=forward)
            ends.append(moved.constrained_free_energy(0.5))
        assert controller.model_count > 1
        assert (ends[0] - ends[1]) / 2 == pytest.approx(np.sum(gradients * steps), rel=1e-2)


def test_equal_seeds_give_equal_runs():
    def costs(seed):
        return [
            frame.cost for frame in da_core.anneal(tracking(np.cos, most_models=4), seed=seed, cooling=0.5)
        ]

    assert costs(3) == costs(3) != costs(4)


def test_a_run_stops_at_the_next_evaluation():
    problem, polls = tracking(np.abs, most_models=2), []
    evaluations = list(da_core.anneal(problem, cooling=0.3))[-1].evaluations
    for share in (0, 0.3, 0.999):
        polls.clear()
        allowed = int(share * evaluations)
        with pytest.raises(da_core.Stopped):
            da_core.solve(problem, cooling=0.3, stop=lambda n=allowed: polls.append(1) or len(polls) > n)
        assert len(polls) == allowed + 1


@pytest.mark.slow
def test_the_code_in_the_docs_runs(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "own-problem.md").read_text(encoding="utf-8")
    source, *others = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "my_problem.py").write_text(source, encoding="utf-8")
    assert [each.name for each in load(tmp_path / "my_problem.py").parameters] == ["k"]
    names = {}
    exec(source + "".join(others), names)
    assert names["guess"].actions == (0, 1)
    assert (names["sender"].name, names["receiver"].of, names["power"].name) == (
        ("p", "q"),
        ("p", "q"),
        "power",
    )
    assert names["result"].cost < 0.170
    assert da_core.solve(replace(tracking(np.tanh), controllers=[names["soft"]])).cost < 1e-6
