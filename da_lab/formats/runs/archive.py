"""The zip that holds a run, opened so that the memory it takes is in proportion to its size."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

DOCUMENT, ARRAYS = "run.json", "arrays.bin"
MB = 2**20
# The largest that is written, and so the largest that the page must take.
MOST_WRITTEN_BYTES = 160 * MB
MOST_UNPACKED_BYTES = {DOCUMENT: 16 * MB, ARRAYS: 384 * MB}
# The largest that is read from disk: one that is not compressed at all.
MOST_FILE_BYTES = sum(MOST_UNPACKED_BYTES.values())
# Real runs unpack to a few times their size, and zeros to a thousand times. A small run may do as it likes.
MOST_EXPANSION, SMALL_RUN_BYTES = 50, 32 * MB
# Each key and value of the JSON becomes an object of up to 100 bytes. A frame has about 250, beside
# kilobytes of arrays, so a real run has far fewer values than its file has bytes.
MOST_VALUES, SMALL_RUN_VALUES = 3_000_000, 600_000
# Each entry of a zip's directory becomes an object too. An archiver may have added a few to our two.
DIRECTORY_ENTRY, MOST_ENTRIES = b"PK\x01\x02", 100


def zipped(document: bytes, arrays: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        archive.writestr(DOCUMENT, document)
        archive.writestr(ARRAYS, arrays)
    return packed.getvalue()


def _open_entry(archive: zipfile.ZipFile, name: str, file_bytes: int) -> IO[bytes]:
    if name not in archive.namelist():
        raise ValueError(f"it has no {name}")
    entry = archive.getinfo(name)
    most = min(MOST_UNPACKED_BYTES[name], max(SMALL_RUN_BYTES, MOST_EXPANSION * file_bytes))
    if entry.file_size > most:
        raise ValueError(f"{name} unpacks to over {most // MB} MB, which no run of this size does")
    # Only these are unpacked a piece at a time.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed by another method than deflate")
    return archive.open(entry)


@contextmanager
def unzipped(data: bytes) -> Iterator[tuple[bytes, IO[bytes]]]:
    """The JSON, and the arrays as a stream. Read that in stated amounts, since a zip can lie about sizes."""
    if data.count(DIRECTORY_ENTRY) > MOST_ENTRIES:
        raise ValueError("it has too many entries")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        with _open_entry(archive, DOCUMENT, len(data)) as stream:
            document = stream.read(archive.getinfo(DOCUMENT).file_size)
        if sum(map(document.count, b",:[")) > min(MOST_VALUES, max(SMALL_RUN_VALUES, len(data))):
            raise ValueError(f"{DOCUMENT} has more values than any run of this size")
        with _open_entry(archive, ARRAYS, len(data)) as stream:
            yield document, stream


def opens_anywhere(data: bytes) -> bool:
    """Whether a zip that we made is within every limit of the reader and of the page."""
    try:
        with unzipped(data):
            return len(data) <= MOST_WRITTEN_BYTES
    except ValueError:
        return False
