"""Unpacking within limits, and the guard around another library's reader."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from da_core import InputError
from da_lab.formats.controllers.variables import MOST_VARIABLES
from da_lab.text import printable

# The longest table takes about half of this as a workbook's XML.
MOST_UNPACKED = 64 * 2**20


def check_unpacked(size: int) -> None:
    if size > MOST_UNPACKED:
        raise InputError(f"The file unpacks to over {MOST_UNPACKED // 2**20} MB, the most that is read.")


@contextmanager
def reading_a(kind: str) -> Iterator[None]:
    """The libraries promise no particular exception for a damaged file, and warn of what they leave out."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"This {kind} is damaged: {printable(str(error) or type(error).__name__)}") from None


def unzipped(data: bytes) -> dict[str, bytes]:
    """No entry is inflated beyond the size that it declares."""
    with reading_a("zip file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries, parts = archive.infolist(), {}
        check_unpacked(sum(entry.file_size for entry in entries))
        if len(entries) > MOST_VARIABLES:
            raise InputError(f"The zip file has too many entries; the most is {MOST_VARIABLES:,}.")
        for entry in entries:
            # zipfile inflates the other methods without a bound.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("The zip file is packed by a method that is not read. Unpack it first.")
            with archive.open(entry) as file:
                parts[entry.filename] = file.read(entry.file_size)
        return parts
