"""What both engines share, against closed forms."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import da_core
from da_core import equations
from da_core.annealing.descent import WarmStartLBFGS, descend, in_rounds
from da_core.annealing.merging import merge_targets
from da_core.convolution import Stencil


def test_equation_twelve_on_a_list_of_pairs():
    energy, point = np.array([1.0, 2.0, 500.0, 500.0, 503.0]), np.array([0, 0, 1, 1, 1])
    first, second = np.exp([0, -2]), np.exp([0, 0, -6])
    expected, pairs = [*first / first.sum(), *second / second.sum()], equations.SparsePairs(point)
    np.testing.assert_allclose(equations.gibbs(energy, 0.5, pairs), expected)
    np.testing.assert_allclose(equations.gibbs(energy, 0.5, pairs, log=True), np.log(expected))


def test_equation_twelve_on_a_table_and_at_zero_temperature():
    energy = np.array([[1.0, 7.0, 3.0], [2.0, 5.0, 3.0]])
    warm, cold = (equations.gibbs(energy, temperature, equations.DensePairs()) for temperature in (2, 0))
    np.testing.assert_allclose(warm, special.softmax(-energy / 2, axis=0))
    np.testing.assert_allclose(cold, [[1, 0, 0.5], [0, 1, 0.5]], atol=1e-20)


def test_the_free_energy_of_equation_twelve_is_the_log_partition_function():
    cost, weights = np.random.default_rng(0).random((3, 4)), np.array([0.1, 0.2, 0.3, 0.4])
    p = equations.gibbs(cost, 0.3, equations.DensePairs())
    entropy = equations.conditional_entropy(np.tile(weights, 3), p.ravel())
    assert entropy == pytest.approx(weights @ stats.entropy(p))
    assert equations.free_energy(np.sum(weights * p * cost), 0.3, entropy) == pytest.approx(
        -0.3 * weights @ special.logsumexp(-cost / 0.3, axis=0)
    )


def test_merging_follows_the_likeliest_model_and_not_a_chain():
    levels = np.array([0.0, 0.8, 1.6, 9.0])
    apart = (levels[:, None] - levels) ** 2
    assert merge_targets(apart, 1, np.array([0.4, 0.3, 0.2, 0.1])).tolist() == [0, 0, 2, 3]
    assert merge_targets(apart, 1, np.array([0.3, 0.4, 0.2, 0.1])).tolist() == [1, 1, 1, 3]


def test_models_that_agree_on_one_region_only_stay_apart():
    assert merge_targets(np.array([[0, 0.1], [5, 0]]), 1, np.array([0.6, 0.4])).tolist() == [0, 1]


@pytest.mark.parametrize("shape", [(9,), (9, 7)])
def test_a_stencil_keeps_mass_and_mean_and_adds_a_third_to_the_variance(shape):
    rng, nodes = np.random.default_rng(0), np.indices(shape).reshape(len(shape), -1) - 1
    position, mass = rng.uniform(0, 4, (len(shape), 5)), rng.random(5)
    stencil = Stencil(position, shape)
    np.testing.assert_allclose(stencil.spread(mass).sum(), mass.sum())
    np.testing.assert_allclose(nodes @ stencil.spread(mass), position @ mass)
    np.testing.assert_allclose(nodes**2 @ stencil.spread(mass), (position**2 + 1 / 3) @ mass)
    near = np.sum((nodes / 2) ** 2, axis=0).take(stencil.nodes)
    value, gradient = stencil.interpolate_with_gradient(near, spacing=0.5)
    np.testing.assert_allclose([value, stencil.interpolate(near)], [np.sum(position**2 + 1 / 3, 0) / 4] * 2)
    np.testing.assert_allclose(gradient, position)


def test_descent_finds_the_bottom_of_a_bowl():
    curvature, bottom, limit = np.array([[2.0, 0.9], [0.9, 0.5]]), np.array([1.0, -2.0]), np.full(2, 5.0)

    def value(x):
        return (x - bottom) @ curvature @ (x - bottom) / 2

    def gradient(x):
        return curvature @ (x - bottom)

    found = descend(lambda x: (value(x), gradient(x)), np.array([1.5, 0.7]), limit, 30)
    assert found == pytest.approx(bottom, abs=1e-4)
    # One step at a time: steepest descent, with no memory, would still be far off.
    descent, x = WarmStartLBFGS(), np.zeros(2)
    for _ in range(15):
        x = descent.descend(np.add, x, 1, value=value, gradient_of=gradient, limit=limit, least_gain=1e-14)
    assert x == pytest.approx(bottom, abs=1e-4)


@pytest.mark.parametrize(
    ("cap", "halvings", "status"), [(99, 8, "converged"), (8, 8, "converged"), (5, 5, "capped")]
)
def test_rounds_end_at_a_small_gain_or_at_the_cap(cap, halvings, status):
    x, termination = in_rounds(
        lambda x, n: x / 2**n, 1.0, cap, length=2, value=float, least_gain=lambda x: 0.02
    )
    assert (x, termination.status) == (2.0**-halvings, status)


class Ladder:
    """A problem from outside the package, whose one move goes down a rung until the ground."""

    temperatures = (1.0, 0.25)
    pace = SimpleNamespace(quench_share=0.5, trial_spacing=0.9, margin=0.0, slack=0.0)

    def landscape(self, effort):
        return self

    def start(self):
        return SimpleNamespace(free_energy=3)

    def relax(self, state, *_):
        return state

    perturb = relax

    def moves(self, state, *_):
        return [("down", SimpleNamespace(free_energy=max(state.free_energy - 1, 0)))]

    def same_phase(self, one, other):
        return one == other

    def frame(self, state, temperature, stage="anneal", result=None):
        costs = dict.fromkeys(["cost", "objective"], state.free_energy)
        rest = {"entropy": 0, "models": 1, "steps": 0, "mappings": ()}
        return da_core.Frame(stage=stage, temperature=temperature, result=result, **costs, **rest)

    def quench(self, state, *_):
        yield self.frame(state, 0, "final", da_core.Result(cost=state.free_energy, error_estimate=0))


def test_any_object_with_a_landscape_can_be_annealed():
    assert da_core.solve(Ladder(), cooling=0.5).cost == 0


class Mine(da_core.Witsenhausen):
    pass


@pytest.mark.parametrize(
    "problem", [da_core.Witsenhausen(1, 1), da_core.SideChannel(1, 1, lam=1), Mine(1, 1)]
)
def test_a_problem_and_its_subclass_find_their_engine(problem):
    assert next(da_core.anneal(problem)).models == 1


def test_a_problem_survives_pickling():
    problem = da_core.SideChannel(0.3, 2, side_rms=1)
    assert pickle.loads(pickle.dumps(problem)) == problem
