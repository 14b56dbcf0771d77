"""A checked problem: its quantities as functions of the inputs and the controllers' outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from da_core.general.calls import Formula
from da_core.general.models import Family, difference_step
from da_core.limits import InputError
from da_core.mappings import Array

# The name of the cost among the formulas. No signal can take it, since it is no identifier.
COST = "the cost"

Values = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Station:
    """A controller's place in the problem. It has a `family` of local models or a `target` to estimate."""

    name: str
    observes: tuple[Any, ...]
    family: Family | None = None
    most_models: int = 0
    target: str = ""

    @property
    def reads(self) -> tuple[str, ...]:
        return self.observes if self.family else (*self.observes, self.target)


@dataclass(frozen=True, eq=False)
class Plant:
    inputs: Mapping[str, Any]
    formulas: Mapping[str, Formula]
    stations: tuple[Station, ...]
    _sources: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def sources(self, name: str, within: tuple[str, ...] = ()) -> tuple[str, ...]:
        """The inputs and outputs from which a quantity is computed."""
        if name not in self.formulas:
            return (name,)
        if name in within:
            raise InputError(f"The signal {name} depends on itself: {' → '.join((*within, name))}.")
        if name not in self._sources:
            parts = (self.sources(each, (*within, name)) for each in self.formulas[name].arguments)
            self._sources[name] = tuple(sorted({source for part in parts for source in part}))
        return self._sources[name]

    def noises(self, station: Station, seen: str) -> list[str]:
        """The inputs behind an observation that neither its target nor an earlier controller reads."""
        earlier = self.stations[: self.stations.index(station)]
        read = [station.target, *(name for each in earlier for name in each.reads)]
        used = {source for name in read for source in self.sources(name)}
        return [source for source in self.sources(seen) if source in self.inputs and source not in used]

    def value(self, name: str, values: Values) -> Array:
        return self._computed(name, dict(values))

    def _computed(self, name: str, known: dict[str, Array]) -> Array:
        if name not in known:
            formula = self.formulas[name]
            known[name] = formula([self._computed(each, known) for each in formula.arguments])
        return known[name]

    def observed(self, station: Station, values: Values) -> Array:
        return np.array([self.value(name, values) for name in station.observes])

    def partials(self, name: str, values: Values, value: Array) -> dict[str, Array]:
        """The derivative of a quantity, now at `value`, by each output that it is computed from."""
        partials = {}
        for station in self.stations:
            if station.name in self.sources(name) and (not station.family or station.family.movable):
                output = values[station.name]
                step: float | Array = difference_step(output)
                if station.family and station.family.bounds[1] < np.inf:
                    step = np.where(output + step > station.family.bounds[1], -step, step)
                moved = self.value(name, {**values, station.name: output + step})
                partials[station.name] = (moved - value) / step
        return partials
