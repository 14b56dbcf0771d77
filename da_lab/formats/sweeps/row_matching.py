"""Which setting a row of a sweep stands for, once a spreadsheet has rounded its numbers.

A cell of 0.23 may be a rounded 0.2333, or the 0.23 of an earlier sweep. The row's `linear_cost` follows from
its settings, so it tells them apart where it has enough digits. A problem file's row has no such cost.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np

from da_core import InputError, SideChannel, Witsenhausen, linear_cost
from da_lab.formats.cell_numbers import number

# These settings are words. Any other is a number, and may have been rounded.
EXACT = ("problem", "method")
# A spreadsheet's scientific format, as in 3.16E-05, keeps this many digits.
TELLING_DIGITS = 3
# A spreadsheet keeps at most this many, so a sheet with more has not been through one.
SPREADSHEET_DIGITS = 15
# Room for the last digits of a float, and for a linear cost that was found by a search.
SLACK = 1e-9

Setting = Mapping[str, Any]


def _half_unit(cell: str) -> float:
    """How far rounding may have moved the number."""
    return float(f"0.5e{Decimal(cell).as_tuple().exponent}")


def _rounds_to(value: Any, cell: str) -> Any:
    return np.abs(value - float(cell)) <= _half_unit(cell) * (1 + SLACK) + 1e-15 * np.abs(value)


def _has_linear_cost(setting: Setting, cell: str | None) -> bool:
    if cell is None:
        return True
    try:
        plain = {"k": setting["k"], "sigma": setting["sigma"]}
        side: Setting = {"lam": setting.get("lambda"), "side_rms": setting.get("side-rms")}
        cost = linear_cost(
            SideChannel(**plain, **side) if setting["problem"] == "side-channel" else Witsenhausen(**plain)
        )
    except InputError:
        return False
    return abs(cost - float(cell)) <= _half_unit(cell) + SLACK


def _digits(cell: str) -> int:
    return len(Decimal(cell).as_tuple().digits)


class Wanted:
    """The settings of a sweep, by their URL `names`. The cells in `costs` show how far it was rounded."""

    def __init__(self, settings: Sequence[Setting], names: Iterable[str], costs: Sequence[str]) -> None:
        self._rounded = [name for name in names if name not in EXACT]
        self._taken: set[tuple[Any, ...]] = set()
        self._finest = min(map(_half_unit, costs), default=0.0)
        self._resaved = max(map(_digits, costs), default=0) <= SPREADSHEET_DIGITS
        self._settings = {self._key(one): one for one in settings}
        self._values = {
            name: np.unique([one[name] for one in settings if one.get(name) is not None])
            for name in self._rounded
        }

    def _key(self, setting: Setting) -> tuple[Any, ...]:
        return tuple(setting.get(name) for name in (*EXACT, *self._rounded))

    def _near(self, cells: Setting) -> Iterator[Setting]:
        axes = [[cells[name]] for name in EXACT]
        for name, values in self._values.items():
            axes.append([None] if cells[name] is None else values[_rounds_to(values, cells[name])].tolist())
        return (self._settings[key] for key in product(*axes) if key in self._settings)

    def _has_digits_for(self, name: str, value: float | None, cell: str) -> bool:
        """Whether a cell is as fine as the costs, or has several digits. Cooling is never swept."""
        if value is None or abs(value - float(cell)) <= self._finest * (1 + SLACK):
            return True
        return self._resaved and name != "cooling" and _digits(cell) >= TELLING_DIGITS

    def meant(self, cells: Setting, linear: str | None) -> Setting:
        """The wanted setting that a solved row is a rounding of, or else its own cells."""
        literal = {**cells, **{name: number(cells[name] or "") for name in self._rounded}}
        fitting = [one for one in self._near(cells) if _has_linear_cost(one, linear)]
        found = [
            one
            for one in fitting
            if all(self._has_digits_for(n, one.get(n), cells[n]) for n in self._rounded)
        ]
        if not found and not _has_linear_cost(literal, linear):
            found = fitting
        if len(found) > 1 or (found and len(fitting) > 1 and self._key(found[0]) in self._taken):
            raise InputError("its numbers were rounded so far that they fit more than one setting.")
        self._taken.update(map(self._key, found))
        if not found and self._key(literal) in self._settings:
            raise InputError("its linear_cost is not that of its settings, which may have been rounded.")
        return found[0] if found else cells

    def tried(self, cells: Setting) -> Setting:
        """For a row that failed. It will be solved again, so a wrong guess passes nothing off."""
        return next(self._near(cells), cells)
