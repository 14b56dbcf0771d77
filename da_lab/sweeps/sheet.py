"""A sweep as CSV. The file is also what an interrupted sweep resumes from."""

import csv
import io
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

from da_core import InputError
from da_core.files.reading import MOST_BYTES, decode, read_file
from da_core.limits import Limit
from da_lab.settings import TABLE, Settings
from da_lab.sweeps.points import Point

SETTINGS = {name.replace("-", "_"): name for name in ("problem", *TABLE, "method")}
NUMBERS = [field.name for field in fields(Point) if field.name not in ("settings", "error")]
COLUMNS = [*SETTINGS, *NUMBERS, "error"]


def sheet_bytes(points: Iterable[Point]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for point in points:
        named = point.settings.as_dict()
        writer.writerow(
            [*map(named.get, SETTINGS.values()), *(getattr(point, name) for name in NUMBERS), point.error]
        )
    return text.getvalue().encode()


def _point(row: dict[str, str]) -> Point:
    for name in ("problem", "k", "sigma", "cooling", "seed", "method"):
        if not row[name]:
            raise InputError(f"{name} is empty.")
    settings = Settings.parse({name: row[column] or None for column, name in SETTINGS.items()})
    if not row["cost"]:
        return Point(settings, error=row["error"] or "No cost was recorded.")
    given = [name for name in NUMBERS if row[name] or name != "side_power"]
    return Point(settings, **{name: Limit(name, 0, 1e9).check(row[name]) for name in given}, error="")


def read_sheet(path: Path) -> list[Point]:
    """The points in `path`; none if it is absent. Any other kind of file is refused, so as not to lose it."""
    advice = "Mend it, move it away, or choose another --out."
    if not path.is_file() or not path.stat().st_size:
        return []
    text = decode(read_file(path, MOST_BYTES))
    reader = csv.reader(io.StringIO(text, newline=None), skipinitialspace=True)
    rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
    points = []
    try:
        header = [name.lower() for name in next(rows, COLUMNS)]
        if sorted(header) != sorted(COLUMNS):
            raise InputError(f"a sweep has the columns {','.join(COLUMNS)}.")
        for row in rows:
            if len(row) != len(header):
                raise InputError(f"there are {len(row)} cells, not {len(header)}.")
            points.append(_point(dict(zip(header, row, strict=True))))
    except (InputError, csv.Error) as error:
        raise InputError(f"Cannot resume from {path}, line {reader.line_num}: {error} {advice}") from None
    return points
