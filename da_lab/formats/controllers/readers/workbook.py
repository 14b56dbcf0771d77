"""The table in an .xlsx workbook. A formula gives the value that was stored with it."""

import io
import re
import zipfile
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote_to_bytes
from xml.sax.saxutils import quoteattr

from da_core import InputError
from da_lab.formats.cell_numbers import is_missing, trimmed
from da_lab.formats.controllers.readers.decompression import reading_a
from da_lab.formats.controllers.readers.table_layout import Line, holds_header, holds_rows, read_lines
from da_lab.formats.reading import MOST_CELLS, MOST_LINES, Reading, check_size, listed, quoted

# A part that holds no cells, such as a picture or the styles, is left out if it is larger than this.
LARGEST_OTHER_PART = 2**20
# A part may have any name, so it is known by its root element, which starts within this many bytes.
OPENING = 4096
CELL_ROOTS = ("worksheet", "sst")
# openpyxl finds these two parts by their content types, and the styles, which mark dates, only by this name.
CONTENT_TYPES = {"workbook": "sheet.main", "sst": "sharedStrings"}
MANIFEST, STYLES = "[Content_Types].xml", "xl/styles.xml"

_ROOT = re.compile(rb"(?:[^<]{0,100}+<(?:\?.*?\?|!--.*?--)>)*+[^<]{0,100}+<(?:[\w.-]++:)?(\w+)", re.DOTALL)
_TARGET = re.compile(rb"""(?<=Target=)("[^"<]*+"|'[^'<]*+')""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")

_Sheets = dict[str, dict[int, tuple[Any, ...]]]


def _root(part: bytes) -> str:
    """The name of the root element of an XML part; empty for any other part."""
    found = _ROOT.match(part[:OPENING].replace(b"\0", b""))
    return found[1].decode() if found else ""


def is_workbook(parts: Mapping[str, bytes]) -> bool:
    return "workbook" in map(_root, parts.values())


def _canonical(path: bytes) -> bytes:
    """Part names ignore case and percent-encoding, and some writers on Windows use backslashes in them."""
    return unquote_to_bytes(path).replace(b"\\", b"/").lower()


def _as_openpyxl_expects(parts: Mapping[str, bytes]) -> dict[str, bytes]:
    """The same parts under canonical names, with a manifest that is made from their contents."""
    renamed, names = {}, dict[str, list[str]]()
    for given, part in parts.items():
        name, root = _canonical(given.encode()).decode(errors="replace").lstrip("/"), _root(part)
        if root == "Relationships":
            part = _TARGET.sub(lambda target: _canonical(target[0]), part)
        if root in CELL_ROOTS or len(part) <= LARGEST_OTHER_PART:
            renamed[STYLES if root == "styleSheet" else name] = part
            names.setdefault(root, []).append(name)
    overrides = ""
    for root, content_type in CONTENT_TYPES.items():
        if len(found := names.get(root, [])) > 1:
            raise ValueError(f"it has {listed(found)}, where one such part belongs.")
        full_type = f"application/vnd.openxmlformats-officedocument.spreadsheetml.{content_type}+xml"
        for name in found:
            overrides += f'<Override PartName={quoteattr(f"/{name}")} ContentType="{full_type}"/>'
    return renamed | {MANIFEST: f"<Types>{overrides}</Types>".encode()}


def _repacked(parts: Mapping[str, bytes]) -> bytes:
    """A zip whose sizes are known to be true."""
    kept = _as_openpyxl_expects(parts)
    # A cell takes four tags.
    check_size(sum(part.count(b"<") for part in kept.values()) // 4)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in kept.items():
            archive.writestr(name, part)
    return packed.getvalue()


def _sheets(data: bytes, values: bool) -> _Sheets:
    """The rows that are not empty, by number; with the stored `values` of formulas, or else their text."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    sheets: _Sheets = {}
    lines = cells = 0
    for sheet in book.worksheets:
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
        rows = sheets[sheet.title] = {}
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            lines, cells = lines + 1, cells + len(row)
            if lines > MOST_LINES or cells > MOST_CELLS:
                raise InputError(f"The workbook is too large; the most is {MOST_CELLS:,} cells.")
            if row:
                rows[number] = tuple(row)
    return sheets


def _with_unworked(values: dict[int, tuple[Any, ...]], formulas: dict[int, tuple[Any, ...]]) -> None:
    """Put back each formula without a value. Some libraries store 0 for every formula that they write."""
    pairs = {n: list(zip(values[n], row, strict=True)) for n, row in formulas.items()}
    results = {value for row in pairs.values() for value, formula in row if value != formula}
    unworked = (None, 0) if results == {0} else (None,)
    for number, row in pairs.items():
        # A formula that gave empty text has no value either, so a row of nothing else is blank.
        blank = len(results) > 1 and all(value is None for value, _ in row)
        values[number] = tuple(
            formula if value in unworked and not blank else value for value, formula in row
        )


def _line(number: int, row: tuple[Any, ...]) -> Line:
    cells = trimmed("" if value is None else str(value) for value in row)
    if cells and cells[0].startswith(("#", "%")) and cells[0] != "#" and not is_missing(cells[0]):
        return Line(number, [cells[0].lstrip("#% "), *cells[1:]], comment=True)
    return Line(number, cells)


def _lines(parts: Mapping[str, bytes]) -> dict[str, list[Line]]:
    with reading_a("workbook"):
        data = _repacked(parts)
        sheets = _sheets(data, values=True)
        if any(_FORMULA.search(part) for part in parts.values() if _root(part) in CELL_ROOTS):
            for title, formulas in _sheets(data, values=False).items():
                _with_unworked(sheets[title], formulas)
    lines = {title: [_line(*row) for row in rows.items()] for title, rows in sheets.items()}
    return {title: filled for title, all_ in lines.items() if (filled := [one for one in all_ if one.cells])}


def read_workbook(parts: Mapping[str, bytes], column: str | None) -> Reading:
    sheets = _lines(parts)
    if not sheets:
        raise InputError("The workbook is empty.")
    titles = [title for title in sheets if holds_header(sheets[title])]
    titles = titles or [title for title in sheets if holds_rows(sheets[title])] or list(sheets)[:1]
    if len(titles) > 1:
        raise InputError(f"The sheets {listed(titles)} each hold a table. Keep one, or save it as CSV.")
    try:
        reading = read_lines(sheets.pop(titles[0]), column, unit="Row")
    except InputError as error:
        raise InputError(f"In the sheet {quoted(titles[0])}: {error}") from None
    return reading.after(
        [f"The sheet {quoted(titles[0])} was read, and not {listed(list(sheets))}."] * bool(sheets)
    )
