"""Compressed forms of a frame's two large arrays, which are indexed [model, first input, second input].

A controller of two inputs may have 64 local models, and each has thousands of samples. But a polynomial
is fixed by nine of its samples, and at any one sample nearly every model has probability zero.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from da_core.mappings import Array, frozen

# The start, the middle and the end of an axis determine a quadratic.
NODES = 3
# An interpolated sample may be off by this share of its model's largest: a few roundings to single precision.
TOLERANCE = 1e-6
# This many expanded arrays are kept, since drawing a frame reads its arrays again and again.
MAX_EXPANDED = 8


def _lagrange_basis(samples: int) -> Array:
    """The weight of each node at evenly spaced samples, shape (samples, NODES)."""
    t = np.linspace(-1, 1, samples)
    return np.column_stack([t * (t - 1) / 2, 1 - t**2, t * (t + 1) / 2])


@dataclass(frozen=True, eq=False)
class Biquadratic:
    """Local models of degree two or less in each input, as their values at NODES × NODES points."""

    nodes: Array
    samples: tuple[int, ...]

    def expand(self) -> Array:
        first, second = map(_lagrange_basis, self.samples)
        return frozen(first @ self.nodes @ second.T, np.float32)


def biquadratic_nodes(models: Array) -> Array | None:
    """The samples at the nodes, or None if interpolation between those does not give all the others."""
    across, up = (np.linspace(0, size - 1, NODES).astype(int) for size in models.shape[1:])
    nodes = frozen(models[:, across[:, None], up], np.float32)
    error = np.abs(Biquadratic(nodes, models.shape[1:]).expand() - models)
    return nodes if (error <= TOLERANCE * np.abs(models).max(axis=(1, 2), keepdims=True)).all() else None


@dataclass(frozen=True, eq=False)
class Sparse:
    """An array as the `values` that are not zero, and a `mask` of one bit an element that says where."""

    shape: tuple[int, ...]
    mask: Array
    values: Array

    @classmethod
    def of(cls, array: Array) -> "Sparse":
        nonzero = array != 0
        return cls(array.shape, np.packbits(nonzero), frozen(array[nonzero], np.float32))

    def expand(self) -> Array:
        array = np.zeros(self.shape, np.float32)
        array.reshape(-1)[np.unpackbits(self.mask, count=array.size).view(bool)] = self.values
        array.flags.writeable = False
        return array


Compressed = Biquadratic | Sparse


@lru_cache(MAX_EXPANDED)
def _expanded(array: Compressed) -> Array:
    return array.expand()


class ExpandedOnRead:
    """A field of a dataclass that may hold a compressed array, and always reads as a plain one or None."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, record: Any, owner: type | None = None) -> Array | None:
        held = None if record is None else vars(record)[self._name]
        return _expanded(held) if isinstance(held, Compressed) else held

    def __set__(self, record: Any, array: Array | Compressed | None) -> None:
        vars(record)[self._name] = array
