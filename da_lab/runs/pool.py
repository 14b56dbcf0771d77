"""A pool of processes that ends with its parent, and at once on Ctrl-C.

The standard library's pool fails every task once one worker has died. Here each worker has a thread
and a pipe of its own, so its death fails only the task that it had, and the next task gets a new one.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import Any

from da_core import Limit

# Windows can wait for only so many processes at once. Elsewhere, more than this is a slip of the finger.
MOST_PROCESSES = 61 if sys.platform == "win32" else 256

Call = tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]


class WorkerDied(RuntimeError):
    """The process that had a task ended without an answer."""


def _live(serve: Callable[[Connection], None], pipe: Connection) -> None:
    """A worker leaves Ctrl-C to its parent, and ends when the parent or its pipe does, however that is."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    with suppress(EOFError, OSError):
        serve(pipe)


def start_worker(serve: Callable[[Connection], None]) -> tuple[BaseProcess, Connection]:
    """A new process in which `serve` has the other end of the pipe."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_live, args=(serve, theirs), daemon=True)
    with theirs, ExitStack() as undo:
        if sys.platform != "win32":  # It inherits this block, or would meet Ctrl-C while it imports.
            resource_tracker.ensure_running()  # first, since starting that lifts the block
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        process.start()
    return process, ours


def _answer_calls(pipe: Connection) -> None:
    """Each answer is a value and an error, one of them None."""
    while True:
        function, arguments, options = pipe.recv()
        try:
            pipe.send((function(*arguments, **options), None))
        except Exception as error:
            pipe.send((None, error))


class _Worker:
    """One place in the pool. Its process starts with its first call, and again after a death."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: tuple[BaseProcess, Connection] | None = None
        self._ended = False

    def _started(self) -> tuple[BaseProcess, Connection]:
        with self._lock:
            if self._ended:
                raise WorkerDied("The pool has been closed.")
            if self._running is None or not self._running[0].is_alive():
                self._running = start_worker(_answer_calls)
            return self._running

    def call(self, call: Call) -> Any:
        process, pipe = self._started()
        try:
            pipe.send(call)
            value, error = pipe.recv()
        except (EOFError, OSError):
            with self._lock:
                process.kill()
                process.join()
                self._running = None
            raise WorkerDied(f"Its process ended with code {process.exitcode}.") from None
        if error is not None:
            raise error
        return value

    def end(self) -> None:
        with self._lock:
            self._ended = True
            if self._running:
                self._running[0].kill()
                self._running[0].join()


class _Pool(Executor):
    def __init__(self, count: int) -> None:
        self._count = count
        self._tasks: SimpleQueue[tuple[Future[Any], Call] | None] = SimpleQueue()
        self._workers: list[_Worker] = []

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._tasks.put((future, (function, arguments, options)))
        if len(self._workers) < self._count:
            self._workers.append(worker := _Worker())
            threading.Thread(target=self._feed, args=(worker,), name="pool", daemon=True).start()
        return future

    def _feed(self, worker: _Worker) -> None:
        for future, call in iter(self._tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(worker.call(call))
                except Exception as error:
                    future.set_exception(error)

    def end(self) -> None:
        for worker in self._workers:
            worker.end()
            self._tasks.put(None)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _process_count(processes: str | None) -> int:
    if processes is None:
        return min(cores(), MOST_PROCESSES)
    return int(Limit("processes", 1, MOST_PROCESSES, whole=True).check(processes))


@contextmanager
def local_pool(processes: str | None = None) -> Iterator[Executor]:
    """Leaving it ends the workers, and fails the tasks that have not finished."""
    pool = _Pool(_process_count(processes))
    try:
        yield pool
    finally:
        pool.end()
