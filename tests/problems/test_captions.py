"""Each example's caption, at the ends of its sliders.

The quick examples are solved. For the others, mappings of the shape that the caption names are written down,
and their cost in the example's problem is found by Monte Carlo.
"""

import inspect
from functools import cache

import numpy as np
import pytest

from da_lab.problems import GALLERY
from tests.problems.caption_claims import CLAIMS, best_orders, corners, small_k_large_sigma

KINDS = {kind.name: kind for kind in GALLERY}
SAMPLES = 40_000


def at_corners(*names, where=lambda values: True):
    cases = [(name, values) for name in names for values in corners(KINDS[name]) if where(values)]
    return pytest.mark.parametrize(("name", "values"), cases, ids=str)


def simulator(name, values):
    """A function from a mapping for each output to the mean cost, always on the same samples."""
    problem, rng = KINDS[name].file.build(values), np.random.default_rng(0)
    drawn = {key: each.rvs(SAMPLES, random_state=rng) for key, each in problem.inputs.items()}

    def cost(**mappings):
        functions = {**problem.signals, **mappings, "cost": problem.cost}

        @cache
        def value(key):
            if key in drawn:
                return drawn[key]
            return functions[key](*map(value, inspect.signature(functions[key]).parameters))

        return value("cost").mean()

    return cost


def reference(name, values):
    return next(iter(KINDS[name].file.references(values).values()))


def rounded(x, spacing):
    return spacing * np.round(x / spacing)


def test_every_caption_has_a_claim():
    assert CLAIMS.keys() == KINDS.keys()


@pytest.mark.slow
# The Gaussian channel's sigma only scales its problem, so one end of that slider is enough.
@at_corners(
    "detection", "quantiser", "gaussian-channel", "clusters", where=lambda values: values.get("sigma", 1) <= 1
)
def test_a_quick_example_does_what_its_caption_says(name, values, frames_of):
    CLAIMS[name](frames_of({"problem": name, "cooling": 0.5, **values}), **values)


@at_corners("witsenhausen-example", "witsenhausen-randomised", "uniform-source", "laplace-source")
def test_steps_beat_the_line_with_a_small_k_and_a_large_sigma(name, values):
    cost = simulator(name, values)

    def staircase(gap):
        first = {"x1": lambda x0: rounded(x0, gap), "u1": lambda x0: rounded(x0, gap) - x0}
        return cost(**first, u2=lambda y: rounded(y, gap))

    assert (min(map(staircase, (4, 6, 8))) < 0.5 * reference(name, values)) == small_k_large_sigma(**values)


@at_corners("relay")
def test_a_rounding_relay_beats_the_line_if_its_power_is_cheap_too(name, values):
    cost = simulator(name, values)(
        x1=lambda x0: rounded(x0, 12),
        u2=lambda y1: rounded(y1, 12) * 2 / 3,
        u3=lambda y2: rounded(1.5 * y2, 12),
    )
    assert (cost < 0.5 * reference(name, values)) == (values == {"k": 0.05, "sigma": 10, "price": 0.001})


def labelled_steps(cost, gap, level):
    """The cost of steps that the side signal labels with ±`level` in turn, and of the nearest as estimate."""

    def nearest(y1, y2):
        even, odd = rounded(y1, 2 * gap), rounded(y1 - gap, 2 * gap) + gap
        return np.where(np.hypot(y1 - even, y2 - level) < np.hypot(y1 - odd, y2 + level), even, odd)

    return cost(x1=lambda x0: rounded(x0, gap), u2=lambda x1: level * np.cos(np.pi * x1 / gap), u3=nearest)


@at_corners("limited-power", where=lambda values: small_k_large_sigma(values["k"], values["sigma"]))
def test_the_side_power_helps_to_tell_neighbouring_steps_apart(name, values):
    cost = simulator(name, values)
    assert labelled_steps(cost, 4, values["rms"]) < 0.95 * labelled_steps(cost, 4, 0)


@pytest.mark.parametrize(
    ("values", "pays"),
    [({}, True), *((each, False) for each in corners(KINDS["side-channel-example"]) if each["k"] == 0.05)],
    ids=str,
)
def test_labels_are_worth_their_price_by_default_but_not_at_the_smallest_k(values, pays):
    cost = simulator("side-channel-example", values)
    silent, labelled = (
        min(labelled_steps(cost, gap, level) for gap in (4, 6.5, 8.5) for level in levels)
        for levels in ([0], [2.6, 4])
    )
    assert (labelled < silent) == pays


@at_corners("two-channels")
def test_strips_beat_the_line(name, values):
    cost, gap = simulator(name, values), 7

    def strips(width):
        gain = (12 / (values["price"] * width**2)) ** 0.25
        return cost(
            u1=lambda x: rounded(x, width) * gap / width,
            u2=lambda x: gain * (x - rounded(x, width)),
            estimate=lambda y1, y2: rounded(y1, gap) * width / gap + y2 / gain,
        )

    assert min(map(strips, (0.5, 1, 1.6))) < 0.9 * reference(name, values)


@at_corners("plane", where=lambda values: values["sigma"] > 5)
def test_a_honeycomb_beats_squares(name, values):
    cost = simulator(name, values)

    def lattice(gap, height, shift):
        """Rows of points that lie `gap` apart, with every second row shifted. The row spacing is `height`."""

        def nearest(x, y):
            even = rounded(x, gap) + 1j * rounded(y, 2 * height)
            odd = rounded(x - shift, gap) + shift + 1j * (rounded(y - height, 2 * height) + height)
            return np.where(abs(x + 1j * y - even) < abs(x + 1j * y - odd), even, odd)

        return cost(
            p=lambda a, b: nearest(a, b).real,
            q=lambda a, b: nearest(a, b).imag,
            e=lambda y1, y2: nearest(y1, y2).real,
            f=lambda y1, y2: nearest(y1, y2).imag,
        )

    gaps = (5.5, 6, 6.5, 7, 7.5, 8)
    honeycomb = min(lattice(gap, gap * 3**0.5 / 2, gap / 2) for gap in gaps)
    assert honeycomb < min(lattice(gap, gap, 0) for gap in gaps)


@at_corners("lqg")
def test_straight_lines_reach_the_least_cost_of_lqg(name, values):
    k, r = values["k"], values["r"]
    kept = k**2 / (k**2 + r / (1 + r))
    cost = simulator(name, values)(
        u1=lambda x0: (kept - 1) * x0, u2=lambda x0, y: (kept * x0 + y) / 2 / (1 + r)
    )
    assert cost == pytest.approx(reference(name, values), rel=0.03)


def test_the_best_orders_top_up_to_levels_that_rise_with_the_holding_cost():
    (low,), (high,) = (each.values() for each in corners(KINDS["inventory"]))
    levels = []
    for holding in (low, 2, high):
        stock, orders = best_orders(holding)
        likely = np.abs(stock) < 2.5
        levels.append((stock + orders)[:, likely][:, :1])
        assert orders[:, likely] == pytest.approx((levels[-1] - stock[likely]).clip(0))
        assert levels[-1][-1] == pytest.approx(-1 / holding, abs=0.01)  # The newsvendor's closed form.
    assert (np.diff(levels, axis=0) > 0).all()
