"""The files that a command writes: checked before it computes, and saved each whatever befalls the others."""

import os
import sys
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from da_core import InputError
from da_lab.commands.terminal import REFUSED, complain
from da_lab.formats.atomic import check_writable, is_stream, refuse_read_only_folder, write_atomically

# Their disks take two names for one if they differ only in case, or in how an accent is spelt.
CASE_BLIND_PLATFORMS = ("darwin", "win32")

# A path, or None if that file was not asked for, with what makes its content.
Output = tuple[Path | None, Callable[[], bytes]]


def _identity(path: Path) -> object:
    """What all the names of one file have in common, whether or not it exists yet."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return status.st_dev, status.st_ino
    if (real := Path(os.path.realpath(path))) == real.parent:
        return real
    blind = sys.platform in CASE_BLIND_PLATFORMS
    return _identity(real.parent), unicodedata.normalize("NFC", real.name).casefold() if blind else real.name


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
    taken = {_identity(path): f"{path}, which this command reads" for path in inputs}
    for path in filter(None, outputs):
        if (identity := _identity(path)) in taken and not is_stream(path):
            raise InputError(f"Cannot write {path}: it is the same file as {taken[identity]}.")
        taken[identity] = f"{path}, which this command also writes"
        check_writable(path, may_be_locked=may_be_locked)


def save(outputs: Iterable[Output], news: TextIO | None) -> int:
    """Write each that can be, and say so on `news`. Returns the exit code."""
    code = 0
    for path, content in outputs:
        if path is None:
            continue
        try:
            write_atomically(path, content())
        except InputError as error:
            complain(str(error))
            code = REFUSED
        else:
            if news:
                print(f"Wrote {path}", file=news)
    return code
