import json
from math import pi
from pathlib import Path

import pytest

from da_lab.cli import main

SAMPLES = Path(__file__).parents[1] / "release" / "samples"


@pytest.fixture
def score(capsys):
    def run(file, *flags, code=0):
        assert main(["score", str(file), "--json", *flags]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


def test_a_file_that_names_no_problem_is_scored_on_the_example_given(score, tmp_path):
    document = json.loads((SAMPLES / "version1-own-curves.json").read_bytes())
    del document["title"], document["sha256"]
    (file := tmp_path / "by-hand.json").write_text(json.dumps(document))
    assert "is not loaded" in score(file, code=2)
    scored = score(file, "--problem", "quantiser")
    assert (scored["problem"], scored["cost"]) == ("quantiser", pytest.approx(1 - 2 / pi, abs=1e-5))


@pytest.mark.parametrize("problem", ["witsenhausen", "side-channel"])
def test_a_table_is_scored_on_a_built_in_problem_by_name(problem, score, tmp_path):
    """With f1(x0) = x0 nothing is spent on control, and the estimator's error is σ²/(1 + σ²)."""
    (file := tmp_path / "identity.csv").write_text("x0,f1\n-1,-1\n1,1\n")
    assert score(file, "--problem", problem, "--sigma", "2")["cost"] == pytest.approx(4 / 5, abs=1e-12)


def test_naming_the_side_channel_changes_nothing_for_its_file(score):
    file = SAMPLES / "version1-side.json"
    assert score(file, "--problem", "side-channel") == score(file)


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        (
            "version1-side.json",
            "--problem witsenhausen",
            "side signal, so it cannot be scored on witsenhausen",
        ),
        ("version1-side.json", "--problem side-channel-example", "cannot be scored on side-channel-example"),
        ("version1-controller.json", "--problem quantiser", "holds a controller of a built-in problem"),
        ("version1-own.json", "--problem witsenhausen", "holds the controllers of a problem file"),
        ("version1-own.json", "--problem relay", "relay.py has no controller"),
        ("version1-own.json", "--problem quantizer", "problem must be one of witsenhausen, side-channel, "),
        ("version1-own.json", "--problem=", "problem must be one of"),
        ("version1-own.json", "--problem quantiser --problem-file a.py", "does not go with --problem-file"),
    ],
)
def test_a_problem_that_does_not_fit_is_refused(file, flags, message, score):
    (line,) = score(SAMPLES / file, *flags.split(), code=2).splitlines()
    assert message in line
