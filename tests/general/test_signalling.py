"""Symbols and curves that carry a signal. benchmarks/signalling.py has larger problems, and more seeds."""

import numpy as np
import pytest
from scipy import stats

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem, with_arguments

NORMAL = stats.norm()
pytestmark = pytest.mark.slow


def test_three_sensors_all_speak_and_the_centre_takes_their_majority():
    each = range(3)
    problem = ControlProblem(
        inputs={"bit": stats.bernoulli(0.5)} | {f"w{n}": NORMAL for n in each},
        signals={f"y{n}": with_arguments(lambda bit, w: 2 * bit - 1 + w, "bit", f"w{n}") for n in each},
        controllers=[
            *(Controller(f"u{n}", observes=f"y{n}", actions=(0, 1)) for n in each),
            Controller("guess", observes=("u0", "u1", "u2"), actions=(0, 1)),
        ],
        cost=lambda bit, guess: bit != guess,
    )
    result = da_core.solve(problem, cooling=0.2)
    assert result.cost == pytest.approx(stats.binom.sf(1, 3, NORMAL.sf(1)), rel=5e-3) and not result.unused
    votes = [result.controllers[f"u{n}"](seen) for n, seen in enumerate(([2, 2], [2, -2], [-2, -2]))]
    assert result.controllers["guess"](*votes).tolist() == [1, 0]


def test_words_for_a_noisy_channel_match_many_starts_of_lloyds_algorithm():
    words = np.arange(8)
    flips = np.bitwise_count(words[:, None] ^ words)
    channel = 0.05**flips * 0.95 ** (3.0 - flips)
    x = NORMAL.ppf((np.arange(2000) + 0.5) / 2000)

    def lloyd(order):
        word = order[np.arange(x.size) * 8 // x.size]
        for _ in range(40):
            levels = channel @ np.bincount(word, x, 8) / (channel @ np.bincount(word, None, 8))
            errors = (channel @ levels**2)[:, None] - 2 * np.outer(channel @ levels, x) + x**2
            word = errors.argmin(axis=0)
        return errors.min(axis=0).mean()

    least = min(lloyd(np.random.default_rng(seed).permutation(8)) for seed in range(20))
    problem = ControlProblem(
        inputs={"x": NORMAL, "e": stats.rv_discrete(values=(words, channel[0]))()},
        signals={"j": lambda i, e: i ^ e},
        controllers=[
            Controller("i", observes="x", actions=words),
            ConditionalMean("u", of="x", observes="j"),
        ],
        cost=lambda x, u: (x - u) ** 2,
    )
    result = da_core.solve(problem, cooling=0.4)
    assert result.cost == pytest.approx(least, rel=0.01)
    taken = np.unique(result.controllers["i"](np.linspace(-6, 6, 5000)))
    assert result.unused["i"] == tuple(np.setdiff1d(words, taken))


def witsenhausen_with(noise):
    return ControlProblem(
        inputs={"x0": stats.norm(0, 5), "w": noise},
        signals={"y": lambda x1, w: x1 - w},
        controllers=[Controller("x1", observes="x0"), ConditionalMean("u2", of="x1", observes="y")],
        cost=lambda x0, x1, u2: 0.04 * (x1 - x0) ** 2 + (x1 - u2) ** 2,
    )


def test_steps_in_uniform_noise_lie_just_as_far_apart_as_the_noise_is_wide():
    # Steps √12 apart are never confused, and the push is then uniform with the variance 1.
    result = da_core.solve(witsenhausen_with(stats.uniform(0, 12**0.5)), cooling=0.3)
    assert result.cost == pytest.approx(0.04, abs=5e-5)


def test_the_estimate_in_skewed_noise_is_the_posterior_mean():
    result = da_core.evaluate(witsenhausen_with(stats.expon()), {"x1": lambda x0: np.sign(x0)})
    y = np.array([-3.0, -1.5, 0.5])
    up, down = (stats.expon.pdf(level - y) for level in (1, -1))
    assert result.controllers["u2"](y) == pytest.approx((up - down) / (up + down), abs=2e-3)


def test_two_numbers_over_one_channel_use_are_sent_along_a_spiral():
    problem = ControlProblem(
        inputs={"a": NORMAL, "b": NORMAL, "w": NORMAL},
        signals={"y": lambda u, w: u + w},
        controllers=[
            Controller("u", observes=("a", "b")),
            ConditionalMean(("e", "f"), of=("a", "b"), observes="y"),
        ],
        cost=lambda a, b, e, f: ((a - e) ** 2 + (b - f) ** 2) / 2,
        constraints=[Constraint("power", lambda u: u**2, at_most=100)],
    )
    result = da_core.solve(problem, method="search")
    a, b, w = np.random.default_rng(0).normal(size=(3, 400_000))
    u = result.controllers["u"](a, b)
    errors = ((a - result.controllers["e"](u + w)) ** 2 + (b - result.controllers["f"](u + w)) ** 2) / 2
    assert errors.mean() == pytest.approx(result.cost, rel=0.01) and np.mean(u**2) < 101
    # A spiral refined by best responses on a fine grid costs 0.12357. Shannon's bound is 1/√101.
    assert 101**-0.5 < result.cost < 1.015 * 0.12357


def test_two_relays_take_to_steps_together():
    each = range(3)
    problem = ControlProblem(
        inputs={"y0": NORMAL} | {f"w{n}": NORMAL for n in each},
        signals={f"y{n + 1}": with_arguments(np.add, f"u{n}", f"w{n}") for n in each},
        controllers=[
            *(Controller(f"u{n}", observes=f"y{n}") for n in each),
            ConditionalMean("e", of="y0", observes="y3"),
        ],
        cost=lambda y0, e: (y0 - e) ** 2,
        constraints=[Constraint(f"p{n}", with_arguments(np.square, f"u{n}"), at_most=10) for n in each],
    )
    frames = da_core.anneal(problem, method="search", pictures=False)
    straight, stepped = next(frames), next(frames)
    assert straight.objective == pytest.approx(1 - (10 / 11) ** 3, rel=1e-3)
    assert stepped.objective < 0.985 * straight.objective and all(
        len(m.models) > 2 for m in stepped.mappings[:3]
    )
