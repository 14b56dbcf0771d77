"""What a problem file may hold, and the names of the plots that its runs have."""

import json
from math import pi
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import bernoulli, norm

import da_core
from da_core import ConditionalMean, Constraint, Controller, ControlProblem
from da_lab import plot_names, plotly_figure

ANY_RUN = "cost temperature entropy phases levels branches models density standing seeds trials"
BUILT_IN = f"{ANY_RUN} f1 g2 terms deviation phase-map samples line-samples bill"
PLOTS = {
    "version2-plain.darun": BUILT_IN,
    "version2-side.darun": f"{BUILT_IN} g3",
    "version2-limited.darun": f"{ANY_RUN} u model-count",
    "version2-example.darun": f"{ANY_RUN} guess model-count",
}
TWO_OUTPUTS = """
from scipy.stats import norm
from da_core import Controller, ControlProblem

problem = ControlProblem(
    inputs={{"x": norm(), "w": norm()}},
    controllers=[Controller(("p", "q"), observes={observes}, model="constant", most_models=2)],
    cost=lambda x, p, q: (x - p) ** 2 + (x + q) ** 2,
)
"""


@pytest.mark.parametrize("run", PLOTS)
def test_every_plot_keeps_its_name(run, samples):
    assert set(PLOTS[run].split()) <= plot_names(samples / run).keys()


@pytest.mark.parametrize(
    ("run", "plot"),
    [
        *(("plain", plot) for plot in ("samples", "line-samples", "bill", "trials")),
        *(("example", plot) for plot in ("model-count", "branches")),
    ],
)
def test_a_plot_is_drawn_from_a_stored_run(run, plot, samples):
    assert plotly_figure(samples / f"version2-{run}.darun", plot).data


@pytest.mark.parametrize(("observes", "plot"), [("x", "code-curve"), (("x", "w"), "cell-map")])
def test_a_controller_has_several_outputs(observes, plot, da_lab):
    Path("two.py").write_text(TWO_OUTPUTS.format(observes=repr(observes)))
    da_lab(
        "solve",
        "--problem-file",
        "two.py",
        "--method",
        "search",
        "--out",
        "c.json",
        "--save-run",
        "run.darun",
    )
    written = json.loads(Path("c.json").read_bytes())
    assert written["controllers"].keys() == {"p", "q"}
    assert written["cost"] == pytest.approx(2 - 4 / pi, abs=1e-2)
    assert plotly_figure("run.darun", plot).data


def test_a_conditional_mean_has_several_outputs_and_is_fitted_to_given_controllers():
    problem = ControlProblem(
        inputs={"x": norm(), "w": norm()},
        signals={"y": lambda u, w: u + w},
        controllers=[Controller("u", observes="x"), ConditionalMean(("e", "f"), of=("x", "w"), observes="y")],
        cost=lambda x, w, e, f: (x - e) ** 2 + (w - f) ** 2,
    )
    result = da_core.evaluate_controllers(problem, {"u": lambda x: 2 * x})
    assert (result.cost, result.status) == (pytest.approx(1, abs=1e-3), None)
    assert [result.controllers[name](1.0) for name in "ef"] == pytest.approx([0.4, 0.2], abs=0.02)


def test_a_controller_chooses_among_actions():
    problem = ControlProblem(
        inputs={"bit": bernoulli(0.5), "w": norm()},
        signals={"y": lambda bit, w: 2 * bit - 1 + w},
        controllers=[Controller("guess", observes="y", actions=(0, 1))],
        cost=lambda bit, guess: guess != bit,
    )
    result = da_core.solve(problem, cooling=0.1)
    assert result.cost == pytest.approx(norm.sf(1), abs=1e-3)
    assert result.controllers["guess"](np.array([-1.0, 1.0])).tolist() == [0, 1]


def test_a_constraint_is_met_at_its_price():
    problem = ControlProblem(
        inputs={"x": norm()},
        controllers=[Controller("u", observes="x", most_models=1)],
        cost=lambda x, u: (x - u) ** 2,
        constraints=[Constraint("power", lambda u: u**2, at_most=0.25)],
    )
    result = da_core.solve(problem, cooling=0.1)
    usage = result.constraints["power"]
    assert isinstance(usage, da_core.Usage) and usage.error_estimate < 1e-3
    assert (result.cost, usage.value, usage.at_most) == pytest.approx((0.25, 0.25, 0.25), abs=1e-3)
    assert usage.price == pytest.approx(1, abs=0.05)


def test_references_are_printed(da_lab, samples):
    flags = ("--problem-file", samples / "limited.py", "--set", "cost=0.125", "--method", "descent")
    assert ["Silence", "1.125"] in [line.split() for line in da_lab("solve", *flags).out.splitlines()]


def test_a_file_imports_its_neighbour_and_a_parameter_may_be_called_story(da_lab):
    Path("neighbour_of_story.py").write_text("from scipy.stats import norm\nSOURCE = norm()\n")
    Path("mine.py").write_text(
        "from neighbour_of_story import SOURCE\n"
        "from da_core import Controller, ControlProblem, Parameter\n"
        "PARAMETERS = [Parameter('story', 1, 0, 3)]\n"
        "def problem(story):\n"
        "    u = Controller('u', observes='x', model='constant', most_models=1)\n"
        "    cost = lambda x, u: (x - u) ** 2 + story\n"
        "    return ControlProblem(inputs={'x': SOURCE}, controllers=[u], cost=cost)\n"
    )
    da_lab("solve", "--problem-file", "mine.py", "--set", "story=2", "--method", "descent", "--out", "c.json")
    assert json.loads(Path("c.json").read_bytes())["cost"] == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize(
    "mapping", [{"axes": [[-9, 9]], "values": [-9, 9]}, {"curves": [{"x": [0, 1], "values": [0, 1]}]}]
)
def test_a_controller_file_of_ones_own_needs_only_its_mappings(mapping, da_lab, samples):
    document = {
        "schema": "witsenhausen-lab-own-problem/v1",
        "controllers": {"u": {"observes": ["x"], **mapping}},
    }
    Path("c.json").write_text(json.dumps(document))
    scored = json.loads(da_lab("score", "c.json", "--problem-file", samples / "limited.py", "--json").out)
    assert (scored["cost"], scored["constraints"]["energy"]["value"]) == pytest.approx((0, 1), abs=1e-3)
