"""The one scheduler of a server: runs come first, and studies fill the time when there is no run.

A watcher is one browser tab. It holds a lease on one run and one on some studies, which each of its requests
renews. Work that no lease covers is cancelled, and equal work is done once for all who want it.
"""

import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from da_core import Frame, InputError
from da_lab.runs.lru_cache import LruCache
from da_lab.runs.request_limiter import BUSY, Busy, RequestLimiter
from da_lab.runs.run import Run, run_id
from da_lab.runs.slots import Job, Slot
from da_lab.runs.store import DROPPED_FOLDER, RunCache, RunStore
from da_lab.runs.study import Stop, Study, outcome
from da_lab.runs.workers import Progress, ThreadWorker, Worker
from da_lab.settings import Settings

MAX_QUEUED = 60
MAX_STUDY_WATCHERS = 100
# A worker takes the studies of this many watchers at a time, so that a short one need not wait for a long.
MAX_STUDIES_PER_WORKER = 8
# The latest outcomes of studies are kept up to this many bytes, with the frames that their studies hold.
MAX_OUTCOME_BYTES = 48 * 2**20
# A lease expires unless it is renewed within this many seconds.
LEASE_SECONDS = 10.0
# The seconds between two looks for expired leases, and between two looks at a run that is computed again.
EXPIRY_POLL, RECALL_POLL = 0.25, 0.02


class Lease(NamedTuple):
    """What a watcher wants, a run's id or some studies, and when it last said so."""

    wanted: Collection[Any]
    renewed: float


def _study_task(study: Study, store: RunStore, stop: Stop) -> Iterator[Any]:
    yield outcome(study, stop, store)


class Scheduler:
    def __init__(
        self,
        cache_dir: Path,
        workers: Sequence[Worker],
        batch_workers: Sequence[Worker] = (),
        *,
        max_queued: int = MAX_QUEUED,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`workers` compute the runs, and `batch_workers` the studies that are asked for several at once.

        A worker may be in both lists. Any other study is not worth a process, and gets a thread.
        """
        self.outcomes, self.limiter = LruCache[Study, Any](MAX_OUTCOME_BYTES), RequestLimiter()
        # Runs from files have a cache of their own, so that they cannot push out the computed ones.
        self._computed = RunCache(RunStore(cache_dir))
        self._dropped = RunCache(RunStore(cache_dir, folder=DROPPED_FOLDER))
        slots = {worker: Slot(worker) for worker in (*workers, *batch_workers)}
        self._run_slots, self._batch_slots = ([slots[each] for each in ws] for ws in (workers, batch_workers))
        self._slots = [*slots.values(), Slot(ThreadWorker())]
        self._max_queued, self._clock = max_queued, clock
        self._changed, self._closed, self._started = threading.Condition(), threading.Event(), False
        self._live: dict[str, Run] = {}  # The queued and running runs by id, in order of arrival.
        self._run_leases: dict[str, Lease] = {}
        self._study_leases: dict[str, Lease] = {}  # The watcher that was served longest ago is first.

    def join(self, settings: Settings, watcher: str) -> Run:
        """Watch the run for `settings` in place of any other, queueing it if it is new."""
        known = self.get(wanted := run_id(settings))
        with self._changed:
            self._run_leases[watcher] = Lease([wanted], self._clock())
            run = self._live.get(wanted) or (known if known and known.reusable else None)
            self._cancel_unwatched()
            if run is None:
                if len(self._queue()) >= self._max_queued:
                    raise Busy(
                        f"Sorry, {self._max_queued} runs are waiting already. Please try again in a minute."
                    )
                self._computed.memory.discard(wanted)
                run = self._live[wanted] = Run(wanted, settings)
                self._wake()
            return run

    def watch(self, run_id: str, watcher: str) -> Run | None:
        """Renew the watcher's lease on a run, and return the run; None if it is unknown."""
        with self._changed:
            # A request that arrives late must not take the watcher back to a run that it has left.
            lease = self._run_leases.get(watcher)
            if run_id in self._live and (lease is None or run_id in lease.wanted):
                self._run_leases[watcher] = Lease([run_id], self._clock())
        return self.get(run_id)

    def leave(self, watcher: str) -> None:
        with self._changed:
            if watcher in self._run_leases:
                self._run_leases[watcher] = Lease([], self._clock())
            self._cancel_unwatched()

    def get(self, run_id: str) -> Run | None:
        with self._changed:
            if run_id in self._live:
                return self._live[run_id]
        return self._computed.get(run_id) or self._dropped.get(run_id)

    def recall(self, known_as: str, settings: Callable[[], Settings], count: int) -> Run:
        """The run that a page has seen `count` frames of.

        Another server process may have made those frames, or this one may have forgotten them. They are then
        computed again.
        """
        for find in (self.get, self._computed.store.load):
            if (run := find(known_as)) and len(run.frames) >= count:
                return run
        if run_id(wanted := settings()) != known_as:
            raise InputError("The server no longer has this run. Press Run.")
        watcher = uuid.uuid4().hex
        try:
            with self.limiter.computing():
                run, deadline = self.join(wanted, watcher), self._clock() + LEASE_SECONDS
                while len(run.frames) < count and run.live and self._clock() < deadline:
                    time.sleep(RECALL_POLL)
        finally:
            self.leave(watcher)
        if len(run.frames) < count:
            raise Busy("Sorry, the server has lost this run and could not make it again in time. Press Run.")
        return run

    def adopt(self, settings: Settings, frames: Sequence[Frame]) -> Run:
        """Keep a finished run from a file. It gets a random id, so no one is served it for their settings."""
        run = Run(uuid.uuid4().hex, settings, list(frames), "done")
        self._dropped.memory.put(run.id, run)
        self._dropped.store.save(run)
        return run

    def place(self, run: Run) -> int:
        """The run's place in the queue, from 1; 0 if it is not waiting."""
        with self._changed:
            return queue.index(run) + 1 if run in (queue := self._queue()) else 0

    def watch_studies(self, watcher: str, studies: Sequence[Study]) -> dict[Study, Any]:
        """The outcomes so far. The other studies are worked on only while this is called now and again."""
        with self._changed:
            found = {study: known for study in studies if (known := self.outcomes.get(study)) is not None}
            if all(study in found for study in studies):
                self._study_leases.pop(watcher, None)
            elif watcher in self._study_leases or len(self._study_leases) < MAX_STUDY_WATCHERS:
                self._study_leases[watcher] = Lease(dict.fromkeys(studies), self._clock())
                self._wake()
            else:
                raise Busy("Sorry, too many maps are being drawn. Please try again in a minute.")
            return found

    def best_effort(self) -> AbstractContextManager[None]:
        """As `RequestLimiter.best_effort`, but also refused whenever runs are waiting."""
        with self._changed:
            if self._queue():
                raise Busy(BUSY)
        return self.limiter.best_effort()

    def close(self) -> None:
        self._closed.set()
        with self._changed:
            self._run_leases, self._study_leases = {}, {}
            self._cancel_unwatched()
            self._changed.notify_all()

    # The methods from here to `_next_job` are called with the lock held.

    def _wake(self) -> None:
        """The threads start only with the first work, since a server may fork before that."""
        if not self._started:
            self._started = True
            threading.Thread(target=self._expire, name="expiry", daemon=True).start()
            for slot in self._slots:
                threading.Thread(target=self._work, args=(slot,), name="slot", daemon=True).start()
        self._changed.notify_all()

    def _queue(self) -> list[Run]:
        return [run for run in self._live.values() if run.state == "queued"]

    def _cancel_unwatched(self) -> None:
        for leases in (self._run_leases, self._study_leases):
            for watcher in [
                w for w, lease in leases.items() if self._clock() - lease.renewed >= LEASE_SECONDS
            ]:
                del leases[watcher]
        watched = {run_id for lease in self._run_leases.values() for run_id in lease.wanted}
        for run in [run for run in self._live.values() if run.id not in watched]:
            run.state = "stopped"
            self._end(run)

    def _end(self, run: Run) -> None:
        del self._live[run.id]
        self._computed.memory.put(run.id, run)
        self._changed.notify_all()

    def _is_wanted(self, subject: Run | Study) -> bool:
        if isinstance(subject, Run):
            return subject.live
        leases = self._study_leases.values()
        return subject not in self.outcomes and any(subject in lease.wanted for lease in leases)

    def _admit_run(self, slot: Slot) -> None:
        """Give the slot the first waiting run that fits, unless another slot has more room."""
        run = next((run for run in self._queue() if run.settings.expected_seconds <= slot.room), None)
        if run and slot.room >= max(other.room for other in self._run_slots):
            run.state = "running"
            slot.jobs.append(Job(run, run.settings.frames))

    def _admit_studies(self, slot: Slot) -> None:
        """Give the slot a study of each watcher that it has none for yet."""
        for watcher, (studies, _) in list(self._study_leases.items()):
            suitable = self._batch_slots if self._batch_slots and len(studies) > 1 else self._slots[-1:]
            served = [job.watcher for job in slot.jobs]
            if slot in suitable and watcher not in served and len(served) < MAX_STUDIES_PER_WORKER:
                taken = {job.subject for other in self._slots for job in other.jobs}
                if study := next(
                    (one for one in studies if one not in taken and one not in self.outcomes), None
                ):
                    slot.jobs.append(Job(study, partial(_study_task, study, self._computed.store), watcher))
                    self._study_leases[watcher] = self._study_leases.pop(watcher)

    def _next_job(self, slot: Slot) -> Job | None:
        """A job that is no longer wanted and must be removed, or else the one that gets the next slice."""
        if unwanted := next((job for job in slot.jobs if not self._is_wanted(job.subject)), None):
            return unwanted
        if slot in self._run_slots:
            self._admit_run(slot)
        if self._live:
            return slot.next_run()
        self._admit_studies(slot)
        return slot.jobs[0] if slot.jobs else None

    # The methods from here on run on the scheduler's threads, and take the lock themselves.

    def _expire(self) -> None:
        while not self._closed.wait(EXPIRY_POLL):
            with self._changed:
                self._cancel_unwatched()

    def _work(self, slot: Slot) -> None:
        while True:
            with self._changed:
                while not (job := self._next_job(slot)):
                    if not slot.jobs:
                        slot.worker.release()
                    if self._closed.is_set():
                        return
                    self._changed.wait()
                if not (wanted := self._is_wanted(job.subject)):
                    slot.jobs.remove(job)
            if wanted:
                self._advance(slot, job)
            else:
                slot.worker.cancel(id(job))

    def _advance(self, slot: Slot, job: Job) -> None:
        """Give a job one slice, and record what it yields."""
        start, subject = self._clock(), job.subject
        progress = slot.worker.advance(id(job), job.task)
        if isinstance(subject, Run):
            self._record(subject, progress)
        elif progress.results or progress.ended:
            self.outcomes.put(
                subject, progress.results[0] if progress.results else RuntimeError(progress.error)
            )
        with self._changed:
            slot.charge(job, self._clock() - start)

    def _record(self, run: Run, progress: Progress) -> None:
        run.frames += progress.results
        if not progress.ended:
            return
        if not progress.error:
            self._computed.store.save(run)
        with self._changed:
            if run.live:
                run.message, run.state = progress.error, "error" if progress.error else "done"
                self._end(run)
