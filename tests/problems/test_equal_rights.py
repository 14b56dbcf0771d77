"""A problem file's references and constraints, its sweeps, and its controllers scored again."""

import csv
import io
import json
from dataclasses import replace
from math import pi
from pathlib import Path

import numpy as np
import pytest

from da_core import InputError
from da_lab.cli import main
from da_lab.exports.export import Export
from da_lab.formats.runs.curves import Curves
from da_lab.problems import offered_kinds
from da_lab.problems.adaptive_sampling import sample_adaptively
from da_lab.problems.problem_file import load
from da_lab.runs.files import read_run, run_bytes
from da_lab.scenes.captions import narration, readings
from da_lab.scenes.catalogue import PLOTS
from da_lab.scenes.context import PlotContext
from da_lab.scenes.costs.sweep import sweep_scene
from da_lab.scenes.scene import Note
from da_lab.scoring.builtin import score
from da_lab.settings import Settings
from da_lab.sweeps import Point, grid
from da_lab.sweeps.checkpoint import SweepCheckpoint
from da_lab.web.views import compare

OBLIQUE = Path(__file__).with_name("oblique.py")
SAMPLES = Path(__file__).parents[1] / "release" / "samples"
SCHEMA = "witsenhausen-lab-own-problem/v1"
LEAST, PRICE = 1.25 - (2 / pi) ** 0.5, 2 * (2 / pi) ** 0.5 - 1


@pytest.fixture(scope="module")
def kinds():
    return offered_kinds(OBLIQUE)


@pytest.fixture(scope="module")
def context(kinds):
    """As read from its run file, without the problem file."""
    settings = Settings.parse({"cooling": 0.1}, kinds)
    return PlotContext(*read_run(run_bytes(settings, list(settings.frames()))))


def scored(document, kinds):
    return score(json.dumps(document).encode(), "file", kinds=kinds)


def test_a_run_file_keeps_the_references_and_the_constraints(context):
    assert context.frame.cost == pytest.approx(LEAST, abs=1e-3) and not context.problem.file
    report = dict(context.kind.report(context.problem, context.frame, context.frame.result))
    assert report["closed form"] == f"{LEAST:.6f}" and "of at most 0.25, at a price of 0." in report["energy"]
    assert dict(readings(context))["energy"].endswith(" of 0.25")
    usage = json.loads(Export(context, "json").content())["constraints"]["energy"]
    assert (usage["value"], usage["at_most"], usage["price"]) == pytest.approx((0.25, 0.25, PRICE), rel=0.03)
    assert np.load(io.BytesIO(Export(context, "npz").content()))["constraint_energy_value"] == usage["value"]
    notes = {mark.text: mark.y[0] for mark in PLOTS["cost"].scene(context).beneath if isinstance(mark, Note)}
    assert notes == pytest.approx({r"<i>silent</i> \$u\$": 1, "closed form": LEAST})
    (bars,) = PLOTS["standing"].scene(context).marks
    assert bars.lengths[-1] == pytest.approx(1 / LEAST - 1, rel=3e-3)


def test_a_pin_of_two_quantities_keeps_the_border_and_is_laid_over_its_own_problem_alone(context):
    stored = json.loads(json.dumps([pin.stored() for pin in compare._with_pin([], "id", context)]))
    (overlay,) = compare.overlays(stored, context)
    a, b = overlay.curves["compared-mappings"]
    assert np.nanmax(np.abs(0.6 * a + 0.8 * b)) < 0.1 and np.nanmax(a) - np.nanmin(a) > 4
    assert (
        compare.overlays(stored, PlotContext(*read_run((SAMPLES / "version1-own.darun").read_bytes()))) == []
    )


def test_a_stored_run_has_its_constraint_its_references_and_its_curves():
    settings, (*_, last) = read_run((SAMPLES / "version2-own.darun").read_bytes())
    assert [each[:2] for each in settings.kind.references(settings.problem)] == [("silent", 1)]
    usage = last.result.constraints["energy"]
    assert (last.cost, usage.value, usage.price) == pytest.approx((LEAST, 0.25, PRICE), rel=1e-3)
    assert last.result.curves["u"](np.array([-9, -0.01, 0.01])) == pytest.approx([-0.5, -0.5, 0.5], rel=1e-3)


def test_a_constraint_that_was_not_met_is_still_said_to_be_in_a_run_file(context):
    *earlier, last = context.frames
    result = replace(last.result, status="unmet", message="The constraint energy is not met.")
    read = PlotContext(*read_run(run_bytes(context.settings, [*earlier, replace(last, result=result)])))
    assert (read.frame.result.status, narration(read)) == ("unmet", result.message)


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("def references(power, cost): return [1]", "must return a dictionary"),
        ("def references(power, cost): return {'a': float('nan')}", "the reference 'a' must be a number"),
        ("def references(power, cost): return {'a': 10**400}", "must be a number from"),
        ("def references(power, cost): return {1: 1}", "a label must be some text"),
        ("def references(power, cost): return 1 / 0", "mine.py, line 1: ZeroDivisionError"),
        ("def references(): return {}", "references() got an unexpected keyword argument 'power'"),
    ],
)
def test_a_mistake_in_the_references_is_named_before_the_run(addition, message, tmp_path, capsys):
    source = OBLIQUE.read_text("utf-8").replace("def references", "def unused").replace("WATCH", "UNUSED")
    (tmp_path / "mine.py").write_text(f"{addition}\n{source}", "utf-8")
    assert main(["solve", "--problem-file", str(tmp_path / "mine.py")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_file_may_use_those_names_for_things_of_its_own(tmp_path):
    source = OBLIQUE.read_text("utf-8").replace("def references", "def unused").replace("WATCH", "UNUSED")
    (tmp_path / "mine.py").write_text(f"references = ['Rose 1998']\nWATCH = True\n{source}", "utf-8")
    file = load(tmp_path / "mine.py")
    assert (file.watch, file.references({})) == ("", {})


def test_a_controller_with_a_jump_in_two_quantities_costs_what_was_reported(context, kinds):
    again, first = score(Export(context, "json").content(), "file", kinds=kinds), context.frame.result
    assert abs(again.result.cost - first.cost) < first.error_estimate + again.result.error_estimate < 1e-4
    assert again.result.constraints["energy"].value == pytest.approx(0.25, rel=1e-3) and again.notes == []


def test_curves_put_jumps_in_their_places_and_follow_slopes():
    def law(a, b):
        return np.round(0.6 * a + 0.8 * b) + 0.1 * a - 0.05 * b**2

    a, b = np.random.default_rng(0).uniform(-3, 3, (2, 10**5))
    apart = np.abs(sample_adaptively(law, [np.array([-3, 3])] * 2, 10**5)(a, b) - law(a, b))
    across = 0.6 * a + 0.8 * b
    assert apart[np.abs(across % 1 - 0.5) > 0.007].max() < 1e-3 and np.mean(apart > 0.5) < 0.003
    stairs = sample_adaptively(np.floor, [np.array([-1.1, 1.2])], 100)
    assert stairs.x[:-1][np.diff(stairs.x) == 0] == pytest.approx(range(-3, 4), abs=1e-7)
    assert sample_adaptively(lambda a, b: np.sin(9 * a * b), [np.array([-1, 1])] * 2, 10**4).x.size <= 10**4


def test_samples_alone_are_read_with_sharp_jumps():
    axis = np.linspace(-4, 4, 40)
    curves = Curves.from_table(axis, axis, np.sign(0.6 * axis[:, None] + 0.8 * axis))
    assert set(curves(*np.random.default_rng(0).normal(0, 3, (2, 1000)))) == {-1, 1}


def by_hand(**changes):
    """u = 0.5·sign(a), which costs 1.25 − 0.6·√(2/π)."""
    line = {"x": [-1, 0, 0, 1], "values": [-0.5, -0.5, 0.5, 0.5]}
    return {"schema": SCHEMA, "controllers": {"u": {"observes": ["a", "b"], "curves": [line], **changes}}}


def test_a_file_written_by_hand_is_scored_and_its_faults_are_noted(kinds):
    found = scored(by_hand() | {"settings": {"power": 0.2, "cost": 0}, "cost": 0.1}, kinds)
    assert found.result.cost == pytest.approx(1.25 - 0.6 * (2 / pi) ** 0.5, abs=1e-4)
    assert "energy is not met" in found.notes[-2] and "differs from this one by -0.67" in found.notes[-1]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (by_hand(observes=["b", "a"]), "u observes b and a, but in oblique.py, a and b"),
        (by_hand(observes="a"), "observes must be a list"),
        (by_hand(curves=[{"x": [1, 0], "values": [0, 0]}]), "do not rise"),
        (by_hand(curves=[{"x": [0], "values": [0]}]), "fewer than two points"),
        (by_hand(curves=[{"x": [0, 1], "values": [0]}]), "differ in number"),
        (by_hand(curves=[{"x": [0, 1], "values": [0, None]}]), "must be a list of numbers"),
        (by_hand(curves=[{"x": [0, 1], "values": [0, float("nan")]}]), "must hold finite numbers"),
        (by_hand(axes=[[1, 2], [1, 2]], values=[[3, 3], [3, 3]]), "its values and its curves differ"),
        (by_hand(axes=[[1, 2], [1, 2]], values=[[3, 3], [3]]), "differ in length"),
        (by_hand() | {"controllers": {}}, "lacks the controller u"),
        (by_hand() | {"controllers": {"v": by_hand()["controllers"]["u"]}}, "has no controller v; it has u"),
        (by_hand() | {"settings": {"power": 9}}, "power must be a number from"),
        (by_hand() | {"schema": SCHEMA.replace("v1", "v9")}, "a newer release"),
    ],
)
def test_a_controller_file_that_is_wrong_is_refused(document, message, kinds):
    with pytest.raises(InputError, match=message):
        scored(document, kinds)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("version1-own.json", 1 / 5), ("version1-own.darun", 1 / 5), ("version1-own-curves.json", 1 - 2 / pi)],
)
def test_stored_controllers_find_their_example(name, cost, capsys):
    assert main(["score", str(SAMPLES / name), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(cost, abs=1e-5)


def test_controllers_need_their_problem(tmp_path, capsys):
    (tmp_path / "mine.json").write_text(json.dumps(by_hand() | {"title": "Mine"}))
    assert main(["score", str(tmp_path / "mine.json")]) == 2
    assert "of 'Mine', which is not loaded" in capsys.readouterr().err
    assert main(["score", str(SAMPLES / "version1-controller.json"), "--problem-file", str(OBLIQUE)]) == 2
    assert "is for a built-in problem" in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_of_a_problem_file_is_written_drawn_and_resumed(tmp_path, capsys):
    file, sheet, plot = tmp_path / "mine.py", tmp_path / "sweep.csv", tmp_path / "sweep.svg"
    file.write_bytes((SAMPLES / "quantiser.py").read_bytes())
    command = f"sweep --problem-file {file} --set levels=1:2:5 --set offset=-2 --cooling 0.1 --out {sheet}"
    assert main([*command.split(), "--processes", "1", "--plot", str(plot)]) == 0
    rows = list(csv.DictReader(sheet.read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == pytest.approx([-1, -1 - 2 / pi], abs=1e-3)
    assert [row["models"] for row in rows] == ["1", "2"] and ">levels<" in plot.read_text("utf-8")
    assert main(command.split()) == 0 and "2 of 2 settings are in" in capsys.readouterr().err
    file.write_bytes(file.read_bytes() + b"# edited")
    assert main(command.split()) == 2 and "before this one was edited" in capsys.readouterr().err


def test_a_sheet_of_a_problem_file_resumes_after_a_spreadsheet_has_rounded_it(tmp_path, kinds):
    wanted = grid({"power": "0.1:0.5:4", "cost": "-1:1:2"}, problem_file=OBLIQUE)
    checkpoint = SweepCheckpoint(sheet := tmp_path / "sweep.csv", wanted, print, kinds)
    for place, settings in enumerate(wanted):
        checkpoint.add(Point(settings, (place - 3) / 7, 1e-6, models=2, status="unmet"))
    header, *rows = csv.reader(sheet.read_text().splitlines())
    assert header[:3] == ["problem", "power", "cost (parameter)"]
    rounded = [[f"{float(x):.4f}".replace(".", ",") if "." in x else x for x in row[:-1]] for row in rows]
    sheet.write_text("\n".join(map(";".join, [header, *rounded])))
    again = SweepCheckpoint(sheet, wanted, print, kinds)
    assert again.complete and [*again.points] == wanted
    (image,) = sweep_scene([*again.points.values()]).marks
    assert image.z == pytest.approx((np.arange(8).reshape(4, 2) - 3) / 7, abs=1e-4)
    assert image.texts[0, 0] == "-0.429*"
