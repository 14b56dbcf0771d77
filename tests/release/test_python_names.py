"""The names in `da_core.__all__` and `da_lab.sweeps.__all__`."""

import dataclasses
import inspect
from concurrent.futures import ThreadPoolExecutor
from math import inf, pi
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

import da_core
from da_lab import sweeps

SOME = object()  # a default that a signature does not show

# fmt: off
CALLS = {
    "anneal": lambda problem, *, cooling=0.85, seed=0, method="annealing", stop=None: ...,
    "solve": lambda problem, *, cooling=0.85, seed=0, method="annealing", stop=None: ...,
    "improve": lambda problem, policy, *, stop=None: ...,
    "evaluate": lambda problem, policy: ...,
    "frame_of": lambda problem, policy: ...,
    "linear_cost": lambda problem: ...,
    "lower_bound": lambda problem: ...,
    "one_step_cost": lambda problem: ...,
    "grid": lambda given, most_points=10_000: ...,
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
}
# Each argument of these is also a dataclass field.
RECORDS = {
    "Witsenhausen": lambda k=0.2, sigma=5.0: ...,
    "SideChannel": lambda k=0.2, sigma=5.0, lam=None, side_rms=None: ...,
    "PiecewiseAffine": lambda breakpoints, intercepts, slopes: ...,
    "Policy": lambda f1, g2=None: ...,
    "SampledMapping": lambda name, inputs, axes, values, density, models=None, association=None: ...,
    "Result": lambda *, cost, error_estimate, policy=None, control_cost=None, estimation_cost=None,
        side_power=None, lam=None, steps=0.0: ...,
    "ControlResult": lambda *, cost, error_estimate, controllers, policy=None, control_cost=None,
        estimation_cost=None, side_power=None, lam=None, steps=0.0: ...,
    "Frame": lambda *, stage, temperature, cost, objective, entropy, models, steps, mappings, policy=None,
        control_cost=None, estimation_cost=None, side_power=None, lam=None, index=0, transition=False,
        cause="", progress=0.0, evaluations=0, result=None: ...,
    "ControlProblem": lambda *, inputs, controllers, cost, signals=SOME: ...,
    "Controller": lambda name, *, observes, model="affine", most_models=32, bounds=(-inf, inf): ...,
    "ConditionalMean": lambda name, *, of, observes: ...,
    "Parameter": lambda name, default, low, high, meaning="", *, whole=False: ...,
    "Point": lambda settings, cost=None, error_estimate=None, linear_cost=None, gain=None, steps=None,
        side_power=None, error="": ...,
}
# fmt: on
OTHERS = ("BuiltinProblem", "InputError", "Stopped")

PUBLIC = SimpleNamespace(**{name: getattr(m, name) for m in (da_core, sweeps) for name in m.__all__})
ONE_STEP = da_core.Policy(da_core.PiecewiseAffine.odd([], [5.0], [0.0]))


def test_every_name_is_still_offered_by_its_module():
    in_sweeps = {"Point", "grid", "sweep"}
    assert in_sweeps <= set(sweeps.__all__)
    assert {name.split(".")[0] for name in (*CALLS, *RECORDS, *OTHERS)} - in_sweeps <= set(da_core.__all__)


@pytest.mark.parametrize(("name", "released"), (CALLS | RECORDS).items(), ids=[*CALLS, *RECORDS])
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
