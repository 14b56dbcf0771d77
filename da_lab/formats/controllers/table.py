"""A controller from a table, whatever file it came from: which way it lies, and which column is which."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core import InputError
from da_lab.formats.cell_numbers import decimal_marks, doubtful_mark, is_number, is_unusual, number
from da_lab.formats.controllers.column_names import name_a_mapping, output_roles, plain
from da_lab.formats.controllers.interpolation import Points, is_sorted, read_points
from da_lab.formats.reading import MOST_ROWS, Reading, listed, quoted
from da_lab.shapes import Array

# What pandas, R and people call a column of row numbers.
INDEX_NAMES = ("", "unnamed0", "index", "idx", "row", "rownames", "id", "i", "n", "no", "nr")
# A mapping that lies in rows has x0, f1 and perhaps u2, under perhaps a row of column numbers.
MOST_LYING_ROWS = 4
# Two rows of up to this many cells may as well be two points that decimal commas have split.
SPLIT_CELLS = 4
# The hints overlook this share of the rows, or of the reach of x0.
NEGLIGIBLE = 0.1


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """`names` has one for each column, if there is a header. `unit` is the word for a row in a message."""

    rows: Sequence[Row]
    names: Sequence[str] = ()
    unit: str = "Line"
    sampled: bool = True

    def column(self, place: int) -> list[str]:
        return [row.cells[place] for row in self.rows]

    def numbers(self, place: int) -> Array:
        """NaN stands for a cell that holds none."""
        return np.array([number(cell) for cell in self.column(place)], float)

    def counts(self, place: int) -> bool:
        """Whether a column runs 0, 1, 2, … or 1, 2, 3, …"""
        values = self.numbers(place)
        return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(values.size))

    def has_labels(self) -> bool:
        """Whether the first column could name the rows: each cell differs, and is a word or a count."""
        cells = self.column(0)
        return len(set(cells)) == len(cells) and all(
            re.fullmatch(r"\d+(\.0+)?", cell) or not is_number(cell) for cell in cells
        )


def check_length(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"The table has {rows:,} rows; the most is {MOST_ROWS:,}.")


def _check_shape(table: Table) -> None:
    first = table.rows[0]
    for line, cells in table.rows:
        if len(cells) != len(first.cells):
            raise InputError(
                f"{table.unit} {line} has {len(cells)} columns, but {table.unit.lower()} {first.line} has "
                f"{len(first.cells)}."
            )


def _turned(table: Table) -> Table | None:
    """The table with its rows as columns, if that is how the mapping lies in it."""
    rows, width = table.rows, len(table.rows[0].cells)
    if not 2 <= len(rows) <= MOST_LYING_ROWS or width < 3 or name_a_mapping(output_roles(table.names)):
        return None
    names = [cell if not is_number(cell) else "" for cell in table.column(0)]
    if not any(names) and table.names and not table.names[0] and table.counts(0):
        names = ["first", "second", "third", "fourth"][: len(rows)]
    named = "x0" in output_roles(names)
    if not named and (width <= len(rows) + any(names) or (table.names and width <= SPLIT_CELLS - 1)):
        return None
    columns = list(zip(*(row.cells[any(names) :] for row in rows), strict=True))
    turned = Table(
        [Row(place, list(cells)) for place, cells in enumerate(columns, 1 + any(names))],
        names if any(names) else (),
        f"{table.unit} {rows[0].line} to {rows[-1].line}, column",
        table.sampled,
    )
    if not (named or width > SPLIT_CELLS or is_sorted(turned.numbers(0))):
        return None
    if not named and len(rows) > 2 and not (len(rows) == 3 and _has_index(turned)):
        raise InputError(
            f"{table.unit} {rows[0].line} starts {len(rows)} rows of {width} numbers. Give two columns or "
            "two rows, or name x0 and f1."
        )
    return turned


def _without_numbering(table: Table, notes: list[str]) -> Table:
    """A first point of 0, 1 may be how pandas numbers what has no names. It writes whole numbers as 2.0."""
    first, rest = table.rows[0], replace(table, rows=table.rows[1:])
    if table.names or len(rest.rows) < 2 or first.cells not in (["0", "1"], ["1", "2"]):
        return table
    where, x = f"{table.unit} {first.line}", rest.numbers(0)
    leads = is_sorted(np.append(float(first.cells[0]), x)) and x[0] != float(first.cells[0])
    if first.cells == ["1", "2"] and (leads or not is_sorted(x)):
        return table
    cells = [cell for row in rest.rows for cell in row.cells]
    bare = any(re.fullmatch(r"-?\d+", cell) for cell in cells)
    if np.isnan(x).any() or (bare and leads):
        notes.append(f"{where} was read as the point 0, 1. If it is a header, delete it.")
        return table
    by_pandas = not bare and any(re.search(r"[.,]0+$", cell) for cell in cells)
    if first.cells == ["0", "1"] and (by_pandas or (is_sorted(x) and not leads)):
        notes.append(f"{where} only numbers x0 and f1, so it was read as a header.")
        return rest
    raise InputError(
        f"{where} may be the point {', '.join(first.cells)}, or a header that only numbers x0 and f1. "
        "Put the names x0 and f1 before it, or in its place."
    )


def _has_index(table: Table) -> bool:
    """Whether the first of three columns only names the rows."""
    if table.names:
        return plain(table.names[0]) in INDEX_NAMES and table.has_labels()
    if not any(map(is_number, table.column(0))):
        return True
    # An x0 of 0, 1, 2, … would not have an f1 that starts below 0 and then crosses it.
    beside = table.numbers(1)
    return table.counts(0) and is_sorted(beside) and beside.min() < 0 < beside.max()


def _places(table: Table, column: str | None) -> tuple[dict[str, int], str]:
    """The place of x0, of f1 or u1, and perhaps of u2; and which of f1 and u1 it is."""
    named, first = output_roles(table.names), table.rows[0]
    kinds = [kind for kind in ("f1", "u1") if kind in named]
    if column and kinds and column not in kinds:
        if plain(table.names[named[kinds[0]]]) != "y":
            raise InputError(f"The header names the column {kinds[0]}, but it was asked for as {column}.")
        named[column] = named.pop(kinds[0])
    kind = column or (kinds[0] if kinds else "f1")
    places = {role: named[role] for role in ("x0", kind, "u2") if role in named}
    free = [place for place in range(len(first.cells)) if place not in named.values()]
    lacking = [role for role in ("x0", kind) if role not in places]
    if lacking and len(free) == len(lacking) + 1 and free[0] == 0 and _has_index(table):
        free.pop(0)
    if lacking and len(free) != len(lacking):
        raise InputError(
            f"{table.unit} {first.line} has {len(first.cells)} columns. "
            "Give two, or a header naming x0 and f1."
        )
    places |= dict(zip(lacking, free, strict=False))
    if table.names and plain(table.names[places["x0"]]) in INDEX_NAMES and table.counts(places["x0"]):
        raise InputError(
            f"{table.unit} {first.line}: column {places['x0'] + 1} seems only to count the rows. "
            "Save x0 too, or name that column x0."
        )
    if table.names and plain(table.names[places[kind]]) in ("g2", "g3"):
        raise InputError(f"The table holds {quoted(table.names[places[kind]])}, but only f1 or u1 is scored.")
    return {role: places[role] for role in ("x0", kind, "u2") if role in places}, kind


def _values(table: Table, places: dict[str, int]) -> Array:
    values = np.column_stack([table.numbers(place) for place in places.values()])
    if (bad := np.argwhere(~(np.abs(values) < 1e100))).size:
        (line, cells), (role, place) = table.rows[bad[0, 0]], list(places.items())[bad[0, 1]]
        advice = ""
        if cells[place].startswith("="):
            advice = " The formula has no stored value: open the file in a spreadsheet, and save it."
        elif set(cells[place]) in ({"."}, {"…"}):
            advice = " Rows were left out when this was printed."
        raise InputError(
            f"{table.unit} {line}: {role} must be a finite number, not {quoted(cells[place])}.{advice}"
        )
    return values


def _spelling_notes(table: Table, places: dict[str, int], x0: Array) -> list[str]:
    """Say how unusual numbers were read. Refuse one such as 1,234 if the rest suggests thousands."""
    used = [(line, cells[place]) for line, cells in table.rows for place in places.values()]
    marks = decimal_marks([cell for _, cell in used])
    doubts = [(line, cell) for line, cell in used if (mark := doubtful_mark(cell)) and {mark} != marks]
    if doubts:
        in_thousands = x0 * [1000 if doubtful_mark(cell) else 1 for cell in table.column(places["x0"])]
        if marks or (is_sorted(in_thousands) and not is_sorted(x0)):
            raise InputError(
                f"{table.unit} {doubts[0][0]}: the mark in {quoted(doubts[0][1])} may be a decimal mark, or "
                "part the thousands. Save the numbers with one decimal mark and no separators."
            )
    unusual = [(line, cell) for line, cell in doubts if "," in cell] or (
        (line, cell) for line, cell in used if is_unusual(cell)
    )
    return [
        f"{table.unit} {line}: {quoted(cell)} was read as {number(cell):.12g}, and others likewise."
        for line, cell in filter(None, [next(iter(unusual), None)])
    ]


def _choice_notes(table: Table, places: dict[str, int], word: str) -> list[str]:
    def called(place: int) -> str:
        name = table.names[place] if table.names else ""
        return f"{word} {place + 1}" + (f" ({quoted(name)})" if name and name not in places else "")

    meanings = [
        f"{called(place)} is {'u1, so f1 = x0 + u1' if role == 'u1' else role}"
        for role, place in places.items()
    ]
    unused = [called(place) for place in range(len(table.rows[0].cells)) if place not in places.values()]
    notes = [f"{len(table.rows):,} points: {', and '.join(meanings)}."]
    return notes + [f"Not used: {listed(unused)}."] * bool(unused)


def _is_like_u1(x: Array, y: Array) -> bool:
    """A good f1 has the sign of x0, and grows with it."""
    small = NEGLIGIBLE * np.abs(x).max()
    contrary = np.mean((x * y)[np.abs(x) >= small] < 0)
    return bool(contrary > NEGLIGIBLE or np.abs(y).max() < small or y[x.argmax()] < y[x.argmin()])


def _hints(table: Table, values: Array, may_be_u1: bool) -> list[str]:
    """The other readings that a table without telling names allows."""
    hints, (x, y), where = [], values.T[:2], f"{table.unit} {table.rows[0].line}"
    if not table.names and values.shape == (2, 2) and x[1] != y[0] != x[0]:
        hints.append(f"{where} was read as a point. If it lists x0 instead, name x0 and f1 in the file.")
    unordered = min(np.diff(x).max(), -np.diff(x).min()) > NEGLIGIBLE * np.ptp(x)
    if "x0" not in output_roles(table.names) and unordered and is_sorted(y):
        hints.append(f"{where}: only the f1 values are in order. If those are x0, name them so in the file.")
    if may_be_u1 and _is_like_u1(x, y):
        hints.append(
            "f1 does not rise with x0 as a good one does. If it is u1 = f1 − x0, say so (--column u1)."
        )
    return hints


def read_table(table: Table, column: str | None, word: str = "column") -> Reading:
    """`column` is "f1" or "u1" (for f1 − x0); if None, the header says, or else it is f1.

    `word` is what the notes call a column.
    """
    _check_shape(table)
    turned = _turned(table)
    notes: list[str] = []
    table = _without_numbering(turned or table, notes)
    check_length(len(table.rows))
    places, kind = _places(table, column)
    values = _values(table, places)
    if len(values) < 2:
        raise InputError(f"{table.unit} {table.rows[0].line} is the only row; a table needs two or more.")
    notes += _choice_notes(table, places, "row" if turned else word)
    notes += _spelling_notes(table, places, values[:, 0])
    said = column or (table.names and plain(table.names[places[kind]]) in ("f1", "f1x0"))
    hints = _hints(table, values, may_be_u1=kind == "f1" and not said)
    values[:, 1] += values[:, 0] * (kind == "u1")
    reading = read_points(
        Points(values, np.array([row.line for row in table.rows]), table.unit), table.sampled
    )
    return replace(reading, notes=(*notes, *reading.notes, *hints))
