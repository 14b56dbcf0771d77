"""Solving (H + damping·I)·x = b for a symmetric block tridiagonal H, by the block Thomas algorithm.

H is the Hessian of Newton's method, in which only nearby pieces of a staircase interact. The time grows in
proportion to the number of blocks, where a dense solver's would grow with its cube. SciPy's banded solver
would do too, but takes longer to import than most runs spend here.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from da_core.mappings import Array


def block_ends(first: Array, last: Array, min_size: int) -> list[int]:
    """Group a row of intervals into blocks, so that only intervals of neighbouring blocks overlap.

    Interval i runs from `first[i]` to `last[i]`. Each block but the last has at least `min_size` intervals.

    Returns:
        0, and then the index at which each block ends.
    """
    highest_so_far, lowest_to_come = np.maximum.accumulate(last), np.minimum.accumulate(first[::-1])[::-1]
    ends = [0, min(min_size, first.size)]
    while (end := ends[-1]) < first.size:
        first_clear = int(np.searchsorted(lowest_to_come, highest_so_far[end - 1], side="right"))
        ends.append(min(max(first_clear, end + min_size), first.size))
    return ends


class BlockTridiagonal(NamedTuple):
    """A symmetric matrix. `upper[i]` has the rows of `diagonal[i]` and the columns of `diagonal[i + 1]`."""

    diagonal: list[Array]
    upper: list[Array]

    def _split(self, vector: Array) -> list[Array]:
        return np.split(vector, np.cumsum([len(block) for block in self.diagonal[:-1]], dtype=int))

    def scaled(self, factors: Array) -> "BlockTridiagonal":
        """The matrix with each row and each column multiplied by its factor."""
        parts = self._split(factors)
        # The 1e-30 keeps subnormal numbers, which are slow, out of the factorisation.
        return BlockTridiagonal(
            [block * np.outer(part, part) + 1e-30 for block, part in zip(self.diagonal, parts, strict=True)],
            [block * np.outer(*two) + 1e-30 for block, two in zip(self.upper, pairwise(parts), strict=True)],
        )

    def solve(self, b: Array, damping: float) -> Array | None:
        """The x with (H + damping·I)·x = b, or None if that matrix is not positive definite."""
        solved: list[Array] = []
        for i, (block, part) in enumerate(zip(self.diagonal, self._split(b), strict=True)):
            block = block + damping * np.eye(len(block))
            if i:
                eliminated = self.upper[i - 1].T @ solved[-1]
                block, part = block - eliminated[:, 1:], part - eliminated[:, 0]
            try:
                np.linalg.cholesky(block)
            except np.linalg.LinAlgError:
                return None
            solved.append(np.linalg.solve(block, np.column_stack([part, *self.upper[i : i + 1]])))
        parts = [np.zeros(0)]
        for columns in reversed(solved):
            parts.append(columns[:, 0] - columns[:, 1:] @ parts[-1])
        return np.concatenate(parts[::-1])
