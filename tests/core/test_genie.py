"""The genie-aided bound, against plain quadrature and plain minimisers that share no code with it."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import norm

import da_core
from da_core import InputError, SideChannel, Witsenhausen, genie_bound
from da_core.genie.boxes import BoxFloors
from da_core.genie.branch_and_bound import Budget, least_cost_floor
from da_core.genie.window import Window

bound_for = cache(lambda k, sigma, points: genie_bound(Witsenhausen(k, sigma), points=points))
SETTINGS = [
    (0.2, 5, 2),
    (0.2, 5, 3),
    (0.2, 5, 5),
    (1, 2, 4),
    (0.01, 20, 3),
    (5, 0.1, 3),
    (5, 20, 3),
    (0.01, 0.1, 3),
]


def cost(pushed, offsets, weights, k):
    """Witsenhausen's cost for a source of a few points, with the best estimator."""
    y, step = np.linspace(min(pushed) - 9, max(pushed) + 9, 1501, retstep=True)
    joint = np.asarray(weights)[:, None] * np.exp(-((y - pushed[:, None]) ** 2) / 2) / np.sqrt(2 * np.pi)
    estimate = pushed @ joint / (joint.sum(axis=0) + 1e-300)
    return k**2 * np.dot(weights, (pushed - offsets) ** 2) + step * np.sum(
        joint * (pushed[:, None] - estimate) ** 2
    )


def least_from_many_starts(found, k):
    """The starts are in any order, and at any place, so neither sorting nor shifting is taken on trust."""
    rng, offsets = np.random.default_rng(0), np.array(found.offsets)
    starts = [offsets, 0 * offsets, *(offsets + rng.normal(0, size, offsets.size) for size in (1, 3) * 10)]
    return min(minimize(cost, start, (offsets, found.weights, k), tol=1e-7).fun for start in starts)


def test_two_points_cost_what_a_search_along_their_gap_finds():
    found = bound_for(0.2, 5, 2)
    least = min(cost(np.array([-a, a]), found.offsets, found.weights, 0.2) for a in np.linspace(0, 5, 501))
    assert 0.99 * least < found.floor < least and least == pytest.approx(0.1076, rel=0.01)


@pytest.mark.parametrize(("k", "sigma", "points"), SETTINGS)
def test_a_floor_lies_just_below_the_least_cost_from_many_starts(k, sigma, points):
    found = bound_for(k, sigma, points)
    least = least_from_many_starts(found, k)
    assert 0.98 * least < found.floor < least
    assert 0.999 * found.share * found.floor < found.derived <= found.share * found.floor


@pytest.mark.parametrize(("k", "sigma", "points"), SETTINGS)
def test_the_shifted_windows_fit_under_the_source_everywhere_and_touch_it(k, sigma, points):
    found = bound_for(k, sigma, points)
    x = sigma * np.concatenate(
        [np.linspace(-15, 15, 300_001), np.outer([-1, 1], np.geomspace(15, 1e4, 99)).ravel()]
    )
    parts = norm.logpdf(x[:, None], found.offsets, found.spread)
    excess = np.log(found.share) + logsumexp(parts, axis=1, b=found.weights) - norm.logpdf(x, 0, sigma)
    assert -1e-4 < excess.max() <= 0 and sum(found.weights) == pytest.approx(1)


@pytest.mark.parametrize(("size", "width"), list(product((2, 3, 6), (0.01, 0.3, 2, 30))))
def test_the_floor_of_a_box_is_below_its_corners_and_its_random_points(size, width):
    rng = np.random.default_rng(size)
    offsets, weights, k = np.sort(rng.normal(0, 3, size)), rng.dirichlet([2] * size), rng.uniform(0.05, 1)
    low = rng.uniform(0, 7, (30, size - 1)) * (rng.random((30, size - 1)) < 0.7)
    high = low + width * rng.random(low.shape)
    floors = BoxFloors(Window(offsets, weights, 1.0), k)(low, high).floor
    for floor, start, end in zip(floors, low, high, strict=True):
        shares = np.vstack([rng.random((8, size - 1)), rng.integers(0, 2, (12, size - 1))])
        pushed = np.pad(np.cumsum(start + shares * (end - start), axis=1), ((0, 0), (1, 0)))
        least = min(cost(each - weights @ (each - offsets), offsets, weights, k) for each in pushed)
        assert floor <= least and (width > 0.01 or floor > 0.97 * least)


def test_work_that_is_cut_short_gives_a_lower_floor_and_a_wrong_estimate_no_higher_one():
    found = bound_for(0.2, 5, 3)
    window, least = (
        Window(np.array(found.offsets), np.array(found.weights), 1.0),
        least_from_many_starts(found, 0.2),
    )
    short, full, low = (
        least_cost_floor(window, 0.2, ceiling, Budget(boxes, 0.002), lambda _: None)
        for ceiling, boxes in ((5.0, 20), (5.0, 10_000), (0.05, 10_000))
    )
    assert 0 <= short < 0.99 * least < full < least and low == 0.05


def test_the_benchmark_has_the_quick_bound_and_the_full_one():
    quick, full = bound_for(0.2, 5, 3), bound_for(0.2, 5, 5)
    assert 0.127 <= quick.bound < 0.1355 <= full.bound < 0.166922
    assert full.published == da_core.lower_bound(Witsenhausen()) == pytest.approx(0.03708, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "sigma"), list(product((0.01, 0.3, 1, 5), (0.1, 1, 4, 20))))
def test_the_bound_is_below_a_cost_that_is_reached(k, sigma):
    problem = Witsenhausen(k, sigma)
    reached = da_core.solve(problem, method="search").cost if sigma * k < 20 else da_core.linear_cost(problem)
    assert 0 < bound_for(k, sigma, 3).derived <= bound_for(k, sigma, 3).bound <= reached


def test_progress_rises_and_the_work_can_be_stopped():
    seen = []
    genie_bound(Witsenhausen(), points=3, progress=seen.append)
    assert seen == sorted(seen) and 0 < seen[0] < seen[-1] <= 1
    with pytest.raises(da_core.Stopped):
        genie_bound(Witsenhausen(), stop=lambda: True)


@pytest.mark.parametrize(
    ("problem", "points", "message"),
    [
        (SideChannel(side_rms=2), 3, "proved only for"),
        (0.2, 3, "proved only for"),
        (Witsenhausen(), 1, "from 2 to 7"),
    ],
)
def test_what_is_not_proved_is_refused(problem, points, message):
    with pytest.raises(InputError, match=message):
        genie_bound(problem, points=points)
