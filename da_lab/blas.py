"""Keeping NumPy's linear algebra to one thread.

The engine's matrices are small, so BLAS threads give nothing, and they fight the runs for the cores:
two runs at once on two cores took nine times as long with them.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

# These libraries have a limit for each thread. An OpenMP build of OpenBLAS follows that of OpenMP.
PER_THREAD = ["mkl", "openmp"]

_lock = threading.Lock()
_libraries: "ThreadpoolController"
_limited = ExitStack()
_users = 0


def use_one_thread() -> None:
    """Set the limit for a whole program and its child processes. Call this before NumPy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")


def _on_short_lived_thread(change: Callable[[], object]) -> None:
    """While a thread that has set a limit is alive, threadpoolctl ignores the limits of other threads."""
    thread = threading.Thread(target=change)
    thread.start()
    thread.join()


@contextmanager
def _process_limit() -> Iterator["ThreadpoolController"]:
    """Limit the libraries that have one setting for all threads. The last thread to leave lifts the limit."""
    from threadpoolctl import ThreadpoolController  # only now, since importing it sets an OpenMP variable

    global _libraries, _users
    with _lock:
        if not _users:
            _libraries = ThreadpoolController()
            _on_short_lived_thread(lambda: _limited.enter_context(_libraries.limit(limits=1)))
        _users += 1
    try:
        yield _libraries
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _on_short_lived_thread(_limited.close)


@contextmanager
def one_thread() -> Iterator[None]:
    """Set the limit for a while, inside someone else's program. Each computing thread must enter this.

    A limit that the program itself holds through threadpoolctl may take precedence.
    """
    with _process_limit() as libraries, libraries.select(internal_api=PER_THREAD).limit(limits=1):
        yield
