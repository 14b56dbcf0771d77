"""A problem file with data, a lower limit, unused actions and unusual observations, through every file."""

import json

import numpy as np
import pytest

from da_lab.cli import main
from da_lab.runs.files import read_run

SOURCE = '''"""Odd."""
from scipy.stats import bernoulli
from da_core import Constraint, Controller, ControlProblem

problem = ControlProblem(
    inputs={"a": bernoulli(0.9), "b": bernoulli(0.5), ("c", "d"): [[0, 1.5], [1, 2.5], [1, 3.5]]},
    controllers=[
        Controller("parity", observes=("a", "b", "c"), actions=range(3)),
        Controller("level", observes=()),
    ],
    cost=lambda a, b, c, d, parity, level: (parity != a ^ b ^ c) + (level - d / 2) ** 2 * 1.0,
    constraints=[Constraint("mean", lambda level: level, at_least=2)],
)
'''
COST = np.mean((2 - np.array([1.5, 2.5, 3.5]) / 2) ** 2)


def test_it_is_solved_saved_read_exported_and_scored_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "odd.py").write_text(SOURCE)
    file = ["--problem-file", "odd.py"]
    assert main(["solve", *file, "--cooling", "0.3", "--out", "odd.json", "--save-run", "odd.darun"]) == 0
    printed = capsys.readouterr().out
    assert "2 is unused" in printed and "of at least 2" in printed

    result = read_run((tmp_path / "odd.darun").read_bytes())[1][-1].result
    usage = result.constraints["mean"]
    assert (usage.at_least, usage.at_most, result.unused) == (2, np.inf, {"parity": (2,)})
    stored = json.loads((tmp_path / "odd.json").read_text(), parse_constant=pytest.fail)
    assert stored["controllers"]["parity"]["observes"] == ["a_b_c"] and stored["unused"] == {"parity": [2]}
    assert main(["export", "odd.darun", "--out", "odd.npz"]) == 0
    arrays = dict(np.load("odd.npz"))
    assert arrays["constraint_mean_at_least"] == 2 and "constraint_mean_at_most" not in arrays
    for plot in ("parity", "level"):
        assert main(["export", "odd.darun", "--plot", plot, "--out", f"{plot}.svg"]) == 0
    capsys.readouterr()

    assert main(["score", "odd.json", *file, "--json"]) == 0
    scored = json.loads(capsys.readouterr().out)
    assert (scored["cost"], result.cost) == pytest.approx((COST, COST), rel=1e-3)
    assert scored["constraints"]["mean"]["at_least"] == 2 and "not met" not in str(scored["notes"])


def test_a_run_of_clusters_keeps_its_points_and_its_tree(tmp_path, frames_of):
    run, tree = tmp_path / "clusters.darun", tmp_path / "tree.svg"
    assert main(["solve", "--problem", "clusters", "--cooling", "0.5", "--save-run", str(run)]) == 0
    for stored, made in zip(
        read_run(run.read_bytes())[1], frames_of({"problem": "clusters", "cooling": 0.5}), strict=True
    ):
        for name in ("points", "critical_temperatures"):
            assert getattr(stored.mappings[0], name) == pytest.approx(getattr(made.mappings[0], name))
    assert main(["export", str(run), "--plot", "split-tree", "--out", str(tree)]) == 0
    assert "predicted split" in tree.read_text("utf-8")
