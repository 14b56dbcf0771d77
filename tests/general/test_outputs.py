"""Controllers with several outputs, and controllers that come to share a partition."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import da_core
from da_core import ConditionalMean, Controller, ControlProblem, InputError, Thermometer

X = np.array([-1.5, -0.5, 0.5, 1.5])


def kinked(*controllers):
    """u should be |x|, and v the sign of x: two affine models that meet at 0 do both."""
    return ControlProblem(
        inputs={"x": norm()},
        controllers=controllers,
        cost=lambda x, u, v: (u - abs(x)) ** 2 + (v - np.sign(x)) ** 2,
    )


def test_four_points_in_the_plane_make_two_quantisers_of_one_bit():
    problem = ControlProblem(
        inputs={"a": norm(), "b": norm()},
        controllers=[Controller(("p", "q"), observes=("a", "b"), model="constant", most_models=4)],
        cost=lambda a, b, p, q: ((a - p) ** 2 + (b - q) ** 2) / 2,
    )
    *_, last = da_core.anneal(problem, cooling=0.6)
    assert (last.cost, last.models) == (pytest.approx(1 - 2 / np.pi, rel=2e-4), 4)
    a, b = np.random.default_rng(0).normal(size=(2, 100))
    radii = np.hypot(*(last.result.controllers[name](a, b) for name in "pq"))
    assert radii == pytest.approx(2 / np.sqrt(np.pi), abs=0.02)


def test_each_estimate_is_the_mean_of_its_own_target():
    problem = ControlProblem(
        inputs={"x": norm(), "w": norm()},
        signals={"y": lambda x, w: x + w, "square": lambda x: x**2},
        controllers=[ConditionalMean(("e", "f"), of=("x", "square"), observes="y")],
        cost=lambda x, square, e, f: (x - e) ** 2 + (square - f) ** 2,
    )
    estimates = da_core.solve(problem, cooling=0.1).controllers
    assert estimates["e"](X) == pytest.approx(X / 2, abs=2e-3)
    assert estimates["f"](X) == pytest.approx(X**2 / 4 + 1 / 2, abs=5e-3)


@pytest.mark.parametrize(
    ("controllers", "models"),
    [
        ([Controller(("u", "v"), observes="x", most_models=2)], 2),
        ([Controller("u", observes="x", model="quadratic"), Controller("v", observes="x")], None),
        ([Controller("u", observes="x", most_models=2), Controller("v", observes="x", most_models=2)], 4),
    ],
    ids=["as told", "untold", "not with small limits of their own"],
)
def test_controllers_that_observe_one_thing_share_a_partition(controllers, models):
    *_, last = da_core.anneal(kinked(*controllers), cooling=0.5)
    u, v = last.mappings
    assert last.models == (models or len(u.models))
    assert (u.association is v.association) == (models != 4)
    assert last.result.controllers["u"](X) == pytest.approx(abs(X), abs=0.03)
    assert last.result.controllers["v"](X) == pytest.approx(np.sign(X), abs=0.05)


def test_sharing_keeps_the_order_and_the_bounds_of_each_controller():
    problem = kinked(
        Controller("u", observes="x", bounds=(0, 1)),
        ConditionalMean("between", of="x", observes="u"),
        Controller("v", observes="x"),
    )
    *_, last = da_core.anneal(problem, cooling=0.3)
    assert [each.name for each in last.mappings] == list(last.result.controllers) == ["u", "between", "v"]
    assert last.result.controllers["u"](5) == 1
    assert last.result.controllers["v"](-1.5) == pytest.approx(-1, abs=0.05)


def test_a_frame_with_several_outputs_can_be_heated_and_cooled():
    problem = kinked(Controller(("u", "v"), observes="x", most_models=2))
    *_, last = da_core.anneal(problem, cooling=0.5)
    thermometer = Thermometer(problem)
    hot = thermometer.hold(last, thermometer.limit.high)
    assert (hot.models, hot.cause) == (1, "u and v melted into one piece")
    assert thermometer.hold(last, thermometer.limit.low).cost < 1e-2
    u, v = last.mappings
    with pytest.raises(InputError, match="a partition each"):
        thermometer.hold(replace(last, mappings=(u, replace(v, association=v.association[::-1]))), 0.1)
