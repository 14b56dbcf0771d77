"""A sweep as CSV. The file is also what an interrupted sweep resumes from."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args

from da_core import InputError, Limit, Status
from da_lab.formats.cell_numbers import spelled
from da_lab.formats.reading import MOST_BYTES, decode, quoted, read_file
from da_lab.formats.runs.validation import LARGEST, MOST_PARTS
from da_lab.formats.sweeps.row_matching import EXACT, Wanted

# The column that says which problem file a row is of.
SOURCE = "sha256"
# With its sign, as in 1e-300.
LONGEST_EXPONENT = 4

T = TypeVar("T")


class Row(NamedTuple):
    """The settings by their URL names, and what came of them by the names of its columns."""

    settings: Mapping[str, Any]
    outcome: Mapping[str, Any]


class Layout(NamedTuple):
    """The columns of a sheet. A sheet has no mark of its version other than its header.

    Attributes:
        settings: The URL name of each setting, by its column.
        numbers: The range of each result that is a number.
        words: The other results. The last is "error".
        optional: The columns that a solved row may leave empty.
        sha256: Of the problem file, if there is one. Every row has it.
    """

    settings: Mapping[str, str]
    numbers: Sequence[Limit]
    words: Sequence[str]
    optional: Sequence[str] = ()
    sha256: str = ""

    @property
    def results(self) -> list[str]:
        return [*(limit.name for limit in self.numbers), *self.words]

    @property
    def columns(self) -> list[str]:
        return [*self.settings, *[SOURCE] * bool(self.sha256), *self.results]


BUILT_IN = Layout(
    {
        name.replace("-", "_"): name
        for name in ("problem", "k", "sigma", "lambda", "side-rms", "cooling", "seed", "method")
    },
    [
        Limit(name, 0, 1e9)
        for name in ("cost", "error_estimate", "linear_cost", "gain", "steps", "side_power")
    ],
    ["error"],
    ("lambda", "side_rms", "side_power"),
)


def layout_of_file(names: Iterable[str], sha256: str) -> Layout:
    """`names` are those of the settings. A parameter that is called like another column is marked."""
    numbers = [
        Limit("cost", -LARGEST, LARGEST),
        Limit("error_estimate", 0, LARGEST),
        Limit("models", 0, MOST_PARTS, whole=True),
    ]
    layout = Layout({}, numbers, ["status", "error"], sha256=sha256)
    return layout._replace(settings={f"{x} (parameter)" if x in layout.columns else x: x for x in names})


def sheet_bytes(rows: Iterable[Row], layout: Layout = BUILT_IN) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(layout.columns)
    for settings, outcome in rows:
        source = [layout.sha256] * bool(layout.sha256)
        writer.writerow(
            [*map(settings.get, layout.settings.values()), *source, *map(outcome.get, layout.results)]
        )
    return text.getvalue().encode()


def _plain(column: str, cell: str) -> str:
    """A number as Python spells it, however a spreadsheet showed it."""
    if column in (*EXACT, SOURCE, "status"):
        return cell.lower()
    if column == "error" or not cell:
        return cell
    percent = cell.endswith("%")
    text = spelled(cell.removesuffix("%").rstrip())
    if (
        text is None
        or not abs(float(text)) < LARGEST
        or len(text.lower().partition("e")[2]) > LONGEST_EXPONENT
    ):
        raise InputError(f"{column} must be a number, not {quoted(cell)}.")
    return str(Decimal(text).scaleb(-2)) if percent else text


def _header(names: Sequence[str], layout: Layout) -> list[str]:
    """The columns as `layout` spells them. Two parameters may differ only in their case."""
    lowered = {column.lower(): column for column in layout.columns}
    header = [name if name in layout.columns else lowered.get(name.lower(), name) for name in names]
    if sorted(header) != sorted(layout.columns):
        raise InputError(f"a sweep of this problem has the columns {','.join(layout.columns)}.")
    return header


def _cells(header: Sequence[str], row: Sequence[str], layout: Layout) -> dict[str, str]:
    """A spreadsheet may leave out the empty cells that end a row."""
    cells = dict(zip_longest(header, row, fillvalue=""))
    last = [name for name in layout.results if name not in layout.optional][-2:]
    if len(row) > len(header) or (len(row) < len(header) and not any(map(cells.get, last))):
        raise InputError(f"there are {len(row)} cells, not {len(header)}.")
    for column in layout.settings:
        if not cells[column] and column not in layout.optional:
            raise InputError(f"{column} is empty.")
    if cells.get(SOURCE, "").lower() != layout.sha256:
        raise InputError("it was solved with another problem file, or before this one was edited.")
    return {column: _plain(column, cell) for column, cell in cells.items()}


def _row(cells: Mapping[str, str], wanted: Wanted | None, layout: Layout) -> Row:
    settings = {name: cells[column] or None for column, name in layout.settings.items()}
    if not cells["cost"]:
        return Row(
            wanted.tried(settings) if wanted else settings,
            {"error": cells["error"] or "No cost was recorded."},
        )
    given = [limit for limit in layout.numbers if cells[limit.name] or limit.name not in layout.optional]
    outcome: dict[str, Any] = {
        limit.name: (int if limit.whole else float)(limit.check(cells[limit.name])) for limit in given
    }
    if "status" in layout.words:
        if (status := cells["status"]) not in get_args(Status):
            raise InputError(f"status must be one of {', '.join(get_args(Status))}, not {quoted(status)}.")
        outcome["status"] = status
    linear = cells["linear_cost"] if "linear_cost" in layout.results else None
    return Row(wanted.meant(settings, linear) if wanted else settings, outcome)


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


def read_sheet(
    path: Path, build: Callable[[Row], T], wanted: Sequence[Mapping[str, Any]] = (), layout: Layout = BUILT_IN
) -> list[T]:
    """What `build` makes of each row; nothing if the file is absent.

    Settings that a spreadsheet has rounded are restored if they are among those `wanted`, which are given by
    their URL names. Any other kind of file is refused, so as not to lose it.
    """
    if not path.is_file() or not path.stat().st_size:
        return []
    data, line = read_file(path, MOST_BYTES), 1
    try:
        lines = _lines(decode(data))
        line, names = next(lines, (line, layout.columns))
        header, rows = _header(names, layout), {}
        for line, row in lines:
            rows[line] = _cells(header, row, layout)
        costs = [row["cost"] for row in rows.values() if row["cost"]]
        restorer = Wanted(wanted, layout.settings.values(), costs) if wanted else None
        built = []
        for line in rows:
            built.append(build(_row(rows[line], restorer, layout)))
    except InputError as error:
        advice = "Mend it, move it away, or choose another --out."
        raise InputError(f"Cannot resume from {path}, line {line}: {error} {advice}") from None
    return built
