"""A controller from named arrays, as a workspace, a script or a JSON object holds them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from da_core import LIMITS, InputError, Limit, PiecewiseAffine, Policy
from da_lab.formats.controllers.column_names import are_numbered, name_a_mapping, output_roles, plain
from da_lab.formats.controllers.interpolation import is_sorted
from da_lab.formats.controllers.table import Row, Table, read_table
from da_lab.formats.reading import MOST_PIECES, Reading, check_size, listed, quoted
from da_lab.shapes import Array

NAMELESS = "the array"
PIECES = ("breakpoints", "intercepts", "slopes")
# Far more than an export of ours has, and few enough to compare their names at once.
MOST_VARIABLES = 1000
# Structures within structures are searched to this depth.
DEEPEST = 8

_LIKE_INPUT = re.compile(r"x(?!1).*|.*grid.*|t|in(puts?)?|knots|nodes|states?")
_LIKE_OUTPUT = re.compile(r"[yf].*|g(amma)?\d?|out(puts?)?|val(ue)?s?|map(ping)?|controller|policy")
_UNNAMED = re.compile(r"arr_\d+|\d+")


def columns_of(matrix: Any, names: Sequence[Any]) -> dict[str, Any]:
    """The columns of a list of rows, by name."""
    rows = matrix.tolist() if isinstance(matrix, np.ndarray) else matrix
    if not isinstance(rows, list) or len(set(map(str, names))) != len(names):
        raise InputError("A table needs a list of rows, and a different name for each column.")
    for place, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(f"Entry {place} does not have one value for each of {listed(names)}.")
    return {str(name): [row[place] for row in rows] for place, name in enumerate(names)}


def _unfolded(value: Any) -> Any:
    """A list of records, rows under a header, or a structured array, as a dictionary of columns."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if not isinstance(value, list) or not value:
        return value
    if all(isinstance(one, dict) for one in value):
        names = list(value[0])
        return columns_of(
            [[one.get(name) for name in names] if one.keys() == set(names) else None for one in value], names
        )
    if isinstance(value[0], list) and value[0] and all(isinstance(one, str) for one in value[0]):
        return value if not output_roles(value[0]) else columns_of(value[1:], value[0])
    return value


def _leaves(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    value = _unfolded(value)
    if isinstance(value, dict) and depth < DEEPEST:
        for key, inner in value.items():
            yield from _leaves(str(key), inner, depth + 1)
    else:
        yield name, value


def _array(name: str, value: Any) -> Array:
    if not isinstance(value, list):
        return np.squeeze(value if isinstance(value, np.ndarray) else np.array(value, object))
    shapes = [len(one) if isinstance(one, list) else None for one in value]
    if odd := next((place for place, shape in enumerate(shapes, 1) if shape != shapes[0]), None):
        raise InputError(f"Entry {odd} of {quoted(name)} is not as long as the first.")
    return np.array(value, object).squeeze()


def _is_real(value: Any) -> bool:
    return isinstance(value, int | float | np.floating) and not isinstance(value, bool)


def _arrays(document: Any) -> dict[str, Array]:
    arrays: dict[str, Array] = {}
    for name, value in _leaves(NAMELESS, document):
        if name in arrays:
            raise InputError(f"Two variables are called {quoted(name)}. Keep one mapping in the file.")
        if len(arrays) == MOST_VARIABLES:
            raise InputError(f"The file has too many variables; the most is {MOST_VARIABLES:,}.")
        arrays[name] = _array(name, value)
    return arrays


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(value) if _is_real(value) else repr(value)[:60]


def _table(columns: Sequence[Array], names: Sequence[str] = ()) -> Table:
    check_size(sum(column.size for column in columns))
    rows = zip(*(map(_cell, column.tolist()) for column in columns), strict=True)
    return Table([Row(place, list(cells)) for place, cells in enumerate(rows, 1)], names, "Entry")


def _floats(array: Array) -> Array:
    """NaN stands for an entry that is not a number."""
    check_size(array.size)
    return np.array(
        [one if _is_real(one) and abs(one) < 1e100 else np.nan for one in array.ravel().tolist()], float
    )


def _is_even(x: Array) -> bool:
    steps = np.diff(x)
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=0.01))


def _grid_first(vectors: Mapping[str, Array]) -> list[str]:
    """The names of two vectors, that of x0 first. Their names tell, or else their values."""
    names = list(vectors)
    if are_numbered(names) or all(map(_UNNAMED.fullmatch, names)):
        return names
    values = [_floats(vector) for vector in vectors.values()]
    for signs in (
        [bool(_LIKE_INPUT.fullmatch(plain(name))) for name in names],
        [not _LIKE_OUTPUT.fullmatch(plain(name)) for name in names],
        [is_sorted(one) for one in values],
        [_is_even(one) for one in values],
    ):
        if signs[0] != signs[1]:
            return names if signs[0] else names[::-1]
    raise InputError(f"Either of {listed(names)} could be x0. Name them x0 and f1.")


def _chosen(arrays: Mapping[str, Array]) -> list[str]:
    """The names of the vectors that hold the mapping, or of one matrix."""
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    named = output_roles(list(vectors))
    if name_a_mapping(named):
        return [name for place, name in enumerate(vectors) if place in named.values()]
    if len(vectors) == 3:
        vectors.pop("index", None)
        named = output_roles(list(vectors))
    if len(vectors) == 2 and not matrices:
        return list(vectors) if named else _grid_first(vectors)
    if len(matrices) == 1 and len(vectors) < 2:
        return matrices
    found = listed([f"{name} ({'×'.join(map(str, array.shape))})" for name, array in arrays.items()])
    raise InputError(
        f"The file holds {found or 'no list of numbers'}. A mapping is two vectors named x0 and f1, or one "
        "matrix of two columns or rows."
    )


def _read_matrix(name: str, matrix: Array, column: str | None) -> Reading:
    check_size(matrix.size)
    if not column and "u1" in output_roles([name]):
        column = "u1"
    return read_table(_table(list(matrix.T)), column).after(
        [f"The table is {quoted(name)}."] * (name != NAMELESS)
    )


def _read_samples(arrays: Mapping[str, Array], column: str | None) -> Reading:
    names = _chosen(arrays)
    unused = [name for name in arrays if name not in names]
    notes = [f"Not used: {listed(unused)}."] * bool(unused)
    if len(names) == 1:
        return _read_matrix(names[0], arrays[names[0]], column).after(notes)
    if len({arrays[name].size for name in names}) > 1:
        sizes = [f"{name} has {arrays[name].size:,}" for name in names]
        raise InputError(f"The vectors need the same number of entries, but {listed(sizes)}.")
    return read_table(_table([arrays[name] for name in names], names), column, "vector").after(notes)


def _pieces(arrays: Mapping[str, Array], prefix: str) -> PiecewiseAffine | None:
    if not all(prefix + part in arrays for part in PIECES):
        return None
    if arrays[f"{prefix}slopes"].size > MOST_PIECES:
        raise InputError(f"{prefix}slopes has too many entries; the most is {MOST_PIECES:,} pieces.")
    return PiecewiseAffine(*(_floats(arrays[prefix + part]) for part in PIECES))


def _scalar(arrays: Mapping[str, Array], limit: Limit) -> float | None:
    """A value beyond the limit is some other quantity, such as a loop's counter."""
    value = _floats(arrays[limit.name])[0] if limit.name in arrays and not arrays[limit.name].ndim else np.nan
    return float(value) if limit.low <= value <= limit.high else None


def read_variables(document: Any, column: str | None) -> Reading:
    """`document` is an array, or lists and dictionaries of them."""
    arrays = _arrays(document)
    setting: dict[str, Any] = {name: _scalar(arrays, LIMITS[name]) for name in ("k", "sigma")}
    if f1 := _pieces(arrays, "f1_"):
        # Only the last frame of a run has an error estimate, and a cost that is that of its pieces.
        claim = _scalar(arrays, Limit("cost", 0, 1e15)) if "error_estimate" in arrays else None
        note = "The mapping was read from its exact pieces: breakpoints, intercepts and slopes."
        return Reading(Policy(f1, _pieces(arrays, "g2_")), (note,), claimed_cost=claim, **setting)
    if "slopes" in arrays and "intercepts" in arrays:
        raise InputError("Pieces need a controller file, whose type says whether they are mirrored.")
    if "history_cost" in arrays:
        raise InputError(
            "This is an export of a problem file's run. Score its controller file or its run file."
        )
    reading = _read_samples({name: one for name, one in arrays.items() if one.size > 1}, column)
    taken = [name for name, value in setting.items() if value is not None]
    scalars = [name for name, one in arrays.items() if one.size == 1 and name not in taken]
    notes = [f"The file's {name} is {setting[name]:g}." for name in taken]
    return replace(reading, **setting).after(
        notes + [f"Single values not used: {listed(scalars)}."] * bool(scalars)
    )
