"""The record of one evaluation: how the points passed through each controller, and what they cost."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from da_core import equations
from da_core.equations import TINY
from da_core.general.numerics.gaussian_channel import Receiver, Spread
from da_core.general.numerics.grid import Grid, Stencil
from da_core.general.numerics.spline_estimator import Estimator
from da_core.general.objective.randomised_controller import Mixture
from da_core.general.problem.constraints import Tariff
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.lazy import lazy
from da_core.mappings import Array

Law = Mixture | Estimator | Receiver
# The mean deviation of a squared Gaussian error, as a share of its mean.
ERROR_DEVIATION = 0.97


@dataclass(frozen=True, eq=False)
class Branching:
    """The points' passage through a randomised controller.

    Each branch has the `point` that it came from, what was `seen` there, its `model`, and the `chance`
    p(m|x) of that model. The `stencil` reads those chances from a blurred partition; a sharp one has none.
    """

    law: Mixture
    before: Points
    observed: Array
    after: Points
    point: Array
    seen: Array
    model: Array
    chance: Array
    stencil: Stencil | None

    @lazy
    def shares(self) -> Array:
        return np.bincount(self.model, self.after.mass, self.law.size) + TINY

    def pointwise_information(self, shares: Array) -> Array:
        return equations.pointwise_information(self.chance, shares.take(self.model))

    def gathered(self, branches: Array) -> Array:
        """Sum over the branches of each point."""
        size = self.before.mass.size
        return branches if branches.size == size else np.bincount(self.point, branches, size)

    def regions(self, grid: Grid) -> Array:
        """The mass of each model at each node."""
        return grid.stencil(self.seen).spread_in_layers(self.after.mass, self.model, self.law.size)


@dataclass(frozen=True, eq=False)
class Estimation:
    """The points' passage through a conditional mean that is fitted to them."""

    law: Estimator
    before: Points
    observed: Array
    after: Points
    targets: Array
    stencil: Stencil
    factor: Array


@dataclass(frozen=True, eq=False)
class Reception:
    """Their passage through added noise, and a last conditional mean. What is `observed` lacks the noise.

    Attributes:
        errors: What the estimates add to the cost of each point.
        by_target: The derivatives of that.
    """

    law: Receiver
    before: Points
    observed: Array
    after: Points
    targets: Array
    spread: Spread
    errors: Array
    by_target: Array


Step = Branching | Estimation | Reception


class Gradient(NamedTuple):
    """Both by the index of the controller, with an array for each of its outputs.

    Attributes:
        parameters: ∂F/∂θ of each randomised controller.
        leverage: For each `Estimation`, what F gains as a unit of mass raises the target at a node.
            It is all but zero if the cost is that estimate's squared error.
    """

    parameters: dict[int, list[Array]]
    leverage: dict[int, list[Array]]


@dataclass(frozen=True, eq=False)
class Passage:
    """Attributes:
    costs: The cost of each branch at the end, but for the errors of a `Reception`.
    used: The value of each constraint's function there.
    tariff: The prices of the constraints, if there are any.
    gradients: Those that have been worked out, by temperature.
    """

    stages: tuple[Step, ...]
    costs: Array
    used: Array
    tariff: Tariff | None
    gradients: dict[float, Gradient] = field(default_factory=dict, init=False)

    @property
    def laws(self) -> tuple[Law, ...]:
        return tuple(stage.law for stage in self.stages)

    @property
    def branchings(self) -> dict[int, Branching]:
        return {index: stage for index, stage in enumerate(self.stages) if isinstance(stage, Branching)}

    @property
    def movable(self) -> dict[int, Branching]:
        return {index: stage for index, stage in self.branchings.items() if stage.law.movable}

    @property
    def mass(self) -> Array:
        return self.stages[-1].after.mass

    @lazy
    def error(self) -> float:
        last = self.stages[-1]
        return float(self.mass @ last.errors) if isinstance(last, Reception) else 0.0

    @lazy
    def cost(self) -> float:
        return float(self.mass @ self.costs) + self.error

    @lazy
    def usage(self) -> Array:
        return self.used @ self.mass

    @lazy
    def prices(self) -> Array:
        return self.tariff.in_force(self.usage) if self.tariff else np.zeros(len(self.used))

    @property
    def priced(self) -> Array:
        """`costs`, with what each branch uses at the prices in force."""
        return self.costs + self.prices @ self.used if self.tariff else self.costs

    @property
    def doubt(self) -> float:
        """See `Tariff.doubt`."""
        return self.tariff.doubt(self.usage) if self.tariff else 0.0

    @lazy
    def scale(self) -> float:
        """The mean deviation of the cost: a measure of its size that no added constant changes."""
        costs = self.priced
        deviation = float(self.mass @ np.abs(costs - self.mass @ costs))
        return max(float(np.hypot(deviation, ERROR_DEVIATION * self.error)), 1e-12 * abs(self.cost), 1e-30)

    @lazy
    def information(self) -> float:
        """The sum of I(M;X) over the controllers."""
        stages = (each for each in self.branchings.values() if each.law.size > 1)
        return float(sum(each.after.mass @ each.pointwise_information(each.shares) for each in stages))

    @property
    def entropy(self) -> float:
        return equations.total_entropy(
            equations.conditional_entropy(each.before.mass.take(each.point), each.chance)
            for each in self.branchings.values()
        )

    def constrained_free_energy(self, temperature: float) -> float:
        """J + T·I(M;X), with the penalty of the constraints."""
        cost = self.cost + (self.tariff.penalty(self.usage) if self.tariff else 0.0)
        return equations.constrained_free_energy(cost, temperature, self.information if temperature else 0.0)

    def origin(self, early: int, late: int) -> Array:
        """For each point that reaches controller `late`, the branch of controller `early` that it is on."""
        branch = np.arange(self.stages[late].before.mass.size)
        for stage in self.stages[late - 1 : early : -1]:
            branch = stage.point.take(branch) if isinstance(stage, Branching) else branch
        return branch
