"""A problem file on the command line, in the run manager and in every export."""

import csv
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader
from scipy.io import loadmat

from da_core import InputError
from da_core.general.problem.statement import MAX_CONTROLLERS
from da_lab.cli import main
from da_lab.exports.export import Export
from da_lab.problems.kind import MAX_MAPPINGS
from da_lab.problems.own import OwnKind
from da_lab.problems.problem_file import load
from da_lab.runs.files import read_run, run_bytes
from da_lab.runs.run import run_id
from da_lab.runs.scheduler import Scheduler
from da_lab.runs.workers import ProcessWorker
from da_lab.scenes.context import PlotContext
from da_lab.scenes.controllers.mappings import offered_plots
from da_lab.settings import Settings
from da_lab.web.app import build_app
from da_lab.web.lab import Lab
from tests.workers import to_the_end

FILE = Path(__file__).parents[1] / "release" / "samples" / "quantiser.py"
VERSION_1 = Path(__file__).parents[1] / "release" / "samples" / "version1-own.darun"
TWO_LEVELS, LEVEL = 1 - 2 / np.pi, (2 / np.pi) ** 0.5


@pytest.fixture(scope="module")
def run():
    """As read back from its run file."""
    settings = Settings.parse({"cooling": 0.5}, [OwnKind(load(FILE))])
    read, frames = read_run(run_bytes(settings, list(settings.frames())))
    assert read == settings and read.problem.file is None
    return read, frames


def test_solve_reports_and_writes_controllers_that_have_that_cost(tmp_path, capsys):
    out = tmp_path / "out.json"
    flags = ["--set", "levels=3", "--set", "offset=-2", "--k", "0.5", "--out", str(out)]
    assert main(["solve", "--problem-file", str(FILE), *flags]) == 0
    printed, written = capsys.readouterr().out, json.loads(out.read_text())
    assert "levels = 3, offset = -2" in printed and "cost            -1.809" in printed
    assert written["settings"]["k"] == 0.5
    assert written["cost"] == pytest.approx(0.19017 - 2, abs=2e-4)  # Max (1960), three levels
    table, x = written["controllers"]["cost"], np.random.default_rng(0).normal(size=10**6)
    errors = (x - np.interp(x, *table["axes"], table["values"])) ** 2
    assert errors.mean() - 2 == pytest.approx(written["cost"], abs=4 * errors.std() / 10**3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "levels=2.5"], "levels must be a whole number from 1 to 4"),
        (["--set", "levels"], "--set takes NAME=X"),
        (["--set", "seed=1"], "no parameter 'seed'; it has levels, offset"),
        (["--sigma", "2"], "no parameter 'sigma'"),
        (["--k", "0.1", "--set", "k=0.2"], "two values"),
        (["--lambda", "0.1"], "do not go with --problem-file"),
        (["--set", "offset=3"], "the cost (total, quantiser.py line 19): RuntimeError: three is unlucky"),
    ],
)
def test_solve_names_a_mistake(arguments, message, capsys):
    assert main(["solve", "--problem-file", str(FILE), *arguments]) == 2
    assert message in capsys.readouterr().err


def test_the_server_does_not_start_on_a_cost_that_fails(tmp_path, capsys):
    (tmp_path / "neighbour_of_mine.py").write_text("GAIN = float('nan')")
    source = FILE.read_text("utf-8").replace("+ file", "+ __import__('neighbour_of_mine').GAIN")
    (tmp_path / "mine.py").write_text(source, "utf-8")
    assert main(["--problem-file", str(tmp_path / "mine.py"), "--port", "0", "--no-browser"]) == 2
    assert "(total, mine.py line 19): the result is NaN" in capsys.readouterr().err


def test_a_process_gives_the_same_frames(run):
    frames = to_the_end(ProcessWorker(), Settings.parse({"cooling": 0.5}, [OwnKind(load(FILE))]).frames)
    assert [frame.cost for frame in frames] == [frame.cost for frame in run[1]]


def test_an_edited_file_is_another_run(tmp_path):
    (tmp_path / FILE.name).write_text(FILE.read_text("utf-8") + "\n# edited", "utf-8")
    assert (
        len({run_id(Settings.parse({}, [OwnKind(load(path))])) for path in (FILE, tmp_path / FILE.name)}) == 2
    )


def test_the_run_of_another_problem_file_is_foreign(run, tmp_path):
    scheduler = Scheduler(tmp_path, [])
    client = build_app(Lab(scheduler, [OwnKind(load(FILE))])).server.test_client()
    answers = [client.post("/api/import", data=data) for data in (run_bytes(*run), VERSION_1.read_bytes())]
    scheduler.close()
    assert [answer.json["run"]["foreign"] for answer in answers] == [False, True]


def test_no_request_loads_code(tmp_path):
    trap = tmp_path / "trap.py"
    trap.write_text(f"open({str(tmp_path / 'sprung')!r}, 'w')")
    scheduler = Scheduler(tmp_path, [])
    client = build_app(Lab(scheduler)).server.test_client()
    settings = {"problem": "own", "problem-file": str(trap), "file": str(trap)}
    for answer in (
        client.post("/api/runs", json={"watcher": "a", "settings": settings}),
        client.post("/api/import?name=trap.py", data=trap.read_bytes()),
    ):
        assert answer.status_code == 400 and "--problem-file" in answer.json["error"]
    scheduler.close()
    assert not (tmp_path / "sprung").exists()


def test_every_plot_on_offer_can_be_drawn(run):
    names = list(offered_plots(run[1][-1]))
    assert names[:2] == ["cost-mapping", "σ_sum"] and "cost" in names
    for name in names:
        pdf = PdfReader(io.BytesIO(Export(PlotContext(*run), "pdf", name).content()))
        assert pdf.metadata.title.startswith("A <b>quantiser</b> for $x$") and pdf.pages[0].extract_text()
    with pytest.raises(InputError, match="one of cost-mapping"):
        Export(PlotContext(*run), "pdf", "terms").content()


def test_the_table_repeats_the_input_at_a_jump(run):
    header, *rows = csv.reader(io.StringIO(Export(PlotContext(*run), "csv").content().decode()))
    assert header == ["controller", "x", "w", "output"]
    x, u = np.array([(row[1], row[3]) for row in rows if row[0] == "cost"], float).T
    (jump,) = np.flatnonzero(np.diff(x) == 0)
    assert (x[jump], u[jump], u[jump + 1]) == pytest.approx((0, -LEVEL, LEVEL), abs=0.02)
    x, w, total = np.array([row[1:] for row in rows if row[0] == "σ_sum"], float).T
    assert total == pytest.approx(x + w, abs=1e-4)


@pytest.mark.parametrize(("kind", "read"), [("npz", np.load), ("mat", loadmat)])
def test_names_that_clash_are_all_kept(kind, read, run):
    arrays = read(io.BytesIO(Export(PlotContext(*run), kind).content()))
    assert arrays["cost"].item() == pytest.approx(TWO_LEVELS, abs=1e-4)
    assert arrays["file_2"].item() == 2e-8
    assert arrays["cost_2"].max() == pytest.approx(LEVEL, abs=0.02)
    assert arrays["v__sum"].shape == (arrays["v__sum_x"].size, arrays["v__sum_w"].size)


def test_the_animation_moves(run):
    export = Export(PlotContext(*run), "gif")
    gif = Image.open(io.BytesIO(export.content()))
    first = np.array(gif.convert("L"), int)[50:-50]
    gif.seek(gif.n_frames - 1)
    assert np.abs(np.array(gif.convert("L"), int)[50:-50] - first).max() > 100
    assert export.file_name().startswith("a_b_quantiser_b_for_x_and_a_plane-levels2-")


def test_a_run_file_of_version_one_opens():
    settings, frames = read_run(VERSION_1.read_bytes())
    assert dict(settings.problem.values) == {"power": 4, "sigma": 1}
    assert frames[-1].result.cost == pytest.approx(1 / 5, abs=1e-5)
    assert [(m.name, m.inputs) for m in frames[0].mappings] == [("u", ("x",)), ("estimate", ("y",))]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"estimate"', '"<img src=x>"'),
        ('"estimate"', '"u"'),
        ('"power": 4.0', '"power": "4"'),
        ('"problem_file"', '"other"'),
        ('"problem": "own"', '"problem": "witsenhausen"'),
    ],
)
def test_a_damaged_run_file_is_refused(old, new):
    packed = io.BytesIO()
    with zipfile.ZipFile(VERSION_1) as source, zipfile.ZipFile(packed, "w") as copy:
        copy.writestr("run.json", source.read("run.json").decode().replace(old, new))
        copy.writestr("arrays.bin", source.read("arrays.bin"))
    with pytest.raises(InputError, match="damaged"):
        read_run(packed.getvalue())


def test_the_page_has_room_for_as_many_controllers_as_the_engine_allows():
    assert MAX_MAPPINGS == MAX_CONTROLLERS
