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
from da_lab.formats.cell_numbers import normalise_number
from da_lab.formats.reading import MAX_BYTES, decode, quoted, read_file
from da_lab.formats.runs.validation import MAX_PARTS, MAX_VALUE
from da_lab.formats.sweeps.row_matching import TEXT_SETTINGS, RowMatcher

# This column identifies the problem file that a row was solved with.
DIGEST_COLUMN = "sha256"
# An exponent has at most this many characters, with its sign, as in 1e-300.
MAX_EXPONENT_LENGTH = 4

T = TypeVar("T")


class SweepRow(NamedTuple):
    """One row: its settings by their URL names, and its results by their columns' names."""

    settings: Mapping[str, Any]
    outcome: Mapping[str, Any]


class Layout(NamedTuple):
    """The columns of a sweep CSV. Its header is the only mark of its version.

    Attributes:
        settings: The URL name of each setting, by the name of its column.
        numbers: The name and the range of each numeric result.
        words: The names of the results that are text. The last is "error".
        optional: The columns that a solved row may leave empty.
        sha256: The digest of the problem file, which every row repeats; empty for a built-in problem.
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
        return [*self.settings, *[DIGEST_COLUMN] * bool(self.sha256), *self.results]


BUILTIN_LAYOUT = Layout(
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


def problem_file_layout(names: Iterable[str], sha256: str) -> Layout:
    """The layout for a problem file whose settings are `names`.

    A parameter with the name of another column gets the suffix " (parameter)".
    """
    numbers = [
        Limit("cost", -MAX_VALUE, MAX_VALUE),
        Limit("error_estimate", 0, MAX_VALUE),
        Limit("models", 0, MAX_PARTS, whole=True),
    ]
    layout = Layout({}, numbers, ["status", "error"], sha256=sha256)
    return layout._replace(settings={f"{x} (parameter)" if x in layout.columns else x: x for x in names})


def sweep_csv_bytes(rows: Iterable[SweepRow], layout: Layout = BUILTIN_LAYOUT) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(layout.columns)
    names, digest = layout.settings.values(), [layout.sha256] * bool(layout.sha256)
    for settings, outcome in rows:
        writer.writerow([*map(settings.get, names), *digest, *map(outcome.get, layout.results)])
    return text.getvalue().encode()


def _normalise_cell(column: str, cell: str) -> str:
    """A cell in canonical form: a word in lower case, and a number in Python's notation."""
    if column in (*TEXT_SETTINGS, DIGEST_COLUMN, "status"):
        return cell.lower()
    if column == "error" or not cell:
        return cell
    percent = cell.endswith("%")
    text = normalise_number(cell.removesuffix("%").rstrip())
    exponent = (text or "").lower().partition("e")[2]
    if text is None or not abs(float(text)) < MAX_VALUE or len(exponent) > MAX_EXPONENT_LENGTH:
        raise InputError(f"{column} must be a number, not {quoted(cell)}.")
    return str(Decimal(text).scaleb(-2)) if percent else text


def _read_header(names: Sequence[str], layout: Layout) -> list[str]:
    """The header as `layout` spells it. An exact match is preferred, as names may differ only in case."""
    lowered = {column.lower(): column for column in layout.columns}
    header = [name if name in layout.columns else lowered.get(name.lower(), name) for name in names]
    if sorted(header) != sorted(layout.columns):
        raise InputError(f"a sweep of this problem has the columns {','.join(layout.columns)}.")
    return header


def _read_cells(header: Sequence[str], row: Sequence[str], layout: Layout) -> dict[str, str]:
    """The checked cells of one row, by column. A spreadsheet may leave out the empty cells that end a row."""
    cells = dict(zip_longest(header, row, fillvalue=""))
    final_columns = [name for name in layout.results if name not in layout.optional][-2:]
    if len(row) > len(header) or (len(row) < len(header) and not any(map(cells.get, final_columns))):
        raise InputError(f"there are {len(row)} cells, not {len(header)}.")
    for column in layout.settings:
        if not cells[column] and column not in layout.optional:
            raise InputError(f"{column} is empty.")
    if cells.get(DIGEST_COLUMN, "").lower() != layout.sha256:
        raise InputError("it was solved with another problem file, or before this one was edited.")
    return {column: _normalise_cell(column, cell) for column, cell in cells.items()}


def _parse_row(cells: Mapping[str, str], matcher: RowMatcher | None, layout: Layout) -> SweepRow:
    settings = {name: cells[column] or None for column, name in layout.settings.items()}
    if not cells["cost"]:
        failure = {"error": cells["error"] or "No cost was recorded."}
        return SweepRow(matcher.match_failed(settings) if matcher else settings, failure)
    given = [limit for limit in layout.numbers if cells[limit.name] or limit.name not in layout.optional]
    outcome: dict[str, Any] = {
        limit.name: (int if limit.whole else float)(limit.check(cells[limit.name])) for limit in given
    }
    if "status" in layout.words:
        if (status := cells["status"]) not in get_args(Status):
            raise InputError(f"status must be one of {', '.join(get_args(Status))}, not {quoted(status)}.")
        outcome["status"] = status
    linear_cell = cells["linear_cost"] if "linear_cost" in layout.results else None
    return SweepRow(matcher.match_solved(settings, linear_cell) if matcher else settings, outcome)


def _split_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is not blank. The header shows the delimiter."""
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


def read_sweep_csv(
    path: Path,
    build: Callable[[SweepRow], T],
    wanted: Sequence[Mapping[str, Any]] = (),
    layout: Layout = BUILTIN_LAYOUT,
) -> list[T]:
    """Read a sweep CSV to resume from. Any other file is refused, so that the sweep does not replace it.

    Args:
        path: The file. If it is absent or empty, there are no rows.
        build: Converts a row. An `InputError` that it raises is reported with the row's line number.
        wanted: The sweep's settings, by their URL names. Settings that a spreadsheet has rounded are
            restored if they are among these.
        layout: The columns that the file must have.
    """
    if not path.is_file() or not path.stat().st_size:
        return []
    data, line = read_file(path, MAX_BYTES), 1
    try:
        lines = _split_lines(decode(data))
        line, names = next(lines, (line, layout.columns))
        header, rows = _read_header(names, layout), {}
        for line, row in lines:
            rows[line] = _read_cells(header, row, layout)
        costs = [row["cost"] for row in rows.values() if row["cost"]]
        matcher = RowMatcher(wanted, layout.settings.values(), costs) if wanted else None
        built = []
        for line in rows:
            built.append(build(_parse_row(rows[line], matcher, layout)))
    except InputError as error:
        advice = "Mend it, move it away, or choose another --out."
        raise InputError(f"Cannot resume from {path}, line {line}: {error} {advice}") from None
    return built
