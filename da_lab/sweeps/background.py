"""Sweeps for the page: one thread, which pauses whenever anyone has a run of their own."""

import threading
import time
from collections.abc import Sequence

from da_core import Stopped
from da_lab.blas import one_thread
from da_lab.runs import Busy, Run, RunManager
from da_lab.runs.manager import PATIENCE
from da_lab.runs.run import run_id
from da_lab.settings import Settings
from da_lab.sweeps.points import Point

MOST_SWEEPS = 40
MOST_REMEMBERED = 10_000


class BackgroundSweeps:
    def __init__(self, manager: RunManager) -> None:
        self._manager = manager
        self._lock = threading.Lock()
        self._wanted: dict[str, tuple[Sequence[Settings], float]] = {}  # by watcher, with when last asked
        self._points: dict[Settings, Point] = {}
        self._working = False

    def watch(self, watcher: str, settings: Sequence[Settings]) -> list[Point | None]:
        """The points so far. The sweep goes on only while this is called now and again."""
        with self._lock:
            if watcher not in self._wanted and len(self._wanted) >= MOST_SWEEPS:
                raise Busy("Sorry, too many maps are being drawn. Please try again in a minute.")
            self._wanted[watcher] = (settings, time.monotonic())
            if not self._working:
                self._working = True
                threading.Thread(target=self._work, name="sweep", daemon=True).start()
            return [self._points.get(one) for one in settings]

    def _next(self) -> Settings | None:
        """Take the watchers in turn."""
        with self._lock:
            for watcher in list(self._wanted):
                settings, asked = self._wanted.pop(watcher)
                missing = next((one for one in settings if one not in self._points), None)
                if missing and time.monotonic() - asked < PATIENCE:
                    self._wanted[watcher] = (settings, asked)
                    return missing
            self._working = False
            return None

    def _give_way(self) -> bool:
        """Called at every cost evaluation: wait out other runs, and say whether everyone has left."""
        while True:
            idle = self._manager.wait_until_idle(1.0)
            with self._lock:
                if all(time.monotonic() - asked > PATIENCE for _, asked in self._wanted.values()):
                    return True
            if idle:
                return False

    def _solve(self, settings: Settings) -> Point:
        """The whole run is cached, so that a click on its point opens it at once."""
        store = self._manager.store
        if (run := store.load(run_id(settings))) is None:
            with one_thread():
                run = Run(run_id(settings), settings, list(settings.frames(self._give_way)))
            store.save(run)
        return Point.of(settings, run.frames[-1])

    def _work(self) -> None:
        while settings := self._next():
            try:
                point = self._solve(settings)
            except Stopped:
                continue
            except Exception as error:
                point = Point.failed(settings, error)
            with self._lock:
                self._points[settings] = point
                if len(self._points) > MOST_REMEMBERED:
                    del self._points[next(iter(self._points))]
