"""Where work is computed, a short turn at a time: on threads of this process, or in another process.

A task is a function of `stop` that yields its results. It calls `stop` at every cost evaluation, and
between its turns that call does not return. So a worker can hold several tasks, and go on with any.
"""

import logging
import queue
import threading
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Protocol

from da_core import InputError, Limit, Stopped
from da_lab.blas import one_thread
from da_lab.runs.allocator import release_free_memory, use_one_arena
from da_lab.runs.pool import MOST_PROCESSES, start_worker

Task = Callable[[Callable[[], bool]], Iterable[Any]]

# Threads that compute at once spend their time handing the interpreter lock back and forth.
THREADS = 1
MOST_WORKERS = 64
# In seconds: about the time between two requests of a page.
TURN = 0.1

log = logging.getLogger(__name__)


class Turn(NamedTuple):
    """What a task yielded in a turn. If it `ended` in an `error`, that is fit to show."""

    results: list[Any]
    ended: bool = False
    error: str = ""


class Worker(Protocol):
    def turn(self, name: Hashable, task: Task) -> Turn:
        """Go on with the task of that name, or begin it. Names are forgotten once they have ended."""

    def drop(self, name: Hashable) -> None:
        """Stop that task, if there is one."""

    def rest(self) -> None:
        """Give back what an idle worker need not hold. A later turn still works."""


class _Job:
    """A task on a thread of its own."""

    def __init__(self, task: Task) -> None:
        self._going, self._news = threading.Event(), threading.Event()
        self._results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._dropped, self._ended, self._error = False, False, ""
        threading.Thread(target=self._compute, args=(task,), name="job", daemon=True).start()

    def _stop(self) -> bool:
        self._going.wait()
        return self._dropped

    def _compute(self, task: Task) -> None:
        try:
            with one_thread():
                for count, result in enumerate(task(self._stop)):
                    self._results.put(result)
                    if not count:  # The first should not wait for the end of the turn.
                        self._news.set()
        except Stopped:
            pass
        except InputError as error:
            self._error = str(error)
        except BaseException as error:  # a problem file may call `sys.exit`
            log.exception("A run failed.")
            self._error = f"The run failed: {str(error) or type(error).__name__}"
        self._ended = True
        self._news.set()
        release_free_memory()

    def turn(self) -> Turn:
        self._going.set()
        self._news.wait(TURN)
        self._going.clear()
        self._news.clear()
        ended = self._ended
        results = [self._results.get() for _ in range(self._results.qsize())]
        return Turn(results, ended, self._error if ended else "")

    def drop(self) -> None:
        self._dropped = True
        self._going.set()


class ThreadWorker:
    def __init__(self) -> None:
        use_one_arena()
        self._jobs: dict[Hashable, _Job] = {}

    def turn(self, name: Hashable, task: Task) -> Turn:
        if name not in self._jobs:
            self._jobs[name] = _Job(task)
        if (turn := self._jobs[name].turn()).ended:
            del self._jobs[name]
        return turn

    def drop(self, name: Hashable) -> None:
        if job := self._jobs.pop(name, None):
            job.drop()

    def rest(self) -> None:
        pass


def _serve(pipe: Connection) -> None:
    """Answer each (name, task) with a turn. Without a task, drop that name."""
    worker = ThreadWorker()
    with one_thread():  # so that the process's limit is not set and lifted for each task
        while True:
            name, task = pipe.recv()
            if task is None:
                worker.drop(name)
            else:
                pipe.send(worker.turn(name, task))


class ProcessWorker:
    """A worker with its own interpreter lock. Its tasks and their results must be fit for pickling.

    If its process dies, only the task whose turn it was fails. The others begin again in a new
    process, and since they repeat themselves exactly, they go on from where they were.
    """

    def __init__(self, *, ready: bool = True) -> None:
        """Unless it is to be kept `ready`, it has a process only while it has work."""
        self._ready, self._lock = ready, threading.Lock()
        self._pipe: Connection | None = None
        self._given: dict[Hashable, int] = {}  # how many results of each task have been returned
        self._made: dict[Hashable, int] = {}  # and how many the present process has made
        if ready:
            self._living()

    def _living(self) -> Connection:
        # Between turns the process says nothing, so anything to read is its end.
        with suppress(OSError):
            if self._pipe and not self._pipe.poll():
                return self._pipe
        self._close()
        _, self._pipe = start_worker(_serve)
        return self._pipe

    def _close(self) -> None:
        if self._pipe:
            self._pipe.close()
        self._pipe, self._made = None, {}

    def turn(self, name: Hashable, task: Task) -> Turn:
        with self._lock:
            try:
                pipe = self._living()
                pipe.send((name, task))
                turn: Turn = pipe.recv()
            except (EOFError, OSError):
                self._close()
                turn = Turn([], True, "The run failed: its worker process died.")
            given, made = self._given.pop(name, 0), self._made.pop(name, 0)
            if not turn.ended:
                self._made[name] = made + len(turn.results)
                self._given[name] = max(given, self._made[name])
            return turn._replace(results=turn.results[given - made :])

    def drop(self, name: Hashable) -> None:
        with self._lock, suppress(OSError):
            self._given.pop(name, None)
            if self._made.pop(name, None) is not None and self._pipe:
                self._pipe.send((name, None))

    def rest(self) -> None:
        with self._lock:
            if not (self._ready or self._given):
                self._close()


def thread_workers(count: Any = None) -> list[Worker]:
    limit = Limit("threads", 1, MOST_WORKERS, whole=True)
    return [ThreadWorker() for _ in range(int(limit.check(THREADS if count is None else count)))]


def process_workers(count: Any, *, ready: bool = True) -> list[Worker]:
    count = min(int(Limit("processes", 1, MOST_WORKERS, whole=True).check(count)), MOST_PROCESSES)
    return [ProcessWorker(ready=ready) for _ in range(count)]
