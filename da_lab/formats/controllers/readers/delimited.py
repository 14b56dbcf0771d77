"""Text as lines of cells, parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Sequence

from da_core import InputError
from da_lab.formats.cell_numbers import is_missing, is_number, trimmed
from da_lab.formats.controllers.readers.table_layout import HEADER_REACH, Line, read_lines
from da_lab.formats.controllers.table import check_length
from da_lab.formats.reading import MOST_CELLS, Reading, check_size, skipped

# None stands for spaces. A comma comes last, since it may be a decimal mark.
DELIMITERS = (";", "\t", "|", None, ",")
# The delimiter is told from this many lines at each end of the file, and this many characters of each.
SAMPLE_LINES = 100
SAMPLE_LENGTH = 1000

_COMMENT = re.compile(r'\s*("?)(?:#+|%+|//)')
_REMARK = re.compile(r"(?<=\d)[ \t]+(?:#|%|//) *+(?=\S)")
_WORD = re.compile(r'"[^"]*"|\S+')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def _cells(text: str, delimiter: str | None) -> list[str]:
    if '"' in text:
        check_size(text.count(delimiter or " ") + text.count('"') // 2)
    if delimiter is None:
        cells = _WORD.findall(text) if '"' in text else text.split(None, MOST_CELLS)
    elif '"' in text:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter, MOST_CELLS)
    return trimmed(cells)


def _delimiter(texts: Sequence[str]) -> str | None:
    """The one that gives the most rows of numbers, and then the fewest other cells."""
    sample = [text[:SAMPLE_LENGTH] for text in (*texts[:SAMPLE_LINES], *texts[-SAMPLE_LINES:])]

    def merit(delimiter: str | None) -> tuple[int, int]:
        rows = [[is_number(cell) for cell in _cells(text, delimiter) if cell] for text in sample]
        return sum(sum(row) > 1 for row in rows), -sum(row.count(False) for row in rows if sum(row) > 1)

    return max(DELIMITERS, key=merit)


def _line(number: int, text: str, delimiter: str | None) -> Line:
    """A spreadsheet's error, such as #DIV/0!, starts like a comment but stands in a row."""
    cells = _cells(text, delimiter)
    if not (mark := _COMMENT.match(text)):
        return Line(number, cells)
    if len(cells) > 1 and is_missing(cells[0]) and (is_number(cells[1]) or is_missing(cells[1])):
        return Line(number, cells)
    if len(cells) > 2 and cells[0] == "#" and delimiter:
        return Line(number, cells, comment=True)
    return Line(number, _cells(mark[1] + text[mark.end() :].lstrip(), delimiter), comment=True)


def _without_remark(text: str) -> str:
    """A row without a comment that follows it."""
    remark = None if _COMMENT.match(text) else _REMARK.search(text)
    if not remark or text[remark.end()] in ",;|\t" or is_missing(text[remark.start() :].split()[0]):
        return text
    return text[: remark.start()]


def read_delimited(text: str, column: str | None) -> Reading:
    whole = {n: one for n, one in enumerate(text.translate(_INVISIBLE).split("\n"), 1) if one.strip(',; \t"')}
    check_length(len(whole) - HEADER_REACH)
    texts = {number: _without_remark(one) for number, one in whole.items()}
    lines, cells = [], 0
    try:
        delimiter = _delimiter([one for one in texts.values() if not _COMMENT.match(one)])
        for number, one in texts.items():
            lines.append(_line(number, one, delimiter))
            check_size(cells := cells + len(lines[-1].cells))
    except csv.Error as error:
        raise InputError(f"The table's quoting is broken: {error}.") from None
    reading = read_lines([line for line in lines if line.cells], column, aligned=delimiter is not None)
    return reading.after(skipped("remarks after the numbers", [n for n in texts if texts[n] != whole[n]]))
