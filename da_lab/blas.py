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
    """For programs, not libraries: it takes effect ahead of NumPy's import, and in child processes."""
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")


def _apart(change: Callable[[], object]) -> None:
    """While a thread that set a limit lives, threadpoolctl ignores the others. So this one ends at once."""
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
            _apart(lambda: _limited.enter_context(_libraries.limit(limits=1)))
        _users += 1
    try:
        yield _libraries
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _apart(_limited.close)


@contextmanager
def one_thread() -> Iterator[None]:
    """For work inside someone else's program. Each thread that computes must enter this itself.

    A limit that the program itself holds through threadpoolctl may take precedence.
    """
    with _process_limit() as libraries, libraries.select(internal_api=PER_THREAD).limit(limits=1):
        yield
