"""Reading a text table whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Sequence

from da_core import InputError
from da_lab.formats.cell_numbers import is_missing, is_number, trim_cells
from da_lab.formats.controllers.readers.table_layout import MAX_HEADER_LINES, Line, read_lines
from da_lab.formats.controllers.table import check_row_count
from da_lab.formats.reading import MAX_CELLS, ParsedPolicy, check_cell_count, skip_note

# None stands for spaces. The earlier delimiter wins a tie, so the comma, also a decimal mark, is last.
DELIMITERS = (";", "\t", "|", None, ",")
# The delimiter is detected from this many lines at each end of the file, each cut to this length.
SAMPLE_LINES = 100
SAMPLE_LENGTH = 1000

_COMMENT = re.compile(r'\s*("?)(?:#+|%+|//)')
_TRAILING_COMMENT = re.compile(r"(?<=\d)[ \t]+(?:#|%|//) *+(?=\S)")
_WORD = re.compile(r'"[^"]*"|\S+')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def _split_cells(text: str, delimiter: str | None) -> list[str]:
    if '"' in text:
        check_cell_count(text.count(delimiter or " ") + text.count('"') // 2)
    if delimiter is None:
        cells = _WORD.findall(text) if '"' in text else text.split(None, MAX_CELLS)
    elif '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter, MAX_CELLS)
    return trim_cells(cells)


def _detect_delimiter(texts: Sequence[str]) -> str | None:
    """The delimiter that gives the most rows of numbers, and then the fewest other cells in those rows."""
    sample = [text[:SAMPLE_LENGTH] for text in (*texts[:SAMPLE_LINES], *texts[-SAMPLE_LINES:])]

    def score(delimiter: str | None) -> tuple[int, int]:
        rows = [[is_number(cell) for cell in _split_cells(text, delimiter) if cell] for text in sample]
        return sum(sum(row) > 1 for row in rows), -sum(row.count(False) for row in rows if sum(row) > 1)

    return max(DELIMITERS, key=score)


def _parse_line(number: int, text: str, delimiter: str | None) -> Line:
    """Split a line into cells, and decide whether it is a comment.

    A row may start with # too: with a spreadsheet's error such as #DIV/0!, or with a column named "#".
    """
    cells = _split_cells(text, delimiter)
    if not (mark := _COMMENT.match(text)):
        return Line(number, cells)
    if len(cells) > 1 and is_missing(cells[0]) and (is_number(cells[1]) or is_missing(cells[1])):
        return Line(number, cells)
    if len(cells) > 2 and cells[0] == "#" and delimiter:
        return Line(number, cells, comment=True)
    return Line(number, _split_cells(mark[1] + text[mark.end() :].lstrip(), delimiter), comment=True)


def _strip_trailing_comment(text: str) -> str:
    """Remove a comment that follows the numbers of a row."""
    comment = None if _COMMENT.match(text) else _TRAILING_COMMENT.search(text)
    if not comment or text[comment.end()] in ",;|\t" or is_missing(text[comment.start() :].split()[0]):
        return text
    return text[: comment.start()]


def read_delimited(text: str, output: str | None) -> ParsedPolicy:
    numbered = enumerate(text.translate(_INVISIBLE).split("\n"), 1)
    originals = {number: raw for number, raw in numbered if raw.strip(',; \t"')}
    check_row_count(len(originals) - MAX_HEADER_LINES)
    texts = {number: _strip_trailing_comment(raw) for number, raw in originals.items()}
    lines, cell_count = [], 0
    try:
        delimiter = _detect_delimiter([raw for raw in texts.values() if not _COMMENT.match(raw)])
        for number, raw in texts.items():
            lines.append(_parse_line(number, raw, delimiter))
            check_cell_count(cell_count := cell_count + len(lines[-1].cells))
    except csv.Error as error:
        raise InputError(f"The table's quoting is broken: {error}.") from None
    parsed = read_lines([line for line in lines if line.cells], output, aligned=delimiter is not None)
    stripped = [number for number in texts if texts[number] != originals[number]]
    return parsed.prepend_notes(skip_note("remarks after the numbers", stripped))
