"""Writing a file whole or not at all."""

import contextlib
import os
import uuid
from pathlib import Path

from da_core import InputError


def write_atomically(path: Path, data: bytes) -> None:
    """Write beside `path`, then rename, so that a failure leaves any earlier file as it was."""
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
            return
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
