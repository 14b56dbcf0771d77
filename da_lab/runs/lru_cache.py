"""A least-recently-used cache that is bounded in bytes, for runs and for the outcomes of studies."""

import sys
import threading
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import is_dataclass
from typing import Any, Generic, TypeVar

import numpy as np

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


def size_in_bytes(*roots: object) -> int:
    """The memory of `roots` and of the records, containers and arrays in them. A shared one counts once."""
    seen, waiting, total = set(), list[Any](roots), 0
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen.add(id(item))
        total += sys.getsizeof(item)
        if isinstance(item, np.ndarray):
            waiting.append(item.base)  # The size of a view leaves out its data.
        elif isinstance(item, memoryview):
            waiting.append(item.obj)
        elif isinstance(item, tuple | list):
            waiting += item
        elif isinstance(item, dict):
            waiting += item.values()
        elif is_dataclass(type(item)):
            waiting.append(getattr(item, "__dict__", None))
    return total


class LruCache(Generic[K, V]):
    """A thread-safe cache. The latest entry always stays, even if it alone is over `max_bytes`."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes, self._bytes = max_bytes, 0
        self._lock = threading.RLock()
        self._entries: OrderedDict[K, tuple[V, int]] = OrderedDict()  # least recently used first

    def __contains__(self, key: K) -> bool:
        return key in self._entries

    def get(self, key: K) -> V | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: K, value: V) -> None:
        size = size_in_bytes(key, value)
        with self._lock:
            self.discard(key)
            self._entries[key] = value, size
            self._bytes += size
            while self._bytes > self._max_bytes and len(self._entries) > 1:
                self.discard(next(iter(self._entries)))

    def discard(self, key: K) -> None:
        with self._lock:
            if key in self._entries:
                self._bytes -= self._entries.pop(key)[1]
