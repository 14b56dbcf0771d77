"""Unzipping with a limit on size, and turning a library's failure on a damaged file into a message."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from da_core import InputError
from da_lab.formats.controllers.variables import MAX_VARIABLES
from da_lab.text import printable

# As a workbook's XML, the longest allowed table takes about half of this.
MAX_UNPACKED_BYTES = 64 * 2**20


def check_unpacked_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"The file unpacks to over {MAX_UNPACKED_BYTES // 2**20} MB, the most that is read.")


@contextmanager
def reporting_damage(file_type: str) -> Iterator[None]:
    """Report any exception as a damaged file of `file_type`, and silence warnings.

    The libraries promise no particular exception for a damaged file, and they warn of each part they skip.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = printable(str(error) or type(error).__name__)
        raise InputError(f"This {file_type} is damaged: {cause}") from None


def unzip_entries(data: bytes) -> dict[str, bytes]:
    """The entries of a zip, by name. No entry is inflated beyond the size that it declares."""
    with reporting_damage("zip file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries, parts = archive.infolist(), {}
        check_unpacked_size(sum(entry.file_size for entry in entries))
        if len(entries) > MAX_VARIABLES:
            raise InputError(f"The zip file has too many entries; the most is {MAX_VARIABLES:,}.")
        for entry in entries:
            # zipfile inflates the other methods without a bound.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("The zip file is packed by a method that is not read. Unpack it first.")
            with archive.open(entry) as file:
                parts[entry.filename] = file.read(entry.file_size)
        return parts
