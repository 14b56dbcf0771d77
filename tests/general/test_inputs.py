"""Problems as people have them: data, joint inputs, integers, open bounds, lower limits and loops."""

import numpy as np
import pytest
from scipy import stats

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem, InputError, with_arguments

NORMAL = stats.norm()


def solve(**parts):
    return da_core.solve(ControlProblem(**parts), cooling=0.4)


def quantiser(data, levels=2):
    controllers = [Controller("u", observes="x", model="constant", most_models=levels)]
    return {"inputs": {"x": data}, "controllers": controllers, "cost": lambda x, u: (x - u) ** 2}


def least_error_of_intervals(data, levels):
    """The best quantiser of points on a line, by dynamic programming over their sorted order."""
    x = np.sort(data)
    best = [0.0] + [np.inf] * x.size
    for _ in range(levels):
        best = [
            min([best[end], *(best[start] + x[start:end].var() * (end - start) for start in range(end))])
            for end in range(x.size + 1)
        ]
    return best[-1] / x.size


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e6, 1), (0, 1e-3)])
def test_a_quantiser_of_data_reaches_the_minimum_and_costs_the_mean_over_its_rows(offset, scale):
    data = offset + scale * np.random.default_rng(0).standard_t(3, 80)
    result = solve(**quantiser(data, 5))
    assert result.cost == pytest.approx(np.mean((data - result.controllers["u"](data)) ** 2), rel=1e-12)
    assert result.cost == pytest.approx(least_error_of_intervals(data, 5), rel=1e-7)


@pytest.mark.parametrize("data", [[4.0], [1, 1, 1], [0, 2], (0, 1, 2)])
def test_fewer_rows_than_levels_cost_nothing(data):
    assert solve(**quantiser(data, 4)).cost == pytest.approx(0, abs=1e-10)


def test_a_few_distant_rows_among_many_get_a_level():
    data = np.append(np.random.default_rng(0).normal(size=20_000), [1000, 1001])
    assert solve(**quantiser(data)).cost == pytest.approx(data[:-2].var(), rel=1e-3)


def test_two_columns_are_one_joint_distribution():
    x = np.random.default_rng(0).normal(size=400)
    rows = np.column_stack([x, 2 * x + np.random.default_rng(1).normal(size=400)])
    result = solve(
        inputs={("x", "y"): rows},
        controllers=[Controller("u", observes="x", most_models=1)],
        cost=lambda y, u: (y - u) ** 2,
    )
    assert result.cost == pytest.approx(rows[:, 1].var() * (1 - np.corrcoef(rows.T)[0, 1] ** 2), rel=1e-7)


def test_data_is_independent_of_the_other_inputs_and_each_row_counts_equally():
    data = np.random.default_rng(0).exponential(size=700)
    problem = ControlProblem(
        inputs={"x": data, "w": NORMAL},
        controllers=[Controller("u", observes="w")],
        cost=lambda x, u: x**3 + 0 * u,
    )
    assert da_core.evaluate(problem, {"u": lambda w: w}).cost == pytest.approx(np.mean(data**3), rel=2e-3)
    problem = ControlProblem(
        inputs={"x": data, "w": stats.bernoulli(0.3)},
        controllers=problem.controllers,
        cost=lambda x, u: x * u,
    )
    assert da_core.evaluate(problem, {"u": lambda w: w}).cost == pytest.approx(0.3 * data.mean(), rel=1e-12)


@pytest.mark.parametrize(("covariance", "error"), [([[2, 1.2], [1.2, 1]], 2 - 1.2**2), ([[4, 2], [2, 1]], 0)])
def test_a_multivariate_normal_has_its_mean_and_covariance(covariance, error):
    result = solve(
        inputs={("x", "y"): stats.multivariate_normal([3, -1], covariance, allow_singular=True)},
        controllers=[ConditionalMean("e", of="x", observes="y")],
        cost=lambda x, e: (x - e) ** 2,
    )
    assert result.cost == pytest.approx(error, abs=1e-4)
    assert result.controllers["e"](0.0) == pytest.approx(3 + covariance[0][1], abs=1e-2)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"x": [1, 2, np.nan]}, "x is NaN in row 2"),
        ({"x": [1, None]}, "x is NaN in row 1"),
        ({"x": np.ma.array([1, 2], mask=[1, 0])}, "x is NaN in row 0"),
        ({("x", "y"): [[1, 2], [3, np.inf]]}, "y is inf in row 1"),
        ({"x": np.zeros(250_001)}, "250,001 rows, and may have 250,000"),
        ({"x": []}, "at least one row"),
        ({"x": np.zeros((5, 2))}, r"shape \(rows,\).* not \(5, 2\)"),
        ({("x", "y"): np.zeros((2, 5))}, r"shape \(rows, 2\)"),
        ({("x", "y"): [[1, 2], [3]]}, "rows of equal length"),
        ({"x": ["a", "b"]}, "real numbers"),
        ({"x": [1j]}, "real numbers"),
        ({("x", "y"): NORMAL}, "multivariate_normal, or an array"),
        ({("x", "y"): stats.multivariate_normal(np.zeros(3))}, "has 3 variables"),
        ({("x", "x"): np.zeros((5, 2))}, "x is used twice"),
    ],
)
def test_bad_inputs_are_refused_at_once(inputs, message):
    with pytest.raises(InputError, match=message):
        ControlProblem(**quantiser([0]) | {"inputs": inputs})


def test_whole_numbers_can_index_a_table_and_be_combined_bit_by_bit():
    losses = np.array([[0, 1], [3, 0]])
    result = solve(
        inputs={"bit": stats.bernoulli(0.5), "flip": stats.bernoulli(0.1)},
        signals={"heard": lambda bit, flip: bit ^ flip},
        controllers=[Controller("guess", observes="heard", actions=(0, 1))],
        cost=lambda bit, guess: losses[bit, guess],
    )
    assert result.cost == pytest.approx(0.5 * 0.1 * (1 + 3))
    assert losses[[0, 1], result.controllers["guess"]([0, 1])].tolist() == [0, 0]


def test_a_function_that_works_on_floats_still_gets_them():
    # With integers, the first term would be 0, and the second would fail.
    result = solve(
        inputs={"n": stats.randint(1, 3)},
        controllers=[Controller("u", observes="n", actions=(0, 1))],
        cost=lambda n, u: np.full_like(n, 0.5) + n**-1 + u,
    )
    assert result.cost == pytest.approx(0.5 + 0.75) and result.controllers["u"](1).dtype == float
    assert result.unused == {"u": (1.0,)} and "unused by u: 1" in repr(result)


def test_an_index_out_of_range_is_reported_as_such():
    with pytest.raises(InputError, match="index 2 is out of bounds"):
        solve(**quantiser([0, 1, 2]) | {"cost": lambda x, u: np.array([5, 6])[x] + u**2})


@pytest.mark.parametrize(
    ("options", "cost", "least", "best"),
    [
        ({}, lambda x, u: (x - u) ** 2, 1, 2),
        ({"bounds": (None, 1.5)}, lambda x, u: (x - u) ** 2, 1.25, 1.5),
        ({"bounds": (0, None)}, lambda x, u: (x + u) ** 2, 5, 0),
        ({"actions": (0, 1.8, 5)}, lambda x, u: (x - u) ** 2, 1.04, 1.8),
    ],
)
def test_a_controller_may_observe_nothing(options, cost, least, best):
    problem = ControlProblem(
        inputs={"x": stats.norm(2)}, controllers=[Controller("u", observes=(), **options)], cost=cost
    )
    result = da_core.solve(problem, cooling=0.2)
    assert (result.cost, result.controllers["u"]()) == pytest.approx((least, best), abs=1e-4)
    assert da_core.evaluate(problem, {"u": lambda: best}).cost == pytest.approx(least, abs=1e-4)


def test_an_estimator_may_observe_several_discrete_quantities_and_one_other():
    problem = ControlProblem(
        inputs={"a": stats.bernoulli(0.5), "x": NORMAL, "b": stats.randint(0, 3), "w": NORMAL},
        signals={"t": lambda a, b, x, w: a * b * x + w},
        controllers=[ConditionalMean("e", of="t", observes=("a", "x", "b"))],
        cost=lambda t, e: (t - e) ** 2,
    )
    result = da_core.solve(problem, cooling=0.2)
    assert result.cost == pytest.approx(1, abs=5e-3)
    assert result.controllers["e"]([0, 1, 1], 0.7, [2, 1, 2]) == pytest.approx([0, 0.7, 1.4], abs=0.1)
    assert da_core.evaluate(problem, {"e": lambda a, x, b: a * b * x}).cost == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("limits", "mean"),
    [
        ({"at_least": 3}, 3),
        ({"at_least": -1}, 1),
        ({"at_least": 2, "at_most": 4}, 2),
        ({"at_least": -2, "at_most": 0.5}, 0.5),
    ],
)
def test_a_constraint_may_have_a_lower_limit(limits, mean):
    result = solve(
        inputs={"x": stats.norm(1)},
        controllers=[Controller("u", observes="x", most_models=1)],
        cost=lambda x, u: (x - u) ** 2,
        constraints=[Constraint("mean", lambda u: u, **limits)],
    )
    usage = result.constraints["mean"]
    assert (result.cost, usage.value, usage.price) == pytest.approx(
        ((mean - 1) ** 2, mean, 2 * abs(mean - 1)), abs=0.02
    )
    assert (usage.at_least, usage.at_most) == (limits["at_least"], limits.get("at_most", np.inf))
    assert result.status != "unmet"


@pytest.mark.parametrize(
    ("limits", "message"), [({}, "at_most, at_least or both"), ({"at_least": 2, "at_most": 1}, "above")]
)
def test_limits_that_cannot_hold_are_refused(limits, message):
    with pytest.raises(InputError, match=message):
        ControlProblem(**quantiser([0]), constraints=[Constraint("c", lambda u: u, **limits)])


def test_a_chain_can_be_written_in_a_loop():
    stages = range(3)
    problem = ControlProblem(
        inputs={"y0": NORMAL} | {f"w{i}": NORMAL for i in stages},
        signals={f"y{i + 1}": with_arguments(np.add, f"u{i}", f"w{i}") for i in stages},
        controllers=[Controller(f"u{i}", observes=f"y{i}") for i in stages],
        cost=with_arguments(lambda first, last: (first - last) ** 2, "y0", "y3"),
    )
    assert da_core.evaluate(problem, {f"u{i}": lambda y: y for i in stages}).cost == pytest.approx(
        3, rel=1e-3
    )
    with pytest.raises(InputError, match="different Python identifiers"):
        with_arguments(np.add, "a", "a")
