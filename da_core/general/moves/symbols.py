"""Trial moves for a controller that chooses among actions, above all one whose actions are symbols.

A symbol is an action that a later controller observes. It means nothing in itself, so no symbol is worth
using until the observer has learnt to read it, and the observer can learn only from a symbol that is in use.
Each move therefore gives the symbols their regions first, and relaxation then adapts the observer.

The moves work on the nodes of a grid. `symbol` holds the index of each node's action, shape (nodes,).
"""

import numpy as np

from da_core.general.moves.context import MoveContext
from da_core.general.moves.line import LineMoves
from da_core.general.numerics.grid import quantiles
from da_core.general.objective.randomised_controller import MIN_ASSOCIATION, Partition, RandomisedController
from da_core.general.problem.actions import Actions
from da_core.general.problem.combinations import nearest_index
from da_core.mappings import Array

# A cut between new regions lies up to this share of a region's mass from where the masses would be equal.
CUT_JITTER = 0.3
# The standard deviation of the random factor, in its logarithm, by which copies of a region differ.
COPY_NOISE = 0.5


def _actions(controller: RandomisedController) -> Array:
    family = controller.outputs[0].family
    assert isinstance(family, Actions)
    return family.values


def _in_use(controller: RandomisedController) -> Array:
    """The index among all actions of each local model, shape (models,)."""
    return nearest_index(_actions(controller), controller.outputs[0].parameters[0])


def _with_table(controller: RandomisedController, table: Array) -> RandomisedController:
    """The controller with every action, and the association `table`, shape (actions, nodes)."""
    partition = Partition.from_table(controller.partition.grid, table)
    return controller.with_parameters([_actions(controller)[None]], partition)


def with_all_actions(controller: RandomisedController, share: float = 0.0) -> RandomisedController:
    """The controller with a model for every action, including those that had been dropped.

    The association is mixed with a uniform one, which has the weight `share`, or the least that is not
    ignored.
    """
    count = _actions(controller).size
    share = max(share, 2 * MIN_ASSOCIATION * count)
    table = np.full((count, controller.partition.grid.size), share / count)
    table[_in_use(controller)] += (1 - share) * controller.partition.table
    return _with_table(controller, table)


def with_unused_as_copies(
    controller: RandomisedController, shares: Array, rng: np.random.Generator
) -> RandomisedController:
    """The paper's duplication, for symbols: each unused one becomes a perturbed copy of one in use.

    `shares` is the probability of each model. The perturbation is white noise and a random trend, so it has a
    part along whichever pattern is unstable.
    """
    count, partition = _actions(controller).size, controller.partition
    original = rng.choice(controller.model_count, count, p=shares / shares.sum())
    original[_in_use(controller)] = np.arange(controller.model_count)
    grid = partition.grid
    nodes = np.array(
        [(row - axis.centre) / axis.scale for row, axis in zip(grid.nodes, grid.axes, strict=True)]
    )
    noise = rng.normal(size=(count, partition.grid.size)) + rng.normal(size=(count, len(nodes))) @ nodes
    factors = np.exp(COPY_NOISE * noise.clip(-10, 10))
    totals = (original == original[:, None]) @ factors
    return _with_table(controller, partition.table[original] * factors / totals)


class SymbolMoves:
    """The moves of one controller with actions. Regions are cut along one direction, as in `LineMoves`."""

    def __init__(self, context: MoveContext) -> None:
        self.context, self.rng, self.position = context, context.rng, LineMoves(context).position
        self.actions = _actions(context.controller)
        self.symbol = _in_use(context.controller)[context.assignment]

    def _controller(self, symbol: Array) -> RandomisedController:
        return self.context.fit_pieces(symbol, self.actions[symbol][None])

    def dealt(self, shuffled: bool = False) -> RandomisedController:
        """A region of similar mass for every action, in rising or falling order unless `shuffled`."""
        count = self.actions.size
        order = self.rng.permutation(count) if shuffled else np.arange(count)[:: self.rng.choice([-1, 1])]
        shares = (np.arange(1, count) + self.rng.uniform(-CUT_JITTER, CUT_JITTER, count - 1)) / count
        cuts = quantiles(self.position, self.context.node_mass, shares.tolist())
        return self._controller(order[np.searchsorted(cuts, self.position)])

    def swapped(self) -> RandomisedController:
        """Exchange the regions of two actions, as in the binary switching of Zeger and Gersho (1990)."""
        one = self.rng.choice(np.unique(self.symbol))
        other = self.rng.choice(np.delete(np.arange(self.actions.size), one))
        order = np.arange(self.actions.size)
        order[[one, other]] = other, one
        return self._controller(order[self.symbol])

    def with_unused(self) -> RandomisedController | None:
        """Give one side of some region to each of a few unused actions; None if all are in use."""
        unused, symbol = np.setdiff1d(np.arange(self.actions.size), self.symbol), self.symbol.copy()
        if not unused.size:
            return None
        mass = self.context.node_mass
        for action in self.rng.permutation(unused)[: self.rng.integers(1, 3)]:
            region = symbol == self.rng.choice(symbol, p=mass / mass.sum())
            position = self.position * self.rng.choice([-1, 1])
            symbol[region & (position > np.average(position[region], weights=mass[region]))] = action
        return self._controller(symbol)
