"""A command's output files: all are checked before it computes, and one failed write stops no other."""

import os
import sys
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from da_core import InputError
from da_lab.commands.terminal import EXIT_ERROR, print_error
from da_lab.formats.atomic import check_writable, is_stream, refuse_read_only_folder, write_atomically

# On these platforms, file names that differ only in case or in Unicode normalisation are the same file.
CASE_INSENSITIVE_PLATFORMS = ("darwin", "win32")

# A path, or None if the file was not asked for; and a function that makes the file's content.
Output = tuple[Path | None, Callable[[], bytes]]


def _file_identity(path: Path) -> object:
    """A key that is equal for all the paths and links to one file, whether or not the file exists yet."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    if (real := Path(os.path.realpath(path))) == real.parent:
        return real
    name = real.name
    if sys.platform in CASE_INSENSITIVE_PLATFORMS:
        name = unicodedata.normalize("NFC", name).casefold()
    return _file_identity(real.parent), name


def make_folder(path: Path) -> None:
    try:
        nearest = next(folder for folder in (path.absolute(), *path.absolute().parents) if folder.exists())
        if nearest != path.absolute():
            refuse_read_only_folder(nearest)
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from None


def check(
    outputs: Iterable[Path | None], inputs: Iterable[Path] = (), *, may_be_locked: bool = False
) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    taken = {_file_identity(path): f"{path}, which this command reads" for path in inputs}
    for path in filter(None, outputs):
        if (identity := _file_identity(path)) in taken and not is_stream(path):
            raise InputError(f"Cannot write {path}: it is the same file as {taken[identity]}.")
        taken[identity] = f"{path}, which this command also writes"
        check_writable(path, may_be_locked=may_be_locked)


def save(outputs: Iterable[Output], log: TextIO | None) -> int:
    """Write every file that can be written, list each on `log` if one is given, and return the exit code."""
    code = 0
    for path, content in outputs:
        if path is None:
            continue
        try:
            write_atomically(path, content())
        except InputError as error:
            print_error(str(error))
            code = EXIT_ERROR
        else:
            if log:
                print(f"Wrote {path}", file=log)
    return code
