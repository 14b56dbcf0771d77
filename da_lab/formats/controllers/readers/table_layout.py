"""Finding the table among lines of cells: its header, and the titles, comments and footers around it.

A line that may be a damaged row is kept as a row, so that it is refused by its number and never dropped.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from da_core import LIMITS, InputError
from da_lab.formats.cell_numbers import MAX_NUMBER_LENGTH, is_missing, is_number
from da_lab.formats.controllers.column_names import (
    mentioned_roles,
    names_mapping,
    plain_name,
    role_candidates,
)
from da_lab.formats.controllers.interpolation import is_sorted
from da_lab.formats.controllers.table import MAX_TRANSPOSED_ROWS, Row, Table, check_row_count, read_table
from da_lab.formats.reading import CORNERS_TITLE, ParsedPolicy, quoted, skip_note

# A line above or below the rows that starts with one of these words gives a setting or a summary.
SUMMARY_LABELS = ("k", "sigma", "σ", "cost", "total", "sum", "mean", "average", "min", "max", "count", "std")
# A header is looked for in this many lines above the rows.
MAX_HEADER_LINES = 100
# This many cells are enough to recognise a title, or a header with another delimiter than its rows.
SNIFF_CELLS = 40

_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b")
_SETTING = re.compile(r"k = ([\d.e+-]+) and sigma = ([\d.e+-]+)")


class Line(NamedTuple):
    """The cells of one line of a file, with its number. The cells of a comment leave out the comment sign."""

    number: int
    cells: list[str]
    comment: bool = False

    @property
    def text(self) -> str:
        """The start of the line as text, which is enough to classify it."""
        return " ".join(islice(filter(None, self.cells), SNIFF_CELLS))[:MAX_NUMBER_LENGTH]


def _numeric_columns(line: Line) -> tuple[int, ...]:
    """The indices of the cells that hold numbers; empty unless the line could be a row of data."""
    indices = () if line.comment else tuple(index for index, cell in enumerate(line.cells) if is_number(cell))
    return indices if len(indices) > 1 and not _is_summary(line) else ()


def _is_summary(line: Line) -> bool:
    """Whether the line starts with one of `SUMMARY_LABELS`."""
    first = next(filter(None, line.cells), "")
    return first[:1].isalpha() and plain_name(first) in SUMMARY_LABELS


def has_rows(lines: Sequence[Line]) -> bool:
    """Whether at least two of the lines are rows of numbers."""
    return sum(map(bool, map(_numeric_columns, lines))) > 1


def has_header(lines: Sequence[Line]) -> bool:
    """Whether one of the first lines names x0 and an output."""
    return any(names_mapping(role_candidates(line.cells)) for line in lines[:MAX_HEADER_LINES])


def _may_be_row(line: Line, width: int) -> bool:
    """Whether a line outside the body of the table could be one of its rows, perhaps a damaged one."""
    if line.comment or _is_summary(line):
        return False
    cells = list(filter(None, line.cells))
    is_value = [is_number(cell) or is_missing(cell) for cell in cells]
    mostly_values = all(is_value) or (sum(is_value) > 1 and (is_value[0] or all(is_value[1:])))
    if mostly_values or (any(is_value) and len(line.cells) == width):
        return True
    if len(cells) == width and all(re.match(r"[-+−(]?\.?\d", cell) for cell in cells):
        return True
    wordless = not re.search(r"[^\W\deE_]|\[", line.text) and re.search(r"\d", line.text)
    return bool(wordless) and not _DATE.match(line.text)


def _as_names(line: Line, width: int) -> list[str] | None:
    """The line as `width` column names, or None if it is no such header.

    A header, above all one in a comment, may use another delimiter than the rows do.
    """
    text = re.sub(r"^(columns?|cols|fields|variables) *[:=] *", "", line.text, flags=re.IGNORECASE)
    words = re.sub(r" *(\([^()]*\)|\[[^\[\]]*\])", "", text).split()
    splits = (line.cells, re.split(r" *[,;\t] *", text), words)
    header = next((names for names in splits if len(names) == width and role_candidates(names)), None)
    if not header or sum(map(is_number, header)) > 1:
        return None
    # A title of as many words as there are columns, such as "u1 table", says nothing of their order.
    return header if "x0" in role_candidates(header) or not (line.comment or header is words) else None


def _find_header(above: Sequence[Line], first: Line) -> tuple[int, list[str]] | None:
    """The index and the names of the line in `above` that names the most roles; None if none does.

    `first` is the first row of data. The header may be one name short, since R does not name its row labels.
    """
    width, found = len(first.cells), []
    for index in range(max(len(above) - MAX_HEADER_LINES, 0), len(above)):
        line = above[index]
        names = _as_names(line, width)
        if not names and names_mapping(role_candidates(line.cells)) and not any(map(is_number, line.cells)):
            names = None if line.comment and len(line.cells) != width - 1 else line.cells
        if names:
            found.append((len(role_candidates(names)), not line.comment, index, names))
    return max(found)[2:] if found else None


def _is_column_numbering(line: Line) -> bool:
    """Whether the line reads 0, 1, …, as pandas heads unnamed columns, perhaps after an index's name."""
    first = line.cells[0]
    cells = line.cells[not is_number(first) :]
    unnamed = is_number(first) or not first or plain_name(first) in ("index", "unnamed0")
    return unnamed and not line.comment and all(cell == str(index) for index, cell in enumerate(cells))


def _is_default_header(rows: Sequence[Line]) -> bool:
    """Whether the first row is pandas' default header.

    A header of just 0, 1 may be a point, and is left for `read_table` to decide.
    """
    first = rows[0]
    if len(rows) < 3 or not _is_column_numbering(first):
        return False
    width = len(first.cells)
    has_index = not is_number(first.cells[0]) or width == len(rows[1].cells) - 1
    return has_index or (width > 2 and (width < len(rows) or len(rows) == 3))


def _label_rows(above: Sequence[Line], rows: list[Line]) -> tuple[Line | None, list[Line]]:
    """Label two long rows with the two names in the header above them, as `numpy.savetxt` writes them.

    Returns:
        The header, emptied of its names, and the labelled rows; or None and the rows as they were.
    """
    names = _as_names(above[-1], 2) if above and len(rows) == 2 < len(rows[0].cells) else None
    if not names or not is_number(rows[0].cells[0]):
        return None, rows
    named = [row._replace(cells=[name, *row.cells]) for name, row in zip(names, rows, strict=True)]
    return above[-1]._replace(cells=[]), named


def _find_body(lines: Sequence[Line]) -> tuple[int, int]:
    """The start and the end (exclusive) of the lines whose numbers stand in the commonest columns."""
    patterns = [_numeric_columns(line) for line in lines]
    counts = Counter(filter(None, reversed(patterns)))
    if counts:
        commonest = max(counts, key=lambda pattern: (counts[pattern], pattern[0] == 0))
        return patterns.index(commonest), len(lines) - patterns[::-1].index(commonest)
    raise InputError("No table was found: it needs two or more rows of numbers, in columns x0 and f1.")


def _build_table(rows: Sequence[Line], names: Sequence[str], unit: str, aligned: bool) -> Table:
    """Build the table, and check that the header has a name for each column."""
    for line in rows:
        if not any(is_number(cell) or is_missing(cell) for cell in line.cells):
            raise InputError(
                f"{unit} {line.number} is not a row of numbers: {quoted(line.text)}. If a second table "
                "starts there, keep one in the file."
            )
    width = len(names) if aligned else 0
    table = Table([Row(n, cells + [""] * (width - len(cells))) for n, cells, _ in rows], names, unit)
    first = table.rows[0]
    if not names or len(names) == len(first.cells):
        return table
    if all(len(row.cells) == len(names) + 1 for row in table.rows) and table.has_labels():
        # The extra column holds row labels, unless it may be an x0 of 0, 1, 2, …
        second = table.numbers(1)
        counts_from_zero = table.is_counter(0) and first.cells[0] == "0"
        if not (counts_from_zero and aligned) or (is_sorted(second) and second.min() < 0):
            return replace(table, names=["", *names])
    raise InputError(f"{unit} {first.line} has {len(first.cells)} columns, but the header has {len(names)}.")


def _strip_margin(lines: Sequence[Line], start: int, end: int) -> Sequence[Line]:
    """Remove the empty columns to the left of a table that does not start in a sheet's first column."""
    rows = [line.cells for line in lines[start:end] if not line.comment]
    margin = min(next(index for index, cell in enumerate(cells) if cell) for cells in rows)
    if not margin:
        return lines
    return [line if any(line.cells[:margin]) else line._replace(cells=line.cells[margin:]) for line in lines]


def _check_no_u1(titles: Sequence[Line], names: Sequence[str], unit: str) -> None:
    """Refuse a table whose title mentions u1 while no column is named as the output."""
    if role_candidates(names).keys() & {"f1", "u1"}:
        return
    for line in titles:
        if mentioned_roles(line.text) & {"f1", "u1"} == {"u1"}:
            raise InputError(
                f"{unit} {line.number} speaks of u1, but is no header. Say whether the table holds f1 or u1 "
                "(--column), or name its columns."
            )


def _split_header(lines: Sequence[Line], unit: str, notes: list[str]) -> tuple[Line | None, list[Line]]:
    """Separate the header, whose cells are the names, from the rows. The header is None if there is none."""
    start, end = _find_body(lines)
    lines = _strip_margin(lines, start, end)
    width = len(lines[start].cells)
    index, names = _find_header(lines[:start], lines[start]) or (-1, [])
    header = lines[index]._replace(cells=names) if names else None
    rows = [
        line
        for position, line in enumerate(lines)
        if not line.comment and position > index and (start <= position < end or _may_be_row(line, width))
    ]
    if not header:
        header, rows = _label_rows(lines[:start], rows)
    if header:
        return header, rows
    if _is_default_header(rows):
        notes.append(f"{unit} {rows[0].number} only numbers the columns, so it was read as a header.")
        return rows[0], rows[1:]
    above = [line for line in lines[:start] if line.number < rows[0].number and not line.comment]
    fits = above and (len(above[-1].cells) == width or len(above[-1].cells) == width - 1 > 1)
    return above[-1] if fits and not any(map(is_number, above[-1].cells)) else None, rows


def read_lines(
    lines: Sequence[Line], output: str | None, unit: str = "Line", aligned: bool = True
) -> ParsedPolicy:
    """Find the table among the lines, and read its controller.

    Args:
        lines: The lines that are not blank, without empty cells at their ends.
        output: As in `read_table`.
        unit: What a message calls a line.
        aligned: Whether empty cells keep their places, so that a short row lacks only its last cells. That
            is not so where spaces separate the cells.
    """
    check_row_count(len(lines) - MAX_HEADER_LINES)
    notes: list[str] = []
    header, rows = _split_header(lines, unit, notes)
    table = _build_table(rows, header.cells if header else (), unit, aligned)
    used = {line.number for line in (*rows, header) if line}
    others = [line for line in lines if line.number not in used]
    if not output:
        _check_no_u1(others, [*table.names, *table.column(0)[:MAX_TRANSPOSED_ROWS]], unit)
    is_our_csv = lines[0].text.startswith(CORNERS_TITLE.lstrip("# "))
    setting = _SETTING.search(others.pop(0).text) if is_our_csv and others else None
    to_report = [x for x in others if re.search(r"\d", "".join(x.cells)) or x.number > rows[-1].number]
    notes += skip_note("comments", [line.number for line in to_report if line.comment], unit)
    notes += skip_note("text around the table", [line.number for line in to_report if not line.comment], unit)
    parsed = read_table(replace(table, sampled=not is_our_csv), output).prepend_notes(notes)
    if setting:
        return replace(parsed, k=LIMITS["k"].check(setting[1]), sigma=LIMITS["sigma"].check(setting[2]))
    return parsed
