"""Files written by the release still open, and files written now have all of their fields."""

import csv
import hashlib
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

SHA256 = {
    "quantiser.py": "bae6444610cbc676b96e684b161237183125efcc2109f6379a37e536ac9de006",
    "version1-controller.json": "8a8eec7ea9a03de740ef9d06721ca0c0560a024ed6b98aaec576f3589a169347",
    "version1-own.darun": "870eada4d174400bb1d9e33d27c12cf69cf73d2a53b56e82bbaff8a0a0d9d602",
    "version1-own.json": "55d2a73a9df7d7f66a62ba38d7a348a2d333b5bd6cf2dbf61b7d2ba43ad1b7bb",
    "version1-pins.json": "3b83c7411be1c78c3f7ad91f5ae9fd8324f3b291f6f171f374be2a7d30b6c2f0",
    "version1-side.darun": "4ccb38a8c54147c58d22f9e9fa489252822a03001a28b6c3f92303374d13b5eb",
    "version1-side.json": "cce8d858e8b6f74efd67e8fe9b139eb910ee83f810d1c40267f41a13e4d9e12b",
    "version1-sweep.csv": "32fbae1e7ba55bfcb46d01554b5cffb0627d0728b3b032d84f4926abc1b1d6a9",
    "version1.darun": "e271cee64a2e78fae70102ed3bfebbafffcbc9e1806b32b41e76fc426a9949d2",
    "limited.py": "137738d0cf01e60dfe9fc52b06438a6fb637c57fd7e90ec1482418ef2396e252",
    "version1-example-sweep.csv": "d9859af9d6a18d5fd803e6e62348406c627c6472d73b21c987a46e7099d8a202",
    "version1-example.json": "7905f82f44b82d4c0bf50926a948b8c441dd051549232fed2ded57111701c8ce",
    "version1-limited-sweep.csv": "b3ab93571fb6c12c0f5d8929b8ec2bae6c44480b5418f3310fa4e71c239a1bc6",
    "version1-limited.json": "dec67560db284207462d7f793b8744441513d716e5e1c65d46196e4a898da16b",
    "version1-own-curves.json": "3d59fdd075282cc1a1e5e377baf5cc02a13c5852c98ae8493daceeb25d766004",
    "version1-own-pins.json": "1203751687d19275fb7fedbf2c0a01b40c83e39787a4497f21f159e4cfcf0792",
    "version2-example.darun": "d233cd725a05cb76bdd270ad439cd73a8f69424140ae86c1a970a144ba1830d5",
    "version2-limited.darun": "331a49335fc4efcd998ba48c15b43b871c29235fa5c4781ded6f853431f72a63",
    "version2-own.darun": "22db605ba4795c0ab43375e1301e0f13319d8c5c11428abd8356284b8ab32932",
    "version2-plain.darun": "91145bbd6f1d2a536b2adf37a3c1e1c475003b1d85ad1b0beb8278f990d8f227",
    "version2-side.darun": "5e52796c2a201b66a3769f1aa4b05b5edf337e18241877a39d3757ae82fcafae",
    "version2.darun": "bc338b7f3bdbd355e262310fd3edd1f77c60f04ed20aa16676bba5f535e63a47",
}
# The number of frames, and the last one's cost.
RUNS = {
    "version1.darun": (7, 0.17670097950019312),
    "version1-side.darun": (8, 0.050202235373777125),
    "version1-own.darun": (6, 0.20000001500355588),
    "version2.darun": (9, 0.1767009795001062),
    "version2-plain.darun": (7, 0.1767009795003002),
    "version2-side.darun": (4, 0.031019492571004236),
    "version2-own.darun": (6, 0.45211567879845505),
    "version2-limited.darun": (6, 0.452115409235258),
}
SCORES = {
    "version1-controller.json": {
        "k": 0.3,
        "sigma": 2,
        "cost": 0.250452021100,
        "claimed_cost": 0.250452021100,
        "control_cost": 0.205974722093,
        "side_power": None,
        "steps": 1.5,
    },
    "version1-side.json": {
        "k": 0.2,
        "sigma": 5,
        "cost": 0.404244174943,
        "claimed_cost": 0.404244174943,
        "control_cost": 0.404230878394,
        "side_power": 1,
        "steps": 1,
    },
}


def read(path):
    """A JSON file, or a run file as docs/files.md describes it, less its version."""
    if not zipfile.is_zipfile(path):
        return json.loads(Path(path).read_bytes())
    with zipfile.ZipFile(path) as archive:
        text, arrays = archive.read("run.json"), archive.read("arrays.bin")

    def unpack(entry):
        if "shape" not in entry:
            return entry
        count = int(np.prod(entry["shape"]))
        return np.frombuffer(arrays, entry["type"], count, entry["at"]).reshape(entry["shape"])

    document = json.loads(text, object_hook=unpack)
    assert document.pop("version") >= 1
    return document


def leaves(value, path=()):
    """Each number, text and array of a document, by its path."""
    if isinstance(value, dict):
        parts = value.items()
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        parts = enumerate(value)
    else:
        return {path: value}
    return {place: leaf for key, part in parts for place, leaf in leaves(part, (*path, key)).items()}


def fields(document):
    return {tuple(key for key in path if isinstance(key, str)) for path in leaves(document)}


def assert_holds_all_of(new, old):
    found = leaves(new)
    for path, value in leaves(old).items():
        np.testing.assert_equal(found[path], value, err_msg=str(path))


@pytest.mark.parametrize("name", SHA256)
def test_the_samples_are_untouched(name, samples):
    assert hashlib.sha256((samples / name).read_bytes()).hexdigest() == SHA256[name]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_file_opens_whole(name, da_lab, samples):
    da_lab("export", samples / name, "--out", "again.darun")
    assert_holds_all_of(read("again.darun"), read(samples / name))
    da_lab("export", samples / name, "--plot", "history", "--out", "history.csv")
    rows = list(csv.DictReader(Path("history.csv").read_text().splitlines()))
    assert (len(rows), float(rows[-1]["cost"])) == RUNS[name]


@pytest.mark.parametrize("name", SCORES)
def test_a_controller_file_scores_as_it_did(name, da_lab, samples):
    scored = json.loads(da_lab("score", samples / name, "--json").out)
    assert {key: scored[key] for key in SCORES[name]} == pytest.approx(SCORES[name], abs=1e-11)
    assert scored["name"] == read(samples / name)["name"]


@pytest.mark.parametrize(
    "controller",
    [
        {"type": "linear", "gain": 0.5},
        {"type": "piecewise_affine", "breakpoints": [1], "intercepts": [0, 0], "slopes": [0.5, 0.5]},
        {"type": "odd_piecewise_affine", "breakpoints": [], "intercepts": [0], "slopes": [0.5]},
        {"type": "points", "x": [0, 2], "y": [0, 1], "odd": True},
        {"type": "points", "x": [-40, 40], "y": [-20, 20], "extrapolation": "constant"},
    ],
)
def test_every_type_of_controller_is_read(controller, da_lab):
    document = {"schema": "witsenhausen-controller/v1", "setting": {"k": 0.5, "sigma": 2}}
    Path("c.json").write_text(json.dumps(document | {"controller": controller}))
    assert json.loads(da_lab("score", "c.json", "--json").out)["cost"] == pytest.approx(0.75)


def test_a_sweep_resumes_without_recomputing(da_lab, samples):
    stored = Path(shutil.copy(samples / "version1-sweep.csv", "sweep.csv")).read_text()
    # No solver gives this cost, so it survives only in a row that is kept.
    marked = stored.replace("0.1669223100965537", "0.125")
    Path("sweep.csv").write_text(marked)
    da_lab("sweep", "--k", "0.2:1:2", "--out", "sweep.csv", "--plot", "map.svg")
    assert Path("sweep.csv").read_text() == marked != stored
    da_lab("sweep", "--sigma", 2, "--method", "descent", "--processes", 1, "--out", "sweep.csv")
    *kept, added = Path("sweep.csv").read_text().splitlines()
    assert kept == marked.splitlines() and added.startswith("witsenhausen,0.2,2.0,")


def test_the_controllers_of_a_problem_file_are_written_as_they_were(da_lab, samples):
    da_lab("export", samples / "version1-own.darun", "--out", "own.json")
    assert_holds_all_of(read("own.json"), read(samples / "version1-own.json"))


@pytest.mark.parametrize(
    ("flags", "controller", "run"),
    [
        ("--k 0.3 --cooling 0.5", "version1-controller.json", "version1.darun"),
        ("--lambda 0.004 --method descent", "version1-side.json", "version1-side.darun"),
    ],
)
def test_new_files_have_the_fields_of_version_1(flags, controller, run, da_lab, samples):
    da_lab("solve", "--sigma", 2, *flags.split(), "--out", "c.json", "--save-run", "run.darun")
    for new, old, kind in (("c.json", controller, "schema"), ("run.darun", run, "format")):
        new, old = read(new), read(samples / old)
        assert new[kind] == old[kind]
        assert fields(new) >= fields(old)


def test_the_run_of_an_example_opens_whole(da_lab, samples):
    da_lab("export", samples / "version2-example.darun", "--out", "again.darun")
    stored = read(samples / "version2-example.darun")
    del stored["problem_file"]["title"]  # An example may be given a new title.
    assert_holds_all_of(read("again.darun"), stored)


def test_curves_and_constraints_are_written_as_they_were(da_lab, samples):
    da_lab("export", samples / "version2-limited.darun", "--out", "own.json")
    assert_holds_all_of(read("own.json"), read(samples / "version1-limited.json"))


@pytest.mark.parametrize(
    ("name", "example"),
    [
        ("version1-example.json", "detection"),
        ("version1-own.json", "gaussian-channel"),
        ("version1-own-curves.json", "quantiser"),
    ],
)
def test_the_controllers_of_an_example_score_as_they_claim(name, example, da_lab, samples):
    scored, stored = json.loads(da_lab("score", samples / name, "--json").out), read(samples / name)
    assert (scored["problem"], scored["claimed_cost"]) == (example, stored["cost"])
    assert abs(scored["cost"] - stored["cost"]) <= scored["error_estimate"] + stored["error_estimate"] < 1e-3


@pytest.mark.parametrize("name", ["version1-limited.json", "version2-limited.darun"])
def test_the_controllers_of_a_problem_file_score_as_they_claim(name, da_lab, samples):
    flags = ("--problem-file", samples / "limited.py", "--set", "cost=1", "--json")
    scored, stored = (
        json.loads(da_lab("score", samples / name, *flags).out),
        read(samples / "version1-limited.json"),
    )
    assert scored["parameters"] == {"energy": 0.25, "cost": 1}
    assert (
        abs(scored["cost"] - 1 - stored["cost"]) <= scored["error_estimate"] + stored["error_estimate"] < 1e-3
    )
    now, then = scored["constraints"]["energy"], stored["constraints"]["energy"]
    assert abs(now["value"] - then["value"]) <= now["error_estimate"] + then["error_estimate"] < 1e-3
    assert (now["at_most"], now["price"]) == (0.25, None)


def test_the_sweep_of_an_example_resumes_without_recomputing(da_lab, samples):
    # No solver gives this cost, so it survives only in a row that is kept.
    marked = (samples / "version1-example-sweep.csv").read_text().replace("0.3085365054067546", "0.125")
    Path("sweep.csv").write_text(marked)
    flags = ("--problem", "detection", "--set", "noise=0.5:2:2", "--cooling", 0.1)
    da_lab("sweep", *flags, "--out", "sweep.csv", "--plot", "noise.svg")
    assert Path("sweep.csv").read_text() == marked and ",0.125," in marked


@pytest.mark.slow
def test_the_sweep_of_a_problem_file_is_extended(da_lab, samples):
    stored = Path(shutil.copy(samples / "version1-limited-sweep.csv", "sweep.csv")).read_text()
    flags = ("--problem-file", samples / "limited.py", "--set", "energy=0.1:0.4:3", "--cooling", 0.1)
    da_lab("sweep", *flags, "--processes", 1, "--out", "sweep.csv")
    first, added, last = csv.DictReader(Path("sweep.csv").read_text().splitlines())
    for now, then in zip((first, last), csv.DictReader(stored.splitlines()), strict=True):
        assert now.items() >= then.items()
    assert (added["energy"], added["sha256"], added["models"]) == ("0.25", SHA256["limited.py"], "2")
    assert float(added["cost"]) == pytest.approx(1.25 - (2 / np.pi) ** 0.5, abs=1e-3)


def test_new_files_have_the_fields_of_version_2(da_lab, samples):
    flags = ("--problem-file", samples / "limited.py", "--cooling", 0.1)
    da_lab("solve", *flags, "--out", "own.json", "--save-run", "own.darun")
    da_lab("solve", "--k", 0.3, "--sigma", 1.5, "--cooling", 0.1, "--save-run", "plain.darun")
    # The levels of limited.py split with no trial, so a contest's fields come from another problem file.
    da_lab("solve", "--problem", "uniform-source", "--cooling", 0.1, "--save-run", "trials.darun")
    assert fields(read("own.json")) >= fields(read(samples / "version1-limited.json"))
    contests = {path for path in fields(read("trials.darun")) if "contest" in path}
    assert fields(read("own.darun")) | contests >= fields(read(samples / "version2-limited.darun"))
    assert fields(read("plain.darun")) >= fields(read(samples / "version2-plain.darun"))
