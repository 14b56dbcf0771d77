"""Keeping NumPy's linear algebra to one thread.

The engine's matrices are small, so BLAS threads give nothing, and they fight the runs for the cores:
two runs at once on two cores took nine times as long with them.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_lock = threading.Lock()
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
def one_thread() -> Iterator[None]:
    """For work inside someone else's program. The limit is the process's, so the last to leave lifts it.

    A limit that the program itself holds through threadpoolctl may take precedence.
    """
    from threadpoolctl import threadpool_limits  # only now, since importing it sets an OpenMP variable

    global _users
    with _lock:
        if not _users:
            _apart(lambda: _limited.enter_context(threadpool_limits(1, "blas")))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _apart(_limited.close)
