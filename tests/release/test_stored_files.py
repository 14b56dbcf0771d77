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
}
# The number of frames, and the last one's cost.
RUNS = {
    "version1.darun": (7, 0.17670097950019312),
    "version1-side.darun": (8, 0.050202235373777125),
    "version1-own.darun": (6, 0.20000001500355588),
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
        if "at" not in entry:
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
