"""The cache of finished runs: the latest in memory, and more on disk, where every server process finds them.

Whatever goes wrong here costs only a recomputation.
"""

import gzip
import io
import logging
import os
import pickle
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flask_caching.backends import FileSystemCache

from da_lab.runs.lru_cache import LruCache
from da_lab.runs.run import Run

MAX_DISK_BYTES = 256 * 2**20
MAX_MEMORY_BYTES = 64 * 2**20
# The backend unpickles what it finds and this module deletes it, so the files get a folder to themselves.
FOLDER = "witsenhausen-lab-runs"
DROPPED_FOLDER = "witsenhausen-lab-dropped"

log = logging.getLogger(__name__)


@contextmanager
def _backend_errors_raised() -> Iterator[None]:
    """The backend only logs a failed read or write, with its traceback. This raises the error instead."""
    thread, errors = threading.get_ident(), list[BaseException]()

    def intercept(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.thread == thread and record.exc_info else None
        errors.extend([error] if error else [])
        return not error

    logging.root.addFilter(intercept)
    try:
        yield
    finally:
        logging.root.removeFilter(intercept)
    if errors:
        raise errors[0]


class RunStore:
    """Runs on disk, as compressed pickles. It is bounded in bytes; the backend can count only items."""

    def __init__(self, cache_dir: Path, max_bytes: int = MAX_DISK_BYTES, folder: str = FOLDER) -> None:
        self._folder, self._max_bytes = Path(cache_dir) / folder, max_bytes

    def _backend(self) -> FileSystemCache:
        """The backend is opened for each use, so that the folder may be deleted at any time."""
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and self._folder.stat().st_uid != os.getuid():
            raise PermissionError(f"{self._folder} belongs to another user")
        return FileSystemCache(str(self._folder), threshold=0, default_timeout=0)

    def load(self, run_id: str) -> Run | None:
        try:
            with _backend_errors_raised():
                if (packed := self._backend().get(run_id)) is None:
                    return None
            # gzip's checksum catches damage before it can reach pickle or the page.
            stored_id, settings, frames = pickle.loads(gzip.decompress(packed))
            return Run(run_id, settings, frames, "done", from_disk=True) if stored_id == run_id else None
        except Exception as error:
            log.warning("A cached run could not be read (%s); it will be computed.", error)
            return None

    def save(self, run: Run) -> None:
        packed = io.BytesIO()
        with gzip.open(packed, "wb", compresslevel=1) as stream:  # Streaming spares a second whole copy.
            pickle.dump((run.id, run.settings, run.frames), stream, protocol=5)
        try:
            with _backend_errors_raised():
                self._backend().set(run.id, packed.getvalue())
            self._trim()
        except OSError as error:
            log.warning("A run could not be cached (%s).", error)
            with suppress(OSError):
                for partial_file in self._folder.glob("*.*"):  # A whole entry's name is a bare hash.
                    partial_file.unlink()

    def _trim(self) -> None:
        """Delete the oldest files until the rest fit. Another process may be doing the same."""
        files, total = [], 0
        for path in self._folder.iterdir():
            with suppress(FileNotFoundError):
                files.append((path.stat(), path))
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            if (total := total + status.st_size) > self._max_bytes:
                with suppress(OSError):
                    path.unlink()


class RunCache:
    """A `store` on disk, with the runs that were last used also in `memory`."""

    def __init__(self, store: RunStore) -> None:
        self.store, self.memory = store, LruCache[str, Run](MAX_MEMORY_BYTES)

    def get(self, run_id: str) -> Run | None:
        if (run := self.memory.get(run_id)) is None and (run := self.store.load(run_id)):
            self.memory.put(run_id, run)
        return run
