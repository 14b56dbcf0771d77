"""Workers, which compute tasks in short time slices: on threads of this process, or in a child process.

A task is a function of `stop` that yields its results. It calls `stop` at every cost evaluation, and between
the task's slices that call blocks. So a worker can hold several tasks, and resume any of them.
"""

import logging
import queue
import threading
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, Protocol

from da_core import InputError, Limit, Stopped
from da_lab.blas import one_thread
from da_lab.runs.allocator import release_free_memory, use_one_arena
from da_lab.runs.process import MAX_PROCESSES, ChildProcess, WorkerDied

Task = Callable[[Callable[[], bool]], Iterable[Any]]

# More threads than one only spend their time handing the interpreter lock back and forth.
DEFAULT_THREADS = 1
MAX_WORKERS = 64
# The length of a time slice in seconds: about the time between two requests of a page.
SLICE_SECONDS = 0.1

log = logging.getLogger(__name__)


class Progress(NamedTuple):
    """The `results` that a task yielded in one slice. If it `ended` in an `error`, that is fit to show."""

    results: list[Any]
    ended: bool = False
    error: str = ""


class Worker(Protocol):
    def advance(self, name: Hashable, task: Task) -> Progress:
        """Give the task of that name one slice, starting it if need be. An ended task's name is forgotten."""

    def cancel(self, name: Hashable) -> None:
        """Stop the task of that name, if there is one."""

    def release(self) -> None:
        """Free what an idle worker need not hold. The worker can still be used."""


class _TaskThread:
    """A task on a thread of its own, which is paused except during `advance`."""

    def __init__(self, task: Task) -> None:
        self._resumed, self._has_news = threading.Event(), threading.Event()
        self._results: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._cancelled, self._ended, self._error = False, False, ""
        threading.Thread(target=self._compute, args=(task,), name="job", daemon=True).start()

    def _stop(self) -> bool:
        self._resumed.wait()
        return self._cancelled

    def _compute(self, task: Task) -> None:
        try:
            with one_thread():
                for count, result in enumerate(task(self._stop)):
                    self._results.put(result)
                    if not count:  # The first result should not wait for the end of the slice.
                        self._has_news.set()
        except Stopped:
            pass
        except InputError as error:
            self._error = str(error)
        except BaseException as error:  # A problem file may even call `sys.exit`.
            log.exception("A run failed.")
            self._error = f"The run failed: {str(error) or type(error).__name__}"
        self._ended = True
        self._has_news.set()
        release_free_memory()

    def advance(self) -> Progress:
        self._resumed.set()
        self._has_news.wait(SLICE_SECONDS)
        self._resumed.clear()
        self._has_news.clear()
        ended = self._ended
        results = [self._results.get() for _ in range(self._results.qsize())]
        return Progress(results, ended, self._error if ended else "")

    def cancel(self) -> None:
        self._cancelled = True
        self._resumed.set()


class ThreadWorker:
    def __init__(self) -> None:
        use_one_arena()
        self._threads: dict[Hashable, _TaskThread] = {}

    def advance(self, name: Hashable, task: Task) -> Progress:
        if name not in self._threads:
            self._threads[name] = _TaskThread(task)
        if (progress := self._threads[name].advance()).ended:
            del self._threads[name]
        return progress

    def cancel(self, name: Hashable) -> None:
        if thread := self._threads.pop(name, None):
            thread.cancel()

    def release(self) -> None:
        pass


@cache
def _worker_of_child() -> ThreadWorker:
    return ThreadWorker()


def _call_in_child(method: str, *arguments: Any) -> Any:
    return getattr(_worker_of_child(), method)(*arguments)


class ProcessWorker:
    """A `ThreadWorker` in a child process. Its tasks and their results must be picklable.

    If the process dies, only the task whose slice it was fails. The others start again in a new process.
    They repeat themselves exactly, so the results that were already returned are skipped.
    """

    def __init__(self, *, ready: bool = True) -> None:
        """A worker that is not kept `ready` has a process only while it has work."""
        self._ready, self._child = ready, ChildProcess()
        self._process = self._child.start()[0] if ready else None
        # By task: how many results have been returned, and how many the present process has computed.
        self._returned: dict[Hashable, int] = {}
        self._computed: dict[Hashable, int] = {}

    def advance(self, name: Hashable, task: Task) -> Progress:
        try:
            if (process := self._child.start()[0]) is not self._process:
                self._process, self._computed = process, {}
            progress: Progress = self._child.call(_call_in_child, "advance", name, task)
        except (WorkerDied, OSError):
            progress = Progress([], True, "The run failed: its worker process died.")
        returned, computed = self._returned.pop(name, 0), self._computed.pop(name, 0)
        if not progress.ended:
            self._computed[name] = computed + len(progress.results)
            self._returned[name] = max(returned, self._computed[name])
        return progress._replace(results=progress.results[returned - computed :])

    def cancel(self, name: Hashable) -> None:
        self._returned.pop(name, None)
        if self._computed.pop(name, None) is not None:
            with suppress(WorkerDied, OSError):
                self._child.call(_call_in_child, "cancel", name)

    def release(self) -> None:
        if not self._ready:
            self._child.kill()


def thread_workers(count: Any = None) -> list[Worker]:
    limit = Limit("threads", 1, MAX_WORKERS, whole=True)
    return [ThreadWorker() for _ in range(int(limit.check(DEFAULT_THREADS if count is None else count)))]


def process_workers(count: Any, *, ready: bool = True) -> list[Worker]:
    count = min(int(Limit("processes", 1, MAX_WORKERS, whole=True).check(count)), MAX_PROCESSES)
    return [ProcessWorker(ready=ready) for _ in range(count)]
