import json
import subprocess
import sys

import pytest

from da_core import PiecewiseAffine, Policy, Witsenhausen, evaluate
from da_lab.cli import main


def test_the_written_controller_has_the_cost_it_claims(tmp_path, capsys):
    path = tmp_path / "controller.json"
    assert (
        main(
            [
                "solve",
                "--k",
                "0.3",
                "--sigma",
                "2",
                "--cooling",
                "0.5",
                "--author",
                "Lab Ω",
                "--out",
                str(path),
            ]
        )
        == 0
    )
    document = json.loads(path.read_text())
    assert (document["schema"], document["authors"]) == ("witsenhausen-controller/v1", ["Lab Ω"])
    assert "ai_assistance" not in document
    assert document["controller"].pop("type") == "piecewise_affine"
    exact = evaluate(Witsenhausen(**document["setting"]), Policy(PiecewiseAffine(**document["controller"])))
    assert document["claimed_cost"] == exact.cost
    assert f"{exact.cost:.12f}" in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == [path]


def test_a_side_channel_file_has_its_own_schema(tmp_path, capsys):
    path = tmp_path / "side.json"
    assert (
        main(
            [
                "solve",
                "--side-rms",
                "2",
                "--method",
                "descent",
                "--ai-assistance",
                "None used.",
                "--out",
                str(path),
            ]
        )
        == 0
    )
    assert json.loads(path.read_text())["ai_assistance"] == "None used."
    document = json.loads(path.read_text())
    assert document["schema"] != "witsenhausen-controller/v1" and document["side_channel"]["intercepts"]
    assert "implied λ" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--k nan", "k must be a number from 0.01 to 5"),
        ("--sigma -1e3", "sigma must be a number from 0.1 to 20"),
        ("--problem side-channel --lambda 0", "lambda must be a number from 1e-05 to 100"),
        ("--cooling fast", "cooling must be"),
        ("--lambda 1 --side-rms 1", "not both"),
        ("--problem witsenhausen --lambda 1", "belongs to"),
        ("--out no/such/folder.json", "there is no folder"),
    ],
)
def test_bad_flags_are_named(arguments, message, capsys):
    assert main(["solve", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_solving_imports_only_what_it_uses():
    script = (
        "import sys; from da_lab.cli import main; main(['solve', '--method', 'descent']); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    unused = {"dash", "flask", "matplotlib", "plotly", "tqdm", "openpyxl", "da_core.general.landscape"}
    unused |= {f"scipy.{name}" for name in ("special", "linalg", "optimize", "sparse", "io", "stats")}
    assert "da_core.builtin.relaxation.newton" in loaded and not unused.intersection(loaded)
