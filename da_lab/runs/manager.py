"""A fair queue in front of a fixed number of threads.

A watcher is one browser tab, and watches one run at a time: joining another leaves the first. So no
one holds more than one place, and first come, first served is fair. A run lives while anyone
watches it, and equal settings are one run.
"""

import logging
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from da_core import Frame, InputError, Stopped
from da_lab.blas import one_thread
from da_lab.runs.run import Run, run_id
from da_lab.runs.store import RunStore
from da_lab.runs.workers import Engine
from da_lab.settings import Settings

MOST_QUEUED = 60
# A watcher that has been silent for this many seconds has gone.
PATIENCE = 10.0
# Seconds between two looks at a run that is being computed again.
RECALL_POLL = 0.02
# Finished runs stay in memory up to this many bytes, or runs; older ones are read from disk again.
MOST_REMEMBERED_BYTES = 96 * 2**20
MOST_REMEMBERED = 100
# Requests that compute (a figure, a score) at one time, and how many more may wait, for how many seconds.
HEAVY_REQUESTS = 2
HEAVY_WAITING = 4
HEAVY_WAIT = 10.0

log = logging.getLogger(__name__)


class Busy(Exception):
    """The server has no room for this now. The message is fit to show."""


class RunManager:
    def __init__(
        self,
        cache_dir: Path,
        engines: Sequence[Engine],
        *,
        most_queued: int = MOST_QUEUED,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """Each of `engines` gets a thread, but not until the first run: a server may fork before that."""
        self.store = RunStore(cache_dir)
        self._most_queued = most_queued
        self._clock = clock
        self._changed = threading.Condition()
        self._live: dict[str, Run] = {}  # in order of arrival
        self._ended: OrderedDict[str, tuple[Run, int]] = OrderedDict()  # least recently used first
        self._watchers: dict[str, tuple[str, float]] = {}  # the run watched, and when it last was
        self._closed = threading.Event()
        self._computing = threading.Semaphore(HEAVY_REQUESTS)
        self._admitted = threading.Semaphore(HEAVY_REQUESTS + HEAVY_WAITING)
        self._idle_engines: Sequence[Engine] | None = engines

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
                self._ended.pop(wanted, None)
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
            if run_id in self._ended:
                self._ended.move_to_end(run_id)
                return self._ended[run_id][0]
        if run := self.store.load(run_id):
            self._remember(run)
        return run

    def adopt(self, settings: Settings, frames: Sequence[Frame]) -> Run:
        """Keep a finished run from outside. Its id is its own, so no one is served it for their settings."""
        run = Run(uuid.uuid4().hex, settings, list(frames), "done")
        self._remember(run)
        self.store.save(run)
        return run

    def place(self, run: Run) -> int:
        """The run's place in the queue, from 1; 0 if it is not waiting."""
        with self._changed:
            queue = self._queue()
            return queue.index(run) + 1 if run in queue else 0

    @contextmanager
    def heavy(self) -> Iterator[None]:
        """Hold this around computation inside a request, so that it cannot take every server thread."""
        refusal = Busy(
            "Sorry, the server is busy with other people's requests. Please try again in a moment."
        )
        if not self._admitted.acquire(blocking=False):
            raise refusal
        try:
            if not self._computing.acquire(timeout=HEAVY_WAIT):
                raise refusal
            try:
                with one_thread():
                    yield
            finally:
                self._computing.release()
        finally:
            self._admitted.release()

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
        if self._idle_engines is None:
            return
        for engine in self._idle_engines:
            threading.Thread(target=self._work, args=(engine,), name="run", daemon=True).start()
        threading.Thread(target=self._reap, name="reaper", daemon=True).start()
        self._idle_engines = None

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
        self._remember(run)
        self._changed.notify_all()

    def _remember(self, run: Run) -> None:
        size = run.size()
        with self._changed:
            self._ended[run.id] = (run, size)
            while len(self._ended) > MOST_REMEMBERED or (
                len(self._ended) > 1 and sum(size for _, size in self._ended.values()) > MOST_REMEMBERED_BYTES
            ):
                self._ended.popitem(last=False)

    def _reap(self) -> None:
        while not self._closed.wait(0.25):
            with self._changed:
                self._cancel_unwatched()

    def _work(self, engine: Engine) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed.is_set() or self._queue())
                if self._closed.is_set():
                    return
                run = self._queue()[0]
                run.state = "running"
            self._compute(engine, run)

    def _compute(self, engine: Engine, run: Run) -> None:
        message = ""
        try:
            with one_thread():
                for frame in engine(run.settings, lambda: not run.live):
                    run.frames.append(frame)
        except Stopped:
            return
        except InputError as error:
            message = str(error)
        except Exception as error:
            log.exception("The run for %s failed.", run.settings.as_dict())
            message = f"The run failed: {str(error) or type(error).__name__}"
        if not message:
            self.store.save(run)
        with self._changed:
            if run.live:
                run.message, run.state = message, "error" if message else "done"
                self._end(run)
