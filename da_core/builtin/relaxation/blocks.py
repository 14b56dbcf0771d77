"""A symmetric matrix in which each block of variables meets only the next.

Its cost grows with the number of blocks, where a dense matrix's would grow with the cube. SciPy's
banded solver would do too, but takes longer to import than most runs spend here.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from da_core.mappings import Array


def cuts(first: Array, last: Array, least: int) -> list[int]:
    """Where to part items that span `first` to `last`, so that only neighbouring blocks overlap.

    Each block but the last has `least` items or more.
    """
    reached, ahead = np.maximum.accumulate(last), np.minimum.accumulate(first[::-1])[::-1]
    ends = [0, min(least, first.size)]
    while (end := ends[-1]) < first.size:
        clear = int(np.searchsorted(ahead, reached[end - 1], side="right"))
        ends.append(min(max(clear, end + least), first.size))
    return ends


class Blocks(NamedTuple):
    """`beside[i]` joins the variables of `diagonal[i]`, as rows, to those of `diagonal[i + 1]`."""

    diagonal: list[Array]
    beside: list[Array]

    def _parts(self, vector: Array) -> list[Array]:
        return np.split(vector, np.cumsum([len(block) for block in self.diagonal[:-1]], dtype=int))

    def scaled(self, factors: Array) -> "Blocks":
        """With each row and each column times its factor."""
        parts = self._parts(factors)
        # Far off the diagonal, factorising would otherwise run into subnormal numbers, which are slow.
        return Blocks(
            [block * np.outer(part, part) + 1e-30 for block, part in zip(self.diagonal, parts, strict=True)],
            [
                block * np.outer(*pair) + 1e-30
                for block, pair in zip(self.beside, pairwise(parts), strict=True)
            ],
        )

    def solve(self, target: Array, damping: float) -> Array | None:
        """With `damping` added to the diagonal. None if the matrix is then not positive definite."""
        solved: list[Array] = []
        for place, (block, part) in enumerate(zip(self.diagonal, self._parts(target), strict=True)):
            block = block + damping * np.eye(len(block))
            if place:
                passed = self.beside[place - 1].T @ solved[-1]
                block, part = block - passed[:, 1:], part - passed[:, 0]
            try:
                np.linalg.cholesky(block)
            except np.linalg.LinAlgError:
                return None
            solved.append(np.linalg.solve(block, np.column_stack([part, *self.beside[place : place + 1]])))
        parts = [np.zeros(0)]
        for columns in reversed(solved):
            parts.append(columns[:, 0] - columns[:, 1:] @ parts[-1])
        return np.concatenate(parts[::-1])
