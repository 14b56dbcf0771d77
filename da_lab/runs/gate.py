"""Computation inside a request, rationed so that it cannot take every thread of the server."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from da_core import Stopped
from da_lab.blas import one_thread

# Requests that compute (a figure, a score) at one time, and how many more may wait, for how many seconds.
HEAVY_REQUESTS = 2
HEAVY_WAITING = 4
HEAVY_WAIT = 10.0
# Seconds between two looks at whether a waiting request's visitor is still there.
POLL = 0.05
BUSY = "Sorry, the server is busy with other people's requests. Please try again in a moment."


class Busy(Exception):
    """The server has no room for this now. The message is fit to show."""


class Gate:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._computing = self._waiting = self._spare = 0

    def _enter(self, left: Callable[[], bool]) -> None:
        deadline = time.monotonic() + HEAVY_WAIT
        with self._changed:
            if self._computing + self._waiting >= HEAVY_REQUESTS + HEAVY_WAITING:
                raise Busy(BUSY)
            self._waiting += 1
            try:
                while self._computing >= HEAVY_REQUESTS:
                    if left() or time.monotonic() > deadline:
                        raise Busy(BUSY)
                    self._changed.wait(POLL)
            finally:
                self._waiting -= 1
            self._computing += 1

    @contextmanager
    def heavy(self, left: Callable[[], bool] = lambda: False) -> Iterator[None]:
        """Wait for a place, unless the visitor has `left`. Work that stops for that reason is refused too."""
        self._enter(left)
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
    def spare(self) -> Iterator[None]:
        """For work that may as well be left undone. It never waits, and never makes other work wait."""
        with self._changed:
            if self._computing + self._spare >= HEAVY_REQUESTS:
                raise Busy(BUSY)
            self._spare += 1
        try:
            with one_thread():
                yield
        finally:
            with self._changed:
                self._spare -= 1
