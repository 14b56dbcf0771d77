"""A child process that runs functions for its parent, and the pool of them that sweeps use.

A child ends with its parent, leaves Ctrl-C to it, and is replaced if it dies. The pools of the standard
library and of loky fail every waiting task once one worker has died, and Pebble's pool broke when an idle
worker was killed. Here each child has a pipe of its own, so its death fails only the call that it had.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import LifoQueue
from typing import Any

from da_core import Limit

# Windows can wait for at most 61 processes at once. Elsewhere, more than 256 is surely a typing mistake.
MAX_PROCESSES = 61 if sys.platform == "win32" else 256


class WorkerDied(RuntimeError):
    """A child process ended without answering its call."""


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _serve(pipe: Connection) -> None:
    """The child's main loop. It answers each call with a value and an error, one of which is None."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            function, arguments, options = pipe.recv()
            try:
                pipe.send((function(*arguments, **options), None))
            except Exception as error:
                pipe.send((None, error))


def _spawn() -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    with theirs, ExitStack() as undo:
        if sys.platform != "win32":
            # The child inherits a block on Ctrl-C, which would otherwise interrupt its imports. The resource
            # tracker is started first, since starting it lifts the block.
            resource_tracker.ensure_running()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        process.start()
    return process, ours


class ChildProcess:
    """Its process starts at the first call, and again after a death. One thread at a time may call it."""

    def __init__(self) -> None:
        self._lock, self._closed = threading.Lock(), False
        self._child: tuple[BaseProcess, Connection] | None = None

    def start(self) -> tuple[BaseProcess, Connection]:
        with self._lock:
            if self._closed:
                raise WorkerDied("The pool has been closed.")
            if self._child is None or not self._child[0].is_alive():
                self._child = _spawn()
            return self._child

    def call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Run a function in the child. It must be picklable, and so must its arguments and its result."""
        process, pipe = self.start()
        try:
            pipe.send((function, arguments, options))
            value, error = pipe.recv()
        except (EOFError, OSError):
            self.kill()
            raise WorkerDied(f"Its process ended with code {process.exitcode}.") from None
        if error is not None:
            raise error
        return value

    def kill(self, *, for_good: bool = False) -> None:
        with self._lock:
            self._closed |= for_good
            if self._child:
                self._child[0].kill()
                self._child[0].join()
                self._child = None


class _ProcessPool(ThreadPoolExecutor):
    """A thread pool whose threads each hand their task to an idle child process."""

    def __init__(self, children: list[ChildProcess]) -> None:
        super().__init__(len(children))
        self._idle = LifoQueue[ChildProcess]()
        for child in children:
            self._idle.put(child)

    def _call(self, /, *call: Any, **options: Any) -> Any:
        child = self._idle.get()
        try:
            return child.call(*call, **options)
        finally:
            self._idle.put(child)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return super().submit(self._call, function, *arguments, **options)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _process_count(processes: str | None) -> int:
    if processes is None:
        return min(cores(), MAX_PROCESSES)
    return int(Limit("processes", 1, MAX_PROCESSES, whole=True).check(processes))


@contextmanager
def local_pool(processes: str | None = None) -> Iterator[Executor]:
    """A pool of child processes. Leaving it ends them at once, and fails the tasks that have not finished."""
    children = [ChildProcess() for _ in range(_process_count(processes))]
    with _ProcessPool(children) as pool:
        try:
            yield pool
        finally:
            for child in children:
                child.kill(for_good=True)
