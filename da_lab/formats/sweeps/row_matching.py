"""Matching the rows of a sweep CSV to the sweep's settings, after a spreadsheet has rounded the numbers.

A cell of 0.23 may be a rounded 0.2333, or the 0.23 of an earlier sweep. The row's `linear_cost` follows from
its settings, so it tells the two apart if it has enough digits. A problem file's row has no such cost.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np

from da_core import InputError, SideChannel, Witsenhausen, linear_cost
from da_lab.formats.cell_numbers import parse_number

# These settings are words. Every other setting is a number, which may have been rounded.
TEXT_SETTINGS = ("problem", "method")
# A spreadsheet's scientific format, as in 3.16E-05, keeps this many digits.
MIN_DIGITS = 3
# A spreadsheet keeps at most this many digits, so a file with more was not saved by one.
SPREADSHEET_DIGITS = 15
# Comparisons allow this much for floating-point error, and for a linear cost that was found by a search.
TOLERANCE = 1e-9

SettingValues = Mapping[str, Any]


def _half_unit(cell: str) -> float:
    """Half a unit in the last digit of `cell`, which is the most that rounding can have changed it."""
    return float(f"0.5e{Decimal(cell).as_tuple().exponent}")


def _rounds_to(value: Any, cell: str) -> Any:
    """Whether `value`, a number or an array, gives `cell` when it is rounded to the cell's digits."""
    return np.abs(value - float(cell)) <= _half_unit(cell) * (1 + TOLERANCE) + 1e-15 * np.abs(value)


def _has_linear_cost(setting: SettingValues, cell: str | None) -> bool:
    """Whether the linear cost of `setting` rounds to `cell`. It is true if there is no such cell."""
    if cell is None:
        return True
    try:
        common = {"k": setting["k"], "sigma": setting["sigma"]}
        side: SettingValues = {"lam": setting.get("lambda"), "side_rms": setting.get("side-rms")}
        cost = linear_cost(
            SideChannel(**common, **side) if setting["problem"] == "side-channel" else Witsenhausen(**common)
        )
    except InputError:
        return False
    return abs(cost - float(cell)) <= _half_unit(cell) + TOLERANCE


def _count_digits(cell: str) -> int:
    return len(Decimal(cell).as_tuple().digits)


class RowMatcher:
    """Restores the rounded settings of rows to the settings that a sweep asks for.

    Args:
        settings: The settings of the sweep.
        names: The URL names of the file's columns of settings.
        costs: The file's cells of costs, which show how coarsely it was rounded.
    """

    def __init__(self, settings: Sequence[SettingValues], names: Iterable[str], costs: Sequence[str]) -> None:
        self._numeric_names = [name for name in names if name not in TEXT_SETTINGS]
        self._matched: set[tuple[Any, ...]] = set()
        self._resolution = min(map(_half_unit, costs), default=0.0)
        self._resaved = max(map(_count_digits, costs), default=0) <= SPREADSHEET_DIGITS
        self._settings = {self._key(setting): setting for setting in settings}
        self._values = {
            name: np.unique([setting[name] for setting in settings if setting.get(name) is not None])
            for name in self._numeric_names
        }

    def _key(self, setting: SettingValues) -> tuple[Any, ...]:
        return tuple(setting.get(name) for name in (*TEXT_SETTINGS, *self._numeric_names))

    def _rounding_to(self, cells: SettingValues) -> Iterator[SettingValues]:
        """The settings of the sweep whose numbers all round to `cells`."""
        axes = [[cells[name]] for name in TEXT_SETTINGS]
        for name, values in self._values.items():
            axes.append([None] if cells[name] is None else values[_rounds_to(values, cells[name])].tolist())
        return (self._settings[key] for key in product(*axes) if key in self._settings)

    def _is_precise(self, name: str, value: float | None, cell: str) -> bool:
        """Whether `cell` is precise enough to be taken for a rounding of `value`.

        It is if it agrees with `value` to as many decimals as the costs have. In a file that a spreadsheet
        saved, `MIN_DIGITS` digits are enough too, except for cooling, which is never swept.
        """
        if value is None or abs(value - float(cell)) <= self._resolution * (1 + TOLERANCE):
            return True
        return self._resaved and name != "cooling" and _count_digits(cell) >= MIN_DIGITS

    def match_solved(self, cells: SettingValues, linear_cell: str | None) -> SettingValues:
        """The setting of the sweep that a solved row is a rounding of, or else the row's own `cells`.

        `linear_cell` is the row's linear cost. Raises `InputError` if the row fits several settings, or has
        the cells of one setting but not its linear cost.
        """
        literal = {**cells, **{name: parse_number(cells[name] or "") for name in self._numeric_names}}
        candidates = [x for x in self._rounding_to(cells) if _has_linear_cost(x, linear_cell)]
        names = self._numeric_names
        matches = [x for x in candidates if all(self._is_precise(n, x.get(n), cells[n]) for n in names)]
        if not matches and not _has_linear_cost(literal, linear_cell):
            matches = candidates
        if len(matches) > 1 or (matches and len(candidates) > 1 and self._key(matches[0]) in self._matched):
            raise InputError("its numbers were rounded so far that they fit more than one setting.")
        self._matched.update(map(self._key, matches))
        if not matches and self._key(literal) in self._settings:
            raise InputError("its linear_cost is not that of its settings, which may have been rounded.")
        return matches[0] if matches else cells

    def match_failed(self, cells: SettingValues) -> SettingValues:
        """The first setting that a failed row fits. A wrong guess is harmless: the row is solved again."""
        return next(self._rounding_to(cells), cells)
