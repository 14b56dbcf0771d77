"""What each example's WATCH says, as a check of a run's frames at given values of the sliders.

benchmarks/captions.py applies every check at the defaults and at each corner of the sliders. That takes about
ten minutes, so test_captions.py solves only the quick examples.
"""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

from da_lab.shapes import curve, has_mass, last_annealing_frame, split_at_jumps, unbroken_stretches

CLAIMS = {}


def claim(check):
    CLAIMS[check.__name__.replace("_", "-")] = check
    return check


def corners(kind):
    """Every combination of the ends of an example's sliders."""
    ends = {each.name: (each.low, each.high) for each in kind.file.parameters}
    return [dict(zip(ends, values, strict=True)) for values in product(*ends.values())]


def small_k_large_sigma(k, sigma):
    return k <= 0.2 and sigma >= 5


def stretches(frames, name):
    """The unbroken parts of a final mapping, where its observation has mass."""
    mapping = frames[-1].mapping(name)
    low, high = mapping.axes[0][has_mass(mapping)][[0, -1]]
    return [(x, y) for x, y in unbroken_stretches(*curve(frames[-1], name)) if x[-1] > low and x[0] < high]


def steps(frames, name):
    """The number of steps of a final mapping; 0 unless it is a staircase, which rises mostly by jumps."""
    parts = stretches(frames, name)
    rise = np.ptp(np.concatenate([y for _, y in parts]))
    return len(parts) * (sum(np.ptp(y) for _, y in parts) < rise / 2)


def mean(mapping, values):
    return np.average(values, weights=mapping.density)


def rounds(frames, name):
    """Whether a final mapping is all but flat at most observations, and rises steeply between those parts."""
    mapping = frames[-1].mapping(name)
    slopes = np.abs(np.gradient(mapping.values, mapping.axes[0]))
    return mean(mapping, slopes < 0.2 * slopes.mean()) > 0.9


def sharpens(frames):
    return last_annealing_frame(frames).entropy < 0.6 * max(frame.entropy for frame in frames)


def stays_straight(frames):
    return all(
        len(each.models) == 1 for frame in frames for each in frame.mappings if each.models is not None
    )


@claim
def detection(frames, p, noise):
    guess = frames[-1].mapping("guess")
    y, border = guess.axes[0], noise**2 * np.log((1 - p) / p) / 2
    assert mean(guess, guess.values != (y > border)) < 0.01
    if p != 0.5 and noise == 3:
        assert mean(guess, guess.values != round(p)) < 1e-3
    else:
        assert sharpens(frames)


@claim
def quantiser(frames, levels):
    assert all(
        (frame.models == 1) == (frame.temperature > 2)
        for frame in frames
        if abs(frame.temperature - 2) > 0.05
    )
    assert frames[-1].models == levels and sharpens(frames)


@claim
def clusters(frames, centres, spread):
    assert (frames[0].models, frames[-1].models) == (1, centres)
    for before, after in pairwise(frames):
        if after.temperature and after.models > before.models:
            predicted = before.mappings[0].critical_temperatures.max()
            assert 0.6 * after.temperature < predicted < 1.1 * before.temperature


@claim
def side_information(frames, symbols, correlation):
    sent, symbols = frames[-1].mapping("i"), int(symbols)
    middle = sent.values[np.abs(sent.axes[0]) < 2]
    turns = middle[np.diff(middle, prepend=-1) != 0]
    assert len(set(turns)) == symbols and np.mean(turns[symbols:] == turns[:-symbols]) > 0.7
    # One round of the symbols spans four to ten deviations of what the hint leaves in doubt.
    assert 4 < 4 * symbols / turns.size / (1 - correlation**2) ** 0.5 < 10


@claim
def gaussian_channel(frames, power, sigma):
    assert stays_straight(frames) and frames[-1].cost == pytest.approx(sigma**2 / (1 + power), rel=1e-3)


@claim
def lqg(frames, k, r, sigma):
    assert stays_straight(frames)


def best_orders(holding):
    """Stocks on a grid, and each day's best order for them. Every order is tried, from the last day back."""
    stock = np.linspace(-4, 4, 801)
    demand, amounts = np.linspace(-0.995, 0.995, 200), stock - stock[:, None]
    to_go, orders = 0 * stock, []
    for _ in range(3):
        after = np.interp(stock[:, None] - demand, stock, holding * np.abs(stock) + to_go).mean(axis=1)
        costs = np.where(amounts >= 0, amounts + after, np.inf)
        to_go = costs.min(axis=1)
        orders.insert(0, stock[costs.argmin(axis=1)] - stock)
    return stock, np.array(orders)


@claim
def inventory(frames, holding):
    """test_captions.py shows that the caption is true of the best orders."""
    stock, orders = best_orders(holding)
    for found, best in zip(frames[-1].mappings, orders, strict=True):
        assert mean(found, np.abs(found.values - np.interp(found.axes[0], stock, best))) < 0.01


@claim
def two_channels(frames, price):
    """For a source of unit variance, a straight line's length for each unit is the root of its power."""
    first, second, _ = frames[-1].mappings
    x, u1, u2 = split_at_jumps(first, second)
    length = np.nansum(np.hypot(np.diff(u1), np.diff(u2)) * np.interp(x[1:], first.axes[0], first.density))
    assert length > 1.5 * mean(first, first.values**2 + second.values**2) ** 0.5


@claim
def plane(frames, k, sigma):
    assert frames[0].models == 1 and frames[-1].models >= 6
    if sigma >= 5:
        cells = frames[-1].mappings[0]
        owner = cells.association.argmax(axis=0)
        inner = np.unique(owner[cells.density > 0.3 * cells.density.max()])
        neighbours = [len(set(owner[binary_dilation(owner == cell)])) - 1 for cell in inner]
        assert neighbours.count(6) > 0.75 * len(neighbours)


@claim
def witsenhausen_example(frames, k, sigma):
    assert (steps(frames, "x1") > 2) == small_k_large_sigma(k, sigma)


@claim
def witsenhausen_randomised(frames, k, sigma):
    teeth = stretches(frames, "u1")
    is_sawtooth = len(teeth) > 2 and all(y[-1] < y[0] for _, y in teeth)
    assert (is_sawtooth and rounds(frames, "u2")) == small_k_large_sigma(k, sigma)


@claim
def uniform_source(frames, k, sigma):
    assert (2 <= steps(frames, "x1") == frames[-1].models <= 5) == small_k_large_sigma(k, sigma)


@claim
def laplace_source(frames, k, sigma):
    outermost = max(abs(x[[0, -1]]).min() for x, _ in stretches(frames, "x1"))
    assert (steps(frames, "x1") > 2 and outermost > 4 * sigma) == small_k_large_sigma(k, sigma)


@claim
def relay(frames, k, sigma, price):
    both_step = steps(frames, "x1") > 2 and rounds(frames, "u2")
    assert both_step == (small_k_large_sigma(k, sigma) and price <= 0.005)


@claim
def limited_power(frames, k, sigma, rms):
    assert frames[-1].result.constraints["power"].value == pytest.approx(rms**2, rel=0.01)
    if small_k_large_sigma(k, sigma):
        state, side = ({x[0] for x, _ in stretches(frames, name)} for name in ("x1", "u2"))
        assert steps(frames, "x1") > 2 and len(state & side) > 0.8 * len(state | side)


@claim
def side_channel_example(frames, k, sigma, price):
    side = frames[-1].mapping("u2")
    if k == 0.05:
        assert mean(side, side.values**2) < 1e-3
    if (k, sigma, price) == (0.2, 5, 0.007):
        levels = [y.mean() for _, y in stretches(frames, "x1")]
        signs = np.sign(np.interp(levels, side.axes[0], side.values))
        # Without a side signal, the steps lie 6.5 apart.
        assert (signs[1:] == -signs[:-1]).all() and np.median(np.diff(levels)) < 5
