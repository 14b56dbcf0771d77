"""Continuous transitions, against Rose's critical temperatures."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import da_core
from da_core import Controller, ControlProblem
from da_lab.problems.problem_file import load

rng = np.random.default_rng(0)
ROWS = np.repeat([(-6, 0), (-6, 3), (5, 1), (7, -3)], 100, axis=0) + 0.3 * rng.normal(size=(400, 2))


def clustering(weight=1.0):
    return ControlProblem(
        inputs={("a", "b"): ROWS},
        controllers=[Controller(("p", "q"), observes=("a", "b"), model="constant", most_models=4)],
        cost=lambda a, b, p, q: (a - p) ** 2 + weight * (b - q) ** 2,
    )


def on_a_line(source, cost=lambda x, u: (x - u) ** 2):
    controllers = [Controller("u", observes="x", model="constant", most_models=4)]
    return ControlProblem(inputs={"x": source}, controllers=controllers, cost=cost)


def critical(rows):
    return 2 * np.linalg.eigvalsh(np.cov(rows.T, ddof=0))[-1]


NOISY = ControlProblem(
    inputs={"x": stats.norm(), "w": stats.norm()},
    signals={"y": lambda x, w: x + w},
    controllers=[Controller("u", observes="y", model="constant", most_models=2)],
    cost=lambda x, u: (x - u) ** 2,
)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (on_a_line(stats.norm()), 2),
        (on_a_line(stats.uniform(0, 6)), 6),
        (on_a_line(stats.rv_discrete(values=([-1, 1], [0.5, 0.5]))()), 2),
        # For the cost d⁴, the gradient's variance is 16·E[x⁶], and the mean curvature 12·E[x²].
        (on_a_line(stats.uniform(-1, 2), lambda x, u: (x - u) ** 4), (16 / 7) / (12 / 3)),
        # Only E[x|y] can be quantised, and its variance is a half.
        (NOISY, 1),
        (clustering(), critical(ROWS)),
        (clustering(100), critical(ROWS * [1, 10])),
    ],
)
def test_the_first_split_comes_within_five_per_cent_of_the_critical_temperature(problem, expected):
    frames = da_core.anneal(problem, cooling=0.98)
    first = next(frames)
    assert first.models == 1 and first.temperature > expected
    assert first.mappings[0].critical_temperatures == pytest.approx([expected], rel=0.03)
    split = next(frame for frame in frames if frame.models > 1)
    assert 0.95 * expected < split.temperature < 1.01 * expected and split.transition


def test_clusters_split_one_after_another_at_their_own_critical_temperatures():
    frames = list(da_core.anneal(clustering(), cooling=0.9))
    changes = [(before, after) for before, after in pairwise(frames) if before.models != after.models]
    assert [after.models for _, after in changes] == [2, 3, 4]
    for (before, after), rows in zip(changes, (ROWS, ROWS[200:], ROWS[:200]), strict=True):
        assert after.temperature < critical(rows) < 1.02 * before.temperature and after.contest is None
    blobs = ROWS.reshape(4, 100, 2)
    assert frames[-1].cost == pytest.approx(blobs.var(axis=1).sum(axis=1).mean(), rel=1e-9)
    assert sorted(frames[0].mappings[0].points[0]) == pytest.approx(sorted(ROWS[:, 0]), rel=1e-6)


@pytest.mark.parametrize("method", ["annealing", "search"])
def test_a_quantiser_whose_cost_is_not_quadratic_or_whose_levels_are_bounded(method):
    # With n levels, the least absolute error of a Laplace source is log(1 + 2/n).
    absolute = on_a_line(stats.laplace(), lambda x, u: abs(x - u))
    assert da_core.solve(absolute, cooling=0.6, method=method).cost == pytest.approx(np.log(1.5), rel=1e-4)
    # All that is negative goes to 0, and the rest is cut as by the levels 0, 2/7, 4/7 and 6/7.
    controllers = [Controller("u", observes="x", model="constant", most_models=4, bounds=(0, None))]
    bounded = ControlProblem(
        inputs={"x": stats.uniform(-1, 2)}, controllers=controllers, cost=lambda x, u: (x - u) ** 2
    )
    assert da_core.solve(bounded, cooling=0.6, method=method).cost == pytest.approx(
        (1 / 3 + (2 / 7) ** 2 / 12) / 2, rel=1e-4
    )


def test_a_split_that_gains_nothing_does_not_raise_the_first_temperature():
    # One affine model at its bound is the best order on each day, so no temperature has a transition.
    inventory = load(Path(__file__).parents[2] / "examples" / "inventory.py").build({"holding": 2})
    first = next(da_core.anneal(inventory))
    assert first.temperature < first.cost
