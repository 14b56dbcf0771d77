"""Checkpointing a sweep in its CSV file, so that no solved point is lost however the sweep ends.

Each row is appended as it comes, and the rows are sorted once, at the end. While the file cannot be written,
as when a spreadsheet program has locked it, new rows go to a fallback file beside it.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from da_core import InputError
from da_lab.formats.atomic import append_atomically, check_writable, is_stream, write_atomically
from da_lab.formats.sweeps.sweep_csv import (
    BUILTIN_LAYOUT,
    Layout,
    problem_file_layout,
    read_sweep_csv,
    sweep_csv_bytes,
)
from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.settings import Settings
from da_lab.sweeps.points import Point, from_row, to_row


def _layout(settings: Settings) -> Layout:
    origin = settings.origin
    return problem_file_layout(settings.as_dict(), origin["sha256"]) if origin else BUILTIN_LAYOUT


def _points_in(path: Path, wanted: Sequence[Settings], kinds: Sequence[Kind]) -> list[Point]:
    if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for a name that is too long)
        return []
    named = [settings.as_dict() for settings in wanted]
    return read_sweep_csv(path, partial(from_row, kinds=kinds), named, _layout(wanted[0]))


class _AppendOnlyCsv:
    """A CSV file that is kept in step with a growing list of points."""

    def __init__(self, path: Path, points: list[Point], to_csv: Callable[[Iterable[Point]], bytes]) -> None:
        self._path, self._points, self._to_csv = path, points, to_csv
        self._written = 0
        self._last_signature: tuple[int, ...] | None = None

    def _signature(self) -> tuple[int, ...]:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return ()

    def sync(self) -> None:
        """Append the new rows; or rewrite the file if another program saved it, perhaps in its dialect."""
        if self._signature() == self._last_signature:
            rows = self._to_csv(self._points[self._written :]).removeprefix(self._to_csv([]))
            append_atomically(self._path, rows)
        else:
            check_writable(self._path)  # This finds a lock before every row is formatted.
            write_atomically(self._path, self._to_csv(self._points))
        self._written, self._last_signature = len(self._points), self._signature()


class SweepCheckpoint:
    """A sweep's points: those in its file, any in an earlier fallback file, and those that are added.

    Attributes:
        points: The points by their settings.
        missing: The settings that are wanted and have not been solved.
    """

    def __init__(
        self,
        path: Path,
        wanted: Sequence[Settings],
        warn: Callable[[str], object],
        kinds: Sequence[Kind] = BUILTIN,
    ) -> None:
        """`kinds` are the kinds of problem that the rows in the file may be of."""
        self.path, self._warn, self._layout = path, warn, _layout(wanted[0])
        self.fallback_path = path.parent / f"{path.stem}.unsaved{path.suffix}"
        self.points = {point.settings: point for point in _points_in(path, wanted, kinds)}
        found = _points_in(self.fallback_path, wanted, kinds)
        self._unsaved = [point for point in found if not self._solved(point.settings)]
        self.points |= {point.settings: point for point in self._unsaved}
        self.missing = [settings for settings in wanted if not self._solved(settings)]
        others = self.points.keys() - set(wanted)
        self._order = list(dict.fromkeys([*self.points, *wanted] if others else wanted))
        again = set(self.missing)
        self._rows = [point for point in self.points.values() if point.settings not in again]
        self._csv = _AppendOnlyCsv(path, self._rows, self._to_csv)
        self._fallback_csv = _AppendOnlyCsv(self.fallback_path, self._unsaved, self._to_csv)
        self._changed, self._warned = bool(found), False

    def _solved(self, settings: Settings) -> bool:
        return settings in self.points and not self.points[settings].error

    @property
    def complete(self) -> bool:
        """Whether every setting is solved and in the file."""
        return not (self.missing or self._changed)

    def _to_csv(self, points: Iterable[Point]) -> bytes:
        return sweep_csv_bytes(map(to_row, points), self._layout)

    def content(self) -> bytes:
        """The CSV, with its rows in order."""
        return self._to_csv(self.points[settings] for settings in self._order if settings in self.points)

    def add(self, point: Point) -> None:
        self.points[point.settings], self._changed = point, True
        self._rows.append(point)
        if is_stream(self.path):
            return
        try:
            self._csv.sync()
        except InputError as error:
            self._unsaved.append(point)
            with suppress(InputError):  # The point is still in memory, and `close` tries again.
                self._fallback_csv.sync()
            if not self._warned:
                self._warned = True
                self._warn(f"{error} The sweep goes on, and tries again after each setting.")

    def close(self) -> None:
        """Write the rows in order. If this raises `InputError`, `write_fallback` is the last resort."""
        if self._changed:
            write_atomically(self.path, self.content())
            with suppress(OSError):
                self.fallback_path.unlink()

    def write_fallback(self) -> None:
        """Write every row to the fallback file, from which the next sweep takes them."""
        if is_stream(self.path):
            raise InputError(f"{self.path} is not a file, so it has no spare.")
        write_atomically(self.fallback_path, self.content())
