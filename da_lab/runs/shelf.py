"""Runs that have ended: the latest in memory, and the finished ones on disk too."""

import threading
from collections import OrderedDict

from da_lab.runs.run import Run
from da_lab.runs.store import RunStore

# Runs stay in memory up to this many bytes, or runs; older ones are read from disk again.
MOST_REMEMBERED_BYTES = 96 * 2**20
MOST_REMEMBERED = 100


class Shelf:
    def __init__(self, store: RunStore) -> None:
        self.store = store
        self._lock = threading.Lock()
        self._runs: OrderedDict[str, tuple[Run, int]] = OrderedDict()  # least recently used first

    def remember(self, run: Run) -> None:
        size = run.size()
        with self._lock:
            self._runs[run.id] = (run, size)
            while len(self._runs) > MOST_REMEMBERED or (
                len(self._runs) > 1 and sum(size for _, size in self._runs.values()) > MOST_REMEMBERED_BYTES
            ):
                self._runs.popitem(last=False)

    def forget(self, run_id: str) -> None:
        with self._lock:
            self._runs.pop(run_id, None)

    def get(self, run_id: str) -> Run | None:
        with self._lock:
            if run_id in self._runs:
                self._runs.move_to_end(run_id)
                return self._runs[run_id][0]
        if run := self.store.load(run_id):
            self.remember(run)
        return run
