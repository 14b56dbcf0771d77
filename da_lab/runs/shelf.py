"""Runs that have ended: the latest in memory, and the finished ones on disk too."""

from da_lab.runs.cache import LruCache
from da_lab.runs.run import Run
from da_lab.runs.store import RunStore

# Runs stay in memory up to this many bytes; older ones are read from disk again.
MOST_REMEMBERED_BYTES = 64 * 2**20


class Shelf:
    def __init__(self, store: RunStore) -> None:
        self.store = store
        self._runs = LruCache[str, Run](MOST_REMEMBERED_BYTES)

    def remember(self, run: Run) -> None:
        self._runs.put(run.id, run)

    def forget(self, run_id: str) -> None:
        self._runs.discard(run_id)

    def get(self, run_id: str) -> Run | None:
        if (run := self._runs.get(run_id)) is None and (run := self.store.load(run_id)):
            self.remember(run)
        return run
