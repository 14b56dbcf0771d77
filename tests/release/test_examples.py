"""The shipped examples: their names and parameters, and that files made from them outlast an edit."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from da_lab.sweeps import grid

ROOT = Path(__file__).parents[2]
# Each parameter's default, and the ends of its range, which may widen.
PARAMETERS = {
    "plane": {"k": (0.2, 0.1, 0.5), "sigma": (5, 2, 7)},
    "quantiser": {"levels": (8, 2, 32)},
    "detection": {"p": (0.5, 0.05, 0.95), "noise": (1, 0.3, 3)},
    "inventory": {"holding": (2, 1.1, 6)},
    "two-channels": {"price": (0.0001, 1e-05, 0.001)},
    "limited-power": {"k": (0.2, 0.05, 1), "sigma": (5, 1, 10), "rms": (2.6, 0.5, 9)},
    "gaussian-channel": {"power": (4, 0.5, 100), "sigma": (1, 0.1, 10)},
    "lqg": {"k": (0.5, 0.05, 2), "r": (1, 0, 5), "sigma": (2, 0.5, 10)},
    "relay": {"k": (0.2, 0.05, 1), "sigma": (5, 1, 10), "price": (0.005, 0.001, 0.05)},
    "uniform-source": {"k": (0.2, 0.05, 1), "sigma": (5, 1, 10)},
    "laplace-source": {"k": (0.2, 0.05, 1), "sigma": (5, 1, 10)},
    "witsenhausen-example": {"k": (0.2, 0.05, 1), "sigma": (5, 1, 10)},
    "witsenhausen-randomised": {"k": (0.2, 0.05, 1), "sigma": (5, 1, 10)},
    "side-channel-example": {"k": (0.2, 0.05, 1), "sigma": (5, 1, 10), "price": (0.007, 0.001, 0.1)},
}
# A sweep resumes only if `start:stop:count` gives the values that it gave before.
LOGARITHMIC = {
    ("gaussian-channel", "power"),
    ("gaussian-channel", "sigma"),
    ("relay", "price"),
    ("side-channel-example", "price"),
    ("two-channels", "price"),
}
# What the run files, controller files, pins and sweeps of each example hold as their `sha256`.
SHA256 = {
    "plane": "68e31866ecd26d559f92df6b512992984b8c9823c8346edd572accca3f1f533f",
    "quantiser": "9df0ddf67fe59d684df1c885f1129541d7593f9de82c054fec720c4e4406f657",
    "detection": "2217fa7a2506042fec641ae6b5ab27be1d91fb254fd885e4f06ebcee7188bbf2",
    "inventory": "2e96804c29fa8be08f23dae5882b811dead6c979552b9a454e72d67357fb3f15",
    "two-channels": "068de06154983beb6be7b326e0f75d880c176533f35526b5528e0c7b4f9d8eb4",
    "limited-power": "028d7bd8ff17b854d9c26f1cc7183c113ae35eea8ae7ed4dedfa781561ce4e7e",
    "gaussian-channel": "ad8fceaef0541c2dca5ef53d95f9aa3834089869b8a11acfa0fd45e2f2301735",
    "lqg": "82ca9f1982cca39415c60b7c6457ba497c7b31b534bac06c1657d68a39bb2091",
    "relay": "bd01dc338df5c1d5f2c63eb5778614b3f55b472806c4e915da63e754dc2c21d9",
    "uniform-source": "00aa1d8ff1df822e15dcebba860712ad209789466a7a54872cd9d659ef2495f5",
    "laplace-source": "3f08622bedd8c8c10be34a541982e2c7c6ea80e69b297c274d4474961b1d23ea",
    "witsenhausen-example": "654090e5b75784acadb766724bc08fa42b9e89b1136d32eee73fb932b124776c",
    "witsenhausen-randomised": "c042f04e45a61a20f83599385ed428143fd9cc7a02e7946f611c1cbbcb24a7e6",
    "side-channel-example": "9b6c9087119a27fe0f0119eaf3b5fd0aa6d75aa676f69268899df55bb9b6eaae",
}
# This uses the samples of the detection example, and prints what came of each.
USE_SAMPLES = """
import contextlib, io, json, pathlib, shutil, sys
from da_lab import create_app
from da_lab.cli import main

def run(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        return main([str(word) for word in words]), printed.getvalue()

samples = pathlib.Path(sys.argv[1])
shutil.copy(samples / "version1-example-sweep.csv", "sweep.csv")
client = create_app(cache_dir="cache").server.test_client()
print(json.dumps({
    "sweep": run(*"sweep --problem detection --set noise=0.5:2:2 --cooling 0.1 --out sweep.csv".split())[0],
    "examples": run("examples")[1],
    "score": run("score", samples / "version1-example.json", "--json"),
    "run": client.post("/api/import", data=(samples / "version2-example.darun").read_bytes()).json["run"],
}))
"""


def test_every_example_is_listed(da_lab):
    assert PARAMETERS.keys() <= set(re.findall(r"[\w-]+", da_lab("examples").out))


@pytest.mark.parametrize("example", PARAMETERS)
def test_an_example_keeps_its_defaults_its_ranges_and_their_spacing(example):
    (defaults,) = grid({"problem": example})
    for name, (default, low, high) in PARAMETERS[example].items():
        assert defaults.as_dict()[name] == default
        middle = (low * high) ** 0.5 if (example, name) in LOGARITHMIC else (low + high) / 2
        swept = grid({"problem": example, name: f"{low}:{high}:3"})
        assert [settings.as_dict()[name] for settings in swept] == pytest.approx([low, middle, high])


@pytest.mark.parametrize("example", PARAMETERS)
def test_a_released_sweep_of_any_example_resumes(example, da_lab):
    row = {"problem": example, **{name: default for name, (default, _, _) in PARAMETERS[example].items()}}
    row |= {"cooling": 0.85, "seed": 0, "method": "annealing", "sha256": SHA256[example]}
    # No solver gives this cost, so it survives only in a row that is kept.
    row |= {"cost": -7.5, "error_estimate": 0, "models": 2, "status": "converged", "error": ""}
    Path("sweep.csv").write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    da_lab("sweep", "--problem", example, "--out", "sweep.csv")
    _, kept = Path("sweep.csv").read_text().splitlines()
    assert ",-7.5," in kept


@pytest.fixture
def after_edit(samples, tmp_path):
    """Use the samples in a copy of the lab whose detection example has a new title and more lines."""

    def use(lines):
        for folder in ("da_lab", "assets", "examples"):
            shutil.copytree(ROOT / folder, tmp_path / folder)
        example = tmp_path / "examples" / "detection.py"
        source = re.sub(r'(?s)""".*?"""', '"""A new title."""', example.read_text("utf-8"), count=1)
        example.write_text(f"# A comment.\n{source}\n{lines}\n", "utf-8")
        command = [sys.executable, "-c", USE_SAMPLES, samples]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=120))

    return use


@pytest.mark.slow
def test_files_outlast_new_wording_and_wider_sliders(after_edit):
    outcome = after_edit(
        'WATCH = "Something else."\n'
        'PARAMETERS = [Parameter("p", 0.5, 0.01, 0.99, "label"), Parameter("noise", 1, 0.2, 5, "label")]\n'
        'def references(p, noise): return {"A coin": 0.5}'
    )
    code, printed = outcome["score"]
    assert (outcome["sweep"], code, outcome["run"]["foreign"]) == (0, 0, False)
    assert json.loads(printed)["problem"] == "detection" and "A new title" in outcome["run"]["title"]
    assert "Something else." in outcome["examples"]


@pytest.mark.slow
def test_a_run_outside_a_narrowed_slider_is_still_shown(after_edit):
    run = after_edit('PARAMETERS = [Parameter("p", 0.5, 0.05, 0.95), Parameter("noise", 1, 0.3, 1.5)]')["run"]
    assert (run["state"], run["settings"]["noise"]) == ("done", 2) and "A new title" in run["title"]


@pytest.mark.slow
def test_files_are_not_taken_for_those_of_a_changed_problem(after_edit):
    outcome = after_edit("old = problem\ndef problem(p, noise): return old(p, 2 * noise)")
    assert (outcome["sweep"], outcome["run"]["foreign"]) == (2, True)
