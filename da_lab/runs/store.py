"""Finished runs on disk, where every worker of a server finds them.

Whatever goes wrong here costs only a recomputation.
"""

import contextlib
import gzip
import hashlib
import io
import logging
import os
import pickle
from pathlib import Path

from da_core import InputError
from da_lab.formats.atomic import write_atomically
from da_lab.runs.run import Run

MOST_BYTES = 256 * 2**20
# This module unpickles and deletes what it finds, so its files get a folder to themselves.
FOLDER = "witsenhausen-lab-runs"
DROPPED_FOLDER = "witsenhausen-lab-dropped"

log = logging.getLogger(__name__)


class RunStore:
    """A folder with a compressed pickle for each run, bounded in bytes."""

    def __init__(self, cache_dir: Path, most_bytes: int = MOST_BYTES, folder: str = FOLDER) -> None:
        self._folder = Path(cache_dir) / folder
        self._most_bytes = most_bytes

    def _path(self, run_id: str) -> Path:
        """The file of that run. An id may come from a visitor, so the name is its hash."""
        if hasattr(os, "getuid") and self._folder.stat().st_uid != os.getuid():
            raise PermissionError(f"{self._folder} belongs to another user")
        return self._folder / hashlib.sha256(ascii(run_id).encode()).hexdigest()

    def load(self, run_id: str) -> Run | None:
        try:
            # gzip's checksum catches damage before it can reach pickle or the page.
            stored_id, settings, frames = pickle.loads(gzip.decompress(self._path(run_id).read_bytes()))
            return Run(run_id, settings, frames, "done", from_disk=True) if stored_id == run_id else None
        except FileNotFoundError:
            return None
        except Exception as error:
            log.warning("A cached run could not be read (%s); it will be computed.", error)
            return None

    def save(self, run: Run) -> None:
        packed = io.BytesIO()
        with gzip.open(packed, "wb", compresslevel=1) as stream:  # so that no second whole copy is made
            pickle.dump((run.id, run.settings, run.frames), stream, protocol=5)
        try:
            # The folder is made for each run, so that it may be deleted at any time.
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self._path(run.id), packed.getvalue())
            self._trim()
        except (InputError, OSError) as error:
            log.warning("A run could not be cached. %s", error)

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
