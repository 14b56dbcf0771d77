"""The names in the `__all__` of `da_core`, `da_lab` and `da_lab.sweeps`."""

import dataclasses
import inspect
from concurrent.futures import ThreadPoolExecutor
from math import inf, pi
from operator import attrgetter
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest
from flask import Flask
from scipy.stats import norm

import da_core
import da_lab
from da_lab import sweeps

SOME = object()  # a default that a signature does not show

# fmt: off
CALLS = {
    "anneal": lambda problem, *, cooling=0.85, seed=0, method="annealing", stop=None, pictures=True: ...,
    "solve": lambda problem, *, cooling=0.85, seed=0, method="annealing", stop=None: ...,
    "improve": lambda problem, policy, *, stop=None: ...,
    "evaluate": lambda problem, policy, *, stop=None: ...,
    "frame_of": lambda problem, policy, *, stop=None: ...,
    "linear_cost": lambda problem: ...,
    "lower_bound": lambda problem, *, dimensions=1: ...,
    "one_step_cost": lambda problem: ...,
    "grid": lambda given, most_points=10_000, *, problem_file=None: ...,
    "sweep": lambda settings, executor: ...,
    "Frame.mapping": lambda self, name: ...,
    "LocalModel.initial": lambda self, centre, spread: ...,
    "LocalModel.__call__": lambda self, parameters, observed: ...,
    "PiecewiseAffine.linear": lambda gain: ...,
    "PiecewiseAffine.odd": lambda breakpoints, intercepts, slopes: ...,
    "PiecewiseAffine.piece": lambda self, x: ...,
    "PiecewiseAffine.jumps": lambda self: ...,
    "PiecewiseAffine.trace": lambda self, low, high: ...,
    "PiecewiseAffine.__call__": lambda self, x: ...,
    "Point.of": lambda settings, last: ...,
    "Point.failed": lambda settings, error: ...,
    "evaluate_controllers": lambda problem, controllers, *, stop=None: ...,
    "linear_policy": lambda problem: ...,
    "phase_diagram": lambda problem, *, stop=None: ...,
    "phases_of_run": lambda problem, frames, *, stop=None: ...,
    "Limit.check": lambda self, value: ...,
    "Thermometer": lambda problem: ...,
    "Thermometer.hold": lambda self, frame, temperature, *, trials=False, seed=0: ...,
    "Thermometer.adopt": lambda self, frame, temperature=None: ...,
}
# Each argument of these is also a dataclass field.
RECORDS = {
    "Witsenhausen": lambda k=0.2, sigma=5.0: ...,
    "SideChannel": lambda k=0.2, sigma=5.0, lam=None, side_rms=None: ...,
    "PiecewiseAffine": lambda breakpoints, intercepts, slopes: ...,
    "Policy": lambda f1, g2=None: ...,
    "SampledMapping": lambda name, inputs, axes, values, density, models=None, association=None: ...,
    "Result": lambda *, cost, error_estimate, policy=None, control_cost=None, estimation_cost=None,
        side_power=None, lam=None, steps=0.0, status=None, message="": ...,
    "ControlResult": lambda *, cost, error_estimate, controllers, policy=None, control_cost=None,
        estimation_cost=None, side_power=None, lam=None, steps=0.0, status=None, message="",
        constraints=SOME: ...,
    "Frame": lambda *, stage, temperature, cost, objective, entropy, models, steps, mappings, policy=None,
        control_cost=None, estimation_cost=None, side_power=None, lam=None, index=0, transition=False,
        cause="", progress=0.0, evaluations=0, result=None, schedule=None, information=None,
        contest=None: ...,
    "ControlProblem": lambda *, inputs, controllers, cost, signals=SOME, constraints=(): ...,
    "Controller": lambda name, *, observes, model="affine", most_models=32, bounds=(-inf, inf),
        actions=None: ...,
    "ConditionalMean": lambda name, *, of, observes: ...,
    "Parameter": lambda name, default, low, high, meaning="", *, whole=False: ...,
    "Point": lambda settings, cost=None, error_estimate=None, linear_cost=None, gain=None, steps=None,
        side_power=None, error="", models=None, status=None: ...,
    "Branch": lambda frames, melts_at=None: ...,
    "Constraint": lambda name, function, *, at_most: ...,
    "Contest": lambda *, holder, trials, path: ...,
    "Crossing": lambda temperature, before, after, gradual, constrained_free_energy, branches: ...,
    "Limit": lambda name, low, high, whole=False: ...,
    "PhaseDiagram": lambda branches, crossings, hottest, coldest: ...,
    "Schedule": lambda hottest, coldest, steps: ...,
    "Usage": lambda value, error_estimate, at_most, price=None: ...,
}
LAB_CALLS = {
    "create_app": lambda problem_file=None, *, cache_dir=None, threads=None: ...,
    "matplotlib_figure": lambda runs, plot=None, *, frame=None, half=False, size="column": ...,
    "plotly_figure": lambda runs, plot=None, *, frame=None, half=False: ...,
    "plot_names": lambda run: ...,
}
# fmt: on
OTHERS = ("BuiltinProblem", "InputError", "Stopped")
CONSTANTS = ("DEFAULT_COOLING", "LIMITS", "METHODS", "Method", "Status", "VISIBLE_SIGMAS")
SIGNATURES = CALLS | RECORDS | LAB_CALLS

PUBLIC = SimpleNamespace(**{name: getattr(m, name) for m in (da_core, da_lab, sweeps) for name in m.__all__})
ONE_STEP = da_core.Policy(da_core.PiecewiseAffine.odd([], [5.0], [0.0]))


def test_every_name_is_still_offered_by_its_module():
    in_sweeps = {"Point", "grid", "sweep"}
    assert in_sweeps <= set(sweeps.__all__)
    assert {name.split(".")[0] for name in (*CALLS, *RECORDS, *OTHERS)} - in_sweeps <= set(da_core.__all__)
    assert set(CONSTANTS) <= set(da_core.__all__)
    assert set(LAB_CALLS) <= set(da_lab.__all__)


@pytest.mark.parametrize(("name", "released"), SIGNATURES.items(), ids=list(SIGNATURES))
def test_every_call_that_worked_still_does(name, released):
    now = dict(inspect.signature(attrgetter(name)(PUBLIC)).parameters)
    order = list(now)
    for place, old in enumerate(inspect.signature(released).parameters.values()):
        new = now.pop(old.name)
        assert new.kind in (old.kind, new.POSITIONAL_OR_KEYWORD)
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert order[place] == old.name
        if old.default is not old.empty:
            assert new.default is not new.empty and old.default in (SOME, new.default), old.name
    for added in now.values():
        assert added.default is not added.empty or added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)


@pytest.mark.parametrize("name", RECORDS)
def test_records_keep_their_fields(name):
    fields = {field.name for field in dataclasses.fields(getattr(PUBLIC, name))}
    assert set(inspect.signature(RECORDS[name]).parameters) <= fields


def test_problems_are_values_and_refuse_bad_input():
    plain, side = da_core.Witsenhausen(), da_core.SideChannel(lam=0.007)
    assert isinstance(plain, da_core.BuiltinProblem) and isinstance(side, da_core.BuiltinProblem)
    assert len({plain, da_core.Witsenhausen(0.2, 5), side}) == 2
    assert issubclass(da_core.InputError, ValueError)
    for given in ({}, {"lam": 1, "side_rms": 1}, {"lam": 1, "k": -1}):
        with pytest.raises(da_core.InputError):
            da_core.SideChannel(**given)


def test_a_piecewise_affine_mapping():
    mapping = da_core.PiecewiseAffine.odd([2], [0, 3], [0.5, 0])
    assert mapping.breakpoints.tolist() == [-2, 0, 2]
    assert (mapping.intercepts.tolist(), mapping.slopes.tolist()) == ([-3, 0, 0, 3], [0, 0.5, 0.5, 0])
    assert mapping([-4, 1, 2]).tolist() == [-3, 0.5, 3]
    assert mapping.piece([-4, 1, 2]).tolist() == [0, 2, 3]
    assert mapping.jumps().tolist() == [-2, 2]
    np.testing.assert_equal(np.array(mapping.trace(1, 4)), [[1, 2, np.nan, 2, 4], [0.5, 1, np.nan, 3, 3]])
    line = da_core.PiecewiseAffine.linear(0.5)
    assert line(3) == 1.5
    assert da_core.Policy(mapping).outputs == (mapping,)
    assert da_core.Policy(mapping, line).outputs == (mapping, line)


def test_exact_costs_and_baselines():
    problem = da_core.Witsenhausen()
    result = da_core.evaluate(problem, ONE_STEP)
    assert result.cost == pytest.approx(0.404253198895, abs=1e-11)
    assert result.control_cost == pytest.approx(2 - 2 * (2 / pi) ** 0.5)
    assert result.control_cost + result.estimation_cost == pytest.approx(result.cost)
    assert (result.steps, result.side_power, result.side_rms) == (1, None, None)
    assert da_core.one_step_cost(problem) == pytest.approx(result.cost)
    assert da_core.frame_of(problem, ONE_STEP).result.cost == pytest.approx(result.cost)
    assert da_core.linear_cost(problem) == pytest.approx(0.96)
    assert 0.03 < da_core.lower_bound(problem) < 0.1669
    *_, improved = da_core.improve(problem, ONE_STEP)
    assert improved.result.cost < result.cost - 0.01
    signalled = da_core.Policy(ONE_STEP.f1, da_core.PiecewiseAffine.linear(0.4))
    result = da_core.evaluate(da_core.SideChannel(lam=0.007), signalled)
    assert (result.side_power, result.side_rms) == pytest.approx((4, 2))


def test_a_run_and_its_frames():
    problem = da_core.Witsenhausen(0.3, 2)
    frames = list(da_core.anneal(problem, cooling=0.5))
    first, last = frames[0], frames[-1]
    assert [frame.index for frame in frames] == list(range(len(frames)))
    assert list(dict.fromkeys(frame.stage for frame in frames)) == ["anneal", "quench", "final"]
    assert (first.result, last.progress, last.temperature) == (None, 1, 0)
    assert any(frame.transition and frame.cause for frame in frames)
    for frame in frames:
        assert frame.free_energy == pytest.approx(frame.objective - frame.temperature * frame.entropy)
    assert [(m.name, m.inputs) for m in first.mappings] == [("f1", ("x0",)), ("g2", ("y",))]
    f1 = first.mapping("f1")
    assert f1.values == pytest.approx(first.policy.f1(f1.axes[0]), abs=1e-4)
    assert f1.models.shape == f1.association.shape
    assert f1.association.sum(axis=0) == pytest.approx(1, abs=1e-3)
    assert last.cost == last.result.cost == da_core.solve(problem, cooling=0.5).cost < 0.2505
    with pytest.raises(da_core.Stopped):
        da_core.solve(problem, stop=lambda: True)


@pytest.mark.parametrize("model", ["constant", "affine", "quadratic", "gaussian"])
def test_the_named_local_models_are_accepted(model):
    controller = da_core.Controller("u", observes="x", model=model)
    problem = da_core.ControlProblem(inputs={"x": norm()}, controllers=[controller], cost=lambda u: u**2)
    assert (problem.controllers[0].model, dict(problem.signals)) == (model, {})


def test_a_problem_and_a_local_model_of_ones_own():
    class Gain:
        def initial(self, centre, spread):
            return [0.1]

        def __call__(self, parameters, observed):
            return parameters[0] * observed[0]

    problem = da_core.ControlProblem(
        inputs={"x": norm()},
        signals={"left": lambda x, u: x - u},
        controllers=[da_core.Controller("u", observes="x", model=Gain(), most_models=1)],
        cost=lambda left, u: left**2 + u**2,
    )
    result = da_core.solve(problem, method="descent")
    assert isinstance(result, da_core.ControlResult) and isinstance(result, da_core.Result)
    assert result.cost == pytest.approx(0.5, abs=1e-3)
    assert result.controllers["u"].observes == ("x",)
    assert result.controllers["u"]([-2.0, 1.0]) == pytest.approx([-1, 0.5], abs=1e-2)


def test_a_grid_and_its_settings():
    (default,) = sweeps.grid({})
    assert default.problem == da_core.Witsenhausen(0.2, 5)
    assert (default.cooling, default.seed, default.method) == (0.85, 0, "annealing")
    named = {"problem": "side-channel", "k": 0.3, "sigma": 2, "cooling": 0.5, "seed": 3, "method": "descent"}
    for power in ({"lambda": 0.1}, {"side-rms": 1}):
        assert sweeps.grid(named | power)[0].as_dict().items() >= (named | power).items()
    assert sweeps.grid({"problem": "side-channel"})[0].problem == da_core.SideChannel(lam=0.007)
    prices = sweeps.grid({"problem": "side-channel", "lambda": "0.01:1:3"})
    assert [one.problem.lam for one in prices] == [0.01, 0.1, 1]
    places = [(one.problem.k, one.problem.sigma) for one in sweeps.grid({"k": "0.1:0.3:3", "sigma": "1:2:2"})]
    assert places == [(0.1, 1), (0.1, 2), (0.2, 1), (0.2, 2), (0.3, 1), (0.3, 2)]
    with pytest.raises(da_core.InputError):
        sweeps.grid({"k": "0.1:0.3:3"}, 2)
    with pytest.raises(da_core.Stopped):
        list(default.frames(stop=lambda: True))


@pytest.mark.parametrize(
    ("name", "ends"),
    {
        "k": (0.01, 5),
        "sigma": (0.1, 20),
        "lambda": (1e-5, 100),
        "side-rms": (0, 20),
        "cooling": (0.1, 0.995),
        "seed": (0, 4294967295),
    }.items(),
)
def test_no_range_has_narrowed(name, ends):
    for end in ends:
        assert sweeps.grid({"problem": "side-channel", name: end})[0].as_dict()[name] == end


def test_a_sweep_yields_points():
    wanted = sweeps.grid({"k": "0.2:0.4:2", "sigma": 2, "method": "descent"})
    with ThreadPoolExecutor(1) as executor:
        points = {point.settings: point for point in sweeps.sweep(wanted, executor)}
    assert set(points) == set(wanted)
    point, (*_, last) = points[wanted[0]], wanted[0].frames()
    assert point == sweeps.Point.of(wanted[0], last)
    assert (point.cost, point.steps, point.side_power, point.error) == (last.cost, last.steps, None, "")
    assert point.error_estimate == last.result.error_estimate
    assert point.linear_cost == da_core.linear_cost(wanted[0].problem)
    assert point.gain == pytest.approx(1 - point.cost / point.linear_cost)
    failed = sweeps.Point.failed(wanted[0], ValueError("no luck"))
    assert failed.cost is None and "no luck" in failed.error


def test_the_constants_and_the_limits():
    assert (da_core.DEFAULT_COOLING, da_core.VISIBLE_SIGMAS, da_core.METHODS[0]) == (0.85, 5, "annealing")
    methods = {"annealing", "perturbation", "descent", "search"}
    assert methods <= set(da_core.METHODS) == set(get_args(da_core.Method))
    assert {"converged", "capped", "flat", "unmet"} <= set(get_args(da_core.Status))
    for name in ("k", "sigma", "lambda", "side-rms", "cooling", "seed"):
        limit = da_core.LIMITS[name]
        assert isinstance(limit, da_core.Limit) and (limit.name, limit.whole) == (name, name == "seed")
    count = da_core.Limit("count", 1, 3, whole=True)
    assert count.check("3") == 3
    for value in (0, 1.5, "many"):
        with pytest.raises(da_core.InputError, match="count"):
            count.check(value)


def test_the_best_line_and_the_bound_for_vectors():
    problem = da_core.Witsenhausen()
    assert da_core.evaluate(problem, da_core.linear_policy(problem)).cost == pytest.approx(0.96)
    assert all(0.03 < da_core.lower_bound(problem, dimensions=size) < 0.1518 for size in (2, 3))


def test_what_a_frame_says_of_its_schedule_and_its_contest():
    problem = da_core.Witsenhausen(0.3, 1.5)
    frames = list(da_core.anneal(problem, cooling=0.3))
    first, last = frames[0], frames[-1]
    assert isinstance(first.schedule, da_core.Schedule) and first.schedule.steps > 0
    assert first.schedule.hottest == pytest.approx(first.temperature) and first.schedule.coldest > 0
    assert last.silent and last.result.status in ("converged", "capped") and last.result.message
    won = next(frame for frame in frames if frame.contest and frame.temperature)
    assert won.constrained_free_energy == pytest.approx(won.objective + won.temperature * won.information)
    assert isinstance(won.contest, da_core.Contest) and won.transition and won.contest.trials
    for frame in (won.contest.holder, *won.contest.trials, *won.contest.path):
        assert isinstance(frame, da_core.Frame)
    *_, quick = da_core.anneal(problem, cooling=0.3, pictures=False)
    assert quick.result.cost == pytest.approx(last.cost)
    diagram = da_core.phases_of_run(problem, frames)
    assert isinstance(diagram, da_core.PhaseDiagram) and len(diagram.branches) > 1


def test_a_staircase_takes_over_from_the_line_and_melts_when_heated():
    problem = da_core.Witsenhausen(k=0.63)
    diagram = da_core.phase_diagram(problem)
    crossing = diagram.crossings[0]
    line, staircase = (diagram.branches[place] for place in crossing.branches)
    assert (crossing.before, line.steps, crossing.gradual) == (0, 0, False)
    assert crossing.after == staircase.steps > 1
    assert crossing.constrained_free_energy == pytest.approx(da_core.linear_cost(problem), rel=0.01)
    assert diagram.coldest < crossing.temperature < staircase.melts_at < 1.5
    assert diagram.hottest >= line.frames[0].temperature > line.frames[-1].temperature

    *_, last = da_core.anneal(problem, method="search")
    thermometer = da_core.Thermometer(problem)
    assert thermometer.limit.low <= diagram.coldest < diagram.hottest <= thermometer.limit.high
    melted = thermometer.hold(last, 1.5)
    assert (melted.temperature, melted.steps, melted.transition) == (1.5, 0, True)
    assert thermometer.hold(melted, 0.05).steps == 0
    assert thermometer.hold(melted, 0.05, trials=True, seed=1).steps > 1
    assert da_core.Thermometer(da_core.Witsenhausen(k=0.5)).adopt(last).cost < last.cost


def test_a_grid_of_an_example_or_a_problem_file(samples):
    wanted = sweeps.grid({"problem": "detection", "noise": "1:2:2"})
    assert [settings.as_dict()["noise"] for settings in wanted] == [1, 2]
    with pytest.warns(UserWarning, match="sigmaa"):
        sweeps.grid({"sigmaa": 2})
    wanted = sweeps.grid({"levels": 1, "method": "descent"}, problem_file=samples / "quantiser.py")
    with ThreadPoolExecutor(1) as executor:
        (point,) = sweeps.sweep(wanted, executor)
    assert (point.cost, point.models) == (pytest.approx(1, abs=1e-3), 1)
    assert point.status in get_args(da_core.Status)
    assert (point.linear_cost, point.gain, point.steps) == (None, None, None)
    assert sweeps.Point(wanted[0]).pending and not point.pending


def test_figures_take_runs_and_a_style(samples):
    stored, problem = samples / "version2-plain.darun", da_core.Witsenhausen(1, 1)
    runs = [stored, str(stored), problem, {"k": 1, "sigma": 1, "method": "descent"}]
    style = {"xlim": (0, 8), "ylim": (-1, 9), "title": "T", "xlabel": "X", "ylabel": "Y", "font_size": 11}
    style |= {"legend": "upper left", "labels": ["mine"], "black_and_white": True}
    figure = da_lab.matplotlib_figure(runs, "f1", frame=0, half=True, size="wide", **style)
    axes = figure.axes[0]
    assert (figure.get_figwidth(), axes.get_xlim(), axes.get_ylim()) == (7.16, (0, 8), (-1, 9))
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.xaxis.label.get_fontsize()) == ("X", "Y", 11)
    figure = da_lab.plotly_figure(runs, "f1", frame=0, half=True, **style)
    assert (figure.layout.title.text, tuple(figure.layout.xaxis.range)) == ("T", (0, 8))
    assert "mine" in [trace.name for trace in figure.data]
    points = [sweeps.Point(each, 0.1, 0, 0.2, 0.5, 1) for each in sweeps.grid({"k": "0.2:0.4:2"})]
    assert da_lab.plotly_figure(points).data


def test_the_app_goes_inside_a_site(samples, tmp_path):
    site = Flask(__name__)
    options = {"cache_dir": tmp_path, "threads": 1, "server": site, "url_base_pathname": "/lab/"}
    assert da_lab.create_app(samples / "limited.py", **options).server is site
    assert site.test_client().get("/lab/").status_code == 200
    answer = site.test_client().post("/lab/api/runs", json={"watcher": "w", "settings": {"energy": 9}})
    assert answer.status_code == 400 and "energy" in answer.json["error"]


def test_the_environment_names_the_hosts_that_are_allowed(tmp_path, monkeypatch):
    monkeypatch.setenv("DA_LAB_ALLOWED_HOSTS", "lab.example.org, *.notebooks.example.org")
    client = da_lab.create_app(cache_dir=tmp_path).server.test_client()
    for host, status in {"lab": 200, "my.notebooks": 200, "other": 403}.items():
        headers = {"Origin": f"https://{host}.example.org"}
        assert client.post("/api/leave", json={"watcher": "w"}, headers=headers).status_code == status
