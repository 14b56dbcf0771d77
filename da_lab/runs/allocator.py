"""Keeping glibc's allocator from holding on to the memory of work that has ended.

glibc spreads threads over as many as eight arenas a core, and memory that is freed in one arena is of no use
to another. Each task has a new thread, so every arena would grow to the size of the largest task.
With any other C library these functions do nothing.
"""

import ctypes
import os
import sys

# The number of this parameter in glibc's malloc.h.
M_ARENA_MAX = -8


def _glibc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    return library if hasattr(library, "gnu_get_libc_version") else None


def use_one_arena() -> None:
    """Call this before threads start. Python's threads take turns anyway, so sharing does not slow them."""
    chosen = "MALLOC_ARENA_MAX" in os.environ or "arena_max" in os.environ.get("GLIBC_TUNABLES", "")
    if not chosen and (library := _glibc()):
        library.mallopt(M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """Give the system the free pages of every arena."""
    if library := _glibc():
        library.malloc_trim(0)
