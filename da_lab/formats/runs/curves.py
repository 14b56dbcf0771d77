"""A controller of one or two observed quantities as plain numbers, with its jumps in their places."""

from dataclasses import dataclass

import numpy as np

from da_core import InputError
from da_lab.formats.runs.validation import LARGEST_IN_ARRAY
from da_lab.shapes import Array

# Neighbouring samples are taken to have a jump between them if they differ this many times more than all but
# a tenth of the neighbours do. Fewer than that lie on a border between local models.
JUMP_FACTOR, SMOOTH_SHARE = 10, 0.9


def least_jump(table: Array, axis: int) -> float:
    """The difference between neighbours along that axis of a table beyond which it is a jump."""
    steps = np.abs(np.diff(table, axis=axis))
    return JUMP_FACTOR * float(np.quantile(steps, SMOOTH_SHARE, method="lower")) if steps.size else 0.0


@dataclass(frozen=True, eq=False)
class Curves:
    """A broken line over the first quantity for each of some values of the second, end to end.

    Attributes:
        at: The second quantity at each point, which never falls; 0 if there is none.
        x: The first. It never falls within a line, and is repeated at a jump. A line's ends continue.
        jump: Two neighbouring lines are blended where they differ by at most this. Else the nearer counts.
    """

    at: Array
    x: Array
    values: Array
    jump: float = 0.0

    def __post_init__(self) -> None:
        if not (self.x.ndim == 1 and self.at.shape == self.x.shape == self.values.shape):
            raise InputError("its inputs and its values differ in number")
        onward = np.diff(self.at)
        if (onward < 0).any() or (np.diff(self.x)[onward == 0] < 0).any():
            raise InputError("its inputs do not rise")
        if not all((np.abs(each) <= LARGEST_IN_ARRAY).all() for each in (self.at, self.x, self.values)):
            raise InputError("it holds a huge value, or one that is no number")
        if not self.x.size or np.diff(self.lines()[1]).min() < 2:
            raise InputError("a curve has fewer than two points")

    @classmethod
    def of_table(cls, first: Array, second: Array, table: Array) -> "Curves":
        """From `table[i, j]` at `first[i]` and `second[j]`. A jump is put halfway between its samples."""
        at, x = (each.ravel() for each in np.meshgrid(second, first, indexing="ij"))
        values = table.T.ravel()
        before = np.flatnonzero((np.abs(np.diff(values)) > least_jump(table, 0)) & (np.diff(at) == 0))
        added = at[before].repeat(2), ((x[before] + x[before + 1]) / 2).repeat(2)
        sides = np.column_stack([values[before], values[before + 1]]).ravel()
        at, x, values = (
            np.insert(old, (before + 1).repeat(2), new)
            for old, new in zip((at, x, values), (*added, sides), strict=True)
        )
        return cls(at, x, values, least_jump(table, 1))

    def lines(self) -> tuple[Array, Array]:
        """The second quantity on each line; and where each line starts, and the last one ends."""
        starts = np.flatnonzero(np.diff(self.at, prepend=-np.inf))
        return self.at[starts], np.append(starts, self.at.size)

    def middle(self, low: float, high: float) -> tuple[Array, Array]:
        """The points of the middle line from `low` to `high`, with NaN in each jump."""
        heights, starts = self.lines()
        line = slice(*starts[heights.size // 2 :][:2])
        x, values = self.x[line], self.values[line]
        inside = (low < x) & (x < high)
        ends = self(np.array([low, high]), np.full(2, heights[heights.size // 2]))
        x, values = np.hstack([low, x[inside], high]), np.hstack([ends[0], values[inside], ends[1]])
        gaps = np.flatnonzero(np.diff(x) == 0) + 1
        return np.insert(x, gaps, np.nan), np.insert(values, gaps, np.nan)

    def __call__(self, first: Array, second: Array | None = None) -> Array:
        heights, starts = self.lines()
        low, span = self.x.min(), np.ptp(self.x) or 1.0
        # One sorted array for all the lines, so that one search serves every point.
        keys = 2 * np.arange(heights.size).repeat(np.diff(starts)) + (self.x - low) / span
        across = np.clip((first - low) / span, -0.25, 1.25)

        def along(line: Array | int) -> Array:
            found = np.searchsorted(keys, 2 * line + across, "right") - 1
            left = np.clip(found, starts[line], starts[line + 1] - 2)
            past, width = first - self.x[left], self.x[left + 1] - self.x[left]
            share = np.divide(past, width, out=np.array(past >= 0, float), where=width > 0)
            return self.values[left] + share * (self.values[left + 1] - self.values[left])

        if second is None or heights.size == 1:
            return along(0)
        line = np.clip(np.searchsorted(heights, second) - 1, 0, heights.size - 2)
        share = (second - heights[line]) / (heights[line + 1] - heights[line])
        below, above = along(line), along(line + 1)
        nearer = np.where(share < 0.5, below, above)
        return np.where(np.abs(above - below) <= self.jump, below + share * (above - below), nearer)
