"""The `controllers` of a problem file's result."""

import pickle
from math import pi
from pathlib import Path

import numpy as np
import pytest

from da_core import InputError, evaluate
from da_lab.formats.runs.curves import Curves
from da_lab.formats.runs.own_result import OwnResult
from da_lab.formats.runs.run_file import unpack
from da_lab.settings import Settings

SAMPLES = Path(__file__).parents[1] / "release" / "samples"
AXIS = np.linspace(-1, 1, 5)
PLANE = OwnResult(
    cost=0, error_estimate=0, curves={"u": Curves.from_table(AXIS, AXIS, AXIS[:, None] + 2 * AXIS)}
)


def test_a_run_ends_with_controllers_that_can_be_called_scored_and_pickled():
    """The best quantiser of a standard Gaussian with two levels gives ±√(2/π), and costs 1 − 2/π."""
    settings = Settings.parse({"problem": "quantiser", "levels": 2, "cooling": 0.1})
    *_, last = settings.frames()
    result, level = pickle.loads(pickle.dumps(last.result)), (2 / pi) ** 0.5
    (controller,) = result.controllers.values()
    assert controller([-3, -0.1, 0.1]) == pytest.approx([-level, -level, level], abs=5e-3)
    assert float(controller(2)) == pytest.approx(level, abs=5e-3)
    again = evaluate(settings.kind.engine_problem(settings.problem), result.controllers)
    assert again.cost == pytest.approx(1 - 2 / pi, abs=1e-4)


def test_a_stored_run_has_its_controllers():
    result = unpack((SAMPLES / "version2-own.darun").read_bytes()).frames[-1].result
    assert result.controllers["u"]([-9, 0.01]) == pytest.approx([-0.5, 0.5], rel=1e-3)


def test_two_observed_quantities_broadcast():
    assert PLANE.controllers["u"]([[0.1], [0.3]], [0, 0.2]) == pytest.approx(
        np.array([[0.1, 0.5], [0.3, 0.7]])
    )


@pytest.mark.parametrize(
    ("observed", "message"), [([1], "takes 2 arguments, not 1"), ([0, np.nan], "finite")]
)
def test_wrong_observations_are_refused(observed, message):
    with pytest.raises(InputError, match=message):
        PLANE.controllers["u"](*observed)
