"""Reading a controller from a table of text cells, whatever file the table came from.

`read_table` finds the table's orientation and the role of each column, parses the numbers, and passes them
on to `interpolation`. An ambiguity that would change the cost is refused, or reported in a note.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core import InputError
from da_lab.formats.cell_numbers import ambiguous_mark, decimal_marks, is_number, is_unusual, parse_number
from da_lab.formats.controllers.column_names import assign_roles, names_mapping, plain_name
from da_lab.formats.controllers.interpolation import Points, is_sorted, read_points
from da_lab.formats.reading import MAX_MAGNITUDE, MAX_ROWS, ParsedPolicy, listed, quoted
from da_lab.shapes import Array

# What pandas, R and people call a column of row numbers.
INDEX_NAMES = ("", "unnamed0", "index", "idx", "row", "rownames", "id", "i", "n", "no", "nr")
# A transposed table has a row each for x0, f1 and perhaps u2, and may have a row of column numbers.
MAX_TRANSPOSED_ROWS = 4
# Two rows of up to this many cells may be two points whose numbers were split at their decimal commas.
MAX_SPLIT_CELLS = 4
# The tests behind the hints ignore this share of the rows, or of the range of x0.
NEGLIGIBLE_SHARE = 0.1


class Row(NamedTuple):
    """The cells of one row, and the number of its line in the file."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A table of text cells.

    Attributes:
        rows: The rows of data, without the header.
        names: The name of each column; empty if there is no header.
        unit: What a message calls a row, such as "Line" or "Entry".
        sampled: Whether the rows are samples, which may miss a jump, and not the mapping's exact corners.
    """

    rows: Sequence[Row]
    names: Sequence[str] = ()
    unit: str = "Line"
    sampled: bool = True

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    def numbers(self, index: int) -> Array:
        """A column as floats, with NaN for each cell that holds no number."""
        return np.array([parse_number(cell) for cell in self.column(index)], float)

    def is_counter(self, index: int) -> bool:
        """Whether a column runs 0, 1, 2, … or 1, 2, 3, …"""
        values = self.numbers(index)
        return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(values.size))

    def has_labels(self) -> bool:
        """Whether the first column could label the rows: its cells are distinct words or whole numbers."""
        cells = self.column(0)
        return len(set(cells)) == len(cells) and all(
            re.fullmatch(r"\d+(\.0+)?", cell) or not is_number(cell) for cell in cells
        )


def check_row_count(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"The table has {rows:,} rows; the most is {MAX_ROWS:,}.")


def _check_rectangular(table: Table) -> None:
    first = table.rows[0]
    for line, cells in table.rows:
        if len(cells) != len(first.cells):
            raise InputError(
                f"{table.unit} {line} has {len(cells)} columns, but {table.unit.lower()} {first.line} has "
                f"{len(first.cells)}."
            )


def _transposed(table: Table) -> Table | None:
    """The transposed table if x0 runs along a row; otherwise None."""
    rows, width = table.rows, len(table.rows[0].cells)
    if not 2 <= len(rows) <= MAX_TRANSPOSED_ROWS or width < 3 or names_mapping(assign_roles(table.names)):
        return None
    names = [cell if not is_number(cell) else "" for cell in table.column(0)]
    if not any(names) and table.names and not table.names[0] and table.is_counter(0):
        names = ["first", "second", "third", "fourth"][: len(rows)]
    names_x0 = "x0" in assign_roles(names)
    if not names_x0 and (width <= len(rows) + any(names) or (table.names and width <= MAX_SPLIT_CELLS - 1)):
        return None
    columns = list(zip(*(row.cells[any(names) :] for row in rows), strict=True))
    transposed = Table(
        [Row(index, list(cells)) for index, cells in enumerate(columns, 1 + any(names))],
        names if any(names) else (),
        f"{table.unit} {rows[0].line} to {rows[-1].line}, column",
        table.sampled,
    )
    if not (names_x0 or width > MAX_SPLIT_CELLS or is_sorted(transposed.numbers(0))):
        return None
    if not names_x0 and len(rows) > 2 and not (len(rows) == 3 and _has_index(transposed)):
        raise InputError(
            f"{table.unit} {rows[0].line} starts {len(rows)} rows of {width} numbers. Give two columns or "
            "two rows, or name x0 and f1."
        )
    return transposed


def _drop_default_header(table: Table, notes: list[str]) -> Table:
    """Drop a first row of 0, 1 if it is the header that pandas gives to unnamed columns.

    Such a row may also be a point, as may 1, 2. Two signs mark it as a header: it breaks the order of x0, or
    the other rows write whole numbers as pandas does (2.0). If the signs do not decide, the table is refused.
    """
    first, rest = table.rows[0], replace(table, rows=table.rows[1:])
    if table.names or len(rest.rows) < 2 or first.cells not in (["0", "1"], ["1", "2"]):
        return table
    where, x = f"{table.unit} {first.line}", rest.numbers(0)
    in_order = is_sorted(np.append(float(first.cells[0]), x)) and x[0] != float(first.cells[0])
    if first.cells == ["1", "2"] and (in_order or not is_sorted(x)):
        return table
    cells = [cell for row in rest.rows for cell in row.cells]
    has_integers = any(re.fullmatch(r"-?\d+", cell) for cell in cells)
    if np.isnan(x).any() or (has_integers and in_order):
        notes.append(f"{where} was read as the point 0, 1. If it is a header, delete it.")
        return table
    by_pandas = not has_integers and any(re.search(r"[.,]0+$", cell) for cell in cells)
    if first.cells == ["0", "1"] and (by_pandas or (is_sorted(x) and not in_order)):
        notes.append(f"{where} only numbers x0 and f1, so it was read as a header.")
        return rest
    raise InputError(
        f"{where} may be the point {', '.join(first.cells)}, or a header that only numbers x0 and f1. "
        "Put the names x0 and f1 before it, or in its place."
    )


def _has_index(table: Table) -> bool:
    """Whether the first of three columns only labels the rows."""
    if table.names:
        return plain_name(table.names[0]) in INDEX_NAMES and table.has_labels()
    if not any(map(is_number, table.column(0))):
        return True
    # If a column of 0, 1, 2, … were x0, the next would be f1, which would not start below 0 and cross it.
    second = table.numbers(1)
    return table.is_counter(0) and is_sorted(second) and second.min() < 0 < second.max()


def _choose_columns(table: Table, output: str | None) -> tuple[dict[str, int], str]:
    """Choose the columns to read.

    Returns:
        The index of the column of each role, in the order x0, output, and u2 if there is one; and the role
        of the output, "f1" or "u1".
    """
    roles, first = assign_roles(table.names), table.rows[0]
    named = next((role for role in ("f1", "u1") if role in roles), None)
    if output and named and output not in roles:
        if plain_name(table.names[roles[named]]) != "y":
            raise InputError(f"The header names the column {named}, but it was asked for as {output}.")
        roles[output] = roles.pop(named)
    output = output or named or "f1"
    indices = {role: roles[role] for role in ("x0", output, "u2") if role in roles}
    unassigned = [index for index in range(len(first.cells)) if index not in roles.values()]
    missing = [role for role in ("x0", output) if role not in indices]
    if missing and len(unassigned) == len(missing) + 1 and unassigned[0] == 0 and _has_index(table):
        unassigned.pop(0)
    if missing and len(unassigned) != len(missing):
        raise InputError(
            f"{table.unit} {first.line} has {len(first.cells)} columns. "
            "Give two, or a header naming x0 and f1."
        )
    indices |= dict(zip(missing, unassigned, strict=False))
    x0_index = indices["x0"]
    if table.names and plain_name(table.names[x0_index]) in INDEX_NAMES and table.is_counter(x0_index):
        raise InputError(
            f"{table.unit} {first.line}: column {x0_index + 1} seems only to count the rows. "
            "Save x0 too, or name that column x0."
        )
    if table.names and plain_name(table.names[indices[output]]) in ("g2", "g3"):
        raise InputError(
            f"The table holds {quoted(table.names[indices[output]])}, but only f1 or u1 is scored."
        )
    return {role: indices[role] for role in ("x0", output, "u2") if role in indices}, output


def _parse_columns(table: Table, indices: dict[str, int]) -> Array:
    """The numbers in the chosen columns, shape (rows, roles). A cell that holds no number is refused."""
    values = np.column_stack([table.numbers(index) for index in indices.values()])
    if (bad := np.argwhere(~(np.abs(values) < MAX_MAGNITUDE))).size:
        (line, cells), (role, index) = table.rows[bad[0, 0]], list(indices.items())[bad[0, 1]]
        advice = ""
        if cells[index].startswith("="):
            advice = " The formula has no stored value: open the file in a spreadsheet, and save it."
        elif set(cells[index]) in ({"."}, {"…"}):
            advice = " Rows were left out when this was printed."
        raise InputError(
            f"{table.unit} {line}: {role} must be a finite number, not {quoted(cells[index])}.{advice}"
        )
    return values


def _notation_notes(table: Table, indices: dict[str, int], x0: Array) -> list[str]:
    """A note on how the first number in an unusual notation was read.

    A number such as 1,234 is refused if the rest of the table suggests that its mark separates thousands.
    """
    used = [(line, cells[index]) for line, cells in table.rows for index in indices.values()]
    marks = decimal_marks([cell for _, cell in used])
    ambiguous = [(line, cell) for line, cell in used if (mark := ambiguous_mark(cell)) and {mark} != marks]
    if ambiguous:
        in_thousands = x0 * [1000 if ambiguous_mark(cell) else 1 for cell in table.column(indices["x0"])]
        if marks or (is_sorted(in_thousands) and not is_sorted(x0)):
            line, cell = ambiguous[0]
            raise InputError(
                f"{table.unit} {line}: the mark in {quoted(cell)} may be a decimal mark, or "
                "part the thousands. Save the numbers with one decimal mark and no separators."
            )
    with_comma = [(line, cell) for line, cell in ambiguous if "," in cell]
    for line, cell in with_comma or ((line, cell) for line, cell in used if is_unusual(cell)):
        value = parse_number(cell)
        return [f"{table.unit} {line}: {quoted(cell)} was read as {value:.12g}, and others likewise."]
    return []


def _column_notes(table: Table, indices: dict[str, int], column_noun: str) -> list[str]:
    """Notes that say which column was given which role, and which columns were not used."""

    def label(index: int) -> str:
        name = table.names[index] if table.names else ""
        return f"{column_noun} {index + 1}" + (f" ({quoted(name)})" if name and name not in indices else "")

    meanings = [
        f"{label(index)} is {'u1, so f1 = x0 + u1' if role == 'u1' else role}"
        for role, index in indices.items()
    ]
    unused = [label(index) for index in range(len(table.rows[0].cells)) if index not in indices.values()]
    notes = [f"{len(table.rows):,} points: {', and '.join(meanings)}."]
    return notes + [f"Not used: {listed(unused)}."] * bool(unused)


def _looks_like_u1(x: Array, y: Array) -> bool:
    """Whether y looks like u1 and not f1. A good f1 has the sign of x0, and grows with x0."""
    small = NEGLIGIBLE_SHARE * np.abs(x).max()
    wrong_sign = np.mean((x * y)[np.abs(x) >= small] < 0)
    return bool(wrong_sign > NEGLIGIBLE_SHARE or np.abs(y).max() < small or y[x.argmax()] < y[x.argmin()])


def _ambiguity_hints(table: Table, values: Array, may_be_u1: bool) -> list[str]:
    """Notes that point out other plausible readings, where the header does not settle the roles."""
    hints, (x, y), where = [], values.T[:2], f"{table.unit} {table.rows[0].line}"
    if not table.names and values.shape == (2, 2) and x[1] != y[0] != x[0]:
        hints.append(f"{where} was read as a point. If it lists x0 instead, name x0 and f1 in the file.")
    unordered = min(np.diff(x).max(), -np.diff(x).min()) > NEGLIGIBLE_SHARE * np.ptp(x)
    if "x0" not in assign_roles(table.names) and unordered and is_sorted(y):
        hints.append(f"{where}: only the f1 values are in order. If those are x0, name them so in the file.")
    if may_be_u1 and _looks_like_u1(x, y):
        hints.append(
            "f1 does not rise with x0 as a good one does. If it is u1 = f1 − x0, say so (--column u1)."
        )
    return hints


def read_table(table: Table, output: str | None, column_noun: str = "column") -> ParsedPolicy:
    """Read the controller in a table.

    Args:
        table: The cells, in either orientation.
        output: "f1", or "u1" for f1 − x0. If None, the header decides, and the default is f1.
        column_noun: What the notes call a column.
    """
    _check_rectangular(table)
    transposed = _transposed(table)
    notes: list[str] = []
    table = _drop_default_header(transposed or table, notes)
    check_row_count(len(table.rows))
    indices, output_role = _choose_columns(table, output)
    values = _parse_columns(table, indices)
    if len(values) < 2:
        raise InputError(f"{table.unit} {table.rows[0].line} is the only row; a table needs two or more.")
    notes += _column_notes(table, indices, "row" if transposed else column_noun)
    notes += _notation_notes(table, indices, values[:, 0])
    is_declared = output or (table.names and plain_name(table.names[indices[output_role]]) in ("f1", "f1x0"))
    hints = _ambiguity_hints(table, values, may_be_u1=output_role == "f1" and not is_declared)
    values[:, 1] += values[:, 0] * (output_role == "u1")
    points = Points(values, np.array([row.line for row in table.rows]), table.unit)
    parsed = read_points(points, table.sampled)
    return replace(parsed, notes=(*notes, *parsed.notes, *hints))
