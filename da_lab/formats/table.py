"""A controller from a table of x0 and f1, as spreadsheets, MATLAB and NumPy save them."""

import csv
import re
from typing import NamedTuple

import numpy as np

from da_core import LIMITS, InputError, PiecewiseAffine, Policy
from da_lab.formats.reading import MOST_PIECES, Reading
from da_lab.shapes import Array

NAMES = {
    "x0": ("x0", "x"),
    "f1": ("f1", "f1x0", "f1x", "x1", "f", "fx", "fx0"),
    "u1": ("u1", "u1x0", "g1", "g1x0", "u"),
    "u2": ("u2", "g2x0"),
}
# A table that starts with this lists the corners of its mapping, so every slope in it is meant.
CORNERS = "# Corners of a mapping"
# A piece with a jump at each end takes two rows.
MOST_ROWS = 2 * MOST_PIECES + 2
# Between two samples, a rise of at least this that is this many times steeper than the slopes around
# it (or than 1) is a jump that the sampling missed.
SMALLEST_LEAP = 0.5
STEEPER = 4.0

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def _number(cell: str) -> float | None:
    cell = cell.replace("−", "-").replace(",", ".")
    return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip("\"'") for cell in line.split()]
    cells = (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if '"' in line
        else line.split(delimiter)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str | None:
    """The one that gives the most rows of numbers; None for spaces. A comma may be a decimal mark."""

    def score(delimiter: str | None) -> int:
        return sum(sum(_number(cell) is not None for cell in _cells(line, delimiter)) >= 2 for line in lines)

    return max(
        (";", "\t", None, ",") if not any(", " in line for line in lines[-3:]) else (";", "\t", ",", None),
        key=score,
    )


def _rows(text: str) -> tuple[_Row | None, list[_Row]]:
    """The last line above the numbers, which may be a header, and the rows of numbers."""
    lines = [
        (number, line.strip("\x1a "))
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip(',;\x1a \t"')
    ]
    if len(lines) > MOST_ROWS + 100:
        raise InputError(f"The table has {len(lines):,} lines; the most is {MOST_ROWS:,} rows.")
    if long := next((number for number, line in lines if len(line) > 10_000), None):
        raise InputError(f"Line {long} is too long for a row. Save x0 and f1 as two columns, not two rows.")
    delimiter = _delimiter([line for _, line in lines if line[0] not in "#%"][:200])
    header = above = None
    rows: list[_Row] = []
    for number, line in lines:
        cells = _cells(line.lstrip("#% "), delimiter)
        numeric = [_number(cell) is not None for cell in cells if cell]
        if line[0] not in "#%" and (rows or (numeric and (numeric[0] or sum(numeric) >= 2))):
            rows.append(_Row(number, cells))
            continue
        if not rows and line[0] not in "#%":
            above = _Row(number, cells)
        if not rows and (header is None or not _named(header) or _named(_Row(number, cells))):
            header = _Row(number, cells)
    if len(rows) < 2:
        raise InputError("No table was found: it needs two or more rows of numbers, in columns x0 and f1.")
    if (
        above
        and len(above.cells) == len(rows[0].cells)
        and any(_number(cell) is not None for cell in above.cells)
    ):
        rows.insert(0, above)  # not a title but a first row with a bad cell, to be refused as one
    return header, rows


def _named(header: _Row) -> dict[str, int]:
    plain = [
        re.sub(r"[\W_]", "", cell.lower().translate(str.maketrans("₀₁₂", "012"))) for cell in header.cells
    ]
    return {
        name: place
        for name, spellings in NAMES.items()
        for place, cell in enumerate(plain)
        if cell in spellings
    }


def _columns(header: _Row | None, first: _Row, column: str | None) -> tuple[dict[str, int], str]:
    """The place of x0, of f1 or u1, and perhaps of u2; and which of f1 and u1 it is."""
    named = _named(header) if header and len(header.cells) == len(first.cells) else {}
    kinds = [kind for kind in ("f1", "u1") if kind in named]
    if column and kinds and column not in kinds:
        raise InputError(f"The header names the column {kinds[0]}, but it was asked for as {column}.")
    kind = column or (kinds[0] if kinds else "f1")
    if "x0" in named and kinds:
        return {name: named[name] for name in ("x0", kind, "u2") if name in named}, kind
    if len(first.cells) != 2:
        raise InputError(
            f"Line {first.line} has {len(first.cells)} columns. Give two, or a header naming x0 and f1."
        )
    place = named.get("x0", 1 - named.get(kind, 1))
    return {"x0": place, kind: 1 - place}, kind


def _values(rows: list[_Row], places: dict[str, int]) -> Array:
    values = np.empty((len(rows), len(places)))
    for index, (line, cells) in enumerate(rows):
        if len(cells) != len(rows[0].cells):
            raise InputError(
                f"Line {line} has {len(cells)} columns, but line {rows[0].line} has {len(rows[0].cells)}."
            )
        for which, (name, place) in enumerate(places.items()):
            if (value := _number(cells[place])) is None or not abs(value) < 1e100:
                raise InputError(f"Line {line}: {name} must be a finite number, not {cells[place]!r:.40}.")
            values[index, which] = value
    return values


def _in_order(values: Array, lines: Array, notes: list[str]) -> Array:
    """Sort by x0. A repeated x0 is a jump; in an unsorted table its sides are told by their neighbours."""
    if (np.diff(values[:, 0]) <= 0).all():
        values, lines = values[::-1], lines[::-1]
    shuffled = (np.diff(values[:, 0]) < 0).any()
    order = np.argsort(values[:, 0], kind="stable")
    order = order[np.sort(np.unique(values[order], axis=0, return_index=True)[1])]
    values, lines = values[order], lines[order]
    if (thrice := np.flatnonzero(values[2:, 0] == values[:-2, 0])).size:
        raise InputError(
            f"Line {lines[thrice[0] + 2]}: x0 = {values[thrice[0], 0]:g} has more than two different values."
        )
    if values[0, 0] == values[-1, 0]:
        raise InputError(f"Line {lines[-1]}: the table needs two or more different values of x0.")
    if shuffled:
        notes.append("The rows were sorted by x0.")
        for left in np.flatnonzero(np.diff(values[:, 0]) == 0).tolist():
            pair = values[left : left + 2, 1:]
            before, after = values[max(left - 1, 0), 1:], values[min(left + 2, len(values) - 1), 1:]
            if np.sum((pair[1] - pair[0]) * (after - before)) < 0:
                pair[:] = pair[::-1].copy()
    return values


def _mapping(x: Array, y: Array, sampled: bool) -> tuple[list[Array], int]:
    """Breakpoints, intercepts and slopes through the points, and how many missed jumps were restored."""
    wide = np.diff(x) > 1e-13 * (1 + np.abs(x[1:]))
    start, end, rise = x[:-1][wide], x[1:][wide], np.diff(y)[wide]
    if not wide.any():
        raise InputError("The table needs two or more different values of x0.")
    slopes = rise / (end - start)
    intercepts = y[:-1][wide] - slopes * start
    # The gentler slope within two segments on each side, since a sample may lie on the jump itself.
    near = np.pad(np.abs(slopes), 2, constant_values=np.inf)
    around = np.maximum(np.minimum(near[:-4], near[1:-3]), np.minimum(near[3:-1], near[4:]))
    steep = np.abs(slopes) > STEEPER * np.maximum(around, np.minimum(1.0, SMALLEST_LEAP / (end - start)))
    keep = ~(steep & (np.abs(rise) > SMALLEST_LEAP) & sampled)
    breakpoints = (end[keep][:-1] + start[keep][1:]) / 2
    return [breakpoints, intercepts[keep], slopes[keep]], int(np.sum(np.diff(np.flatnonzero(keep)) > 1))


def read_table(text: str, column: str | None = None) -> Reading:
    """`column` is "f1" or "u1" (for f1 − x0); by default the header says, or else it is f1."""
    try:
        header, rows = _rows(text)
    except csv.Error as error:
        raise InputError(f"The table's quoting is broken: {error}.") from None
    places, kind = _columns(header, rows[0], column)
    meaning = "f1" if kind == "f1" else "u1, so f1 = x0 + u1"
    notes = [
        f"{len(rows):,} rows: column {places['x0'] + 1} is x0, and column {places[kind] + 1} is {meaning}."
    ]
    values = _in_order(_values(rows, places), np.array([row.line for row in rows]), notes)
    values[:, 1] += values[:, 0] * (kind == "u1")
    one_sided = values[0, 0] >= 0 or values[-1, 0] <= 0
    if values[-1, 0] <= 0:
        values = -values[::-1]
    notes.append(
        "It covers one side of 0, so it was mirrored: f1(−x0) = −f1(x0)."
        if one_sided
        else "It was not mirrored."
    )
    if one_sided and values[0, 0] == 0:
        # With the mirror image in view, a sample at 0 that lies on a jump is seen as such.
        values, one_sided = np.vstack([-values[::-1], values]), False
    notes.append("Straight lines join the rows, and the outermost ones continue beyond the ends.")
    ours = text.lstrip('"').startswith(CORNERS)
    mappings = []
    for name, y in zip(("f1", "u2"), values.T[1:], strict=False):
        pieces, restored = _mapping(values[:, 0], y, sampled=not ours)
        mappings.append(PiecewiseAffine.odd(*pieces) if one_sided else PiecewiseAffine(*pieces))
        if restored:
            notes.append(
                f"{name} leaps between neighbouring rows in {restored} places. Each was read as a jump "
                "halfway between them, since a line drawn across would add cost."
            )
    if ours and (setting := re.search(r"k = ([\d.e+-]+) and sigma = ([\d.e+-]+)", text[:300])):
        k, sigma = LIMITS["k"].check(setting[1]), LIMITS["sigma"].check(setting[2])
        return Reading(Policy(*mappings), tuple(notes), k=k, sigma=sigma)
    if kind == "f1" and not column and values[-1, 1] <= values[0, 1]:
        notes.append("f1 does not rise overall. If the column is u1 = f1 − x0, say so (--column u1).")
    return Reading(Policy(*mappings), tuple(notes))
