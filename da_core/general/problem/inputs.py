"""Turning a problem's `inputs` into independent random variables, which is all that the sampler draws.

A distribution of one variable is such a variable already. The other inputs become signals of hidden ones:

- data becomes a uniform choice of a row, and a signal for each column that looks the row up;
- a multivariate normal becomes independent standard normals, mixed by a root of its covariance.

A hidden variable's name is not an identifier, so it cannot clash with a user's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from da_core.general.problem.distributions import method_names
from da_core.general.problem.user_functions import UserFunction
from da_core.limits import InputError
from da_core.mappings import Array, frozen

# Past this many inputs the points are too sparse to tell one local model's cost from another's.
MAX_INPUTS = 8
# The last descent and the score visit every row, so this bounds a run's time and memory.
MAX_ROWS = 250_000
# Frames are in single precision, and the square of a value must fit in one.
MAX_VALUE = 1e18


@dataclass(frozen=True, eq=False)
class Data:
    """The uniform distribution on the row numbers of `columns`, which has the shape (columns, rows)."""

    columns: Array


class Inputs(NamedTuple):
    """The independent `variables` by name, and the `signals` that give the user's names to hidden ones."""

    variables: dict[str, Any]
    signals: dict[str, UserFunction]


def input_names(inputs: Mapping[Any, Any]) -> list[Any]:
    """Every name in the keys of a problem's `inputs`."""
    return [name for key in inputs for name in (key if isinstance(key, tuple) else (key,))]


def _checked_columns(label: str, names: tuple[str, ...], given: Any) -> Array:
    """The data as finite numbers, shape (columns, rows)."""
    if len(given) > MAX_ROWS:
        raise InputError(
            f"The data of {label} has {len(given):,} rows, and may have {MAX_ROWS:,}. Give a random part of "
            "it."
        )
    try:
        if np.iscomplexobj(given):
            raise TypeError
        table: Array = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The data of {label} must be real numbers, in rows of equal length.") from None
    table = table[:, None] if table.ndim == 1 and len(names) == 1 else table
    if table.shape[1:] != (len(names),) or not len(table):
        wanted = f"(rows, {len(names)})" if len(names) > 1 else "(rows,)"
        raise InputError(
            f"The data of {label} must have the shape {wanted}, with at least one row, not {np.shape(given)}."
        )
    if (bad := np.argwhere(~(np.abs(table) <= MAX_VALUE))).size:
        row, column = bad[0]
        value = "NaN" if np.isnan(table[row, column]) else f"{table[row, column]:g}"
        raise InputError(
            f"In the data of {label}: {names[column]} is {value} in row {row}, counting from 0. "
            f"Every value must be a number within ±{MAX_VALUE:g}."
        )
    return frozen(table.T)


def _from_data(label: str, names: tuple[str, ...], given: Any) -> Inputs:
    row, columns = f"the row of {label}", _checked_columns(label, names, given)

    def lookup(column: Array) -> UserFunction:
        return UserFunction.positional(row, lambda rows: column.take(rows.astype(np.intp)), (row,))

    return Inputs({row: Data(columns)}, dict(zip(names, map(lookup, columns), strict=True)))


def _from_normal(label: str, names: tuple[str, ...], given: Any) -> Inputs:
    if given.dim != len(names):
        raise InputError(f"The distribution of {label} has {given.dim} variables, and needs a name for each.")
    try:
        root = np.linalg.cholesky(given.cov)
    except np.linalg.LinAlgError:  # The covariance is singular, so fewer variables are needed.
        variances, directions = np.linalg.eigh(given.cov)
        root = (directions * np.sqrt(np.maximum(variances, 0)))[:, variances >= 1e-12 * variances[-1]]
    hidden = np.array([f"component {index + 1} of {label}" for index in range(root.shape[1])])

    def mixture(mean: float, gains: Array) -> UserFunction:
        used = np.flatnonzero(gains) if gains.any() else [0]
        return UserFunction.positional(
            label, lambda *normals: mean + gains[used] @ np.array(normals), tuple(hidden[used].tolist())
        )

    signals = dict(zip(names, map(mixture, given.mean, root), strict=True))
    return Inputs(dict.fromkeys(hidden.tolist(), scipy.stats.norm()), signals)


def _from_one_key(names: tuple[str, ...], given: Any) -> Inputs:
    label = " and ".join(names)
    if method_names(given) and len(names) == 1:
        return Inputs({names[0]: given}, {})
    if type(given).__name__ == "multivariate_normal_frozen":
        return _from_normal(label, names, given)
    if isinstance(given, list | tuple | range) or getattr(given, "shape", None):
        return _from_data(label, names, given)
    wanted = (
        "a frozen scipy.stats distribution of one variable, such as norm(0, 1), or an array of samples"
        if len(names) == 1
        else f"a frozen multivariate_normal, or an array of samples of the shape (rows, {len(names)})"
    )
    raise InputError(f"The input {label} must be {wanted}, not {given!r:.40}.")


def independent_inputs(inputs: Mapping[Any, Any]) -> Inputs:
    """Check a problem's `inputs`, whose names are known to be identifiers, and take joint ones apart."""
    whole = Inputs({}, {})
    for key, given in inputs.items():
        if not (names := tuple(input_names({key: given}))):
            raise InputError("Each input needs a name.")
        part = _from_one_key(names, given)
        whole.variables.update(part.variables)
        whole.signals.update(part.signals)
    return whole
