"""Where a run's frames are computed: in the calling thread, or in a process of that thread's own."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

from da_core import Frame, InputError, Limit, Stopped
from da_lab.settings import Settings

Engine = Callable[[Settings, Callable[[], bool]], Iterator[Frame]]

# Two, so that one long run does not hold up a class; more would only share the interpreter lock.
THREADS = 2
MOST_ENGINES = 64
# How often, in seconds, a thread that waits for its process checks for a stop.
POLL = 0.05


def thread_engine(settings: Settings, stop: Callable[[], bool]) -> Iterator[Frame]:
    return settings.frames(stop)


def thread_engines(count: Any = None) -> list[Engine]:
    limit = Limit("threads", 1, MOST_ENGINES, whole=True)
    return [thread_engine] * int(limit.check(THREADS if count is None else count))


def _serve(pipe: Any) -> None:
    """Answer each `Settings` with its frames and then None, or an exception. Any message stops a run."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        while True:
            if (settings := pipe.recv()) is None:
                continue
            try:
                for frame in settings.frames(pipe.poll):
                    pipe.send(frame)
                pipe.send(None)
            except Stopped:
                pipe.send(Stopped())
            except Exception as error:
                # The original may not survive pickling.
                pipe.send((InputError if isinstance(error, InputError) else RuntimeError)(str(error)))
    except (EOFError, OSError):
        return  # The server has gone.


class ProcessEngine:
    """An `Engine` with its own interpreter lock. A process that dies is replaced for the next run."""

    def __init__(self) -> None:
        self._pipe: Connection | None = self._start()

    @staticmethod
    def _start() -> Connection:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        context.Process(target=_serve, args=(theirs,), daemon=True).start()
        theirs.close()
        return ours

    def __call__(self, settings: Settings, stop: Callable[[], bool]) -> Iterator[Frame]:
        pipe, self._pipe = self._pipe or self._start(), None
        try:
            pipe.send(settings)
            stopping = False
            while True:
                if not stopping and (stopping := stop()):
                    pipe.send(None)
                if pipe.poll(POLL):
                    if not isinstance(answer := pipe.recv(), Frame):
                        break
                    yield answer
        except (EOFError, OSError):
            pipe.close()
            raise RuntimeError("its worker process died") from None
        self._pipe = pipe
        if answer is not None:
            raise answer


def process_engines(count: Any) -> list[Engine]:
    return [ProcessEngine() for _ in range(int(Limit("processes", 1, MOST_ENGINES, whole=True).check(count)))]
