"""Every file in examples/, against closed forms and plain Monte Carlo of the controllers it returns.

Each runs once, at the default seed. benchmarks/examples.py tries more seeds.
"""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import binary_dilation

import da_core
from da_lab.problems.problem_file import load

EXAMPLES = Path(__file__).parents[2] / "examples"
SAMPLES = 1_000_000
# The least cost of linear mappings at k = 0.2, σ = 5, for a source of any shape: 1 − k².
LINEAR = 0.96


@cache
def run(name):
    return list(da_core.anneal(load(EXAMPLES / f"{name}.py").build({})))


def solved(name):
    result = run(name)[-1].result
    return result, *result.controllers.values()


def normals(count):
    return np.random.default_rng(1).normal(size=(count, SAMPLES))


def confirm(result, costs):
    assert abs(costs.mean() - result.cost) < 4 * costs.std() / SAMPLES**0.5 + result.error_estimate
    assert result.error_estimate < 0.01 * result.cost


@pytest.mark.slow
def test_lqg_reaches_the_riccati_solution():
    result, g1, g2 = solved("lqg")
    # At k = 1/2, r = 1: u2 = E[x1|x0,y]/2, which leaves (x0 + u1)²/2 + 3/4, so u1 = −2·x0/3.
    assert result.cost == pytest.approx(4 / 6 + 3 / 4, abs=1e-3)
    x0, y = np.array([-3.0, 0.5, 2.0]), np.array([1.0, -1.0, 2.0])
    assert g1(x0) == pytest.approx(-2 * x0 / 3, abs=0.01)
    assert g2(x0, y) == pytest.approx((x0 / 3 + y) / 4, abs=0.01)


def test_one_channel_use_meets_the_shannon_bound():
    result, encoder, decoder = solved("gaussian_channel")
    x, w = normals(2)
    assert np.mean(encoder(x) ** 2) == pytest.approx(4, rel=0.01)
    assert np.mean((x - decoder(encoder(x) + w)) ** 2) == pytest.approx(1 / 5, rel=0.01)
    assert abs(result.cost - 1 / 5) < 1e-5


@pytest.mark.slow
def test_two_channel_uses_beat_the_line_but_not_shannon():
    result, g1, g2, decoder = solved("two_channels")
    x, w1, w2 = normals(3)
    u1, u2 = g1(x), g2(x)
    errors, powers = (x - decoder(u1 + w1, u2 + w2)) ** 2, u1**2 + u2**2
    confirm(result, errors + 1e-4 * powers)
    assert result.cost < 0.6 * (2 * 1e-2 - 1e-4)
    assert 1 / (1 + powers.mean() / 2) ** 2 < errors.mean() < 0.5 / (1 + powers.mean())


@pytest.mark.slow
def test_witsenhausen_agrees_with_the_exact_evaluator():
    result, f1, _ = solved("witsenhausen")
    edges = np.linspace(-40, 40, 40001)
    left, right = edges[:-1] + 1e-9, edges[:-1] + 1e-6
    slopes = (f1(right) - f1(left)) / (right - left)
    policy = da_core.Policy(da_core.PiecewiseAffine(edges[1:-1], f1(left) - slopes * left, slopes))
    exact = da_core.evaluate(da_core.Witsenhausen(0.2, 5), policy).cost
    assert result.cost <= 0.170
    assert abs(result.cost - exact) < result.error_estimate < 1e-4


@pytest.mark.slow
def test_witsenhausen_with_both_controllers_randomised():
    result, g1, g2 = solved("witsenhausen_randomised")
    z, w = normals(2)
    x1 = 5 * z + g1(5 * z)
    confirm(result, 0.04 * (x1 - 5 * z) ** 2 + (x1 - g2(x1 + w)) ** 2)
    assert result.cost <= 0.168


@pytest.mark.parametrize("name", ["uniform_source", "laplace_source"])
@pytest.mark.slow
def test_other_sources_beat_the_line(name):
    result, f1, g2 = solved(name)
    rng = np.random.default_rng(2)
    x0 = (
        rng.uniform(-(75**0.5), 75**0.5, SAMPLES) if "uniform" in name else rng.laplace(0, 12.5**0.5, SAMPLES)
    )
    x1 = f1(x0)
    confirm(result, 0.04 * (x1 - x0) ** 2 + (x1 - g2(x1 + normals(1)[0])) ** 2)
    assert result.cost < LINEAR / 4


@pytest.mark.slow
def test_the_relay_beats_the_line():
    result, f1, g2, g3 = solved("relay")
    z, w1, w2 = normals(3)
    x1 = f1(5 * z)
    u2 = g2(x1 + w1)
    confirm(result, 0.04 * (x1 - 5 * z) ** 2 + 0.005 * u2**2 + (x1 - g3(u2 + w2)) ** 2)
    # A relay only adds noise and a price, so no linear scheme with one costs less than LINEAR.
    assert result.cost < LINEAR / 2


@pytest.mark.slow
def test_the_side_channel_matches_the_built_in_solver():
    result, f1, g2, g3 = solved("side_channel")
    z, w1, w2 = normals(3)
    x1 = f1(5 * z)
    u2 = g2(x1)
    confirm(result, 0.04 * (x1 - 5 * z) ** 2 + 0.007 * u2**2 + (x1 - g3(x1 + w1, u2 + w2)) ** 2)
    assert result.cost < 0.113


@pytest.mark.slow
def test_the_side_channel_as_printed_keeps_to_its_power_and_beats_the_paper():
    result, f1, g2, g3 = solved("limited_power")
    z, w1, w2 = normals(3)
    x1, u2 = f1(5 * z), g2(5 * z)
    confirm(result, 0.04 * (x1 - 5 * z) ** 2 + (x1 - g3(x1 + w1, u2 + w2)) ** 2)
    assert np.mean(u2**2) == pytest.approx(2.6**2, rel=3e-3)
    assert result.cost < 1.01 * 0.06376  # by the exact evaluator; the paper has 0.079


@pytest.mark.slow
def test_the_plane_grows_into_a_honeycomb():
    result, g_p, g_q, g_e, g_f = solved("plane")
    a, b, w1, w2 = normals(4) * [[5], [5], [1], [1]]
    p, q = g_p(a, b), g_q(a, b)
    errors = (p - g_e(p + w1, q + w2)) ** 2 + (q - g_f(p + w1, q + w2)) ** 2
    confirm(result, (0.04 * ((p - a) ** 2 + (q - b) ** 2) + errors) / 2)
    assert result.cost < 0.1530
    sizes = [frame.models for frame in run("plane")]
    assert sizes[0] == 1 and len(set(sizes)) > 3
    assert len(pickle.dumps([(frame.mappings, frame.contest) for frame in run("plane")])) < 8.5e6
    cells = run("plane")[-1].mappings[0]
    owner = cells.association.argmax(axis=0)
    middle = np.unravel_index(cells.density.argmax(), owner.shape)
    assert len(set(owner[binary_dilation(owner == owner[middle])])) == 1 + 6


@pytest.mark.parametrize(("levels", "least"), [(4, 0.11748185), (8, 0.03454776), (16, 0.00950101)])
def test_the_quantiser_is_that_of_lloyd_and_max(levels, least):
    result = da_core.solve(load(EXAMPLES / "quantiser.py").build({"levels": levels}))
    (x,) = normals(1)
    confirm(result, (x - result.controllers["u"](x)) ** 2)
    assert result.cost == pytest.approx(least, rel=1e-4)


@pytest.mark.slow
def test_the_inventory_costs_what_dynamic_programming_gives():
    result, *orders = solved("inventory")
    stock, *demands = np.random.default_rng(1).uniform(-1, 1, (4, SAMPLES))
    costs = 0
    for order, demand in zip(orders, demands, strict=True):
        costs, stock = costs + order(stock), stock + order(stock) - demand
        costs += 2 * abs(stock)
    confirm(result, costs)
    assert result.cost == pytest.approx(4.418824, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "values", "known"),
    [
        ("quantiser", {"levels": 16}, 0.00950101),
        ("quantiser", {"levels": 2}, 1 - 2 / np.pi),
        ("inventory", {}, 4.418824),
        ("detection", {}, 0.158655),
        ("lqg", {}, 17 / 12),
        ("gaussian_channel", {}, 1 / 5),
        ("two_channels", {}, 0.0199),
        ("laplace_source", {}, LINEAR),
        ("relay", {}, 25 / 26),
        ("plane", {}, 0.1669223),
    ],
)
def test_an_example_names_its_reference(name, values, known):
    first, *_ = load(EXAMPLES / f"{name}.py").references(values).values()
    assert first == pytest.approx(known, rel=2e-6)


@pytest.mark.parametrize("name", ["witsenhausen_randomised", "lqg", "two_channels"])
@pytest.mark.slow
def test_frames_describe_the_run(name):
    frames = run(name)
    assert [frame.result is not None for frame in frames] == [frame.stage == "final" for frame in frames]
    assert (frames[0].stage, frames[-1].stage, frames[-1].progress) == ("anneal", "final", 1)
    assert np.all(np.diff([frame.progress for frame in frames]) >= 0)
    for frame in frames:
        for mapping in frame.mappings:
            assert mapping.values.shape == mapping.density.shape == tuple(map(len, mapping.axes))
            cell = np.prod([axis[1] - axis[0] for axis in mapping.axes])
            assert mapping.density.sum() * cell == pytest.approx(1, abs=0.01)
            if mapping.models is not None:
                assert mapping.association.sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert len({frame.mappings[0].axes[0][[0, -1]].tobytes() for frame in frames}) == 1
    first, final = frames[-1].mappings[0], frames[-1].result.controllers
    assert first.values == pytest.approx(final[first.name](first.axes[0]), abs=1e-3)


@pytest.mark.slow
def test_the_entropy_is_the_sum_over_both_controllers():
    frame = max(run("witsenhausen_randomised"), key=lambda frame: frame.entropy)
    parts = [
        -np.sum(m.density * m.association * np.log(m.association + 1e-30)) * (m.axes[0][1] - m.axes[0][0])
        for m in frame.mappings
    ]
    assert min(parts) > 0
    assert frame.entropy == pytest.approx(sum(parts), rel=0.05)
