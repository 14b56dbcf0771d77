"""What every reader of controllers shares: the limits, the decoding, and what it returns."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from da_core import InputError, Policy
from da_lab.text import printable

MOST_BYTES = 32 * 2**20
MOST_PIECES = 100_000
# A table that starts with this lists the corners of its mapping, so every slope in it is meant.
CORNERS = "# Corners of a mapping"
# A piece with a jump at each end takes two rows.
MOST_ROWS = 2 * MOST_PIECES + 2
# The longest table, with row numbers, x0, f1, u2 and one more column.
MOST_CELLS = 5 * MOST_ROWS
# A spreadsheet may save all the rows of its sheet, empty or not.
MOST_LINES = 2**20
# A note lists this many things, and counts the rest.
MOST_LISTED = 6


@dataclass(frozen=True)
class Reading:
    """A controller from a file. `notes` say how it was read; the rest is None where the file is silent."""

    policy: Policy
    notes: tuple[str, ...] = ()
    name: str | None = None
    k: float | None = None
    sigma: float | None = None
    claimed_cost: float | None = None

    def after(self, notes: Sequence[str]) -> "Reading":
        """With the notes of an earlier step before its own."""
        return replace(self, notes=(*notes, *self.notes))


def quoted(text: str) -> str:
    """Some of a file's text, made short and safe for a message."""
    return repr(text if len(text) <= 40 else f"{text[:40]}…")


def listed(things: Sequence[object]) -> str:
    words = [printable(str(thing), 40) for thing in things[:MOST_LISTED]]
    if len(things) > MOST_LISTED:
        words.append(f"{len(things) - MOST_LISTED:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def skipped(what: str, lines: Sequence[int], unit: str = "Line") -> list[str]:
    """The note for `lines` that were not read, if there are any."""
    lines = sorted(set(lines))
    return [f"Skipped {what}: {unit.lower()}{'s' * (len(lines) > 1)} {listed(lines)}."] if lines else []


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"The file holds too many numbers; the most is {MOST_CELLS:,}.")


def read_file(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is over {most_bytes / 2**20:.0f} MB, the most that is read.")
    return data


def decode(data: bytes, encoding: str = "utf-8-sig") -> str:
    """Text in UTF-16 or UTF-32 if it is marked so, or else in `encoding`.

    Bytes that do not fit become U+FFFD, since code pages differ only outside the numbers.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[:4].count(0) == 2:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError("This is not a text file, nor one of .xlsx, .npy, .npz and .mat.")
    if not text.strip():
        raise InputError("The file is empty.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.count("\n") > MOST_LINES:
        raise InputError(f"The file has too many lines; the most is {MOST_ROWS:,} rows.")
    return text
