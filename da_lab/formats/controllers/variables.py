"""A controller from named arrays, as a workspace, a script or a JSON object holds them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from da_core import LIMITS, InputError, Limit, PiecewiseAffine, Policy
from da_lab.formats.controllers.column_names import are_default_names, assign_roles, names_mapping, plain_name
from da_lab.formats.controllers.interpolation import is_sorted
from da_lab.formats.controllers.table import Row, Table, read_table
from da_lab.formats.reading import MAX_MAGNITUDE, MAX_PIECES, ParsedPolicy, check_cell_count, listed, quoted
from da_lab.shapes import Array

# Messages use this name for an array that has none.
UNNAMED = "the array"
PIECE_FIELDS = ("breakpoints", "intercepts", "slopes")
# This is far more variables than our own exports have, and few enough to compare their names quickly.
MAX_VARIABLES = 1000
# Nested structures are searched to this depth.
MAX_DEPTH = 8

_INPUT_NAME = re.compile(r"x(?!1).*|.*grid.*|t|in(puts?)?|knots|nodes|states?")
_OUTPUT_NAME = re.compile(r"[yf].*|g(amma)?\d?|out(puts?)?|val(ue)?s?|map(ping)?|controller|policy")
_DEFAULT_NAME = re.compile(r"arr_\d+|\d+")


def columns_of(matrix: Any, names: Sequence[Any]) -> dict[str, Any]:
    """Turn a list of rows into a dictionary of columns, keyed by `names`."""
    rows = matrix.tolist() if isinstance(matrix, np.ndarray) else matrix
    if not isinstance(rows, list) or len(set(map(str, names))) != len(names):
        raise InputError("A table needs a list of rows, and a different name for each column.")
    for index, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(f"Entry {index} does not have one value for each of {listed(names)}.")
    return {str(name): [row[index] for row in rows] for index, name in enumerate(names)}


def _records_to_columns(value: Any) -> Any:
    """Turn a list of records, rows under a header, or a structured array into a dictionary of columns.

    Any other value is returned as it is.
    """
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if not isinstance(value, list) or not value:
        return value
    if all(isinstance(item, dict) for item in value):
        names = list(value[0])
        rows = [[item[name] for name in names] if item.keys() == set(names) else None for item in value]
        return columns_of(rows, names)
    if isinstance(value[0], list) and value[0] and all(isinstance(item, str) for item in value[0]):
        return value if not assign_roles(value[0]) else columns_of(value[1:], value[0])
    return value


def _flatten(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Flatten nested dictionaries into pairs of the innermost key and its value."""
    value = _records_to_columns(value)
    if isinstance(value, dict) and depth < MAX_DEPTH:
        for key, inner in value.items():
            yield from _flatten(str(key), inner, depth + 1)
    else:
        yield name, value


def _to_array(name: str, value: Any) -> Array:
    """The value as an array without axes of length 1. A ragged list is refused."""
    if not isinstance(value, list):
        return np.squeeze(value if isinstance(value, np.ndarray) else np.array(value, object))
    lengths = [len(item) if isinstance(item, list) else None for item in value]
    if ragged := next((index for index, length in enumerate(lengths, 1) if length != lengths[0]), None):
        raise InputError(f"Entry {ragged} of {quoted(name)} is not as long as the first.")
    return np.array(value, object).squeeze()


def _is_real(value: Any) -> bool:
    return isinstance(value, int | float | np.floating) and not isinstance(value, bool)


def _named_arrays(document: Any) -> dict[str, Array]:
    """Every variable in a document, as an array, by name."""
    arrays: dict[str, Array] = {}
    for name, value in _flatten(UNNAMED, document):
        if name in arrays:
            raise InputError(f"Two variables are called {quoted(name)}. Keep one mapping in the file.")
        if len(arrays) == MAX_VARIABLES:
            raise InputError(f"The file has too many variables; the most is {MAX_VARIABLES:,}.")
        arrays[name] = _to_array(name, value)
    return arrays


def _to_cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(value) if _is_real(value) else repr(value)[:60]


def _to_table(columns: Sequence[Array], names: Sequence[str] = ()) -> Table:
    """A table of text cells, so that arrays get the same checks and messages as a CSV file."""
    check_cell_count(sum(column.size for column in columns))
    rows = zip(*(map(_to_cell, column.tolist()) for column in columns), strict=True)
    return Table([Row(index, list(cells)) for index, cells in enumerate(rows, 1)], names, "Entry")


def _to_floats(array: Array) -> Array:
    """The entries as a flat array of floats, with NaN for any that is no number or is too large."""
    check_cell_count(array.size)
    entries = array.ravel().tolist()
    return np.array([x if _is_real(x) and abs(x) < MAX_MAGNITUDE else np.nan for x in entries], float)


def _is_evenly_spaced(x: Array) -> bool:
    steps = np.diff(x)
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=0.01))


def _input_first(vectors: Mapping[str, Array]) -> list[str]:
    """The names of two vectors, with that of x0 first.

    The first of these tests that only one vector passes picks it as x0: it is named like an input, it is
    not named like an output, it is sorted, it is evenly spaced.
    """
    names = list(vectors)
    if are_default_names(names) or all(map(_DEFAULT_NAME.fullmatch, names)):
        return names
    values = [_to_floats(vector) for vector in vectors.values()]
    for passes in (
        [bool(_INPUT_NAME.fullmatch(plain_name(name))) for name in names],
        [not _OUTPUT_NAME.fullmatch(plain_name(name)) for name in names],
        [is_sorted(vector) for vector in values],
        [_is_evenly_spaced(vector) for vector in values],
    ):
        if passes[0] != passes[1]:
            return names if passes[0] else names[::-1]
    raise InputError(f"Either of {listed(names)} could be x0. Name them x0 and f1.")


def _mapping_variables(arrays: Mapping[str, Array]) -> list[str]:
    """The names of the variables that hold the mapping: several vectors, or one matrix."""
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    roles = assign_roles(list(vectors))
    if names_mapping(roles):
        return [name for index, name in enumerate(vectors) if index in roles.values()]
    if len(vectors) == 3:
        vectors.pop("index", None)
        roles = assign_roles(list(vectors))
    if len(vectors) == 2 and not matrices:
        return list(vectors) if roles else _input_first(vectors)
    if len(matrices) == 1 and len(vectors) < 2:
        return matrices
    found = listed([f"{name} ({'×'.join(map(str, array.shape))})" for name, array in arrays.items()])
    raise InputError(
        f"The file holds {found or 'no list of numbers'}. A mapping is two vectors named x0 and f1, or one "
        "matrix of two columns or rows."
    )


def _read_matrix(name: str, matrix: Array, output: str | None) -> ParsedPolicy:
    check_cell_count(matrix.size)
    if not output and "u1" in assign_roles([name]):
        output = "u1"
    notes = [] if name == UNNAMED else [f"The table is {quoted(name)}."]
    return read_table(_to_table(list(matrix.T)), output).prepend_notes(notes)


def _read_samples(arrays: Mapping[str, Array], output: str | None) -> ParsedPolicy:
    """Read a mapping that is given by points, and note which arrays were not used."""
    names = _mapping_variables(arrays)
    unused = [name for name in arrays if name not in names]
    notes = [f"Not used: {listed(unused)}."] * bool(unused)
    if len(names) == 1:
        return _read_matrix(names[0], arrays[names[0]], output).prepend_notes(notes)
    if len({arrays[name].size for name in names}) > 1:
        sizes = [f"{name} has {arrays[name].size:,}" for name in names]
        raise InputError(f"The vectors need the same number of entries, but {listed(sizes)}.")
    table = _to_table([arrays[name] for name in names], names)
    return read_table(table, output, "vector").prepend_notes(notes)


def _read_pieces(arrays: Mapping[str, Array], prefix: str) -> PiecewiseAffine | None:
    """The exact mapping in our own .npz or .mat export, under names that start with `prefix`; or None."""
    if not all(prefix + part in arrays for part in PIECE_FIELDS):
        return None
    if arrays[f"{prefix}slopes"].size > MAX_PIECES:
        raise InputError(f"{prefix}slopes has too many entries; the most is {MAX_PIECES:,} pieces.")
    return PiecewiseAffine(*(_to_floats(arrays[prefix + part]) for part in PIECE_FIELDS))


def _read_scalar(arrays: Mapping[str, Array], limit: Limit) -> float | None:
    """The scalar variable named `limit.name`, or None.

    A value outside the limit is ignored, since it must be another quantity, such as a loop's counter k.
    """
    array = arrays.get(limit.name)
    value = np.nan if array is None or array.ndim else _to_floats(array)[0]
    return float(value) if limit.low <= value <= limit.high else None


def read_variables(document: Any, output: str | None) -> ParsedPolicy:
    """Read the controller in `document`, which is an array, or nested lists and dictionaries of arrays."""
    arrays = _named_arrays(document)
    setting: dict[str, Any] = {name: _read_scalar(arrays, LIMITS[name]) for name in ("k", "sigma")}
    if f1 := _read_pieces(arrays, "f1_"):
        # Only the last frame of a run has an error estimate, and a cost that is that of its pieces.
        claim = _read_scalar(arrays, Limit("cost", 0, 1e15)) if "error_estimate" in arrays else None
        note = "The mapping was read from its exact pieces: breakpoints, intercepts and slopes."
        return ParsedPolicy(Policy(f1, _read_pieces(arrays, "g2_")), (note,), claimed_cost=claim, **setting)
    if "slopes" in arrays and "intercepts" in arrays:
        raise InputError("Pieces need a controller file, whose type says whether they are mirrored.")
    if "history_cost" in arrays:
        raise InputError(
            "This is an export of a problem file's run. Score its controller file or its run file."
        )
    parsed = _read_samples({name: array for name, array in arrays.items() if array.size > 1}, output)
    given = [name for name, value in setting.items() if value is not None]
    scalars = [name for name, array in arrays.items() if array.size == 1 and name not in given]
    notes = [f"The file's {name} is {setting[name]:g}." for name in given]
    notes += [f"Single values not used: {listed(scalars)}."] * bool(scalars)
    return replace(parsed, **setting).prepend_notes(notes)
