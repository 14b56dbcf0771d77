"""Finished runs on disk, where every worker of a server finds them.

Whatever goes wrong here costs only a recomputation.
"""

import contextlib
import logging
import os
import pickle
import zlib
from pathlib import Path

from flask_caching.backends import FileSystemCache

from da_lab.runs.run import Run

MOST_BYTES = 256 * 2**20
# The backend unpickles what it finds and this module deletes it, so they get a folder to themselves.
FOLDER = "witsenhausen-lab-runs"
DROPPED_FOLDER = "witsenhausen-lab-dropped"

log = logging.getLogger(__name__)


class RunStore:
    """A flask-caching store bounded in bytes; the backend's own threshold counts only items."""

    def __init__(self, cache_dir: Path, most_bytes: int = MOST_BYTES, folder: str = FOLDER) -> None:
        self._folder = Path(cache_dir) / folder
        self._most_bytes = most_bytes

    def _backend(self) -> FileSystemCache:
        """Opened for each use, so that a folder that was deleted or mended meanwhile works again."""
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if hasattr(os, "getuid") and self._folder.stat().st_uid != os.getuid():
            raise PermissionError(f"{self._folder} belongs to another user")
        return FileSystemCache(str(self._folder), threshold=0, default_timeout=0)

    def load(self, run_id: str) -> Run | None:
        try:
            if (packed := self._backend().get(run_id)) is None:
                return None
            # zlib's checksum catches damage before it can reach pickle or the page.
            stored_id, settings, frames = pickle.loads(zlib.decompress(packed))
            return Run(run_id, settings, frames, "done", from_disk=True) if stored_id == run_id else None
        except Exception as error:
            log.warning("A cached run could not be read (%s); it will be computed.", error)
            return None

    def save(self, run: Run) -> None:
        packed = zlib.compress(pickle.dumps((run.id, run.settings, run.frames), protocol=5), 1)
        try:
            self._backend().set(run.id, packed)
            self._trim()
        except OSError as error:
            log.warning("A run could not be cached (%s).", error)

    def _trim(self) -> None:
        """Delete the oldest files until the rest fit. Another worker may be doing the same."""
        files = []
        for path in self._folder.iterdir():
            with contextlib.suppress(FileNotFoundError):
                files.append((path.stat(), path))
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            total += status.st_size
            if total > self._most_bytes:
                with contextlib.suppress(OSError):
                    path.unlink()
