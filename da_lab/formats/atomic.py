"""Atomic file writes (write a temporary file, then rename it), and a check that a write will succeed."""

import errno
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from da_core import InputError

WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@contextmanager
def _os_errors_reported(path: Path) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that names `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def is_stream(path: Path) -> bool:
    """Whether `path` is a pipe or a device, which must be written into and never replaced."""
    with suppress(OSError):
        return stat.S_IFMT(path.stat().st_mode) not in (stat.S_IFREG, stat.S_IFDIR)
    return False


def _is_read_only(path: Path) -> bool:
    """Whether `path` is read-only. Its mode counts too, as `os.access` always allows an administrator."""
    return not (path.stat().st_mode & WRITE_BITS and os.access(path, os.W_OK))


def refuse_read_only_folder(folder: Path) -> None:
    """Raise `OSError` if `folder` is read-only.

    The mode is ignored on Windows, where it means nothing for a folder, and for the user's home, since
    Fedora makes the administrator's home read-only.
    """
    home = os.path.expanduser("~")  # noqa: PTH111  (Path.home raises for a user who has none)
    if os.name != "nt" and str(folder) != home and _is_read_only(folder):
        raise OSError(errno.EACCES, f"the folder {folder} is read-only")


def _refuse_protected(path: Path) -> None:
    """Raise `OSError` if there is something at `path` that must not be written over."""
    with suppress(FileNotFoundError, NotADirectoryError):
        if stat.S_ISDIR(mode := path.stat().st_mode):
            raise OSError(errno.EISDIR, "it is a folder")
        if stat.S_ISSOCK(mode):
            raise OSError(errno.ENXIO, "it is a socket")
        if _is_read_only(path):
            raise OSError(errno.EACCES, "it is read-only")


@contextmanager
def _temporary_beside(target: Path) -> Iterator[Path]:
    """Yield a new, empty file in the folder of `target`. Afterwards remove it, unless it was renamed."""
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, f"there is no folder {target.parent}")
    refuse_read_only_folder(target.parent)
    temporary = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        temporary.touch(exist_ok=False)
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


def _copy_permissions(target: Path, temporary: Path) -> None:
    """Give `temporary` the owner, group and mode of `target`, as far as this user and disk allow."""
    try:
        status = target.stat()
    except FileNotFoundError:
        return
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(temporary, owner, group)
    with suppress(OSError):
        temporary.chmod(stat.S_IMODE(status.st_mode))


def check_writable(path: Path, *, may_be_locked: bool = False) -> None:
    """Raise `InputError` unless `path` can be written now. Nothing is changed.

    With `may_be_locked`, a file passes even if another program has locked it.
    """
    with _os_errors_reported(path):
        _refuse_protected(path)
        if is_stream(path):
            return
        with _temporary_beside(Path(os.path.realpath(path))) as temporary:
            temporary.write_bytes(b"\0")  # a full disk still takes an empty file
        if path.exists() and not may_be_locked:
            os.close(os.open(path, os.O_WRONLY))


def write_atomically(path: Path, data: bytes) -> None:
    """Write a temporary file and rename it to `path`, so that a failure leaves an earlier file intact."""
    with _os_errors_reported(path):
        _refuse_protected(path)
        if is_stream(path):
            path.write_bytes(data)
            return
        with _temporary_beside(target := Path(os.path.realpath(path))) as temporary:
            with temporary.open("wb") as file:
                _copy_permissions(target, temporary)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)


def append_atomically(path: Path, data: bytes) -> None:
    """Append `data` to a file. If that fails part of the way, cut the file back to its old length."""
    with _os_errors_reported(path):
        _refuse_protected(path)
        with path.open("r+b", buffering=0) as file:
            end = file.seek(0, os.SEEK_END)
            try:
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(end)
                raise
