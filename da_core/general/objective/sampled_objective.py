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

from da_core.annealing.landscape import Effort
from da_core.general.numerics.gaussian_channel import Fineness, Receiver
from da_core.general.numerics.grid import Grid, Stencil, quantiles
from da_core.general.numerics.spline_estimator import Estimator, project
from da_core.general.objective.continuity import has_jumps, sees_everything
from da_core.general.objective.forward_pass import (
    Branching,
    Estimation,
    Gradient,
    Law,
    Passage,
    Reception,
    Step,
)
from da_core.general.objective.randomised_controller import Mixture
from da_core.general.problem.constraints import Tariff
from da_core.general.problem.plant import Plant, Station
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.lazy import lazy
from da_core.mappings import Array

# Well within single precision, in which frames are kept.
LARGEST_OUTPUT = 1e30


class Resolution(NamedTuple):
    """Attributes:
    partition: The most nodes along an axis of a partition, with one observed quantity and with two.
    estimator: The same for a conditional mean that is fitted to the points.
    finest: The least gap between the nodes of such a mean, in deviations of the noise.
        Noise leaves no finer detail, so a finer spline could only learn the pattern of the points.
    lattice: For a conditional mean that is found by convolution.
    """

    partition: tuple[int, int]
    estimator: tuple[int, int]
    finest: float
    lattice: Fineness


def put_out(station: Station, law: Mixture, points: Points, model: Array, seen: Array) -> Points:
    """The points with the outputs of their models."""
    outputs = (np.minimum(np.maximum(row, -LARGEST_OUTPUT), LARGEST_OUTPUT) for row in law.given(model, seen))
    return points.having(station.names, outputs)


@dataclass(frozen=True, eq=False)
class System:
    """A problem on one set of points."""

    plant: Plant
    points: Points
    resolution: Resolution
    effort: Effort

    @lazy
    def _first_stencil(self) -> Stencil:
        observed = self.plant.observed(self.plant.stations[0], self.points.values)
        return Grid.over(observed, self.points.mass, self.resolution.partition).stencil(observed)

    @lazy
    def transparent(self) -> bool:
        """Whether equation (12) for the first controller can be worked out at the nodes, with no average."""
        return sees_everything(self.plant) and not has_jumps(self.plant, self.points)

    def survey(self, index: int, observed: Array, mass: Array) -> Stencil:
        """A grid for the partition of a controller, and where its points lie on it."""
        if not index:
            return self._first_stencil
        return Grid.over(observed, mass, self.resolution.partition).stencil(observed)

    def branch(self, index: int, law: Mixture, points: Points) -> Branching:
        """No output moves what the first controller sees, so its borders need no slope, and stay sharp."""
        station, partition, stencil = self.plant.stations[index], law.partition, None
        observed = seen = self.plant.observed(station, points.values)
        size, branches = points.mass.size, points
        point, model, chance = np.arange(size), np.zeros(size, np.intp), np.ones(size)
        if law.size > 1:
            if index:
                point, model, stencil = partition.blurred(partition.grid.stencil(observed))
                chance = stencil.read(partition.table)
            else:
                known = partition.grid is self._first_stencil.grid
                point, model, chance = partition.sharp(
                    self._first_stencil if known else partition.grid.stencil(observed)
                )
            branches, seen = points.taken(point, chance), observed.take(point, axis=1)
        after = put_out(station, law, branches, model, seen)
        return Branching(law, points, observed, after, point, seen, model, chance, stencil)

    def _noise(self, station: Station, seen: str, points: Points) -> float:
        """The deviation of an observation that is due to inputs of its own."""
        values, mass = points
        medians = {name: np.full(mass.size, self.medians[name]) for name in self.plant.noises(station, seen)}
        change = self.plant.value(seen, values) - self.plant.value(seen, {**values, **medians})
        return float(mass @ np.abs(change)) * np.sqrt(np.pi / 2)

    @lazy
    def medians(self) -> dict[str, float]:
        return {name: quantiles(row, self.points.mass, [0.5])[0] for name, row in self.points.values.items()}

    def estimate(self, index: int, points: Points, like: Law | None = None) -> Estimation | Reception:
        """Fit a conditional mean, on the grid of `like` if that has one."""
        plant, (values, mass) = self.plant, points
        station = plant.stations[index]
        observed, targets = plant.observed(station, values), plant.rows(station.targets, values)
        if plant.noise and station is plant.stations[-1]:
            receiver, spread = Receiver.fitted(plant.noise, self.resolution.lattice, observed, mass, targets)
            return Reception(
                receiver, points, observed, points, targets, spread, *receiver.errors(spread, targets)
            )
        if not isinstance(like, Estimator):
            finest = [
                self.resolution.finest * self._noise(station, seen, points) for seen in station.observes
            ]
            self.effort.spend()
            grid = Grid.over(observed, mass, self.resolution.estimator, finest)
            like = Estimator.over(grid, observed, mass, targets)
        stencil = like.grid.stencil(observed, extrapolate=True)
        law, factor = like.fitted(stencil, mass, targets)
        after = points.having(station.names, map(stencil.read, law.values))
        return Estimation(law, points, observed, after, targets, stencil, factor)

    def run(self, laws: Sequence[Law | None], tariff: Tariff | None, like: Passage | None = None) -> Passage:
        """Evaluate `laws`. If only their parameters differ from those of `like`, its grids are kept."""
        self.effort.spend()
        plant, points, stages = self.plant, self.points, list[Step]()
        for index, law in enumerate(laws):
            if not isinstance(law, Mixture):
                stages.append(self.estimate(index, points, law if like else None))
            elif like and not index and law.partition is (same := like.branchings[0]).law.partition:
                after = put_out(plant.stations[0], law, same.after, same.model, same.seen)
                stages.append(replace(same, law=law, after=after))
            else:
                stages.append(self.branch(index, law, points))
            points = stages[-1].after
        rows = plant.rows(plant.terms, points.values)
        return Passage(tuple(stages), rows[0], rows[1:], tariff)

    def gradient(self, passage: Passage, temperature: float) -> Gradient:
        if temperature not in passage.gradients:
            passage.gradients[temperature] = _Backward(self.plant, passage, temperature).gradient
        return passage.gradients[temperature]


class _Backward:
    """Carries back `ahead`, each point's free energy to come, and `pulls`, ∂F/∂u for each output so far."""

    def __init__(self, plant: Plant, passage: Passage, temperature: float) -> None:
        self.plant, self.temperature, self.gradient = plant, temperature, Gradient({}, {})
        self.ahead, self.pulls = passage.priced, dict[str, Array]()
        last = passage.stages[-1].after
        by_term = np.outer([1, *passage.prices], last.mass)
        self._pull(plant.terms, [passage.costs, *passage.used], by_term, last)
        for index, stage in reversed(list(enumerate(passage.stages))):
            station = plant.stations[index]
            if isinstance(stage, Branching):
                by_read, reads = self._branching(index, stage), list(stage.observed)
            else:
                by_read = self._reception(stage) if isinstance(stage, Reception) else self._mean(index, stage)
                reads = [*stage.observed, *stage.targets]
            self._pull(station.reads, reads, by_read, stage.before)

    def _pull(
        self, names: Sequence[str], rows: Sequence[Array] | Array, by: Sequence[Array] | Array, points: Points
    ) -> None:
        """Pass the derivatives `by` some quantities on to the outputs that those are computed from."""
        for name, value, by_value in zip(names, rows, by, strict=False):
            for source, partial in self.plant.partials(name, points.values, value).items():
                self.pulls[source] = self.pulls.get(source, 0) + by_value * partial

    def _taken(self, name: str, stage: Step) -> Array:
        return self.pulls.pop(name) if name in self.pulls else np.zeros(stage.after.mass.size)

    def _reception(self, stage: Reception) -> list[Array]:
        self.ahead = self.ahead + stage.errors
        rows = *stage.law.by_signal(stage.spread, stage.targets), *stage.by_target
        return [stage.before.mass * row for row in rows]

    def _mean(self, index: int, stage: Estimation) -> list[Array]:
        stencil, mass = stage.stencil, stage.before.mass
        by_observed, by_target = np.zeros(stage.observed.shape), []
        fields = self.gradient.leverage[index] = []
        for name, target, spline in zip(
            self.plant.stations[index].names, stage.targets, stage.law.values, strict=True
        ):
            pull = self._taken(name, stage)
            fields.append(project(stage.factor, stencil, pull))
            leverage, miss = stencil.read(fields[-1]), target - stage.after.values[name]
            self.ahead = self.ahead + leverage * miss
            by_observed += (pull - mass * leverage) * stencil.slopes(spline)
            by_observed += mass * miss * stencil.slopes(fields[-1])
            by_target.append(mass * leverage)
        return [*by_observed, *by_target]

    def _branching(self, index: int, stage: Branching) -> list[Array]:
        station, law = self.plant.stations[index], stage.law
        steered = not self.plant.behind(station.observes).isdisjoint(self.plant.outputs)
        by_observed = np.zeros((steered * len(stage.seen), stage.model.size))
        sums = self.gradient.parameters[index] = []
        for name, models in zip(station.names, law.outputs, strict=True):
            family, pull = models.family, self._taken(name, stage)
            if family.bounded:
                output = stage.after.values[name]
                pull = pull * ((output > family.bounds[0]) & (output < family.bounds[1]))
            arguments = models.parameters.take(stage.model, axis=1), stage.seen
            rows = family.by_parameter(*arguments) * pull
            sums.append(np.array([np.bincount(stage.model, row, law.size) for row in rows]))
            if steered:
                by_observed += family.by_observed(*arguments) * pull
        if not index:
            return []
        if stage.stencil:
            if self.temperature:
                self.ahead = self.ahead + self.temperature * stage.pointwise_information(stage.shares)
            if steered:
                by_chance = stage.before.mass.take(stage.point) * self.ahead
                by_observed += by_chance * stage.stencil.slopes(law.partition.table)
            self.ahead = stage.gathered(stage.chance * self.ahead)
        self.pulls = {name: stage.gathered(row) for name, row in self.pulls.items()}
        return [stage.gathered(row) for row in by_observed]
