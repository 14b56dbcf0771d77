"""A sweep as CSV. The file is also what an interrupted sweep resumes from."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from da_core import InputError, Limit
from da_lab.formats.reading import MOST_BYTES, decode, read_file

# Version 1. A sheet has no mark of its version other than its header.
SETTINGS = {
    name.replace("-", "_"): name
    for name in ("problem", "k", "sigma", "lambda", "side-rms", "cooling", "seed", "method")
}
NUMBERS = ("cost", "error_estimate", "linear_cost", "gain", "steps", "side_power")
COLUMNS = (*SETTINGS, *NUMBERS, "error")
MAY_BE_EMPTY = ("lambda", "side_rms", "side_power")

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


def _row(cells: dict[str, str]) -> Row:
    for column in SETTINGS:
        if not cells[column] and column not in MAY_BE_EMPTY:
            raise InputError(f"{column} is empty.")
    settings = {name: cells[column] or None for column, name in SETTINGS.items()}
    if not cells["cost"]:
        return Row(settings, {"error": cells["error"] or "No cost was recorded."})
    given = [name for name in NUMBERS if cells[name] or name not in MAY_BE_EMPTY]
    return Row(settings, {name: Limit(name, 0, 1e9).check(cells[name]) for name in given})


def read_sheet(path: Path, build: Callable[[Row], T]) -> list[T]:
    """What `build` makes of each row; nothing if the file is absent.

    Any other kind of file is refused, so as not to lose it.
    """
    advice = "Mend it, move it away, or choose another --out."
    if not path.is_file() or not path.stat().st_size:
        return []
    text = decode(read_file(path, MOST_BYTES))
    reader = csv.reader(io.StringIO(text, newline=None), skipinitialspace=True)
    rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
    built = []
    try:
        header = [name.lower() for name in next(rows, COLUMNS)]
        if sorted(header) != sorted(COLUMNS):
            raise InputError(f"a sweep has the columns {','.join(COLUMNS)}.")
        for row in rows:
            if len(row) != len(header):
                raise InputError(f"there are {len(row)} cells, not {len(header)}.")
            built.append(build(_row(dict(zip(header, row, strict=True)))))
    except (InputError, csv.Error) as error:
        raise InputError(f"Cannot resume from {path}, line {reader.line_num}: {error} {advice}") from None
    return built
