"""Every command and flag of `da-lab`."""

import csv
import json
import re
import runpy
import socket
import subprocess
import sys
import zipfile
from importlib.metadata import entry_points
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader

import da_core
from da_lab.cli import main

APP = Path(__file__).parents[2] / "app.py"
SETTINGS = "--problem --k --sigma --lambda --side-rms --cooling --seed --method"
FLAGS = {
    "": "--host --port --no-browser --cache-dir --problem-file --threads --processes",
    "solve": f"{SETTINGS} --problem-file --set --out --author --save-run --ai-assistance",
    "score": "--k --sigma --column --json --problem-file --set",
    "export": "--out --plot --frame --size --half --author --ai-assistance "
    "--xlim --ylim --title --xlabel --ylabel --legend --label --font-size --black-and-white",
    "sweep": f"{SETTINGS} --out --plot --processes --scheduler --problem-file --set",
    "reproduce": "--out",
    "phases": "--k --sigma --json --plot --size",
    "examples": "--help",
}
PLOTS = {
    "version1.darun": "f1 g2 phases cost temperature entropy terms models density levels deviation standing",
    "version1-side.darun": "g2 g3",
    "version1-own.darun": "u estimate",
}
STARTS = {
    "pdf": b"%PDF",
    "svg": b"<?xml",
    "png": b"\x89PNG",
    "gif": b"GIF8",
    "html": b"<!doctype html",
    "csv": b"# Corners",
    "npz": b"PK",
    "mat": b"MATLAB 5",
    "json": b"{",
    "darun": b"PK",
}
COLUMNS = (
    "problem,k,sigma,lambda,side_rms,cooling,seed,method,"
    "cost,error_estimate,linear_cost,gain,steps,side_power,error"
)
QUICK = ("--sigma", 2, "--method", "descent")


def read_json(name):
    return json.loads(Path(name).read_bytes())


def settings_in(run_file):
    with zipfile.ZipFile(run_file) as archive:
        return json.loads(archive.read("run.json"))["settings"]


def rows_in(name):
    lines = Path(name).read_text().splitlines()
    assert lines[0] == COLUMNS
    return list(csv.DictReader(lines))


@pytest.mark.parametrize("command", FLAGS)
def test_help_lists_every_flag(command, da_lab):
    assert set(FLAGS[command].split()) <= set(re.findall(r"--[\w-]+", da_lab(*command.split(), "--help").out))


def test_the_installed_command_is_main():
    (script,) = entry_points(group="console_scripts", name="da-lab")
    assert script.load() is main


@pytest.mark.parametrize(
    "words",
    [
        "solve --k -1",
        "solve --method guessing",
        "solve --lambda 0.1 --side-rms 1",
        "solve --problem witsenhausen --lambda 0.1",
        "solve --set k=1",
        "solve --problem-file absent.py",
        "score absent.json",
        "export absent.darun --out f1.pdf",
        "sweep --k 0.1:1 --out sweep.csv",
        "reproduce --out taken",
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(words, da_lab):
    Path("taken").touch()
    printed = da_lab(*words.split(), code=2)
    assert printed.out == "" and len(printed.err.splitlines()) == 1


def test_solve_with_its_defaults_reaches_the_benchmark(da_lab):
    printed = da_lab("solve", "--save-run", "run.darun")
    assert float(re.search(r"^cost +(\S+)", printed.out, re.M)[1]) < 0.16692291
    defaults = {"problem": "witsenhausen", "k": 0.2, "sigma": 5, "cooling": 0.85, "seed": 0}
    assert settings_in("run.darun").items() >= (defaults | {"method": "annealing"}).items()


@pytest.mark.parametrize("method", ["annealing", "perturbation", "descent", "search"])
def test_solve_obeys_its_flags(method, da_lab):
    given = {"problem": "witsenhausen", "k": 0.3, "sigma": 2, "cooling": 0.5, "seed": 3, "method": method}
    flags = [word for name, value in given.items() for word in (f"--{name}", value)]
    da_lab("solve", *flags, "--author", "A", "--author", "B", "--out", "c.json", "--save-run", "run.darun")
    assert settings_in("run.darun").items() >= given.items()
    result = da_core.solve(da_core.Witsenhausen(0.3, 2), cooling=0.5, seed=3, method=method)
    written = read_json("c.json")
    assert (written["authors"], written["claimed_cost"]) == (["A", "B"], pytest.approx(result.cost))


@pytest.mark.parametrize(
    ("flags", "power"),
    [
        ("--problem side-channel", {"lambda": 0.007}),
        ("--lambda 0.004", {"lambda": 0.004}),
        ("--side-rms 1", {"side-rms": 1}),
    ],
)
def test_solve_chooses_the_side_channel(flags, power, da_lab):
    da_lab("solve", *QUICK, *flags.split(), "--save-run", "run.darun")
    assert settings_in("run.darun").items() >= ({"problem": "side-channel"} | power).items()


def test_solve_a_problem_file(da_lab, samples):
    values = ("--set", "levels=1", "--set", "offset=2", "--k", 0.5, "--method", "descent")
    da_lab("solve", "--problem-file", samples / "quantiser.py", *values, "--out", "own.json")
    written = read_json("own.json")
    assert written["settings"].items() >= {"problem": "own", "levels": 1, "offset": 2, "k": 0.5}.items()
    assert written["cost"] == pytest.approx(3, abs=1e-3)


def test_score_a_table(da_lab):
    Path("f1.csv").write_text("0,0\n1,0.5\n2,1\n")
    Path("u1.csv").write_text("0,0\n1,-0.5\n2,-1\n")
    scored = json.loads(da_lab("score", "f1.csv", "--json").out)
    expected = {"name": "f1.csv", "k": 0.2, "sigma": 5, "steps": 0, "side_power": None, "claimed_cost": None}
    expected |= {"control_cost": 0.25, "estimation_cost": 6.25 / 7.25, "cost": 0.25 + 6.25 / 7.25}
    assert {key: scored[key] for key in expected} == pytest.approx(expected)
    assert 0 <= scored["error_estimate"] < 1e-9
    assert scored["notes"] and all(isinstance(note, str) for note in scored["notes"])
    for column in ("f1", "u1"):
        flags = ("score", f"{column}.csv", "--column", column, "--k", 0.5, "--sigma", 2)
        assert json.loads(da_lab(*flags, "--json").out)["cost"] == pytest.approx(0.75)
        assert "cost 0.75" in da_lab(*flags).out


@pytest.mark.parametrize("run", PLOTS)
def test_every_plot_is_drawn_and_is_its_own(run, da_lab, samples):
    drawn = set()
    for plot in PLOTS[run].split():
        da_lab("export", samples / run, "--plot", plot, "--frame", 3, "--out", "plot.png")
        with Image.open("plot.png") as image:
            drawn.add(image.tobytes())
    assert len(drawn) == len(PLOTS[run].split())


@pytest.mark.parametrize("extension", STARTS)
def test_the_extension_chooses_the_format(extension, da_lab, samples):
    da_lab("export", samples / "version1.darun", "--out", f"out.{extension}")
    assert Path(f"out.{extension}").read_bytes().lower().startswith(STARTS[extension].lower())


def test_export_defaults_to_the_whole_last_f1_in_one_column(da_lab, samples):
    def pixels(*flags):
        da_lab("export", samples / "version1.darun", "--out", "f1.png", *flags)
        with Image.open("f1.png") as image:
            return image.size, image.tobytes()

    default = pixels()
    assert pixels("--plot", "f1", "--frame", 6, "--size", "column") == default
    assert pixels("--half") != default
    assert pixels("--frame", 0) != default
    assert pixels("--size", "slide")[0] == (1920, 1080)


@pytest.mark.parametrize(("size", "inches"), [("column", 3.5), ("wide", 7.16)])
def test_the_widths_for_print(size, inches, da_lab, samples):
    da_lab("export", samples / "version1.darun", "--size", size, "--out", "f1.pdf")
    pdf = PdfReader("f1.pdf")
    assert float(pdf.pages[0].mediabox.width) == pytest.approx(72 * inches)
    facts = {"k": 0.3, "sigma": 1.5, "frame": 6, "cost": 0.17670097950019312}
    assert json.loads(pdf.metadata.subject).items() >= facts.items()


def test_export_names_the_author(da_lab, samples):
    da_lab("export", samples / "version1.darun", "--author", "A", "--author", "B", "--out", "c.json")
    assert read_json("c.json")["authors"] == ["A", "B"]


@pytest.mark.parametrize("flags", ["--out f.nothing", "--plot nothing", "--size nothing", "--frame 7"])
def test_a_refused_export_writes_nothing(flags, da_lab, samples):
    da_lab("export", samples / "version1.darun", "--out", "f.pdf", *flags.split(), code=2)
    assert not list(Path().iterdir())


def test_a_sweep_writes_its_table_and_its_map(da_lab):
    flags = ("--k", "0.2:0.4:2", "--cooling", 0.5, "--seed", 3, "--processes", 1)
    da_lab("sweep", *QUICK, *flags, "--out", "sweep.csv", "--plot", "map.pdf")
    rows = rows_in("sweep.csv")
    assert [",".join([*row.values()][:8]) for row in rows] == [
        f"witsenhausen,{k},2.0,,,0.5,3,descent" for k in (0.2, 0.4)
    ]
    result = da_core.solve(da_core.Witsenhausen(0.4, 2), cooling=0.5, seed=3, method="descent")
    assert float(rows[1]["cost"]) == pytest.approx(result.cost)
    assert len(PdfReader("map.pdf").pages) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ends"), [("lambda", (0.001, 0.004)), ("side-rms", (1.0, 2.0))])
def test_a_sweep_of_side_power(name, ends, da_lab):
    flags = (f"--{name}", "{}:{}:2".format(*ends), "--processes", 1)
    da_lab("sweep", *QUICK, *flags, "--out", "sweep.csv", "--plot", "power.png")
    rows = rows_in("sweep.csv")
    assert [(row["problem"], float(row[name.replace("-", "_")])) for row in rows] == [
        ("side-channel", end) for end in ends
    ]
    assert all(float(row["side_power"]) >= 0 and not row["error"] for row in rows)
    assert Path("power.png").read_bytes().startswith(STARTS["png"])


@pytest.mark.slow
def test_a_sweep_on_a_dask_cluster(da_lab):
    distributed = pytest.importorskip("distributed")
    local = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        da_lab("sweep", *QUICK, "--scheduler", cluster.scheduler_address, "--out", "sweep.csv")
        assert cluster.scheduler.n_tasks > 0
    assert 0 < float(rows_in("sweep.csv")[0]["cost"]) < 0.16


def test_the_server_says_when_its_host_and_port_are_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        flags = ["--host", "127.0.0.1", "--port", port, "--no-browser", "--cache-dir", tmp_path]
        ended = subprocess.run([sys.executable, APP, *flags], capture_output=True, text=True, timeout=120)
    assert ended.returncode == 2 and port in ended.stderr


def test_phases_prints_json_and_draws(da_lab):
    flags = ("--k", 0.35, "--sigma", 2.5, "--json", "--plot", "branches.pdf")
    printed = json.loads(da_lab("phases", *flags).out)
    assert (printed["k"], printed["sigma"]) == (0.35, 2.5)
    first = printed["crossings"][0]
    assert first["temperature"] > 0 and first["after"] > first["before"] and first["gradual"] in (True, False)
    for branch in printed["branches"]:
        assert branch.keys() >= {"steps", "melts_at"}
        assert len(branch["temperatures"]) == len(branch["constrained_free_energies"]) > 0
    assert float(PdfReader("branches.pdf").pages[0].mediabox.width) == pytest.approx(72 * 7.16)


def test_a_controller_file_states_its_ai_assistance(da_lab, samples):
    da_lab("solve", *QUICK, "--ai-assistance", "None", "--out", "solved.json")
    da_lab("export", samples / "version2-plain.darun", "--ai-assistance", "None", "--out", "exported.json")
    assert read_json("solved.json")["ai_assistance"] == read_json("exported.json")["ai_assistance"] == "None"


def test_export_overlays_runs_in_a_style(da_lab, samples):
    def drawn(*flags):
        runs = (samples / "version2-plain.darun", samples / "version1.darun")
        da_lab("export", *runs, "--label", "Newer", "--label", "Older", *flags, "--out", "f1.svg")
        return Path("f1.svg").read_text("utf-8")

    texts = ("--title", "Steps", "--xlabel", "Across", "--ylabel", "Up", "--legend", "below")
    svg = drawn(*texts, "--xlim", 0, 300, "--ylim", -700, "auto", "--font-size", 13, "--black-and-white")
    assert all(f">{text}<" in svg for text in ("Newer", "Older", "Steps", "Across", "Up", "300"))
    assert "13px" in svg and re.search(r">[−-][4-7]00<", svg)
    assert all(colour == colour[:2] * 3 for colour in re.findall(r"stroke: #(\w{6})", svg))
    assert ">Newer<" not in drawn("--legend", "none")


def test_an_exported_script_draws_the_figure(da_lab, samples, monkeypatch):
    da_lab("export", samples / "version2-plain.darun", "--out", "f1.py")
    monkeypatch.setattr(sys, "argv", ["f1.py", "f1.png"])
    with matplotlib.rc_context():
        runpy.run_path("f1.py", run_name="__main__")
    assert Path("f1.png").read_bytes().startswith(STARTS["png"])


def test_exported_arrays_name_a_constraint(da_lab, samples):
    da_lab("export", samples / "version2-limited.darun", "--out", "run.npz")
    with np.load("run.npz") as arrays:
        stored = {
            key: float(arrays[f"constraint_energy_{key}"])
            for key in ("value", "error_estimate", "at_most", "price")
        }
    assert stored == read_json(samples / "version1-limited.json")["constraints"]["energy"]
