"""A fair queue in front of a fixed number of workers. `turns.py` says how they share their time.

A watcher is one browser tab, and watches one run at a time: joining another leaves the first. So no
one holds more than one place. A run lives while anyone watches it, and equal settings are one run.
"""

import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from da_core import Frame, InputError
from da_lab.runs.gate import BUSY, Busy, Gate
from da_lab.runs.run import Run, run_id
from da_lab.runs.shelf import Shelf
from da_lab.runs.store import DROPPED_FOLDER, RunStore
from da_lab.runs.turns import Seat
from da_lab.runs.workers import Turn, Worker
from da_lab.settings import Settings

MOST_QUEUED = 60
# A watcher that has been silent for this many seconds has gone.
PATIENCE = 10.0
# Seconds between two looks at a run that is being computed again.
RECALL_POLL = 0.02


class RunManager:
    def __init__(
        self,
        cache_dir: Path,
        workers: Sequence[Worker],
        *,
        most_queued: int = MOST_QUEUED,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """Each of `workers` gets a thread, but not until the first run: a server may fork before that."""
        self.store = RunStore(cache_dir)
        # Runs from files have a shelf of their own, so that they cannot push out the computed ones.
        self._computed, self._dropped = Shelf(self.store), Shelf(RunStore(cache_dir, folder=DROPPED_FOLDER))
        self._most_queued = most_queued
        self._clock = clock
        self._changed = threading.Condition()
        self._live: dict[str, Run] = {}  # in order of arrival
        self._watchers: dict[str, tuple[str, float]] = {}  # the run watched, and when it last was
        self._closed = threading.Event()
        self._gate = Gate()
        self.heavy = self._gate.heavy
        self._seats = [Seat(worker) for worker in workers]
        self._started = False

    def join(self, settings: Settings, watcher: str) -> Run:
        """Watch the run for `settings` in place of any other, queueing it if it is new."""
        wanted = run_id(settings)
        known = self.get(wanted)
        with self._changed:
            self._watchers[watcher] = (wanted, self._clock())
            run = self._live.get(wanted) or (known if known and known.reusable else None)
            self._cancel_unwatched()
            if run is None:
                if len(self._queue()) >= self._most_queued:
                    raise Busy(
                        f"Sorry, {self._most_queued} runs are waiting already. Please try again in a minute."
                    )
                self._computed.forget(wanted)
                run = self._live[wanted] = Run(wanted, settings)
                self._start_threads()
                self._changed.notify_all()
            return run

    def recall(self, known_as: str, settings: Callable[[], Settings], count: int) -> Run:
        """The run that a page has seen `count` frames of.

        Another worker may have made those, or this one forgotten them. Then they are computed again.
        """
        if (run := self.get(known_as)) and len(run.frames) >= count:
            return run
        if (run := self.store.load(known_as)) and len(run.frames) >= count:
            return run
        if run_id(wanted := settings()) != known_as:
            raise InputError("The server no longer has this run. Press Run.")
        watcher = uuid.uuid4().hex
        try:
            with self.heavy():
                run = self.join(wanted, watcher)
                deadline = self._clock() + PATIENCE
                while len(run.frames) < count and run.live and self._clock() < deadline:
                    time.sleep(RECALL_POLL)
        finally:
            self.leave(watcher)
        if len(run.frames) < count:
            raise Busy("Sorry, the server has lost this run and could not make it again in time. Press Run.")
        return run

    def watch(self, run_id: str, watcher: str) -> Run | None:
        """Note that `watcher` is still there. None means that the run is unknown."""
        with self._changed:
            # A request that arrives late must not take the watcher back to a run that it has left.
            if run_id in self._live and self._watchers.get(watcher, (run_id,))[0] == run_id:
                self._watchers[watcher] = (run_id, self._clock())
        return self.get(run_id)

    def leave(self, watcher: str) -> None:
        with self._changed:
            if watcher in self._watchers:
                self._watchers[watcher] = ("", self._clock())
            self._cancel_unwatched()

    def get(self, run_id: str) -> Run | None:
        with self._changed:
            if run_id in self._live:
                return self._live[run_id]
        return self._computed.get(run_id) or self._dropped.get(run_id)

    def adopt(self, settings: Settings, frames: Sequence[Frame]) -> Run:
        """Keep a finished run from outside. Its id is its own, so no one is served it for their settings."""
        run = Run(uuid.uuid4().hex, settings, list(frames), "done")
        self._dropped.remember(run)
        self._dropped.store.save(run)
        return run

    def place(self, run: Run) -> int:
        """The run's place in the queue, from 1; 0 if it is not waiting."""
        with self._changed:
            queue = self._queue()
            return queue.index(run) + 1 if run in queue else 0

    def spare(self) -> AbstractContextManager[None]:
        """As `heavy`, for work that is the first to be refused: also whenever runs are waiting."""
        with self._changed:
            if self._queue():
                raise Busy(BUSY)
        return self._gate.spare()

    def wait_until_idle(self, timeout: float) -> bool:
        """For work in the background: whether no run is queued or running, within `timeout` seconds."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._live, timeout)

    def close(self) -> None:
        self._closed.set()
        with self._changed:
            self._watchers.clear()
            self._cancel_unwatched()
            self._changed.notify_all()

    def _start_threads(self) -> None:
        if self._started:
            return
        for seat in self._seats:
            threading.Thread(target=self._work, args=(seat,), name="run", daemon=True).start()
        threading.Thread(target=self._reap, name="reaper", daemon=True).start()
        self._started = True

    def _queue(self) -> list[Run]:
        return [run for run in self._live.values() if run.state == "queued"]

    def _cancel_unwatched(self) -> None:
        now = self._clock()
        self._watchers = {name: seen for name, seen in self._watchers.items() if now - seen[1] < PATIENCE}
        watched = {run_id for run_id, _ in self._watchers.values()}
        for run in [run for run in self._live.values() if run.id not in watched]:
            run.state = "stopped"
            self._end(run)

    def _end(self, run: Run) -> None:
        del self._live[run.id]
        self._computed.remember(run)
        self._changed.notify_all()

    def _reap(self) -> None:
        while not self._closed.wait(0.25):
            with self._changed:
                self._cancel_unwatched()

    def _work(self, seat: Seat) -> None:
        def occupied() -> bool:
            seat.admit(self._queue(), self._seats)
            return bool(seat.used) or self._closed.is_set()

        while True:
            with self._changed:
                self._changed.wait_for(occupied)
                if not seat.used:
                    return
                run = next((run for run in seat.used if not run.live), None) or seat.next_run()
            # Equal settings may be joined again before a stopped run has been dropped.
            name, start = id(run), self._clock()
            turn = seat.worker.turn(name, run.settings.frames) if run.live else Turn([])
            self._record(run, turn)
            with self._changed:
                seat.charge(run, self._clock() - start)
                if over := not run.live:
                    del seat.used[run]
            if over:
                seat.worker.drop(name)

    def _record(self, run: Run, turn: Turn) -> None:
        run.frames += turn.results
        if not turn.ended:
            return
        if not turn.error:
            self.store.save(run)
        with self._changed:
            if run.live:
                run.message, run.state = turn.error, "error" if turn.error else "done"
                self._end(run)
