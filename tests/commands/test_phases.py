import json

import pytest
from pypdf import PdfReader

from da_lab.cli import main


def test_the_crossings_are_printed_as_json_and_drawn(tmp_path, capsys):
    assert main(["phases", "--k", "0.35", "--sigma", "2.5", "--json", "--plot", str(tmp_path / "f.pdf")]) == 0
    gradual, sharp = json.loads(capsys.readouterr().out)["crossings"]
    assert gradual == {"temperature": 0.7, "before": 1, "after": 2, "gradual": True}
    # tests/core/test_phases.py holds this crossing against an independent calculation.
    assert sharp == {
        "temperature": pytest.approx(0.0262, rel=0.02),
        "before": 2,
        "after": 2.5,
        "gradual": False,
    }
    assert "cross at T = 0.026" in PdfReader(tmp_path / "f.pdf").pages[0].extract_text()


@pytest.mark.parametrize(
    ("k", "lines"),
    [
        ("0.63", ["T = 0.175 the line → 10 levels (5 steps a side)", "10 levels (5 steps a side) melts"]),
        ("1", ["No crossing"]),
    ],
)
def test_the_table_says_what_changes(k, lines, capsys):
    assert main(["phases", "--k", k]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert all(line in printed for line in lines)


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--k 0", "k must be"), ("--plot f.txt", "must end in one of pdf"), ("--plot none/f.pdf", "no folder")],
)
def test_bad_flags_are_refused_before_any_work(flags, message, capsys):
    assert main(["phases", *flags.split()]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and not printed.out
