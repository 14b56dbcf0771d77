import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.stats import chi2

from da_core import (
    InputError,
    PiecewiseAffine,
    Policy,
    SideChannel,
    Witsenhausen,
    evaluate,
    linear_cost,
    lower_bound,
    one_step_cost,
)

quick = settings(max_examples=20, deadline=None, derandomize=True, database=None)


@quick
@given(st.floats(0.05, 1), st.floats(0.5, 10), st.floats(-2, 2), st.floats(0, 1))
def test_linear_mappings_match_their_closed_form(k, sigma, gain, side):
    policy = Policy(PiecewiseAffine.linear(gain), PiecewiseAffine.linear(side))
    result = evaluate(SideChannel(k, sigma, lam=1), policy)
    truth = (k * sigma * (1 - gain)) ** 2 + (gain * sigma) ** 2 / (1 + (gain**2 + side**2) * sigma**2)
    assert abs(result.cost - truth) <= result.error_estimate < 1e-9
    assert result.side_power == pytest.approx((side * sigma) ** 2, abs=1e-10)


def test_published_staircases():
    assert one_step_cost(Witsenhausen()) == pytest.approx(0.404253198895, abs=1e-11)
    deng_and_ho = Policy(PiecewiseAffine.odd([6.41], [3.168, 9.048], [0, 0]))
    assert evaluate(Witsenhausen(), deng_and_ho).cost == pytest.approx(0.192561298938, abs=1e-11)


def test_a_side_channel_staircase_against_monte_carlo():
    cuts, levels, signals = [-3, 0.5, 4], np.array([-4.0, -1, 2, 6]), np.array([1.0, -2, 1.5, -1])
    policy = Policy(PiecewiseAffine(cuts, levels, [0] * 4), PiecewiseAffine(cuts, signals, [0] * 4))
    rng = np.random.default_rng(0)
    x0 = rng.normal(0, 3, 400_000)
    piece = np.digitize(x0, cuts)
    y1, y2 = (sent[piece] + rng.normal(size=x0.size) for sent in (levels, signals))
    posterior = np.bincount(piece) * np.exp(-((y1[:, None] - levels) ** 2 + (y2[:, None] - signals) ** 2) / 2)
    losses = (
        0.09 * (levels[piece] - x0) ** 2 + (levels[piece] - posterior @ levels / posterior.sum(axis=1)) ** 2
    )
    exact = evaluate(SideChannel(0.3, 3, lam=0.01), policy).cost
    assert exact == pytest.approx(losses.mean(), abs=4 * losses.std() / np.sqrt(x0.size))


def test_cutting_a_line_into_many_pieces_changes_nothing():
    cuts = np.linspace(-30, 30, 19_999)
    pieces = PiecewiseAffine(cuts, np.zeros(20_000), np.ones(20_000))
    assert evaluate(Witsenhausen(), Policy(pieces)).cost == pytest.approx(25 / 26, abs=1e-12)


@pytest.mark.parametrize(("rms", "published"), [(0, 0.960), (2.6, 0.696), (4.74, 0.432), (5.9, 0.344)])
def test_linear_costs_of_table_two(rms, published):
    assert linear_cost(SideChannel(side_rms=rms)) == pytest.approx(published, abs=6e-4)


def test_linear_cost_at_a_price_is_the_best_over_all_powers():
    scanned = min(linear_cost(SideChannel(side_rms=rms)) + 0.007 * rms**2 for rms in np.linspace(0, 10, 201))
    assert scanned - 1e-4 < linear_cost(SideChannel(lam=0.007)) <= scanned


def test_lower_bounds():
    assert lower_bound(Witsenhausen(0.2, 5)) == pytest.approx(0.0370807527, abs=1e-10)
    assert lower_bound(Witsenhausen(0.5, 5)) == pytest.approx(0.1936527475, abs=1e-10)
    assert lower_bound(SideChannel(lam=0.01)) == 0
    # The leaderboard certifies 0.011145, with coarser intervals than ours.
    assert 0.011145 < lower_bound(Witsenhausen(0.1, 5)) < 0.01116


@pytest.mark.parametrize(
    ("k", "sigma", "m"),
    [
        (0.01, 5, 1),
        (0.01, 20, 1),
        (0.05, 10, 1),
        (0.1, 5, 1),
        (0.01, 20, 2),
        (0.05, 10, 2),
        (0.02, 5, 3),
        (0.01, 20, 3),
    ],
)
def test_at_small_k_the_bound_is_that_of_grover_park_and_sahai(k, sigma, m):
    radius, v = np.geomspace(0.02, 6, 500)[:, None], 1 + np.geomspace(1e-2, 1e5, 500)
    c = 1 / chi2.cdf(m * radius**2, m)
    d = c * chi2.cdf(m * radius**2, m + 2)

    def cost(r):
        kappa = sigma**2 * v / (c ** (2 / m) * np.exp(1 - d) * ((sigma + r) ** 2 + d * v))
        eta = v ** (m / 2) * np.exp(-m * radius**2 * (v - 1) / 2) / c * np.maximum(kappa**0.5 - r, 0) ** 2
        return (k * r) ** 2 + eta.max()

    scanned = minimize_scalar(cost, bounds=(0, 3), method="bounded").fun
    assert lower_bound(Witsenhausen(k, sigma), dimensions=m) == pytest.approx(scanned, rel=3e-4)


def test_at_the_benchmark_the_bound_for_long_vectors_is_the_best_in_the_plane_too():
    assert lower_bound(Witsenhausen(0.2, 5), dimensions=2) == pytest.approx(0.0370807527, abs=1e-10)


@pytest.mark.parametrize("dimensions", [0, -1, 1.5, 4, "two", None, True])
def test_dimensions_are_counted(dimensions):
    with pytest.raises(InputError, match="dimensions must be a whole number from 1 to 3"):
        lower_bound(Witsenhausen(), dimensions=dimensions)


@quick
@given(st.floats(0.01, 5), st.floats(0.1, 20))
def test_the_bound_is_below_the_baselines(k, sigma):
    problem = Witsenhausen(k, sigma)
    assert 0 < lower_bound(problem) <= min(linear_cost(problem), one_step_cost(problem))


@pytest.mark.parametrize(
    ("pieces", "message"),
    [
        (([1, 0], [0] * 3, [0] * 3), "must rise"),
        (([0], [0], [0, 0]), "need 2 intercepts"),
        (([], [np.nan], [0]), "finite"),
        (([], [0], [1e9]), "too steep"),
        (([], [1e50], [0]), "too large"),
    ],
)
def test_bad_mappings_are_named(pieces, message):
    with pytest.raises(InputError, match=message):
        evaluate(Witsenhausen(), Policy(PiecewiseAffine(*pieces)))


def test_a_trace_breaks_at_jumps_and_not_at_corners():
    x, y = PiecewiseAffine([0, 1], [0, 0, 5], [0, 1, 0]).trace(-1, 2)
    np.testing.assert_array_equal(x, [-1, 0, 1, np.nan, 1, 2])
    np.testing.assert_array_equal(y, [0, 0, 1, np.nan, 5, 5])
