"""The free energy of randomised controllers, and its gradient.

Points pass through the controllers in order. At a randomised one, each point branches into the
local models that may act on it, so the sum over models in equation (7) is exact. A conditional
mean is fitted to the points that reach it. The gradient comes back along the same branches, by
the chain rule, from finite differences of the user's functions point by point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from da_core import equations
from da_core.equations import TINY
from da_core.general.estimator import Estimator, project
from da_core.general.grid import Grid, Stencil, quantiles
from da_core.general.mixture import Mixture
from da_core.general.plant import COST, Plant, Station
from da_core.general.points import Points
from da_core.landscape import Effort
from da_core.lazy import lazy
from da_core.mappings import Array

Law = Mixture | Estimator
# Well within single precision, in which frames are kept.
LARGEST_OUTPUT = 1e30


class Resolution(NamedTuple):
    """Attributes:
    partition: The most nodes along an axis of a partition, with one observed quantity and with two.
    estimator: The same for a conditional mean.
    finest: The least gap between the nodes of a conditional mean, in deviations of the noise.
        Noise leaves no finer detail, so a finer spline could only learn the pattern of the points.
    """

    partition: tuple[int, int]
    estimator: tuple[int, int]
    finest: float


@dataclass(frozen=True, eq=False)
class Branching:
    """The points' passage through a randomised controller.

    Each branch has the `point` that it came from, its `model`, and the `chance` p(m|x) of that model.
    With one model there is no `stencil`, and the branches are the points.
    """

    law: Mixture
    before: Points
    observed: Array
    after: Points
    point: Array
    model: Array
    chance: Array
    stencil: Stencil | None

    @lazy
    def shares(self) -> Array:
        return np.bincount(self.model, self.after.mass, self.law.size) + TINY

    @lazy
    def arguments(self) -> tuple[Array, Array]:
        """The parameters and the observation of each branch."""
        return self.law.parameters.take(self.model, axis=1), self.observed.take(self.point, axis=1)

    def surprise(self, shares: Array) -> Array:
        return equations.surprise(self.chance, shares.take(self.model))

    def gathered(self, branches: Array) -> Array:
        """Sum over the branches of each point."""
        return np.bincount(self.point, branches, self.before.mass.size) if self.stencil else branches


@dataclass(frozen=True, eq=False)
class Estimation:
    """The points' passage through a conditional mean."""

    law: Estimator
    before: Points
    observed: Array
    after: Points
    target: Array
    stencil: Stencil
    factor: Array


@dataclass(frozen=True, eq=False)
class Passage:
    """One evaluation: a stage for each controller, and the cost of each branch at the end."""

    stages: tuple[Branching | Estimation, ...]
    costs: Array

    @property
    def laws(self) -> tuple[Law, ...]:
        return tuple(stage.law for stage in self.stages)

    @property
    def branchings(self) -> dict[int, Branching]:
        return {index: stage for index, stage in enumerate(self.stages) if isinstance(stage, Branching)}

    @property
    def movable(self) -> dict[int, Branching]:
        return {index: stage for index, stage in self.branchings.items() if stage.law.family.movable}

    @lazy
    def cost(self) -> float:
        return float(self.stages[-1].after.mass @ self.costs)

    @lazy
    def scale(self) -> float:
        """The mean deviation of the cost: a measure of its size that no added constant changes."""
        deviation = float(self.stages[-1].after.mass @ np.abs(self.costs - self.cost))
        return max(deviation, 1e-12 * abs(self.cost), 1e-30)

    @lazy
    def information(self) -> float:
        """The sum of I(M;X) over the controllers."""
        stages = self.branchings.values()
        return float(sum(each.after.mass @ each.surprise(each.shares) for each in stages if each.stencil))

    @property
    def entropy(self) -> float:
        return equations.total_entropy(
            equations.conditional_entropy(each.before.mass.take(each.point), each.chance)
            for each in self.branchings.values()
        )

    def constrained_free_energy(self, temperature: float) -> float:
        information = self.information if temperature else 0.0
        return equations.constrained_free_energy(self.cost, temperature, information)

    def origin(self, early: int, late: int) -> Array:
        """For each point that reaches controller `late`, the branch of controller `early` that it is on."""
        branch = np.arange(self.stages[late].before.mass.size)
        for stage in self.stages[late - 1 : early : -1]:
            branch = stage.point.take(branch) if isinstance(stage, Branching) else branch
        return branch


class Gradient(NamedTuple):
    """Both by the index of the controller.

    Attributes:
        parameters: ∂F/∂θ of each randomised controller.
        leverage: For each conditional mean, what F gains as a unit of mass raises the target at a node.
            It is all but zero if the cost is that estimate's squared error.
    """

    parameters: dict[int, Array]
    leverage: dict[int, Array]


@dataclass(frozen=True, eq=False)
class System:
    """A problem on one set of points."""

    plant: Plant
    points: Points
    resolution: Resolution
    effort: Effort

    def branch(self, station: Station, law: Mixture, points: Points) -> Branching:
        observed, (values, mass) = self.plant.observed(station, points.values), points
        if law.size == 1:
            point, model, stencil = np.arange(mass.size), np.zeros(mass.size, np.intp), None
            chance = np.ones(mass.size)
        else:
            point, model, stencil = law.partition.branches(observed)
            chance = stencil.read(law.partition.table)
            values, mass = {name: row.take(point) for name, row in values.items()}, mass.take(point) * chance
        stage = Branching(law, points, observed, Points(values, mass), point, model, chance, stencil)
        return self._acted(station, law, stage)

    def _acted(self, station: Station, law: Mixture, stage: Branching) -> Branching:
        """The same branches, under the parameters of `law`."""
        values = dict(stage.after.values)
        acted = replace(stage, law=law, after=Points(values, stage.after.mass))
        values[station.name] = np.clip(law.family(*acted.arguments), -LARGEST_OUTPUT, LARGEST_OUTPUT)
        return acted

    def _noise(self, station: Station, seen: str, points: Points) -> float:
        """The deviation of an observation that is due to inputs of its own."""
        values, mass = points
        medians = {name: np.full(mass.size, self.medians[name]) for name in self.plant.noises(station, seen)}
        change = self.plant.value(seen, values) - self.plant.value(seen, {**values, **medians})
        return float(mass @ np.abs(change)) * np.sqrt(np.pi / 2)

    @lazy
    def medians(self) -> dict[str, float]:
        return {name: quantiles(row, self.points.mass, [0.5])[0] for name, row in self.points.values.items()}

    def estimate(self, station: Station, law: Estimator | None, points: Points) -> Estimation:
        """Fit a conditional mean on the grid of `law`, or on a new one."""
        observed = self.plant.observed(station, points.values)
        target = self.plant.value(station.target, points.values)
        if law is None:
            finest = [
                self.resolution.finest * self._noise(station, seen, points) for seen in station.observes
            ]
            grid = Grid.over(observed, points.mass, self.resolution.estimator, finest)
            self.effort.spend()
            law = Estimator.over(grid, observed, points.mass, target)
        stencil = law.grid.stencil(observed, extrapolate=True)
        law, factor = law.fitted(stencil, points.mass, target)
        after = Points({**points.values, station.name: stencil.read(law.values)}, points.mass)
        return Estimation(law, points, observed, after, target, stencil, factor)

    def run(self, laws: Sequence[Law], like: Passage | None = None) -> Passage:
        """Evaluate `laws`. If only their parameters differ from those of `like`, its grids are kept."""
        self.effort.spend()
        points, stages = self.points, list[Branching | Estimation]()
        for station, law in zip(self.plant.stations, laws, strict=True):
            if isinstance(law, Estimator):
                stages.append(self.estimate(station, law if like else None, points))
            elif like and not stages:
                stages.append(self._acted(station, law, like.branchings[0]))
            else:
                stages.append(self.branch(station, law, points))
            points = stages[-1].after
        return Passage(tuple(stages), self.plant.value(COST, points.values))

    def gradient(self, passage: Passage, temperature: float) -> Gradient:
        """Carry back `ahead`, each point's free energy to come, and `pulls`, ∂F/∂u for each output so far."""
        plant, gradient = self.plant, Gradient({}, {})
        (values, mass), ahead = passage.stages[-1].after, passage.costs
        pulls = {name: mass * partial for name, partial in plant.partials(COST, values, ahead).items()}
        for index, stage in reversed(list(enumerate(passage.stages))):
            station, (values, mass) = plant.stations[index], stage.before
            output = stage.after.values[station.name]
            pull = pulls.pop(station.name, np.zeros(output.size))
            steered = any(set(plant.sources(name)) - set(plant.inputs) for name in station.reads)
            reads = list(stage.observed)
            if isinstance(stage, Estimation):
                field = gradient.leverage[index] = project(stage.factor, stage.stencil, pull)
                leverage, miss = stage.stencil.read(field), stage.target - output
                ahead = ahead + leverage * miss
                by_observed = (pull - mass * leverage) * stage.stencil.slopes(stage.law.values)
                by_read = [*(by_observed + mass * miss * stage.stencil.slopes(field)), mass * leverage]
                reads.append(stage.target)
            else:
                family, (low, high) = stage.law.family, stage.law.family.bounds
                pull = pull * ((output > low) & (output < high))
                rows = family.by_parameter(*stage.arguments) * pull
                gradient.parameters[index] = np.array(
                    [np.bincount(stage.model, r, stage.law.size) for r in rows]
                )
                if not index:
                    break
                by_observed = family.by_observed(*stage.arguments) * pull if steered else np.zeros((0, 0))
                if stage.stencil:
                    ahead = ahead + temperature * stage.surprise(stage.shares)
                    if steered:
                        by_chance = mass.take(stage.point) * ahead
                        by_observed += by_chance * stage.stencil.slopes(stage.law.partition.table)
                    ahead = stage.gathered(stage.chance * ahead)
                by_read = [stage.gathered(row) for row in by_observed]
                pulls = {name: stage.gathered(row) for name, row in pulls.items()}
            for name, value, by_value in zip(station.reads, reads, by_read, strict=False):
                for source, partial in plant.partials(name, values, value).items():
                    pulls[source] = pulls.get(source, 0) + by_value * partial
        return gradient
