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
from da_lab.formats.cell_numbers import LONGEST_NUMBER, is_missing, is_number
from da_lab.formats.controllers.column_names import claims, mentioned, name_a_mapping, plain
from da_lab.formats.controllers.interpolation import is_sorted
from da_lab.formats.controllers.table import MOST_LYING_ROWS, Row, Table, check_length, read_table
from da_lab.formats.reading import CORNERS, Reading, quoted, skipped

# A line that starts with one of these, above or below the rows, gives a setting or a summary.
LABELS = ("k", "sigma", "σ", "cost", "total", "sum", "mean", "average", "min", "max", "count", "std")
# A header is looked for in this many lines above the rows.
HEADER_REACH = 100
# A title, or a header that is parted otherwise than its rows, shows what it is within this many cells.
TELLING_CELLS = 40

_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b")
_SETTING = re.compile(r"k = ([\d.e+-]+) and sigma = ([\d.e+-]+)")


class Line(NamedTuple):
    """A comment's `cells` leave out its mark."""

    number: int
    cells: list[str]
    comment: bool = False

    @property
    def text(self) -> str:
        """Enough of it to tell what kind of line it is."""
        return " ".join(islice(filter(None, self.cells), TELLING_CELLS))[:LONGEST_NUMBER]


def _pattern(line: Line) -> tuple[int, ...]:
    """Where the numbers stand in a line that has enough of them to be a row."""
    places = () if line.comment else tuple(place for place, cell in enumerate(line.cells) if is_number(cell))
    return places if len(places) > 1 and not _is_labelled(line) else ()


def _is_labelled(line: Line) -> bool:
    first = next(filter(None, line.cells), "")
    return first[:1].isalpha() and plain(first) in LABELS


def holds_rows(lines: Sequence[Line]) -> bool:
    return sum(map(bool, map(_pattern, lines))) > 1


def holds_header(lines: Sequence[Line]) -> bool:
    return any(name_a_mapping(claims(line.cells)) for line in lines[:HEADER_REACH])


def _may_be_row(line: Line, width: int) -> bool:
    if line.comment or _is_labelled(line):
        return False
    cells = list(filter(None, line.cells))
    values = [is_number(cell) or is_missing(cell) for cell in cells]
    if (
        all(values)
        or (sum(values) > 1 and (values[0] or all(values[1:])))
        or (any(values) and len(line.cells) == width)
    ):
        return True
    if len(cells) == width and all(re.match(r"[-+−(]?\.?\d", cell) for cell in cells):
        return True
    wordless = not re.search(r"[^\W\deE_]|\[", line.text) and re.search(r"\d", line.text)
    return bool(wordless) and not _DATE.match(line.text)


def _as_names(line: Line, width: int) -> list[str] | None:
    """The names in a line, one for each column. A comment may part them otherwise than the rows."""
    text = re.sub(r"^(columns?|cols|fields|variables) *[:=] *", "", line.text, flags=re.IGNORECASE)
    words = re.sub(r" *(\([^()]*\)|\[[^\[\]]*\])", "", text).split()
    splits = (line.cells, re.split(r" *[,;\t] *", text), words)
    fitting = [names for names in splits if len(names) == width and claims(names)]
    if not fitting or sum(map(is_number, fitting[0])) > 1:
        return None
    # A title of as many words as there are columns, such as "u1 table", says nothing of their order.
    return fitting[0] if "x0" in claims(fitting[0]) or not (line.comment or fitting[0] is words) else None


def _named_header(above: Sequence[Line], first: Line) -> tuple[int, list[str]] | None:
    """The place of the line that names the most columns, and its names. R leaves out the first name."""
    width, found = len(first.cells), []
    for place in range(max(len(above) - HEADER_REACH, 0), len(above)):
        line = above[place]
        names = _as_names(line, width)
        if not names and name_a_mapping(claims(line.cells)) and not any(map(is_number, line.cells)):
            names = None if line.comment and len(line.cells) != width - 1 else line.cells
        if names:
            found.append((len(claims(names)), not line.comment, place, names))
    return max(found)[2:] if found else None


def _numbers_columns(line: Line) -> bool:
    """Whether it reads 0, 1, …, as pandas heads columns without names, perhaps after an index's name."""
    cells = line.cells[not is_number(line.cells[0]) :]
    unnamed = is_number(line.cells[0]) or not line.cells[0] or plain(line.cells[0]) in ("index", "unnamed0")
    return unnamed and not line.comment and all(cell == str(place) for place, cell in enumerate(cells))


def _is_default_header(rows: Sequence[Line]) -> bool:
    """A header of just 0, 1 is left to the table's reader, since it may be a point."""
    first = rows[0]
    if len(rows) < 3 or not _numbers_columns(first):
        return False
    width = len(first.cells)
    has_index = not is_number(first.cells[0]) or width == len(rows[1].cells) - 1
    return has_index or (width > 2 and (width < len(rows) or len(rows) == 3))


def _with_row_names(above: Sequence[Line], rows: list[Line]) -> tuple[Line | None, list[Line]]:
    """Two long rows under a header of two names, as savetxt writes them, get a name each."""
    names = _as_names(above[-1], 2) if above and len(rows) == 2 < len(rows[0].cells) else None
    if not names or not is_number(rows[0].cells[0]):
        return None, rows
    named = [row._replace(cells=[name, *row.cells]) for name, row in zip(names, rows, strict=True)]
    return above[-1]._replace(cells=[]), named


def _body(lines: Sequence[Line]) -> tuple[int, int]:
    """Where the lines with the commonest pattern of numbers start and end."""
    patterns = [_pattern(line) for line in lines]
    counts = Counter(filter(None, reversed(patterns)))
    if counts:
        usual = max(counts, key=lambda pattern: (counts[pattern], pattern[0] == 0))
        return patterns.index(usual), len(lines) - patterns[::-1].index(usual)
    raise InputError("No table was found: it needs two or more rows of numbers, in columns x0 and f1.")


def _fitted(rows: Sequence[Line], names: Sequence[str], unit: str, aligned: bool) -> Table:
    """Give every column a name. Where cells are `aligned`, a short row lacks only its last ones."""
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
        beside = table.numbers(1)
        if (
            not table.counts(0)
            or first.cells[0] != "0"
            or (is_sorted(beside) and beside.min() < 0)
            or not aligned
        ):
            return replace(table, names=["", *names])
    raise InputError(f"{unit} {first.line} has {len(first.cells)} columns, but the header has {len(names)}.")


def _without_margin(lines: Sequence[Line], start: int, end: int) -> Sequence[Line]:
    """A table need not start in a sheet's first column."""
    margin = min(
        next(n for n, cell in enumerate(one.cells) if cell) for one in lines[start:end] if not one.comment
    )
    if not margin:
        return lines
    return [line if any(line.cells[:margin]) else line._replace(cells=line.cells[margin:]) for line in lines]


def _check_no_u1(titles: Sequence[Line], names: Sequence[str], unit: str) -> None:
    if claims(names).keys() & {"f1", "u1"}:
        return
    for line in titles:
        if mentioned(line.text) & {"f1", "u1"} == {"u1"}:
            raise InputError(
                f"{unit} {line.number} speaks of u1, but is no header. Say whether the table holds f1 or u1 "
                "(--column), or name its columns."
            )


def _split(lines: Sequence[Line], unit: str, notes: list[str]) -> tuple[Line | None, list[Line]]:
    """The header, with its names as cells, and the rows."""
    start, end = _body(lines)
    lines = _without_margin(lines, start, end)
    width = len(lines[start].cells)
    place, names = _named_header(lines[:start], lines[start]) or (-1, [])
    header = lines[place]._replace(cells=names) if names else None
    rows = [
        line
        for at, line in enumerate(lines)
        if not line.comment and at > place and (start <= at < end or _may_be_row(line, width))
    ]
    if not header:
        header, rows = _with_row_names(lines[:start], rows)
    if header:
        return header, rows
    if _is_default_header(rows):
        notes.append(f"{unit} {rows[0].number} only numbers the columns, so it was read as a header.")
        return rows[0], rows[1:]
    above = [line for line in lines[:start] if line.number < rows[0].number and not line.comment]
    fits = above and (len(above[-1].cells) == width or len(above[-1].cells) == width - 1 > 1)
    return above[-1] if fits and not any(map(is_number, above[-1].cells)) else None, rows


def read_lines(
    lines: Sequence[Line], column: str | None, unit: str = "Line", aligned: bool = True
) -> Reading:
    """`lines` have no empty cells at their ends, and none is blank."""
    check_length(len(lines) - HEADER_REACH)
    notes: list[str] = []
    header, rows = _split(lines, unit, notes)
    table = _fitted(rows, header.cells if header else (), unit, aligned)
    read = {line.number for line in (*rows, header) if line}
    others = [line for line in lines if line.number not in read]
    if not column:
        _check_no_u1(others, [*table.names, *table.column(0)[:MOST_LYING_ROWS]], unit)
    ours = lines[0].text.startswith(CORNERS.lstrip("# "))
    setting = _SETTING.search(others.pop(0).text) if ours and others else None
    left = [line for line in others if re.search(r"\d", "".join(line.cells)) or line.number > rows[-1].number]
    notes += skipped("comments", [line.number for line in left if line.comment], unit)
    notes += skipped("text around the table", [line.number for line in left if not line.comment], unit)
    reading = read_table(replace(table, sampled=not ours), column).after(notes)
    if setting:
        return replace(reading, k=LIMITS["k"].check(setting[1]), sigma=LIMITS["sigma"].check(setting[2]))
    return reading
