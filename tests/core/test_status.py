"""`Result.status` and `Frame.schedule` of the built-in problems."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.stats import norm

import da_core
from da_core import PiecewiseAffine, Policy, Schedule, SideChannel, Witsenhausen
from da_core.builtin.quench import one_channel, two_channels

TWO_STEPS = Policy(PiecewiseAffine.odd([6.41], [3.168, 9.048], [0, 0]))
SIGNALLING = Policy(PiecewiseAffine.odd([], [2], [0]), PiecewiseAffine.odd([], [1], [0]))
QUADRATIC = da_core.ControlProblem(
    inputs={"x": norm()},
    controllers=[da_core.Controller("u", observes="x")],
    cost=lambda x, u: (x - u) ** 2 + u**2,
)


def improved(problem, policy):
    *_, last = da_core.improve(problem, policy)
    return last.result


@pytest.mark.parametrize(("k", "words"), [(0.2, "converged"), (1, "linear")])
def test_a_default_run_converges(k, words, frames_of):
    result = frames_of({"k": k})[-1].result
    assert result.status == "converged" and words in result.message


def test_too_few_newton_steps_are_reported_and_cost_more(frames_of, monkeypatch):
    full = frames_of({})[-1].result
    monkeypatch.setattr(one_channel, "NEWTON_ITERATIONS", 1)
    monkeypatch.setattr(one_channel, "REFINING_ITERATIONS", 1)
    result = da_core.solve(Witsenhausen())
    assert result.status == "capped" and "cap of 1 Newton steps" in result.message
    assert result.cost > full.cost + 1e-11


@pytest.mark.parametrize(
    ("problem", "policy", "module", "caps", "words"),
    [
        (
            Witsenhausen(),
            TWO_STEPS,
            one_channel,
            ["LBFGS_ITERATIONS", "NEWTON_ITERATIONS", "REFINING_ITERATIONS"],
            "2 Newton",
        ),
        (SideChannel(0.2, 2, lam=0.01), SIGNALLING, two_channels, ["LBFGS_ITERATIONS"], "2 iterations"),
    ],
)
def test_improve_reports_its_descent(problem, policy, module, caps, words, monkeypatch):
    full = improved(problem, policy)
    for cap in caps:
        monkeypatch.setattr(module, cap, 2)
    short = improved(problem, policy)
    assert (full.status, short.status) == ("converged", "capped")
    assert words in short.message


def test_improve_says_when_it_kept_the_given_mappings(frames_of, monkeypatch):
    best = frames_of({})[-1].policy
    for cap in ("LBFGS_ITERATIONS", "NEWTON_ITERATIONS", "REFINING_ITERATIONS"):
        monkeypatch.setattr(one_channel, cap, 1)
    result = improved(Witsenhausen(), best)
    assert result.policy is best
    assert result.status == "capped" and "were kept" in result.message


def test_without_a_search_there_is_no_status_and_no_schedule():
    frame = da_core.frame_of(Witsenhausen(), TWO_STEPS)
    assert (frame.result.status, frame.result.message, frame.schedule) == (None, "", None)


def test_the_schedule_is_the_one_that_the_run_follows(frames_of):
    frames = frames_of({})
    visited = [frame.temperature for frame in frames if frame.stage == "anneal"]
    assert {frame.schedule for frame in frames} == {Schedule(visited[0], visited[-1], len(visited))}


def test_a_run_without_cooling_has_no_schedule():
    frames = [*da_core.anneal(Witsenhausen(), method="descent"), *da_core.improve(Witsenhausen(), TWO_STEPS)]
    assert {frame.schedule for frame in frames} == {None}


@pytest.mark.parametrize("problem", [Witsenhausen(), QUADRATIC])
def test_a_run_that_waits_in_its_stop_holds_up_no_other(problem):
    with ThreadPoolExecutor(1) as other:

        def stop():
            other.submit(next, da_core.anneal(problem)).result(timeout=60)
            return True

        with pytest.raises(da_core.Stopped):
            next(da_core.anneal(problem, stop=stop))
