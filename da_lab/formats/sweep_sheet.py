"""A sweep as CSV. The file is also what an interrupted sweep resumes from."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from da_core import InputError, Limit
from da_lab.formats.cells import spelled
from da_lab.formats.reading import MOST_BYTES, decode, quoted, read_file
from da_lab.formats.rounding import Wanted

# Version 1. A sheet has no mark of its version other than its header.
SETTINGS = {
    name.replace("-", "_"): name
    for name in ("problem", "k", "sigma", "lambda", "side-rms", "cooling", "seed", "method")
}
NUMBERS = ("cost", "error_estimate", "linear_cost", "gain", "steps", "side_power")
COLUMNS = (*SETTINGS, *NUMBERS, "error")
MAY_BE_EMPTY = ("lambda", "side_rms", "side_power")
# With its sign, as in 1e-300.
LONGEST_EXPONENT = 4

T = TypeVar("T")


class Row(NamedTuple):
    """The settings by their URL names, and what came of them: `NUMBERS` and "error"."""

    settings: Mapping[str, Any]
    outcome: Mapping[str, Any]


def sheet_bytes(rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for settings, outcome in rows:
        writer.writerow([*map(settings.get, SETTINGS.values()), *map(outcome.get, (*NUMBERS, "error"))])
    return text.getvalue().encode()


def _plain(column: str, cell: str) -> str:
    """A number as Python spells it, however a spreadsheet showed it."""
    if column in ("problem", "method"):
        return cell.lower()
    if column == "error" or not cell:
        return cell
    percent = cell.endswith("%")
    text = spelled(cell.removesuffix("%").rstrip())
    if text is None or not abs(float(text)) < 1e100 or len(text.lower().partition("e")[2]) > LONGEST_EXPONENT:
        raise InputError(f"{column} must be a number, not {quoted(cell)}.")
    return str(Decimal(text).scaleb(-2)) if percent else text


def _cells(header: Sequence[str], row: Sequence[str]) -> dict[str, str]:
    """A spreadsheet may leave out the empty cells that end a row."""
    cells = dict(zip_longest(header, row, fillvalue=""))
    if len(row) > len(header) or (len(row) < len(header) and not (cells["steps"] or cells["error"])):
        raise InputError(f"there are {len(row)} cells, not {len(header)}.")
    for column in SETTINGS:
        if not cells[column] and column not in MAY_BE_EMPTY:
            raise InputError(f"{column} is empty.")
    return {column: _plain(column, cell) for column, cell in cells.items()}


def _row(cells: Mapping[str, str], wanted: Wanted | None) -> Row:
    settings = {name: cells[column] or None for column, name in SETTINGS.items()}
    if not cells["cost"]:
        return Row(
            wanted.tried(settings) if wanted else settings,
            {"error": cells["error"] or "No cost was recorded."},
        )
    given = [name for name in NUMBERS if cells[name] or name not in MAY_BE_EMPTY]
    outcome = {name: Limit(name, 0, 1e9).check(cells[name]) for name in given}
    return Row(wanted.meant(settings, cells["linear_cost"]) if wanted else settings, outcome)


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each that is not blank. The header shows the delimiter."""
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{error}.") from None


def read_sheet(path: Path, build: Callable[[Row], T], wanted: Sequence[Mapping[str, Any]] = ()) -> list[T]:
    """What `build` makes of each row; nothing if the file is absent.

    Settings that a spreadsheet has rounded are restored if they are among those `wanted`, which are given by
    their URL names. Any other kind of file is refused, so as not to lose it.
    """
    if not path.is_file() or not path.stat().st_size:
        return []
    data, line = read_file(path, MOST_BYTES), 1
    try:
        lines = _lines(decode(data))
        line, names = next(lines, (line, list(COLUMNS)))
        header = [name.lower() for name in names]
        if sorted(header) != sorted(COLUMNS):
            raise InputError(f"a sweep has the columns {','.join(COLUMNS)}.")
        rows = {}
        for line, row in lines:
            rows[line] = _cells(header, row)
        restorer = Wanted(wanted, [row["cost"] for row in rows.values() if row["cost"]]) if wanted else None
        built = []
        for line in rows:
            built.append(build(_row(rows[line], restorer)))
    except InputError as error:
        advice = "Mend it, move it away, or choose another --out."
        raise InputError(f"Cannot resume from {path}, line {line}: {error} {advice}") from None
    return built
