import multiprocessing
import os
import signal
import sys
import threading
from contextlib import ExitStack

import pytest
from flask_caching.backends import FileSystemCache

from da_core import Stopped
from da_lab.runs import request_limiter
from da_lab.runs import run as run_module
from da_lab.runs.lru_cache import size_in_bytes
from da_lab.runs.request_limiter import Busy
from da_lab.runs.run import Run
from da_lab.runs.scheduler import Scheduler
from da_lab.runs.store import DROPPED_FOLDER, FOLDER, RunStore
from da_lab.runs.workers import ProcessWorker, Progress, thread_workers
from da_lab.settings import Settings
from tests.workers import InPlace, counting, dying, to_the_end

QUICK = {"method": "descent"}
BROKEN = 13


def seeded(seed):
    return Settings.parse({**QUICK, "seed": seed})


class Gated:
    """An engine that waits to be let through, on a clock that the test moves."""

    def __init__(self, frames):
        self.frames, self.started, self.gate, self.now = frames, [], threading.Event(), 0.0

    def __call__(self, settings, stop):
        self.started.append(settings.seed)
        if settings.seed == BROKEN:
            raise ZeroDivisionError("a fault in the engine")
        while not self.gate.wait(0.005):
            if stop():
                raise Stopped
        yield from self.frames


@pytest.fixture
def engine(frames_of):
    return Gated(frames_of(QUICK))


@pytest.fixture
def start(tmp_path, engine):
    with ExitStack() as stack:

        def scheduler(folder=tmp_path, engine=engine, clock=lambda: engine.now):
            made = Scheduler(folder, [InPlace(engine)], max_queued=3, clock=clock)
            stack.callback(made.close)
            return made

        yield scheduler


def test_equal_settings_share_a_run_and_one_stop_does_not_end_it(start, engine, until):
    scheduler = start()
    run = scheduler.join(seeded(1), "a")
    assert scheduler.join(seeded(1), "b") is run
    scheduler.leave("a")
    engine.gate.set()
    until(lambda: run.state == "done")
    assert engine.started == [1]


def test_the_queue_is_fair_and_bounded(start, engine, until):
    scheduler = start()
    first = scheduler.join(seeded(0), "first")
    until(lambda: first.state == "running")
    waiting = [scheduler.join(seeded(seed), str(seed)) for seed in (1, 2, 3)]
    assert [scheduler.place(run) for run in (first, *waiting)] == [0, 1, 2, 3]
    with pytest.raises(Busy, match="try again"):
        scheduler.join(seeded(4), "late")
    engine.gate.set()
    until(lambda: waiting[-1].state == "done")
    assert engine.started == [0, 1, 2, 3]


def test_dragging_a_slider_leaves_no_trail(start):
    scheduler = start()
    runs = [scheduler.join(seeded(seed), "a") for seed in range(10)]
    scheduler.watch(runs[0].id, "a")
    assert [run.live for run in runs] == [False] * 9 + [True]


def test_a_run_that_no_one_watches_is_cancelled(start, engine, until):
    scheduler = start()
    abandoned, watched = scheduler.join(seeded(1), "a"), scheduler.join(seeded(2), "b")
    engine.now = 9
    scheduler.watch(watched.id, "b")
    engine.now = 11
    until(lambda: (abandoned.state, watched.state) == ("stopped", "running"))


def test_an_error_becomes_a_message_and_the_next_run_works(start, engine, until):
    scheduler = start()
    engine.gate.set()
    broken, sound = scheduler.join(seeded(BROKEN), "a"), scheduler.join(seeded(1), "b")
    until(lambda: sound.state == "done")
    assert (broken.state, broken.message) == ("error", "The run failed: a fault in the engine")


def finish(scheduler, engine, until):
    engine.gate.set()
    run = scheduler.join(seeded(1), "a")
    until(lambda: run.state == "done")
    return run


def test_the_cache_outlives_the_server_but_not_the_engine(start, engine, until, monkeypatch):
    costs = [[frame.cost for frame in finish(start(), engine, until).frames] for _ in range(2)]
    assert engine.started == [1] and costs[0] == costs[1]
    monkeypatch.setattr(run_module, "engine_version", lambda: "another")
    finish(start(), engine, until)
    assert engine.started == [1, 1]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:99], lambda data: data[:500] + bytes(9) + data[509:]]
)
def test_a_corrupt_cache_costs_only_recomputation(damage, start, engine, until, tmp_path):
    finish(start(), engine, until)
    (entry,) = (tmp_path / FOLDER).iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    finish(start(), engine, until)
    assert engine.started == [1, 1]


@pytest.mark.parametrize(
    "error", [OSError(28, "No space left on device"), PermissionError(30, "Read-only file system")]
)
def test_a_full_or_read_only_cache_loses_no_run(error, start, engine, until, monkeypatch, tmp_path, caplog):
    def refuse(*_):
        raise error

    monkeypatch.setattr(type(FileSystemCache.serializer), "dump", refuse)
    assert finish(start(), engine, until).frames == engine.frames
    assert not list((tmp_path / FOLDER).iterdir())
    assert error.strerror in caplog.text and "Traceback" not in caplog.text


def test_a_cache_folder_that_cannot_exist_loses_no_run(start, engine, until, tmp_path):
    (tmp_path / "file").touch()
    assert finish(start(tmp_path / "file"), engine, until).frames == engine.frames


def test_the_cache_keeps_to_its_size_and_its_own_folder(tmp_path, engine):
    (tmp_path / "notes.txt").write_text("mine")
    store = RunStore(tmp_path, max_bytes=100_000)
    for number in range(40):
        store.save(Run(str(number), seeded(1), engine.frames))
    assert 50_000 < sum(path.stat().st_size for path in (tmp_path / FOLDER).iterdir()) <= 100_000
    assert store.load("0") is None and store.load("39").state == "done"
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_heavy_requests_are_refused_rather_than_piled_up(start, monkeypatch):
    monkeypatch.setattr(request_limiter, "MAX_WAIT_SECONDS", 0.01)
    scheduler = start()
    with (
        scheduler.limiter.computing(),
        scheduler.limiter.computing(),
        pytest.raises(Busy),
        scheduler.limiter.computing(),
    ):
        pass


def test_a_request_whose_visitor_has_left_gives_up_its_place(start):
    scheduler = start()
    with pytest.raises(Busy, match="abandoned"), scheduler.limiter.computing():
        raise Stopped
    with (
        scheduler.limiter.computing(),
        scheduler.limiter.computing(),
        pytest.raises(Busy),
        scheduler.limiter.computing(disconnected=lambda: True),
    ):
        pytest.fail("there was no place")


def test_spare_work_is_refused_first_and_takes_no_place(start, until):
    scheduler = start()
    with (
        scheduler.best_effort(),
        scheduler.limiter.computing(),
        scheduler.limiter.computing(),
        pytest.raises(Busy),
        scheduler.best_effort(),
    ):
        pass
    first, _ = (scheduler.join(seeded(seed), str(seed)) for seed in (1, 2))
    until(lambda: first.state == "running")
    with scheduler.limiter.computing(), pytest.raises(Busy), scheduler.best_effort():
        pass


def test_dropped_runs_cannot_push_out_computed_ones(start, engine, until, tmp_path, monkeypatch):
    monkeypatch.setattr(RunStore.__init__, "__defaults__", (200_000, FOLDER))
    monkeypatch.setattr("da_lab.runs.store.MAX_MEMORY_BYTES", 3 * size_in_bytes(engine.frames))
    scheduler = start()
    lesson = finish(scheduler, engine, until)
    dropped = [scheduler.adopt(seeded(2), engine.frames) for _ in range(12)]
    assert len(list((tmp_path / DROPPED_FOLDER).iterdir())) < 12 and scheduler.get(dropped[0].id) is None
    assert scheduler.get(lesson.id) is lesson and start().get(lesson.id).from_disk


ENDLESS = {"problem": "side-channel", "k": 5, "sigma": 20, "lambda": 1e-5, "cooling": 0.995}


@pytest.mark.parametrize(("threads", "going"), [(None, 1), (2, 2)])
def test_a_short_run_passes_long_ones_which_then_go_on(threads, going, tmp_path, frames_of, until):
    scheduler = Scheduler(tmp_path, thread_workers(threads), clock=lambda: 0.0)
    long = [scheduler.join(Settings.parse(ENDLESS | {"seed": seed}), str(seed)) for seed in range(3)]
    until(lambda: all(run.frames for run in long[:going]))
    short = scheduler.join(seeded(0), "short")
    until(lambda: short.state == "done")
    assert [frame.cost for frame in short.frames] == [frame.cost for frame in frames_of(QUICK)]
    assert [run.state for run in long] == ["running"] * going + ["queued"] * (3 - going)
    counts = [len(run.frames) for run in long[:going]]
    until(lambda: all(len(run.frames) > count for run, count in zip(long, counts, strict=False)))
    scheduler.close()


def test_a_run_that_takes_far_longer_than_expected_is_passed_too(start, engine, until):
    scheduler = start()
    first = scheduler.join(seeded(1), "a")
    until(lambda: engine.started)
    second = scheduler.join(seeded(2), "b")
    assert second.state == "queued"
    until(lambda: setattr(engine, "now", min(engine.now + 0.1, 9)) or second.state == "running")
    assert first.state == "running"


def test_a_process_that_dies_fails_only_the_task_whose_turn_it_was(frames_of):
    others = set(multiprocessing.active_children())
    worker = ProcessWorker()
    numbers = []
    while len(numbers) < 30:
        numbers += worker.advance("bystander", counting).results
    assert worker.advance("fatal", dying) == Progress([], True, "The run failed: its worker process died.")
    while len(numbers) < 60:
        numbers += worker.advance("bystander", counting).results
    assert numbers == list(range(len(numbers)))
    worker.cancel("bystander")
    (idle,) = set(multiprocessing.active_children()) - others
    idle.kill()
    idle.join()
    costs = [frame.cost for frame in to_the_end(worker, seeded(0).frames)]
    assert costs == [frame.cost for frame in frames_of(QUICK)]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot block a signal")
def test_ctrl_c_is_kept_from_a_worker_that_is_still_starting():
    others, worker = set(multiprocessing.active_children()), ProcessWorker()
    (process,) = set(multiprocessing.active_children()) - others
    os.kill(process.pid, signal.SIGINT)
    assert not worker.advance("counting", counting).ended and process.is_alive()
    worker.cancel("counting")
