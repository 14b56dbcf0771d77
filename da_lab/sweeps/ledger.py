"""Keeping a sweep's rows on disk as they come, so that however it ends, none is lost.

Each row is added to the end of the sheet, and the whole is put in order once, at the end. While the sheet
cannot be written, as when a spreadsheet program has locked it, new rows go to a spare sheet beside it.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from da_core import InputError
from da_lab.formats.atomic import append_whole, check_writable, is_stream, write_atomically
from da_lab.formats.sweeps.sweep_csv import BUILT_IN, Layout, layout_of_file, read_sheet, sheet_bytes
from da_lab.problems import BUILTIN
from da_lab.problems.kind import Kind
from da_lab.settings import Settings
from da_lab.sweeps.points import Point, from_row, to_row


def _layout(settings: Settings) -> Layout:
    origin = settings.origin
    return layout_of_file(settings.as_dict(), origin["sha256"]) if origin else BUILT_IN


def _points_in(path: Path, wanted: Sequence[Settings], kinds: Sequence[Kind]) -> list[Point]:
    if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for a name that is too long)
        return []
    named = [settings.as_dict() for settings in wanted]
    return read_sheet(path, partial(from_row, kinds=kinds), named, _layout(wanted[0]))


class _GrowingSheet:
    """A file that follows a list of points, which only grows."""

    def __init__(self, path: Path, points: list[Point], as_sheet: Callable[[Iterable[Point]], bytes]) -> None:
        self._path, self._points, self._as_sheet = path, points, as_sheet
        self._written = 0
        self._as_left: tuple[int, ...] | None = None

    def _state(self) -> tuple[int, ...]:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return ()

    def catch_up(self) -> None:
        """Rows are added only to the file as it was left here. Any other may be in another dialect."""
        if self._state() == self._as_left:
            rows = self._as_sheet(self._points[self._written :]).removeprefix(self._as_sheet([]))
            append_whole(self._path, rows)
        else:
            check_writable(self._path)  # so that a lock is found before the work of wording every row
            write_atomically(self._path, self._as_sheet(self._points))
        self._written, self._as_left = len(self._points), self._state()


class Ledger:
    """The points of a sheet, with any that an earlier sweep left in its spare, and those that are added.

    Attributes:
        points: By their settings.
        missing: The settings that are wanted and have not been solved.
    """

    def __init__(
        self,
        path: Path,
        wanted: Sequence[Settings],
        warn: Callable[[str], object],
        kinds: Sequence[Kind] = BUILTIN,
    ) -> None:
        """`kinds` read the rows that are there already."""
        self.path, self._warn, self._layout = path, warn, _layout(wanted[0])
        self.spare = path.parent / f"{path.stem}.unsaved{path.suffix}"
        self.points = {point.settings: point for point in _points_in(path, wanted, kinds)}
        found = _points_in(self.spare, wanted, kinds)
        self._unsaved = [point for point in found if not self._solved(point.settings)]
        self.points |= {point.settings: point for point in self._unsaved}
        self.missing = [settings for settings in wanted if not self._solved(settings)]
        others = self.points.keys() - set(wanted)
        self._order = list(dict.fromkeys([*self.points, *wanted] if others else wanted))
        again = set(self.missing)
        self._rows = [point for point in self.points.values() if point.settings not in again]
        self._sheet = _GrowingSheet(path, self._rows, self._as_sheet)
        self._spare = _GrowingSheet(self.spare, self._unsaved, self._as_sheet)
        self._changed, self._warned = bool(found), False

    def _solved(self, settings: Settings) -> bool:
        return settings in self.points and not self.points[settings].error

    @property
    def complete(self) -> bool:
        """Whether the sheet needs no writing."""
        return not (self.missing or self._changed)

    def _as_sheet(self, points: Iterable[Point]) -> bytes:
        return sheet_bytes(map(to_row, points), self._layout)

    def content(self) -> bytes:
        """The sheet, with its rows in order."""
        return self._as_sheet(self.points[settings] for settings in self._order if settings in self.points)

    def add(self, point: Point) -> None:
        self.points[point.settings], self._changed = point, True
        self._rows.append(point)
        if is_stream(self.path):
            return
        try:
            self._sheet.catch_up()
        except InputError as error:
            self._unsaved.append(point)
            with suppress(InputError):  # the point is still in memory, and `close` tries again
                self._spare.catch_up()
            if not self._warned:
                self._warned = True
                self._warn(f"{error} The sweep goes on, and tries again after each setting.")

    def close(self) -> None:
        """Write the sheet in order. Raises `InputError` if that fails; `rescue` is then the last resort."""
        if self._changed:
            write_atomically(self.path, self.content())
            with suppress(OSError):
                self.spare.unlink()

    def rescue(self) -> None:
        """Write every row to the spare sheet, from which the next sweep takes them."""
        if is_stream(self.path):
            raise InputError(f"{self.path} is not a file, so it has no spare.")
        write_atomically(self.spare, self.content())
