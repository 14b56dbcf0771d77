"""What the file readers share: size limits, text decoding, the wording of notes, and their result."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from da_core import InputError, Policy
from da_lab.text import printable

MAX_BYTES = 32 * 2**20
MAX_PIECES = 100_000
# A controller's numbers must be smaller than this in size, so that their products are finite.
MAX_MAGNITUDE = 1e100
# Our own CSV starts with this title. Its rows are exact corners, so a steep line is not read as a jump.
CORNERS_TITLE = "# Corners of a mapping"
# A piece with a jump at each end takes two rows.
MAX_ROWS = 2 * MAX_PIECES + 2
# This allows the longest table five columns: row numbers, x0, f1, u2 and one more.
MAX_CELLS = 5 * MAX_ROWS
# A spreadsheet may save all the rows of its sheet, empty or not.
MAX_LINES = 2**20
# A message names at most this many items of a list, and counts the rest.
MAX_LISTED = 6


@dataclass(frozen=True)
class ParsedPolicy:
    """A controller of a built-in problem, as read from a file.

    `notes` tell the user how the file was interpreted. The later fields are None if the file lacks them.
    """

    policy: Policy
    notes: tuple[str, ...] = ()
    name: str | None = None
    k: float | None = None
    sigma: float | None = None
    claimed_cost: float | None = None

    def prepend_notes(self, notes: Sequence[str]) -> "ParsedPolicy":
        """A copy whose notes start with `notes`, which come from an earlier step of the reading."""
        return replace(self, notes=(*notes, *self.notes))


def quoted(text: str) -> str:
    """Quote text from a file for a message, escaped and cut to 40 characters."""
    return repr(text if len(text) <= 40 else f"{text[:40]}…")


def listed(items: Sequence[object]) -> str:
    """Join items for a message, as in "a, b and c"."""
    words = [printable(str(item), 40) for item in items[:MAX_LISTED]]
    if len(items) > MAX_LISTED:
        words.append(f"{len(items) - MAX_LISTED:,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def skip_note(what: str, lines: Sequence[int], unit: str = "Line") -> list[str]:
    """A list of one note saying that `lines` were skipped, or an empty list if there are none."""
    lines = sorted(set(lines))
    return [f"Skipped {what}: {unit.lower()}{'s' * (len(lines) > 1)} {listed(lines)}."] if lines else []


def check_cell_count(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"The file holds too many numbers; the most is {MAX_CELLS:,}.")


def read_file(path: Path, max_bytes: int) -> bytes:
    """The bytes of a file. Raises `InputError` if it cannot be read or is larger than `max_bytes`."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is over {max_bytes / 2**20:.0f} MB, the most that is read.")
    return data


def decode(data: bytes, encoding: str = "utf-8-sig") -> str:
    """Decode a text file, with every line ending turned into a newline.

    UTF-16 and UTF-32 are recognised by their first bytes; any other file is read in `encoding`. Invalid
    bytes become U+FFFD, which harms no number, since code pages agree on the digits.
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
    if text.count("\n") > MAX_LINES:
        raise InputError(f"The file has too many lines; the most is {MAX_ROWS:,} rows.")
    return text
