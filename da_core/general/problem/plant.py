"""A checked problem: its quantities as functions of the inputs and the controllers' outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from da_core.general.problem.local_models import Family, difference_step
from da_core.general.problem.user_functions import Formula
from da_core.lazy import lazy
from da_core.limits import InputError
from da_core.mappings import Array

# The name of the cost among the formulas. No signal can take it, since it is no identifier.
COST = "the cost"

Values = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Station:
    """A controller's place in the problem.

    Each of its outputs has a name, and either one of the `families` or one of the `targets` to estimate.
    """

    names: tuple[str, ...]
    observes: tuple[Any, ...]
    families: tuple[Family, ...] = ()
    most_models: int = 0
    targets: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return " and ".join(self.names)

    @property
    def reads(self) -> tuple[str, ...]:
        return (*self.observes, *self.targets)


class Bound(NamedTuple):
    """A constraint: the mean of the formula called `formula` may not exceed `at_most`."""

    name: str
    formula: str
    at_most: float


class Noise(NamedTuple):
    """Gaussian noise that is added to what the last controller, a conditional mean, observes.

    Attributes:
        deviations: That of the noise on each observed quantity.
        weights: The factor on each estimate's squared error in the cost.
    """

    deviations: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Plant:
    """With `noise`, its formulas leave that noise out, and take each last estimate to be its target."""

    inputs: Mapping[str, Any]
    formulas: Mapping[str, Formula]
    stations: tuple[Station, ...]
    outputs: tuple[str, ...]
    bounds: tuple[Bound, ...] = ()
    noise: Noise | None = None
    constants: Mapping[str, float] = field(default_factory=dict)
    _sources: dict[str, tuple[str, ...]] = field(default_factory=dict, init=False)

    @lazy
    def families(self) -> dict[str, Family]:
        """That of each output of a randomised controller."""
        return {n: f for each in self.stations for n, f in zip(each.names, each.families, strict=False)}

    @lazy
    def terms(self) -> tuple[str, ...]:
        """The formulas of the cost, and then of each constraint."""
        return (COST, *(bound.formula for bound in self.bounds))

    def allowed(self, name: str, outputs: Array) -> Array:
        """The nearest values that the output of this name may take."""
        return self.families[name].nearest(outputs) if name in self.families else outputs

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

    def behind(self, names: Sequence[str]) -> set[str]:
        """The `sources` of several quantities."""
        return {source for name in names for source in self.sources(name)}

    def hears_plainly(self, late: Station, early: Station) -> bool:
        """Whether one controller's observation holds no input that an earlier one did not have."""
        return self.behind(late.observes) & set(self.inputs) <= self.behind(early.observes)

    def noises(self, station: Station, seen: str) -> list[str]:
        """The inputs behind an observation that neither a target nor an earlier controller reads."""
        earlier = self.stations[: self.stations.index(station)]
        used = self.behind([*station.targets, *(name for each in earlier for name in each.reads)])
        return [source for source in self.sources(seen) if source in self.inputs and source not in used]

    def value(self, name: str, values: Values) -> Array:
        return self._computed(name, dict(values))

    def _computed(self, name: str, known: dict[str, Array]) -> Array:
        if name in self.constants:
            return np.full(next(iter(known.values())).size, self.constants[name])
        if name not in known:
            formula = self.formulas[name]
            known[name] = formula([self._computed(each, known) for each in formula.arguments])
        return known[name]

    def rows(self, names: Sequence[str], values: Values) -> Array:
        known = dict(values)
        return np.array([self._computed(name, known) for name in names])

    def observed(self, station: Station, values: Values) -> Array:
        return self.rows(station.observes, values)

    def partials(self, name: str, values: Values, value: Array) -> dict[str, Array]:
        """The derivative of a quantity, now at `value`, by each output that it is computed from."""
        partials = {}
        for source in self.sources(name):
            family = self.families.get(source)
            if source in self.outputs and (not family or family.movable):
                output = values[source]
                step: float | Array = difference_step(output)
                if family and family.bounds[1] < np.inf:
                    step = np.where(output + step > family.bounds[1], -step, step)
                partials[source] = (self.value(name, {**values, source: output + step}) - value) / step
        return partials
