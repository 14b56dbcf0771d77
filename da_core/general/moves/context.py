"""What every trial move needs to know of one randomised controller: its mapping, and its channels.

A move proposes a new mapping at the nodes of a grid over the observation x, and `MoveContext.fit_pieces`
turns that into local models. A piece is the set of nodes that one model serves.

Moves know nothing of the particular problem. They size their steps by statistical linearisation of what a
later controller observes, y, as a function of an output u:

    y ≈ gain·(u − null_slopes·x + noise) + constant.

In Witsenhausen's problem y = u + x + w, so the null slope is −1, and the noise is w.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from da_core.equations import TINY
from da_core.general.numerics.grid import affine_fit, nearest_occupied
from da_core.general.objective.forward_pass import ChannelRecord, ForwardPass
from da_core.general.objective.randomised_controller import Partition, RandomisedController
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.mappings import Array

# The range of the gap between new signal levels, in standard deviations of the noise: from just
# distinguishable to never confused.
LEVEL_GAPS = (4.0, 7.0)
# A new piece needs at least this probability.
MIN_PIECE_MASS = 1e-5
# A residual below this share of the observation's size is rounding error, and does not count as noise.
ROUNDING = 1e-7


class Channel(NamedTuple):
    """The linearised path from one output u to a later controller's observation.

    Attributes:
        null_slopes: The mapping u = null_slopes·x tells that observer nothing of x; shape (dimensions,).
        noise_std: The noise's standard deviation in units of u; 0 without noise, or without an observer.
    """

    null_slopes: Array
    noise_std: float = 0.0


def weighted_std(values: Array, mass: Array) -> float:
    return float(np.sqrt(mass @ (values - mass @ values) ** 2))


class MoveContext:
    """The randomised controller of stage `index` in a forward pass, tabulated on a grid.

    Attributes:
        nodes: The grid's nodes, shape (dimensions, nodes).
        node_mass: The probability of the observation at each node, shape (nodes,).
        assignment: The likeliest model at each node, shape (nodes,).
        values: The outputs of that model, shape (outputs, nodes).
        trends: The least-squares affine fit to `values`, in the same shape.
        trend_slopes: The slopes of that fit, shape (outputs, dimensions).
        channels: The `Channel` of each output.
        signalling: The indices of the outputs that a later controller observes through noise.
        noise_stds: The noise on each output, shape (outputs, 1); infinite unless the output is signalling.
        spare_models: How many more local models the controller may have.
    """

    def __init__(
        self, objective: SampledObjective, forward: ForwardPass, index: int, rng: np.random.Generator
    ) -> None:
        self.objective, self.forward, self.index, self.rng = objective, forward, index, rng
        self.stage, self.record = objective.plant.stages[index], forward.randomised[index]
        stencil = objective.partition_stencil(index, self.record.observed, self.record.before.mass)
        self.controller, self.grid, self.nodes = self.record.controller, stencil.grid, stencil.grid.nodes
        self.node_mass = stencil.scatter(self.record.before.mass) + TINY
        self.assignment = self.controller.partition.assign(self.nodes)
        self.values = np.array(self.controller.selected_outputs(self.assignment, self.nodes))
        planes = (affine_fit(self.nodes, self.node_mass, row) for row in self.values)
        levels, self.trend_slopes = map(np.array, zip(*planes, strict=True))
        self.trends = levels[:, None] + self.trend_slopes @ self.nodes
        self.channels = [self._channel(output) for output in range(len(self.values))]
        self.signalling = [output for output, channel in enumerate(self.channels) if channel.noise_std]
        self.noise_stds = np.array([[channel.noise_std or np.inf] for channel in self.channels])
        self.spare_models = self.stage.most_models - self.controller.model_count

    def _channels_to_observers(self, name: str) -> Iterator[Channel]:
        """A channel for each later observation that depends on the output called `name`, earliest first.

        An observation is skipped if its derivative by the output changes sign so often that the mean gain is
        small.
        """
        plant = self.objective.plant
        for late in range(self.index + 1, len(plant.stages)) if self.controller.trainable else ():
            later = self.forward.records[late]
            values, mass = later.before
            for axis, observation in enumerate(plant.stages[late].observes):
                if name not in plant.sources(observation):
                    continue
                partial = plant.partials(observation, values, later.observed[axis])[name]
                if abs(gain := mass @ partial) <= 0.1 * (mass @ np.abs(partial)):
                    continue
                constant = np.full(mass.size, np.clip(mass @ values[name], *plant.families[name].bounds))
                rest = plant.value(observation, {**values, name: constant}) / gain
                ancestors = self.forward.ancestor_branches(self.index, late)
                own_observed = self.record.branch_observed[:, ancestors]
                slopes = affine_fit(own_observed, mass, rest)[1]
                added = 0.0
                if isinstance(later, ChannelRecord):  # The points lack this noise, which is convolved.
                    added = later.controller.noise.deviations[axis] / gain
                noise = float(np.hypot(weighted_std(rest - slopes @ own_observed, mass), added))
                yield Channel(-slopes, noise * (noise > ROUNDING * np.sqrt(mass @ rest**2)))

    def _channel(self, output: int) -> Channel:
        """The first of an output's channels that has noise, or else its first channel of any kind."""
        channels = [
            *self._channels_to_observers(self.stage.names[output]),
            Channel(np.zeros(len(self.nodes))),
        ]
        return next((each for each in channels if each.noise_std), channels[0])

    def random_gap(self) -> float:
        return self.rng.uniform(*LEVEL_GAPS)

    def fill_from_nearest(self, assignment: Array, valid: Array) -> Array:
        """The assignment with each node that is not `valid` given to the nearest valid node's piece."""
        return assignment[nearest_occupied(self.grid.shape, valid)]

    def fit_pieces(self, assignment: Array, targets: Array) -> RandomisedController:
        """A controller with one local model fitted to each piece, and a hard partition.

        Pieces below `MIN_PIECE_MASS` go to their neighbours, as do the rarest if there are too many.

        Args:
            assignment: The number of each node's piece, shape (nodes,).
            targets: The outputs to fit, shape (outputs, nodes).
        """
        shares = np.bincount(assignment, self.node_mass)
        kept = np.argsort(-shares)[: min(self.stage.most_models, np.sum(shares > MIN_PIECE_MASS))]
        columns = []
        for in_piece in assignment == kept[:, None]:
            self.objective.effort.spend()
            nodes_and_mass = self.nodes[:, in_piece], self.node_mass[in_piece]
            rows = zip(self.controller.outputs, targets, strict=True)
            columns.append([models.family.fit(*nodes_and_mass, target[in_piece]) for models, target in rows])
        table = self.fill_from_nearest(assignment, np.isin(assignment, kept)) == kept[:, None]
        parameters = (np.array(each).T for each in zip(*columns, strict=True))
        return self.controller.with_parameters(parameters, Partition(self.grid, -table.astype(float)))
