"""Reading the table in an .xlsx workbook, with openpyxl. A formula gives the value stored with it.

A workbook is a zip of XML "parts". Writers name those parts more freely than openpyxl allows, so the zip is
first rebuilt under the names that openpyxl expects.
"""

import io
import re
import zipfile
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote_to_bytes
from xml.sax.saxutils import quoteattr

from da_core import InputError
from da_lab.formats.cell_numbers import is_missing, trim_cells
from da_lab.formats.controllers.readers.decompression import reporting_damage
from da_lab.formats.controllers.readers.table_layout import Line, has_header, has_rows, read_lines
from da_lab.formats.reading import MAX_CELLS, MAX_LINES, ParsedPolicy, check_cell_count, listed, quoted

# A part that holds no cells, such as a picture or the styles, is left out if it is larger than this.
MAX_OTHER_PART_BYTES = 2**20
# A part may have any name, so it is identified by its root element, sought within this many bytes.
SNIFF_BYTES = 4096
CELL_ROOTS = ("worksheet", "sst")
# openpyxl finds these two parts by their content types, and the styles, which mark dates, only by this name.
CONTENT_TYPES = {"workbook": "sheet.main", "sst": "sharedStrings"}
MANIFEST, STYLES = "[Content_Types].xml", "xl/styles.xml"

_ROOT = re.compile(rb"(?:[^<]{0,100}+<(?:\?.*?\?|!--.*?--)>)*+[^<]{0,100}+<(?:[\w.-]++:)?(\w+)", re.DOTALL)
_TARGET = re.compile(rb"""(?<=Target=)("[^"<]*+"|'[^'<]*+')""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")

# The cells of a workbook, by the sheet's title and the row's number.
_Sheets = dict[str, dict[int, tuple[Any, ...]]]


def _root_element(part: bytes) -> str:
    """The name of the root element of an XML part; empty for any other part."""
    match = _ROOT.match(part[:SNIFF_BYTES].replace(b"\0", b""))
    return match[1].decode() if match else ""


def is_workbook(parts: Mapping[str, bytes]) -> bool:
    return "workbook" in map(_root_element, parts.values())


def _canonical(path: bytes) -> bytes:
    """A part's name in canonical form.

    Names ignore case and percent-encoding, and some writers on Windows use backslashes in them.
    """
    return unquote_to_bytes(path).replace(b"\\", b"/").lower()


def _normalise_parts(parts: Mapping[str, bytes]) -> dict[str, bytes]:
    """The same parts under canonical names, with a manifest that is made from their contents."""
    renamed, names = {}, dict[str, list[str]]()
    for given, part in parts.items():
        name, root = _canonical(given.encode()).decode(errors="replace").lstrip("/"), _root_element(part)
        if root == "Relationships":
            part = _TARGET.sub(lambda target: _canonical(target[0]), part)
        if root in CELL_ROOTS or len(part) <= MAX_OTHER_PART_BYTES:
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


def _repack(parts: Mapping[str, bytes]) -> bytes:
    """Zip the parts again for openpyxl. Unlike the user's zip, this one cannot lie about its sizes."""
    kept = _normalise_parts(parts)
    # A cell takes four tags.
    check_cell_count(sum(part.count(b"<") for part in kept.values()) // 4)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in kept.items():
            archive.writestr(name, part)
    return packed.getvalue()


def _load_sheets(data: bytes, values: bool) -> _Sheets:
    """Load the rows that are not empty. A formula gives its stored value if `values`, or else its text."""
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
            if lines > MAX_LINES or cells > MAX_CELLS:
                raise InputError(f"The workbook is too large; the most is {MAX_CELLS:,} cells.")
            if row:
                rows[number] = tuple(row)
    return sheets


def _restore_unevaluated(values: dict[int, tuple[Any, ...]], formulas: dict[int, tuple[Any, ...]]) -> None:
    """In `values`, put the text of each formula that was never evaluated, so that its cell is refused.

    Such a formula has no stored value. Some libraries store 0 instead, for every formula that they write.
    """
    pairs = {n: list(zip(values[n], row, strict=True)) for n, row in formulas.items()}
    results = {value for row in pairs.values() for value, formula in row if value != formula}
    placeholders = (None, 0) if results == {0} else (None,)
    for number, row in pairs.items():
        # A formula that gave empty text has no stored value either, so a row of only such cells stays blank.
        blank = len(results) > 1 and all(value is None for value, _ in row)
        if not blank:
            values[number] = tuple(formula if value in placeholders else value for value, formula in row)


def _to_line(number: int, row: tuple[Any, ...]) -> Line:
    cells = trim_cells("" if value is None else str(value) for value in row)
    if cells and cells[0].startswith(("#", "%")) and cells[0] != "#" and not is_missing(cells[0]):
        return Line(number, [cells[0].lstrip("#% "), *cells[1:]], comment=True)
    return Line(number, cells)


def _sheet_lines(parts: Mapping[str, bytes]) -> dict[str, list[Line]]:
    """The lines that are not blank, for each sheet that has any."""
    with reporting_damage("workbook"):
        data = _repack(parts)
        sheets = _load_sheets(data, values=True)
        if any(_FORMULA.search(part) for part in parts.values() if _root_element(part) in CELL_ROOTS):
            for title, formulas in _load_sheets(data, values=False).items():
                _restore_unevaluated(sheets[title], formulas)
    lines = {title: [_to_line(*row) for row in rows.items()] for title, rows in sheets.items()}
    return {title: kept for title in lines if (kept := [line for line in lines[title] if line.cells])}


def read_workbook(parts: Mapping[str, bytes], output: str | None) -> ParsedPolicy:
    """Read the sheet whose header names a mapping, or else the only sheet that holds a table."""
    sheets = _sheet_lines(parts)
    if not sheets:
        raise InputError("The workbook is empty.")
    titles = [title for title in sheets if has_header(sheets[title])]
    titles = titles or [title for title in sheets if has_rows(sheets[title])] or list(sheets)[:1]
    if len(titles) > 1:
        raise InputError(f"The sheets {listed(titles)} each hold a table. Keep one, or save it as CSV.")
    try:
        parsed = read_lines(sheets.pop(titles[0]), output, unit="Row")
    except InputError as error:
        raise InputError(f"In the sheet {quoted(titles[0])}: {error}") from None
    notes = [f"The sheet {quoted(titles[0])} was read, and not {listed(list(sheets))}."] if sheets else []
    return parsed.prepend_notes(notes)
