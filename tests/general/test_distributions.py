"""Inputs of every sort, against closed forms; and the checks that withhold a cost that cannot be trusted."""

import numpy as np
import pytest
from scipy import special, stats

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem
from da_core.general.problem.statement import plant_of
from da_core.general.sampling import quantile_table
from da_core.general.scoring.scorer import Scorer
from da_lab.cli import main
from tests.general.families import FAMILIES, HAS_NEW_INTERFACE

needs_new_interface = pytest.mark.skipif(not HAS_NEW_INTERFACE, reason="needs SciPy's newer distributions")
TWO_BARS = stats.rv_histogram(([1, 0, 1], [-3, -2, 2, 3]), density=True)


def mean_of(function, constraints=(), **inputs):
    """The score of a problem whose cost is `function`, and whose controller does nothing."""
    idle = Controller("u", observes=next(iter(inputs)))
    problem = ControlProblem(inputs=inputs, controllers=[idle], cost=function, constraints=constraints)
    return da_core.evaluate_controllers(problem, {"u": np.zeros_like})


def quantiser(source, levels):
    return ControlProblem(
        inputs={"x": source},
        controllers=[Controller("u", observes="x", model="constant", most_models=levels)],
        cost=lambda x, u: (x - u) ** 2,
    )


def assert_known(result, truth, precision):
    assert abs(result.cost - truth) <= result.error_estimate < precision * truth


def bumps(means, deviation, weights=None):
    return stats.Mixture([stats.Normal(mu=mean, sigma=deviation) for mean in means], weights=weights)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_mean_and_variance_are_those_of_the_closed_form(family, seed):
    distribution, mean, variance = family(np.random.default_rng(seed))
    first = Constraint("mean", lambda x: x, at_most=0)
    result = mean_of(lambda x: (x - mean) ** 2, [first], x=distribution)
    assert_known(result, variance, 0.02)
    usage = result.constraints["mean"]
    assert abs(usage.value - mean) <= usage.error_estimate < 1e-3 * (abs(mean) + variance**0.5)


@pytest.mark.parametrize("p", [2e-3, 1e-7, 1e-15])
def test_a_rare_value_between_common_ones_counts(p):
    rare = stats.rv_discrete(values=([-1, 0, 1], [0.6, p, 0.4 - p]))
    assert_known(mean_of(lambda x: x == 0, x=rare), p, 2e-6)
    assert_known(mean_of(lambda x, w: (x == 0) * w**2, x=rare(), w=stats.norm()), p, 2e-3)


@needs_new_interface
def test_a_rare_cluster_and_a_valley_between_common_clusters_count():
    assert_known(
        mean_of(lambda x: abs(x) < 1, x=bumps([-9, 0, 9], 1e-3, [0.5, 1e-8, 0.5 - 1e-8])), 1e-8, 0.01
    )
    assert_known(
        mean_of(lambda x: abs(x) < 1, x=bumps([-6, 6], 1)), stats.norm.sf(5) - stats.norm.sf(7), 0.01
    )


def test_no_point_falls_in_a_gap():
    assert mean_of(lambda x: abs(x) < 1.999999, x=TWO_BARS).cost == 0


def test_a_discrete_power_law_is_followed_far_out():
    assert_known(mean_of(lambda x: x, x=stats.zipf(3)), special.zeta(2) / special.zeta(3), 1e-4)


def test_an_object_with_only_quantile_functions_serves_and_keeps_its_atom():
    class OftenZero:
        def ppf(self, p):
            return np.maximum(p - 0.3, 0)

        def isf(self, p):
            return self.ppf(1 - p)

    assert_known(mean_of(lambda x: (x == 0) + x, x=OftenZero()), 0.3 + 0.7**2 / 2, 1e-4)


@pytest.mark.parametrize(
    ("source", "levels", "least"),
    [
        (lambda: TWO_BARS, 2, 1 / 12),
        (lambda: stats.randint(0, 300), 2, (150**2 - 1) / 12),
        (lambda: stats.rv_discrete(values=([0, 1, 1000], [0.5, 0.4999, 1e-4])), 2, 0.5 * 0.4999 / 0.9999),
        pytest.param(lambda: bumps([-4, 4], 0.3), 2, 0.09, marks=needs_new_interface),
        pytest.param(lambda: stats.abs(stats.Normal()), 1, 1 - 2 / np.pi, marks=needs_new_interface),
    ],
)
def test_the_search_finds_the_best_quantiser(source, levels, least):
    result = da_core.solve(quantiser(source(), levels), cooling=0.5)
    assert result.status == "converged"
    assert_known(result, least, 1e-3)


def test_the_search_insures_against_a_rare_disaster():
    """The mean cost is 4·exp(−u) + exp(u), whose least value is 4."""
    problem = ControlProblem(
        inputs={"e": stats.rv_discrete(values=([-1, 0, 1], [0.5, 4e-6, 0.5 - 4e-6])), "w": stats.norm()},
        controllers=[Controller("u", observes="w", model="constant", most_models=1)],
        cost=lambda e, u: 1e6 * (e == 0) * np.exp(-u) + np.exp(u),
    )
    assert_known(da_core.solve(problem, cooling=0.1), 4, 1e-3)


def test_discrete_inputs_alone_are_summed_exactly():
    """A bit is seen through a channel that flips it one time in ten."""
    problem = ControlProblem(
        inputs={"b": stats.bernoulli(0.5), "flip": stats.bernoulli(0.1)},
        signals={"y": lambda b, flip: abs(b - flip)},
        controllers=[
            Controller("guess", observes="y", actions=(0, 1)),
            ConditionalMean("e", of="b", observes="y"),
        ],
        cost=lambda b, guess, e: (b != guess) + (b - e) ** 2,
    )
    assert_known(da_core.solve(problem, cooling=0.5), 0.1 + 0.09, 2e-6)


@pytest.mark.parametrize(
    ("function", "source"),
    [
        (lambda x: x**2, stats.cauchy()),
        (lambda x: abs(x), stats.cauchy()),
        (lambda x: x**2, stats.t(2)),
        (lambda x: x, stats.pareto(0.8)),
        (lambda x: x, stats.zipf(2)),
        (lambda x: 1 / x, stats.uniform()),
        (lambda x: np.exp(x**2 / 2), stats.norm()),
        (lambda x, w: (x / w) ** 2, stats.norm()),
        (lambda x: 1 / abs(x), stats.norm()),
    ],
)
def test_a_cost_without_a_finite_mean_is_said_to_be_so(function, source):
    result = mean_of(function, x=source, w=stats.norm())
    assert (result.status, result.error_estimate) == ("unreliable", np.inf)
    assert result.message.startswith("The cost has no finite mean")


def test_a_constraint_without_a_finite_mean_is_named():
    result = mean_of(lambda x: np.cos(x), [Constraint("power", lambda x: x**2, at_most=1)], x=stats.cauchy())
    assert result.message.startswith("The constraint power has no finite mean")


@pytest.mark.parametrize(
    ("function", "source", "truth", "precision"),
    [
        (lambda x: 1 / (1 + x**2), stats.cauchy(), 0.5, 1e-5),
        (lambda x: abs(x) ** 0.5, stats.cauchy(), 2**0.5, 1e-4),
        (lambda x: x**2, stats.t(2.5), 5, 0.02),
        (lambda x: x > 6.8, stats.norm(), stats.norm.sf(6.8), 5),
    ],
)
def test_a_finite_mean_has_its_tails_in_the_error_estimate(function, source, truth, precision):
    result = mean_of(function, x=source)
    assert result.status is None
    assert_known(result, truth, precision)


def test_a_faulty_table_is_caught_by_the_cdf(monkeypatch):
    monkeypatch.setattr(quantile_table, "MAX_ROUNDS", 0)
    result = mean_of(lambda x: x**2, x=TWO_BARS)
    assert (result.status, result.error_estimate) == ("unreliable", np.inf)
    assert "do not follow the distribution of x" in result.message


def test_a_distribution_that_contradicts_itself_is_caught():
    class Short(stats.rv_discrete):
        def _pmf(self, k):
            return 0.09 + 0 * k

    class Crooked(stats.rv_continuous):
        def _cdf(self, x):
            return special.ndtr(x)

        def _ppf(self, p):
            return 2 * special.ndtri(p)

    for source in (Short(a=0, b=9), Crooked()):
        assert "do not follow the distribution of x" in mean_of(lambda x: x**2, x=source).message


def test_the_command_line_gives_the_reason_in_place_of_the_digits(tmp_path, capsys):
    path = tmp_path / "wild.py"
    path.write_text(
        "from scipy.stats import t\n"
        "from da_core import Controller, ControlProblem\n"
        "problem = ControlProblem(inputs={'x': t(1.5)}, cost=lambda x, u: (x - u) ** 2,\n"
        "    controllers=[Controller('u', observes='x', model='constant', most_models=1)])\n"
    )
    assert main(["solve", "--problem-file", str(path), "--cooling", "0.1"]) != 0
    printed = capsys.readouterr()
    assert not printed.out
    assert "no finite mean that can be trusted: the far tails of x decide it" in printed.err


def test_what_is_left_of_a_cost_near_zero_is_not_taken_for_a_heavy_tail():
    """The mapping is right but for a miss that grows without bound, and is too small to matter."""
    problem = quantiser(stats.norm(), 1)
    result = da_core.evaluate_controllers(problem, {"u": lambda x: x + 1e-8 * np.exp(x**2 / 4)})
    assert result.status is None
    assert result.cost < 1e-14


@needs_new_interface
@pytest.mark.parametrize("seed", range(4))
def test_a_few_sums_that_agree_by_chance_do_not_settle_the_error_of_a_source_with_a_valley(seed):
    scorer = Scorer(plant_of(quantiser(bumps([-4, 4], 0.3), 2)), da_core.Effort())
    assert_known(scorer.score([lambda x: 4 * np.sign(x)], np.random.default_rng(seed)), 0.09, 1e-3)
