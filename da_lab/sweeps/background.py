"""Studies for the page: one thread, which pauses whenever anyone has a run of their own."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from da_core import Stopped
from da_lab.blas import one_thread
from da_lab.runs import Busy, RunManager
from da_lab.runs.manager import PATIENCE
from da_lab.sweeps.studies import Study, outcome

MOST_WATCHERS = 100
# The sum of the weights of the studies whose outcomes are kept.
MOST_REMEMBERED = 15_000


class Background:
    def __init__(self, manager: RunManager) -> None:
        self._manager = manager
        self._lock = threading.Lock()
        self._wanted: dict[str, tuple[Sequence[Study], float]] = {}  # by watcher, with when last asked
        self._done: dict[Study, Any] = {}  # least recently used first
        self._working = False

    def watch(self, watcher: str, studies: Sequence[Study]) -> dict[Study, Any]:
        """The outcomes so far. The rest are worked on only while this is called now and again."""
        with self._lock:
            found = {study: self._done.pop(study) for study in studies if study in self._done}
            self._done |= found
            if all(study in found for study in studies):
                self._wanted.pop(watcher, None)
                return found
            if watcher not in self._wanted and len(self._wanted) >= MOST_WATCHERS:
                raise Busy("Sorry, too many maps are being drawn. Please try again in a minute.")
            self._wanted[watcher] = (studies, time.monotonic())
            if not self._working:
                self._working = True
                threading.Thread(target=self._work, name="studies", daemon=True).start()
            return found

    def known(self, study: Study) -> Any:
        """Its outcome; None if there is none yet."""
        with self._lock:
            return self._done.get(study)

    def keep(self, study: Study, found: Any) -> None:
        with self._lock:
            self._done[study] = found
            excess = sum(each.weight for each in self._done) - MOST_REMEMBERED
            while excess > 0:
                del self._done[oldest := next(iter(self._done))]
                excess -= oldest.weight

    def _next(self) -> Study | None:
        """Take the watchers in turn."""
        with self._lock:
            for watcher in list(self._wanted):
                studies, asked = self._wanted.pop(watcher)
                missing = next((one for one in studies if one not in self._done), None)
                if missing and time.monotonic() - asked < PATIENCE:
                    self._wanted[watcher] = (studies, asked)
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

    def _work(self) -> None:
        while study := self._next():
            with one_thread(), suppress(Stopped):
                self.keep(study, outcome(study, self._give_way, self._manager.store))
