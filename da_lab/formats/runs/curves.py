"""A controller of one or two observed quantities, stored as polylines that keep its jumps sharp."""

from dataclasses import dataclass

import numpy as np

from da_core import InputError
from da_lab.formats.runs.validation import MAX_ARRAY_VALUE
from da_lab.shapes import Array

# Two neighbouring samples have a jump between them if their difference is JUMP_FACTOR times this quantile of
# all such differences. Fewer than a tenth of the pairs lie across a border between local models.
JUMP_FACTOR, SMOOTH_QUANTILE = 10, 0.9


def jump_threshold(table: Array, axis: int) -> float:
    """The difference between neighbours along `axis` of a table above which it counts as a jump."""
    rises = np.abs(np.diff(table, axis=axis))
    return JUMP_FACTOR * float(np.quantile(rises, SMOOTH_QUANTILE, method="lower")) if rises.size else 0.0


@dataclass(frozen=True, eq=False)
class Curves:
    """A function of one or two quantities: a polyline over the first, at each of some levels of the second.

    The polylines are stored end to end, so each array has the shape (points,).

    Attributes:
        at: The second quantity, which never falls. It is 0 for a function of one quantity.
        x: The first quantity. Within a polyline it never falls, and it is repeated at a jump.
        values: The output. Beyond the ends of a polyline, its outermost segments continue.
        jump: The output is interpolated between two neighbouring polylines where they differ by at most
            this. Elsewhere the nearer polyline gives it.
    """

    at: Array
    x: Array
    values: Array
    jump: float = 0.0

    def __post_init__(self) -> None:
        if not (self.x.ndim == 1 and self.at.shape == self.x.shape == self.values.shape):
            raise InputError("its inputs and its values differ in number")
        level_steps = np.diff(self.at)
        if (level_steps < 0).any() or (np.diff(self.x)[level_steps == 0] < 0).any():
            raise InputError("its inputs do not rise")
        if not all((np.abs(each) <= MAX_ARRAY_VALUE).all() for each in (self.at, self.x, self.values)):
            raise InputError("it holds a huge value, or one that is no number")
        if not self.x.size or np.diff(self.lines()[1]).min() < 2:
            raise InputError("a curve has fewer than two points")

    @classmethod
    def from_table(cls, first: Array, second: Array, table: Array) -> "Curves":
        """Build from `table[i, j]` at `first[i]` and `second[j]`. A jump goes halfway between samples."""
        at, x = (each.ravel() for each in np.meshgrid(second, first, indexing="ij"))
        values = table.T.ravel()
        before = np.flatnonzero((np.abs(np.diff(values)) > jump_threshold(table, 0)) & (np.diff(at) == 0))
        added = at[before].repeat(2), ((x[before] + x[before + 1]) / 2).repeat(2)
        sides = np.column_stack([values[before], values[before + 1]]).ravel()
        at, x, values = (
            np.insert(old, (before + 1).repeat(2), new)
            for old, new in zip((at, x, values), (*added, sides), strict=True)
        )
        return cls(at, x, values, jump_threshold(table, 1))

    def lines(self) -> tuple[Array, Array]:
        """The second quantity on each polyline; and the index where each starts, then the end of the last."""
        starts = np.flatnonzero(np.diff(self.at, prepend=-np.inf))
        return self.at[starts], np.append(starts, self.at.size)

    def middle(self, low: float, high: float) -> tuple[Array, Array]:
        """The x and values of the middle polyline from `low` to `high`, with NaN in each jump, to draw."""
        levels, starts = self.lines()
        line = slice(*starts[levels.size // 2 :][:2])
        x, values = self.x[line], self.values[line]
        inside = (low < x) & (x < high)
        ends = self(np.array([low, high]), np.full(2, levels[levels.size // 2]))
        x, values = np.hstack([low, x[inside], high]), np.hstack([ends[0], values[inside], ends[1]])
        gaps = np.flatnonzero(np.diff(x) == 0) + 1
        return np.insert(x, gaps, np.nan), np.insert(values, gaps, np.nan)

    def __call__(self, first: Array, second: Array | None = None) -> Array:
        """The output at each pair of observations, which are arrays of one shape."""
        levels, starts = self.lines()
        low, span = self.x.min(), np.ptp(self.x) or 1.0
        # Scale x to [0, 1] and add 2 for each polyline, so that one sorted search serves every point.
        keys = 2 * np.arange(levels.size).repeat(np.diff(starts)) + (self.x - low) / span
        scaled = np.clip((first - low) / span, -0.25, 1.25)

        def on_line(line: Array | int) -> Array:
            found = np.searchsorted(keys, 2 * line + scaled, "right") - 1
            left = np.clip(found, starts[line], starts[line + 1] - 2)
            offset, width = first - self.x[left], self.x[left + 1] - self.x[left]
            weight = np.divide(offset, width, out=np.array(offset >= 0, float), where=width > 0)
            return self.values[left] + weight * (self.values[left + 1] - self.values[left])

        if second is None or levels.size == 1:
            return on_line(0)
        line = np.clip(np.searchsorted(levels, second) - 1, 0, levels.size - 2)
        weight = (second - levels[line]) / (levels[line + 1] - levels[line])
        below, above = on_line(line), on_line(line + 1)
        nearer = np.where(weight < 0.5, below, above)
        return np.where(np.abs(above - below) <= self.jump, below + weight * (above - below), nearer)
