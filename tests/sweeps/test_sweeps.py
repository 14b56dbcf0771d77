import csv
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import LocalCluster

from da_core import InputError
from da_lab.cli import main
from da_lab.formats.sweep_sheet import read_sheet
from da_lab.runs import RunManager
from da_lab.settings import Settings
from da_lab.sweeps import grid, points, sweep
from da_lab.sweeps.background import Background
from da_lab.sweeps.studies import Solved

COMMAND = ["sweep", "--k", "0.2:1:2", "--sigma", "2", "--cooling", "0.5"]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_sheet_of_version_one_opens():
    first, second = read_sheet(
        Path(__file__).parents[1] / "release" / "samples" / "version1-sweep.csv", points.from_row
    )
    assert (first.settings, second.settings) == (Settings.parse({}), Settings.parse({"k": 1}))
    assert (first.cost, first.steps, second.gain) == (0.1669223100965537, 4.5, 0)


def test_ranges():
    assert [one.problem.k for one in grid({"k": "0.1:1:10"})] == [n / 10 for n in range(1, 11)]
    assert [one.problem.lam for one in grid({"problem": "side-channel", "lambda": "1e-4:1e-2:3"})] == [
        1e-4,
        1e-3,
        1e-2,
    ]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"k": "0:1:3"}, "k must be"),
        ({"k": "1:2"}, "start:stop:count"),
        ({"k": "1:2:0"}, "count of k"),
        ({"k": "1:2:999", "sigma": "1:2:999"}, "the most is"),
    ],
)
def test_bad_ranges(given, message):
    with pytest.raises(InputError, match=message):
        grid(given)


def test_a_failed_point_loses_no_other(monkeypatch):
    solve = points.solve_point
    monkeypatch.setattr(points, "solve_point", lambda one: 1 / 0 if one.problem.k == 0.2 else solve(one))
    with ThreadPoolExecutor(1) as executor:
        found = {
            p.settings.problem.k: p for p in sweep(grid({"k": "0.1:0.3:3", "method": "descent"}), executor)
        }
    assert "ZeroDivisionError" in found[0.2].error and 0 < found[0.1].cost < found[0.3].cost


@pytest.mark.slow
def test_a_sweep_resumes_and_a_cluster_gives_the_same_rows(tmp_path, frames_of):
    local, remote = tmp_path / "local.csv", tmp_path / "remote.csv"
    assert main([*COMMAND, "--out", str(local), "--plot", str(tmp_path / "map.svg")]) == 0
    first, second = rows(local)
    assert float(first["cost"]) == frames_of({"sigma": 2, "cooling": 0.5})[-1].cost
    assert (
        float(second["cost"]) == pytest.approx(float(second["linear_cost"])) and float(second["steps"]) == 0
    )
    assert "gain over linear" in (tmp_path / "map.svg").read_text()
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert main([*COMMAND, "--out", str(remote), "--scheduler", cluster.scheduler_address]) == 0
    assert rows(remote) == rows(local)
    # A row that is there must be kept as it is, and the missing one made.
    local.write_text("\n".join(local.read_text().replace(first["cost"], "0.125").splitlines()[:2]))
    assert main([*COMMAND, "--out", str(local)]) == 0
    assert rows(local) == [first | {"cost": "0.125"}, second]


def test_someone_elses_file_is_not_overwritten(tmp_path, capsys):
    (path := tmp_path / "marks.csv").write_text("name,mark\n")
    assert main([*COMMAND, "--out", str(path)]) == 2
    assert "line 1" in capsys.readouterr().err and path.read_text() == "name,mark\n"


def test_the_map_gives_way_to_a_run(tmp_path, until):
    manager = RunManager(tmp_path, [])
    manager.join(Settings.parse({}), "student")
    waits, wait = threading.Semaphore(0), manager.wait_until_idle
    manager.wait_until_idle = lambda _: waits.release() or wait(0.001)
    background, wanted = Background(manager), [Solved(*grid({"method": "descent"}))]
    background.watch("map", wanted)
    for _ in range(500):  # more turns than that run has evaluations
        assert waits.acquire(timeout=30)
    assert background.watch("map", wanted) == {}
    manager.leave("student")
    until(lambda: background.watch("map", wanted))
    manager.close()
