"""The plant: a checked problem, as a graph of named quantities that can be evaluated and differentiated.

A quantity is a random input, a controller's output, or a user's function of other quantities: a signal, the
cost f of the paper's equation (2), or the function of a constraint. The controllers act in a fixed order, one
in each stage, as in equation (1). All evaluation is vectorised over sample points.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from da_core.general.problem.combinations import Combinations
from da_core.general.problem.inputs import Data
from da_core.general.problem.local_models import ModelFamily, difference_step
from da_core.general.problem.user_functions import UserFunction
from da_core.lazy import lazy
from da_core.limits import InputError
from da_core.mappings import Array

# The cost's key in `Plant.functions`. No signal can have this name, since it is not an identifier.
COST = "the cost"

# The value of each input, and of each output so far, by name. Every array has the shape (points,).
Values = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Stage:
    """One controller's place in the sequence: what it observes, and which outputs it gives.

    A randomised controller has `families`, and a conditional mean has `targets`.

    Attributes:
        names: The name of each output.
        observes: The names of the observed quantities.
        families: The local model of each output.
        most_models: The limit on the number of local models.
        targets: The name of the quantity that each output estimates.
        symbols: For each observed quantity, its rising values if they are few, and otherwise None.
        combinations: What the user stated, if `observes` now begins with the number of a combination.

    `objective.discrete_observations` fills in the last two, and leaves one or two observed quantities.
    """

    names: tuple[str, ...]
    observes: tuple[Any, ...]
    families: tuple[ModelFamily, ...] = ()
    most_models: int = 0
    targets: tuple[str, ...] = ()
    symbols: tuple[Array | None, ...] = ()
    combinations: Combinations | None = None

    @property
    def name(self) -> str:
        return " and ".join(self.names)

    @property
    def observes_symbols(self) -> bool:
        return any(each is not None for each in self.symbols)

    @property
    def reads(self) -> tuple[str, ...]:
        """The quantities that must be known before this stage can act."""
        return (*self.observes, *self.targets)


class ConstraintTerm(NamedTuple):
    """One limit of the constraint called `name`: the mean of `Plant.functions[term]` is at most `at_most`.

    For a lower limit, `sign` is −1, and both the function and the limit are the user's times that.
    """

    name: str
    term: str
    at_most: float
    sign: float = 1.0


class AdditiveNoise(NamedTuple):
    """Noise that is added to what the last controller, a conditional mean, observes.

    Attributes:
        deviations: The noise's standard deviation on each observed quantity, shape (dimensions,).
        error_weights: The factor on each estimate's squared error in the cost, shape (outputs,).
        cdf: None for Gaussian noise. Otherwise there is one observed quantity, and this has rising values of
            the noise, in standard deviations from its median, and their cdf; shape (2, values).
    """

    deviations: Array
    error_weights: Array
    cdf: Array | None = None


@dataclass(frozen=True, eq=False)
class Plant:
    """A problem in the form that the engine works on.

    Attributes:
        inputs: The independent random variables by name, each a SciPy distribution or `inputs.Data`.
        functions: The signals, the cost and the constraints' functions, by name.
        stages: The controllers, in the order in which they act.
        outputs: The names of all outputs, in the user's order.
        noise: Additive noise that is integrated by convolution, and not sampled. If there is any, `functions`
            leave it out, and take each estimate of the last stage to equal its target.
        constants: Quantities with a fixed value, such as the inputs of that noise.
    """

    inputs: Mapping[str, Any]
    functions: Mapping[str, UserFunction]
    stages: tuple[Stage, ...]
    outputs: tuple[str, ...]
    constraints: tuple[ConstraintTerm, ...] = ()
    noise: AdditiveNoise | None = None
    constants: Mapping[str, float] = field(default_factory=dict)
    _sources: dict[str, tuple[str, ...]] = field(default_factory=dict, init=False)

    @lazy
    def families(self) -> dict[str, ModelFamily]:
        """The local model of each output of a randomised controller, by the output's name."""
        return {n: f for each in self.stages for n, f in zip(each.names, each.families, strict=False)}

    @lazy
    def terms(self) -> tuple[str, ...]:
        """The keys in `functions` of the cost, and then of each constraint."""
        return (COST, *(constraint.term for constraint in self.constraints))

    @property
    def has_data(self) -> bool:
        return any(isinstance(each, Data) for each in self.inputs.values())

    def is_observed(self, index: int) -> bool:
        """Whether some output of stage `index` affects what a later controller observes."""
        later = [name for stage in self.stages[index + 1 :] for name in stage.observes]
        return not self.all_sources(later).isdisjoint(self.stages[index].names)

    @lazy
    def symbol_senders(self) -> list[int]:
        """The stages whose actions are symbols, which is to say that a later controller observes them."""
        discrete = (
            i for i, each in enumerate(self.stages) if each.families and not each.families[0].trainable
        )
        return [index for index in discrete if self.is_observed(index)]

    @lazy
    def quantisers(self) -> list[int]:
        """The stages with several adjustable constant models, whose outputs no later controller observes."""
        return [
            index
            for index, stage in enumerate(self.stages)
            if stage.most_models > 1 and not self.is_observed(index)
            if all(each.trainable and each.is_constant for each in stage.families)
        ]

    @property
    def has_clusters(self) -> bool:
        """Whether there is a quantiser of data or of a plane. Such a one has many local minima."""
        return any(self.has_data or len(self.stages[index].observes) > 1 for index in self.quantisers)

    def nearest_allowed(self, name: str, outputs: Array) -> Array:
        """The values nearest to `outputs` that the bounds or actions of the output called `name` allow."""
        return self.families[name].nearest(outputs) if name in self.families else outputs

    def sources(self, name: str, path: tuple[str, ...] = ()) -> tuple[str, ...]:
        """The inputs and outputs from which a quantity is computed. `path` serves to detect a cycle."""
        if name not in self.functions:
            return (name,)
        if name in path:
            raise InputError(f"The signal {name} depends on itself: {' → '.join((*path, name))}.")
        if name not in self._sources:
            parts = (self.sources(each, (*path, name)) for each in self.functions[name].arguments)
            self._sources[name] = tuple(sorted({source for part in parts for source in part}))
        return self._sources[name]

    def all_sources(self, names: Sequence[str]) -> set[str]:
        """The union of the `sources` of several quantities."""
        return {source for name in names for source in self.sources(name)}

    def follows_from(self, name: str, known: Collection[str]) -> bool:
        """Whether a quantity can be computed from the `known` ones and the outputs, with no other input."""
        if name in known or name not in self.functions:
            return name in known or name not in self.inputs
        return all(self.follows_from(each, known) for each in self.functions[name].arguments)

    def observes_without_noise(self, late: Stage, early: Stage) -> bool:
        """Whether the `late` stage's observation has no random input that the `early` one's lacks."""
        return self.all_sources(late.observes) & set(self.inputs) <= self.all_sources(early.observes)

    def noise_inputs(self, stage: Stage, observation: str) -> list[str]:
        """The inputs that act as noise on one `observation` of a stage.

        They are the inputs on which neither the stage's targets nor any earlier stage directly depends.
        """
        earlier = self.stages[: self.stages.index(stage)]
        used = self.all_sources([*stage.targets, *(name for each in earlier for name in each.reads)])
        return [
            source for source in self.sources(observation) if source in self.inputs and source not in used
        ]

    def value(self, name: str, values: Values) -> Array:
        """One quantity at each point, shape (points,)."""
        return self._computed(name, dict(values))

    def _computed(self, name: str, known: dict[str, Array]) -> Array:
        """Evaluate a quantity recursively, and cache each signal on the way in `known`."""
        if name in self.constants:
            return np.full(next(iter(known.values())).size, self.constants[name])
        if name not in known:
            function = self.functions[name]
            known[name] = function([self._computed(each, known) for each in function.arguments])
        return known[name]

    def values_of(self, names: Sequence[str], values: Values) -> Array:
        """Several quantities at each point, shape (names, points)."""
        known = dict(values)
        return np.array([self._computed(name, known) for name in names])

    def observed(self, stage: Stage, values: Values) -> Array:
        """What a stage observes at each point, shape (dimensions, points)."""
        return self.values_of(stage.observes, values)

    def partials(self, name: str, values: Values, value: Array) -> dict[str, Array]:
        """Differentiate a quantity with respect to the outputs, by one-sided finite differences.

        Args:
            name: The quantity.
            values: The inputs and outputs at each point.
            value: The quantity at those points, shape (points,).

        Returns:
            The partial derivative, shape (points,), for each output among the quantity's `sources`. Outputs
            that choose among actions are left out.
        """
        partials = {}
        for source in self.sources(name):
            family = self.families.get(source)
            if source in self.outputs and (not family or family.trainable):
                output = values[source]
                step: float | Array = difference_step(output)
                if family and family.bounds[1] < np.inf:
                    step = np.where(output + step > family.bounds[1], -step, step)
                partials[source] = (self.value(name, {**values, source: output + step}) - value) / step
        return partials
