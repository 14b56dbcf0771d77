"""What a trial move knows of one randomised controller: its mapping on a grid, and who hears it.

Nothing here knows the problem. Shapes are measured against what later controllers observe.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from da_core.equations import TINY
from da_core.general.numerics.grid import affine_fit, nearest_held
from da_core.general.objective.forward_pass import Passage, Reception
from da_core.general.objective.randomised_controller import Mixture, Partition
from da_core.general.objective.sampled_objective import System
from da_core.mappings import Array

# The gap between new levels, in deviations of the noise that hides them: just told apart, to never confused.
GAPS = (4.0, 7.0)
# A new piece needs this share of the mass.
RAREST = 1e-5
# What is left of an observation below this share of it is rounding, and no noise.
ROUNDING = 1e-7


class Channel(NamedTuple):
    """How the next observer sees an output.

    Attributes:
        silent: The slopes of the mapping at which that observer learns nothing.
        noise: The deviation of what else it sees, in units of the output. Zero without an observer.
    """

    silent: Array
    noise: float = 0.0


def deviation(values: Array, mass: Array) -> float:
    return float(np.sqrt(mass @ (values - mass @ values) ** 2))


class Scene:
    """Fields are given at the nodes of the grid, with a row for each output.

    Attributes:
        held: The mass at each node.
        owner: Its model.
        values: The mapping.
        slopes: Those of the `trends`, which are the planes that fit the mapping best.
        noises: What each output is measured against, as a column. It is infinite for one that is not `heard`.
    """

    def __init__(self, system: System, passage: Passage, index: int, rng: np.random.Generator) -> None:
        self.system, self.passage, self.index, self.rng = system, passage, index, rng
        self.station, self.stage = system.plant.stations[index], passage.branchings[index]
        stencil = system.survey(index, self.stage.observed, self.stage.before.mass)
        self.law, self.grid, self.nodes = self.stage.law, stencil.grid, stencil.grid.nodes
        self.held = stencil.spread(self.stage.before.mass) + TINY
        self.owner = self.law.partition.owner(self.nodes)
        self.values = np.array(self.law.given(self.owner, self.nodes))
        planes = (affine_fit(self.nodes, self.held, row) for row in self.values)
        levels, self.slopes = map(np.array, zip(*planes, strict=True))
        self.trends = levels[:, None] + self.slopes @ self.nodes
        self.channels = [self._channel(output) for output in range(len(self.values))]
        self.heard = [output for output, channel in enumerate(self.channels) if channel.noise]
        self.noises = np.array([[channel.noise or np.inf] for channel in self.channels])
        self.room = self.station.most_models - self.law.size

    def _observers(self, name: str) -> Iterator[Channel]:
        """How each later observation holds the output, in the order of the controllers."""
        plant = self.system.plant
        for late in range(self.index + 1, len(plant.stations)) if self.law.movable else ():
            stage = self.passage.stages[late]
            values, mass = stage.before
            for axis, seen in enumerate(plant.stations[late].observes):
                if name not in plant.sources(seen):
                    continue
                partial = plant.partials(seen, values, stage.observed[axis])[name]
                if abs(gain := mass @ partial) <= 0.1 * (mass @ np.abs(partial)):
                    continue
                steady = np.full(mass.size, np.clip(mass @ values[name], *plant.families[name].bounds))
                rest = plant.value(seen, {**values, name: steady}) / gain
                ours = self.stage.seen[:, self.passage.origin(self.index, late)]
                slopes = affine_fit(ours, mass, rest)[1]
                added = stage.law.noise.deviations[axis] / gain if isinstance(stage, Reception) else 0.0
                noise = float(np.hypot(deviation(rest - slopes @ ours, mass), added))
                yield Channel(-slopes, noise * (noise > ROUNDING * np.sqrt(mass @ rest**2)))

    def _channel(self, output: int) -> Channel:
        """That of the first observer who hears the output through noise, or else of the first at all."""
        channels = [*self._observers(self.station.names[output]), Channel(np.zeros(len(self.nodes)))]
        return next((each for each in channels if each.noise), channels[0])

    def gap(self) -> float:
        return self.rng.uniform(*GAPS)

    def nearest(self, owner: Array, held: Array) -> Array:
        """Each node that is not `held` goes to the owner of the nearest one that is."""
        return owner[nearest_held(self.grid.shape, held)]

    def built(self, owner: Array, targets: Array) -> Mixture:
        """One model for each piece, fitted to `targets` there. The rarest pieces go if there are too many."""
        shares = np.bincount(owner, self.held)
        kept = np.argsort(-shares)[: min(self.station.most_models, np.sum(shares > RAREST))]
        columns = []
        for own in owner == kept[:, None]:
            self.system.effort.spend()
            place = self.nodes[:, own], self.held[own]
            rows = zip(self.law.outputs, targets, strict=True)
            columns.append([models.family.fit(*place, target[own]) for models, target in rows])
        table = self.nearest(owner, np.isin(owner, kept)) == kept[:, None]
        parameters = (np.array(each).T for each in zip(*columns, strict=True))
        return self.law.having(parameters, Partition(self.grid, -table.astype(float)))
