"""A limit on the requests that compute, such as exports, so that they cannot take every server thread."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from da_core import Stopped
from da_lab.blas import one_thread

# How many requests may compute at one time, how many more may wait, and for how long.
MAX_COMPUTING = 2
MAX_WAITING = 4
MAX_WAIT_SECONDS = 10.0
# Seconds between two looks at whether a waiting request's visitor is still there.
POLL = 0.05
BUSY = "Sorry, the server is busy with other people's requests. Please try again in a moment."


class Busy(Exception):
    """The server has no room for this now. The message is fit to show."""


class RequestLimiter:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._computing = self._waiting = self._best_effort = 0

    def _enter(self, disconnected: Callable[[], bool]) -> None:
        deadline = time.monotonic() + MAX_WAIT_SECONDS
        with self._changed:
            if self._computing + self._waiting >= MAX_COMPUTING + MAX_WAITING:
                raise Busy(BUSY)
            self._waiting += 1
            try:
                while self._computing >= MAX_COMPUTING:
                    if disconnected() or time.monotonic() > deadline:
                        raise Busy(BUSY)
                    self._changed.wait(POLL)
            finally:
                self._waiting -= 1
            self._computing += 1

    @contextmanager
    def computing(self, disconnected: Callable[[], bool] = lambda: False) -> Iterator[None]:
        """Wait for a place. If the visitor has `disconnected`, before or during the work, raise `Busy`."""
        self._enter(disconnected)
        try:
            with one_thread():
                yield
        except Stopped:
            raise Busy("The request was abandoned.") from None
        finally:
            with self._changed:
                self._computing -= 1
                self._changed.notify()

    @contextmanager
    def best_effort(self) -> Iterator[None]:
        """A place for work that may be left undone. Such work never waits, and makes no other work wait."""
        with self._changed:
            if self._computing + self._best_effort >= MAX_COMPUTING:
                raise Busy(BUSY)
            self._best_effort += 1
        try:
            with one_thread():
                yield
        finally:
            with self._changed:
                self._best_effort -= 1
