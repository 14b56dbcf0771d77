"""Studies for the page. They pause whenever anyone has a run, and stop when no one waits for them."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from da_lab.runs import Busy, RunManager
from da_lab.runs.cache import LruCache
from da_lab.runs.manager import PATIENCE
from da_lab.runs.store import RunStore
from da_lab.runs.workers import Task, ThreadWorker, Worker
from da_lab.sweeps.studies import Study, outcome

MOST_WATCHERS = 100
# A worker gives turns to this many watchers' studies at a time, so that a short one need not wait for a long.
MOST_IN_HAND = 8
# The latest outcomes are kept up to this many bytes, with the frames that their studies hold.
MOST_REMEMBERED_BYTES = 48 * 2**20


def _task(study: Study, store: RunStore, stop: Callable[[], bool]) -> Iterator[Any]:
    yield outcome(study, stop, store)


class Background:
    def __init__(self, manager: RunManager, crew: Sequence[Worker] = ()) -> None:
        """A `crew` takes the studies that are asked for by the dozen. A lone one is not worth a process."""
        self._manager, self._crew, self._own = manager, crew, ThreadWorker()
        self._lock = threading.Lock()
        self._wanted: dict[str, tuple[Sequence[Study], float]] = {}  # by watcher, with when last asked
        self._done = LruCache[Study, Any](MOST_REMEMBERED_BYTES)
        self._working: dict[Worker, dict[str, Study]] = {}  # the studies in hand, by watcher

    def _workers_for(self, studies: Sequence[Study]) -> Sequence[Worker]:
        return self._crew if self._crew and len(studies) > 1 else [self._own]

    def watch(self, watcher: str, studies: Sequence[Study]) -> dict[Study, Any]:
        """The outcomes so far. The rest are worked on only while this is called now and again."""
        with self._lock:
            found = {study: known for study in studies if (known := self._done.get(study)) is not None}
            missing = [study for study in studies if study not in found]
            if not missing:
                self._wanted.pop(watcher, None)
                return found
            if watcher not in self._wanted and len(self._wanted) >= MOST_WATCHERS:
                raise Busy("Sorry, too many maps are being drawn. Please try again in a minute.")
            self._wanted[watcher] = (studies, time.monotonic())
            idle = [worker for worker in self._workers_for(studies) if worker not in self._working]
            for worker in idle[: len(set(missing) - self._in_hand())]:
                self._working[worker] = {}
                threading.Thread(target=self._work, args=(worker,), name="studies", daemon=True).start()
            return found

    def known(self, study: Study) -> Any:
        """Its outcome; None if there is none yet."""
        return self._done.get(study)

    def keep(self, study: Study, found: Any) -> None:
        self._done.put(study, found)

    def _present(self) -> dict[str, Sequence[Study]]:
        """What each watcher wants. Those who have fallen silent are forgotten."""
        now = time.monotonic()
        self._wanted = {name: wish for name, wish in self._wanted.items() if now - wish[1] < PATIENCE}
        return {name: studies for name, (studies, _) in self._wanted.items()}

    def _in_hand(self) -> set[Study]:
        return {study for hand in self._working.values() for study in hand.values()}

    def _deal(self, worker: Worker) -> list[Study]:
        """The worker's studies for a round of turns: those still awaited, and any that it can add."""
        with self._lock:
            present = self._present()
            hand = self._working[worker] = {
                watcher: study
                for watcher, study in self._working[worker].items()
                if study not in self._done and any(study in studies for studies in present.values())
            }
            for watcher, studies in present.items():
                if watcher not in hand and len(hand) < MOST_IN_HAND and worker in self._workers_for(studies):
                    taken = self._in_hand()
                    if study := next(
                        (one for one in studies if one not in self._done and one not in taken), None
                    ):
                        self._wanted[watcher] = self._wanted.pop(watcher)  # to the back of the line
                        hand[watcher] = study
            if not hand:
                del self._working[worker]
            return list(hand.values())

    def _work(self, worker: Worker) -> None:
        tasks: dict[Study, Task] = {}
        while True:
            hand = self._deal(worker)
            for study in tasks.keys() - set(hand):
                worker.drop(id(tasks.pop(study)))
            if not hand:
                return worker.rest()
            for study in hand:
                if not self._manager.wait_until_idle(1.0):
                    break
                task = tasks.setdefault(study, partial(_task, study, self._manager.store))
                turn = worker.turn(id(task), task)
                if turn.results or turn.ended:
                    self.keep(study, turn.results[0] if turn.results else RuntimeError(turn.error))
                    worker.drop(id(tasks.pop(study)))
