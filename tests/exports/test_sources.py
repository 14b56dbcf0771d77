"""Figures of what a user has just made: results, frames and problems."""

import numpy as np
import pytest
from scipy import stats

import da_core
from da_core import Controller, ControlProblem, ControlResult, InputError
from da_lab import matplotlib_figure, plot_names, plotly_figure

PLAIN = da_core.Witsenhausen(k=0.4, sigma=3)
SIDE = da_core.SideChannel(k=0.4, sigma=3, lam=0.1)
HISTORIES = {"cost", "temperature", "entropy", "phases", "levels"}
# These are drawn from studies that take seconds, and from nothing else that a run holds.
SLOW = {"branches", "phase-map", "seeds"}


def quantiser(source=None):
    return ControlProblem(
        inputs={"x": source or stats.norm()},
        controllers=[Controller("u", observes="x", model="constant", most_models=2)],
        cost=lambda x, u: (x - u) ** 2,
    )


def one_step(level, problem=PLAIN, **more):
    return da_core.evaluate(problem, {"f1": da_core.PiecewiseAffine.odd([], [level], [0.0]), **more})


@pytest.fixture(scope="module")
def frames():
    return list(da_core.anneal(PLAIN, cooling=0.6, seed=7))


@pytest.fixture(scope="module")
def own_frames():
    return list(da_core.anneal(quantiser(), cooling=0.5))


def curves(*arguments, **options):
    """The points of the first curve, from each renderer."""
    line, trace = (
        matplotlib_figure(*arguments, **options).axes[0].lines[0],
        plotly_figure(*arguments, **options).data[0],
    )
    return [np.array(line.get_data(), float), np.array([trace.x, trace.y], float)]


def legend(runs, plot=None):
    return [trace.name for trace in plotly_figure(runs, plot).data if trace.showlegend]


def test_a_result_is_drawn_with_the_functions_that_were_scored():
    for x, y in curves(da_core.evaluate(PLAIN, {"f1": lambda x: 3 if x > 0 else -3})):
        assert set(y[x > 0.01]) == {3} and set(y[x < -0.01]) == {-3}
    for y, estimate in curves(one_step(3), "g2"):  # The conditional mean of ±3 in unit noise.
        np.testing.assert_allclose(estimate, 3 * np.tanh(3 * y), atol=1e-3)
    for y, estimate in curves(one_step(3, g2=lambda y: y / 2 if y > 0 else -1), "g2"):
        np.testing.assert_allclose(estimate, np.where(y > 0, y / 2, -1), atol=1e-5)


def test_a_problem_its_frames_and_its_result_give_the_levels_of_lloyd_and_max(own_frames):
    for source in (quantiser(), own_frames, own_frames[-1], own_frames[-1].result):
        for x, u in curves(source):
            away = (np.abs(x) > 0.2) & np.isfinite(u)
            np.testing.assert_allclose(u[away], np.sign(x[away]) * (2 / np.pi) ** 0.5, atol=0.01)


def test_a_bare_result_opens_with_the_cells_that_its_outputs_share():
    axis = np.linspace(-1, 1, 8)
    right = np.broadcast_to(axis[:, None] > 0, (8, 8))
    models, association = np.array([np.zeros((8, 8)), np.ones((8, 8))]), np.array([~right, right])
    mappings = tuple(
        da_core.SampledMapping(name, ("a", "b"), (axis, axis), right, models[1], models, association)
        for name in "pq"
    )
    result = ControlResult(cost=1.0, error_estimate=0.1, mappings=mappings)
    assert plotly_figure(result).layout.title.text == "p, q: 2 cells"


def test_a_part_of_a_run_keeps_its_frame_numbers(frames):
    part = frames[3:9:2]
    for x, y in curves(part, "cost"):
        assert (list(x), list(y)) == ([3, 5, 7], [frame.cost for frame in part])
    assert list(plotly_figure(iter(part), "cost", frame=1).data[0].x) == [3, 5]
    assert [list(trace.x) for trace in plotly_figure([part, frames[4:6]], "cost").data] == [[3, 5, 7], [4, 5]]


@pytest.mark.slow
def test_each_plot_is_drawn_if_it_is_named_and_refused_with_advice_if_not(frames, own_frames):
    contested = next(frame for frame in frames if frame.contest)
    sketches = list(da_core.anneal(PLAIN, cooling=0.3, pictures=False))
    improved = list(da_core.improve(PLAIN, {"f1": lambda x: 2 * np.sign(x)}))
    builtin = [frames[-1].result, contested, contested.contest.holder, frames[4:], frames[::3], improved]
    own = [own_frames[-1].result, own_frames[2], own_frames[2:5]]
    for whole, sources in ((frames, [*builtin, sketches]), (own_frames, own)):
        every = plot_names(whole).keys() | {"seeds", "branches"}
        for source in sources:
            names = plot_names(source).keys()
            for name in names - SLOW:
                assert plotly_figure(source, name).data
            for name in every - names:
                with pytest.raises(InputError, match=f"The plot {name} .* Pass .*problem itself"):
                    matplotlib_figure(source, name)


def test_the_plots_on_offer_follow_from_what_was_given(frames, own_frames):
    assert HISTORIES | {"branches", "trials"} <= plot_names(frames).keys()
    assert plot_names(frames[-1].result).keys().isdisjoint(HISTORIES | {"branches", "trials", "seeds"})
    assert plot_names(quantiser()).keys() - plot_names(own_frames).keys() == {
        "branches",
        "branch-gaps",
        "seeds",
    }
    assert "phases" not in plot_names(frames[::3])
    assert {"f1", "g2", "g3"} <= plot_names(one_step(3, SIDE)).keys()
    assert set(plot_names([frames, one_step(3)])) == {"f1", "g2", "models", "density", "deviation"}


def test_a_legend_claims_no_schedule_that_it_cannot_know(frames):
    names = legend([frames, [frames[2]], one_step(3), {"k": 2, "sigma": 1, "method": "descent"}])
    assert names[0].startswith(f"k = 0.4, σ = 3, J = {str(frames[-1].cost)[:8]}")
    assert names[1] == f"k = 0.4, σ = 3, J = {frames[2].cost:#.3g}, frame 2"
    assert not any(word in name for name in names[:3] for word in ("cooling", "seed", "annealing"))
    assert names[3] == "k = 2, σ = 1, cooling = 0.85, descent"


def test_mappings_of_equal_cost_are_both_drawn_but_a_repeat_is_not():
    shifted = [da_core.Policy(da_core.PiecewiseAffine([], [level], [0.0])) for level in (1, -1)]
    up, down = (da_core.frame_of(PLAIN, policy) for policy in shifted)
    assert [set(trace.y) for trace in plotly_figure([up, down, up]).data] == [{1}, {-1}]


def test_an_unreliable_cost_shows_no_digits(own_frames):
    problem = quantiser(stats.t(2))  # Its variance is infinite.
    result = da_core.solve(problem, cooling=0.3, method="descent")
    assert result.status == "unreliable"
    assert legend([result, own_frames])[0] == "cost unreliable"
    assert "standing" not in plot_names(result) and matplotlib_figure(result).axes[0].lines
    for draw in (matplotlib_figure, plotly_figure):
        with pytest.raises(InputError, match="no finite mean"):
            draw(result, "standing")


def test_what_cannot_be_drawn_is_named(frames, own_frames):
    used_up = iter(frames)
    plot_names(used_up)
    for source, plot, cause in (
        (used_up, None, "only once"),
        (ControlResult(cost=1.0, error_estimate=0.1), None, "no sampled mappings"),
        (frames + frames, None, "not those of one run"),
        ([frames[::-1], frames], None, "in their order"),
        ([frames, frames[-1].result], "cost", "run 2: The plot cost needs the frames"),
        ([frames, own_frames], "f1", "run 2: plot must be one of u,"),
        (frames[-1].result, ["f1"], "plot must be one of f1, g2,"),
        (frames[-1].policy, None, "A run is a result"),
    ):
        with pytest.raises(InputError, match=cause):
            plotly_figure(source, plot)
