"""Numbering the combinations of several discrete quantities, so that they can be observed as one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from da_core.mappings import Array


def nearest_index(values: Array, wanted: Array) -> Array:
    """For each of `wanted`, the index of the nearest of the rising `values`."""
    return np.searchsorted((values[1:] + values[:-1]) / 2, wanted)


@dataclass(frozen=True, eq=False)
class Combinations:
    """How a controller that observes more than two quantities, or none, comes to observe one or two.

    The first is the number of the combination of the discrete quantities. It counts from 0, and the last
    quantity changes fastest. The second is the continuous quantity, if there is one.

    Attributes:
        name: The name of the combination's number.
        observes: The names of all the observed quantities, in the user's order.
        values: The rising values of each discrete quantity, by name, in the same order.
    """

    name: str
    observes: tuple[str, ...]
    values: Mapping[str, Array]

    @property
    def count(self) -> int:
        return prod(map(len, self.values.values()))

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the one or two quantities that stand for `observes`."""
        return (self.name, *(name for name in self.observes if name not in self.values))

    def number(self, *discrete: Array) -> Array:
        """The number of the nearest combination, from one array for each discrete quantity."""
        number = np.zeros(())
        for values, row in zip(self.values.values(), discrete, strict=True):
            number = number * len(values) + nearest_index(values, row)
        return number

    def packed(self, observed: Sequence[Array]) -> list[Array]:
        """One array for each of `axes`, from one for each of `observes`."""
        by_name = dict(zip(self.observes, observed, strict=True))
        return [self.number(*map(by_name.pop, self.values)), *by_name.values()]

    def unpacked(self, number: Array, *continuous: Array) -> list[Array]:
        """The inverse of `packed`."""
        by_name = dict(zip(self.axes[1:], continuous, strict=True))
        rest = np.rint(number).clip(0, self.count - 1).astype(int)
        for name, values in reversed([*self.values.items()]):
            rest, index = np.divmod(rest, len(values))
            by_name[name] = values[index]
        return [by_name[name] for name in self.observes]
