"""What every reader of controllers shares: the limits, the decoding, and what it returns."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from da_core import InputError, Policy

MOST_BYTES = 32 * 2**20
MOST_PIECES = 100_000


@dataclass(frozen=True)
class Reading:
    """A controller from a file. `notes` say how it was read; the rest is None where the file is silent."""

    policy: Policy
    notes: tuple[str, ...] = ()
    name: str | None = None
    k: float | None = None
    sigma: float | None = None
    claimed_cost: float | None = None


def read_file(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is over {most_bytes / 2**20:.0f} MB, the most that is read.")
    return data


def decode(data: bytes) -> str:
    """Text in UTF-8, or in UTF-16 or UTF-32 as marked. Other code pages differ only outside the numbers."""
    if len(data) > MOST_BYTES:
        raise InputError(f"The file is over {MOST_BYTES // 2**20} MB, the most that is read.")
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:4].count(0) == 2:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError("This is not a text file. Give a controller as JSON, or a table as CSV or TSV.")
    if not text.strip():
        raise InputError("The file is empty.")
    return text
