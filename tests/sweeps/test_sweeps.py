import csv
import multiprocessing
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

from da_core import InputError
from da_lab.cli import main
from da_lab.formats.sweeps.sweep_csv import read_sweep_csv
from da_lab.runs.scheduler import Scheduler
from da_lab.runs.workers import process_workers
from da_lab.scenes.costs.sweep import sweep_scene
from da_lab.settings import Settings
from da_lab.sweeps import Point, grid, points, sweep
from da_lab.sweeps.grid import coarse_first
from da_lab.sweeps.studies import Solved
from tests.workers import InPlace

COMMAND = ["sweep", "--k", "0.2:1:2", "--sigma", "2", "--cooling", "0.5"]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_sheet_of_version_one_opens():
    first, second = read_sweep_csv(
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
    slices = threading.Semaphore(0)

    def endless(settings, stop):
        while not stop():
            slices.release()
            time.sleep(0.002)
        yield from ()

    scheduler, study = Scheduler(tmp_path, [InPlace(endless)], clock=lambda: 0.0), Endless(threading.Event())
    scheduler.join(Settings.parse({}), "student")
    scheduler.watch_studies("map", [study])
    for _ in range(500):  # The run has some ten time slices.
        assert slices.acquire(timeout=30)
    assert not study.begun.is_set()
    scheduler.leave("student")
    assert study.begun.wait(60)
    scheduler.close()


@dataclass(frozen=True)
class Endless:
    begun: threading.Event

    def compute(self, stop, store):
        self.begun.set()
        while not stop():
            time.sleep(0.001)


def test_a_short_study_does_not_wait_for_a_long_one(tmp_path, until):
    scheduler, long = Scheduler(tmp_path, []), [Endless(threading.Event())]
    scheduler.watch_studies("first", long)
    assert long[0].begun.wait(60)
    short = [Solved(*grid({"method": "descent"}))]
    until(lambda: not scheduler.watch_studies("first", long) and scheduler.watch_studies("second", short))
    scheduler.watch_studies("first", [])


def test_a_map_begins_at_its_corners_and_is_rough_all_over_from_then_on():
    wanted = grid({"k": "0.1:1:7", "sigma": "1:10:4"})
    order = coarse_first(wanted)
    assert sorted(order, key=wanted.index) == wanted
    assert [(one.problem.k, one.problem.sigma) for one in order[:2]] == [(0.1, 1), (1, 10)]
    known = {
        order[0]: Point(order[0], 1, gain=0.25, steps=1),
        order[1]: Point(order[1], 1, gain=0.5, steps=1),
    }
    known[wanted[1]] = Point(wanted[1], error="It failed.")
    (image,) = sweep_scene([known.get(one, Point(one)) for one in wanted]).marks
    assert (image.z[1, 0], image.z[-2, -1]) == (25, 50) and np.argwhere(np.isnan(image.z)).tolist() == [
        [0, 1]
    ]
    assert sorted(filter(None, image.texts.ravel())) == ["25", "50"]


def test_processes_share_a_map_and_then_end(tmp_path, until, frames_of):
    others = set(multiprocessing.active_children())
    scheduler = Scheduler(tmp_path, [], process_workers(2, ready=False))
    wanted = [Solved(one) for one in grid({"method": "descent", "k": "0.2:0.3:2"})]
    until(lambda: len(scheduler.watch_studies("map", wanted)) == 2)
    assert scheduler.outcomes.get(wanted[0]).cost == frames_of({"method": "descent"})[-1].cost
    until(lambda: set(multiprocessing.active_children()) <= others)


def test_a_sheet_that_a_spreadsheet_rounded_resumes_without_new_rows(tmp_path, capsys):
    path = tmp_path / "sweep.csv"
    command = ["sweep", "--k", "0.2:0.3:4", "--method", "descent", "--processes", "1", "--out", str(path)]
    assert main(command) == 0
    rounded = re.sub(r"\d\.\d{5,}(?![\de])", lambda number: f"{float(number[0]):.4f}", path.read_text())
    path.write_text(saved := rounded.replace(",", ";").replace(".", ","))
    assert "0,2333;" in saved and main(command) == 0
    assert "4 of 4 settings are in" in capsys.readouterr().err and path.read_text() == saved
