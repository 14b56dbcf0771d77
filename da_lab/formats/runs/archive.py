"""The zip that holds a run, with limits that keep its memory in proportion to its size (no zip bombs)."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

JSON_ENTRY, ARRAYS = "run.json", "arrays.bin"
MB = 2**20
# No larger run file is written, so the page need accept no larger one.
MAX_WRITTEN_BYTES = 160 * MB
MAX_ENTRY_BYTES = {JSON_ENTRY: 16 * MB, ARRAYS: 384 * MB}
# The largest file that is read from disk is the largest run with no compression at all.
MAX_FILE_BYTES = sum(MAX_ENTRY_BYTES.values())
# Real runs unpack to a few times their size, and zeros to a thousand times. A small run is exempt.
MAX_EXPANSION, SMALL_RUN_BYTES = 50, 32 * MB
# Each key and value of the JSON becomes an object of up to 100 bytes. A frame has about 250, beside
# kilobytes of arrays, so a real run has far fewer values than its file has bytes.
MAX_JSON_VALUES, SMALL_RUN_VALUES = 3_000_000, 600_000
# Each entry of a zip's directory costs an object too. An archiver may have added a few to our two.
DIRECTORY_ENTRY, MAX_ENTRIES = b"PK\x01\x02", 100


def zip_run(document: bytes, arrays: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        archive.writestr(JSON_ENTRY, document)
        archive.writestr(ARRAYS, arrays)
    return packed.getvalue()


def _open_entry(archive: zipfile.ZipFile, name: str, file_bytes: int) -> IO[bytes]:
    if name not in archive.namelist():
        raise ValueError(f"it has no {name}")
    entry = archive.getinfo(name)
    limit = min(MAX_ENTRY_BYTES[name], max(SMALL_RUN_BYTES, MAX_EXPANSION * file_bytes))
    if entry.file_size > limit:
        raise ValueError(f"{name} unpacks to over {limit // MB} MB, which no run of this size does")
    # zipfile unpacks only these two methods in pieces of bounded size.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed by another method than deflate")
    return archive.open(entry)


@contextmanager
def open_run_zip(data: bytes) -> Iterator[tuple[bytes, IO[bytes]]]:
    """Yield the JSON as bytes, and the arrays as a stream. Raises `ValueError` beyond a limit.

    Always give `read` a size on that stream, since a zip can lie about its sizes.
    """
    if data.count(DIRECTORY_ENTRY) > MAX_ENTRIES:
        raise ValueError("it has too many entries")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        with _open_entry(archive, JSON_ENTRY, len(data)) as stream:
            document = stream.read(archive.getinfo(JSON_ENTRY).file_size)
        if sum(map(document.count, b",:[")) > min(MAX_JSON_VALUES, max(SMALL_RUN_VALUES, len(data))):
            raise ValueError(f"{JSON_ENTRY} has more values than any run of this size")
        with _open_entry(archive, ARRAYS, len(data)) as stream:
            yield document, stream


def is_within_limits(data: bytes) -> bool:
    """Whether a zip that we made is within every limit of the reader and of the page."""
    try:
        with open_run_zip(data):
            return len(data) <= MAX_WRITTEN_BYTES
    except ValueError:
        return False
