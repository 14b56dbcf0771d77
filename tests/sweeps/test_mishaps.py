"""A sweep keeps its rows through dead workers, Ctrl-C and a sheet that cannot be written."""

import csv
import os
import runpy
import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Executor
from contextlib import nullcontext, suppress
from pathlib import Path

import psutil
import pytest

from da_core import InputError, linear_cost
from da_lab.cli import main
from da_lab.commands import sweep as command
from da_lab.runs import process as pool
from da_lab.sweeps import Point, checkpoint, grid, sweep

APP = Path(__file__).parents[2] / "app.py"
SHEET, SPARE = Path("sweep.csv"), Path("sweep.unsaved.csv")
COMMAND = ["sweep", "--k", "0.1:0.4:4", "--out", str(SHEET)]
ALL = [0.1, 0.2, 0.3, 0.4]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solved(path=SHEET):
    rows = csv.DictReader(path.read_text().splitlines()) if path.exists() else []
    return [float(row["k"]) for row in rows if row["cost"]]


@pytest.fixture
def pretend(monkeypatch):
    """Have the command's points solved at once, last first. `before` is called with the number of each."""

    def install(before=lambda place: None):
        def points(missing, _):
            for place, settings in enumerate(reversed(missing)):
                before(place)
                yield Point(settings, 0.5, 0.0, linear_cost(settings.problem), 0.5, 1.0)

        monkeypatch.setattr(command, "sweep", points)
        monkeypatch.setattr(command, "local_pool", nullcontext)

    return install


@pytest.fixture
def locked(monkeypatch):
    """The names of files that can be read but neither written nor replaced, as on Windows."""
    names = set()

    def guard(owner, name, target):
        original = getattr(owner, name)

        def guarded(*arguments, **options):
            if (path := target(*arguments, **options)) and Path(path).name in names:
                raise PermissionError(13, "Permission denied")
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    guard(os, "open", lambda path, flags, *_, **__: flags & os.O_WRONLY and path)
    guard(Path, "open", lambda path, mode="r", *_, **__: mode not in ("r", "rb") and path)
    guard(Path, "replace", lambda _, path: path)
    return names


def test_a_worker_that_dies_fails_only_its_task_and_is_replaced():
    with pool.local_pool("1") as executor:
        tasks = (os.getpid,), (int, "x"), (os._exit, 3), (os.getpid,)
        first, raising, fatal, last = [executor.submit(*task) for task in tasks]
        assert isinstance(raising.exception(), ValueError) and "code 3" in str(fatal.exception())
        assert first.result() != last.result()
    assert not psutil.pid_exists(last.result())


def test_windows_gets_at_most_61_processes(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    count = runpy.run_path(pool.__file__)["_process_count"]
    assert count(None) == count("61") == 61
    with pytest.raises(InputError, match="from 1 to 61"):
        count("62")


def test_a_broken_executor_fails_points_and_raises_nothing():
    class Broken(Executor):
        def submit(self, *_):
            raise BrokenExecutor("gone")

    assert [point.error for point in sweep(grid({"k": "1:2:2"}), Broken())] == ["BrokenExecutor: gone"] * 2


def workers(process):
    with suppress(psutil.Error):
        return [
            child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())
        ]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_keeps_the_rows_and_prints_no_traceback(until):
    words = "sweep --k 0.1:1:5000 --sigma 2 --method descent --processes 1 --out sweep.csv"
    with subprocess.Popen(
        [sys.executable, APP, *words.split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            until(lambda: workers(process))
            (worker,) = workers(process)
            # The worker gets it at every stage of its start, and then the whole group does.
            until(lambda: worker.send_signal(signal.SIGINT) or solved())
            before = solved()
            os.killpg(process.pid, signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in errors and "Failed" not in errors
    assert solved()[: len(before)] == before


def test_each_row_is_on_disk_before_the_next_and_they_end_in_order(pretend):
    seen = []
    pretend(lambda _: seen.append(solved()))
    assert main(COMMAND) == 0
    assert seen == [[], [0.4], [0.4, 0.3], [0.4, 0.3, 0.2]] and solved() == ALL


def test_the_work_of_saving_grows_with_the_rows_and_not_with_their_square(pretend, monkeypatch):
    worded, to_row = [], checkpoint.to_row
    monkeypatch.setattr(checkpoint, "to_row", lambda point: worded.append(point) or to_row(point))
    pretend()
    assert main(["sweep", "--k", "0.1:1:50", "--out", str(SHEET)]) == 0
    assert len(solved()) == 50 and len(worded) == 100


@pytest.mark.parametrize("start", [0, 1])
def test_a_lock_that_passes_loses_nothing(start, pretend, locked, capsys):
    pretend(lambda place: locked.add(SHEET.name) if start <= place < 3 else locked.clear())
    assert main(COMMAND) == 0
    assert solved() == ALL and not SPARE.exists() and capsys.readouterr().err.count("goes on") == 1


def test_rows_wait_beside_a_sheet_that_stays_locked(pretend, locked, capsys):
    pretend()
    assert main(["sweep", "--k", "0.1", "--out", str(SHEET)]) == 0
    locked.add(SHEET.name)
    seen = []
    pretend(lambda _: seen.append(solved(SPARE)))
    assert main(COMMAND) == 2
    assert seen == [[], [0.4], [0.4, 0.3]] and solved() == [0.1] and SPARE.name in capsys.readouterr().err
    locked.clear()
    pretend(lambda _: pytest.fail("it solved a setting again"))
    assert main(COMMAND) == 0
    assert solved() == ALL and not SPARE.exists()


def test_rows_that_no_file_takes_are_printed(pretend, locked, capsys):
    pretend(lambda _: locked.update([SHEET.name, SPARE.name]))
    assert main(COMMAND) == 2
    assert [float(row["k"]) for row in csv.DictReader(capsys.readouterr().out.splitlines())] == ALL


def test_no_row_is_added_to_a_sheet_that_another_program_has_saved(pretend):
    def save_as_a_spreadsheet_does(place):
        seen.append(solved())
        if place == 2:
            SHEET.write_text(SHEET.read_text().replace(",", ";").strip())

    seen = []
    pretend(save_as_a_spreadsheet_does)
    assert main(COMMAND) == 0
    assert seen[-1] == [0.4, 0.3, 0.2]


def test_a_finished_sheet_may_be_read_only(pretend):
    pretend()
    assert main(COMMAND) == 0
    SHEET.chmod(0o444)
    assert main(COMMAND) == 0
