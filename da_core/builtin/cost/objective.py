"""The cost of weighted points (x0, outputs) and its derivatives, for both problems and any T.

A power target is met by construction: the side signal is rescaled to the target inside the
evaluation. The derivative of that rescaling has the form of a λ term, which gives the implied λ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.builtin.cost.estimator import Estimator, transmit
from da_core.lazy import lazy
from da_core.mappings import Array
from da_core.problems import BuiltinProblem, SideChannel

# Lattice spacings for one channel and for two. They hold J to about 1e-4 and 1e-3 of itself.
SPACING = (0.25, 0.5)


class Costs(NamedTuple):
    control: float
    estimation: float
    power: float
    lam: float
    objective: float
    rescale: float  # the factor that put the side signal on its target
    estimator: Estimator
    by_mass: Array  # the objective's derivative with respect to each point's mass
    by_output: Array  # and to its outputs, for unit mass


@dataclass(frozen=True)
class Objective:
    """A problem as numbers. With neither `lam` nor `rms` there is one channel."""

    k: float
    sigma: float
    effort: Effort
    lam: float | None = None
    rms: float | None = None

    @classmethod
    def of(cls, problem: BuiltinProblem, effort: Effort) -> "Objective":
        if isinstance(problem, SideChannel):
            return cls(problem.k, problem.sigma, effort, problem.lam, problem.side_rms or None)
        return cls(problem.k, problem.sigma, effort)

    @lazy
    def channels(self) -> int:
        return 1 if self.lam is None and self.rms is None else 2

    def __call__(
        self, x0: Array, mass: Array, outputs: Array, refinement: float = 1, mirrored: bool = False
    ) -> Costs:
        self.effort.spend()
        power = float(outputs[1] ** 2 @ mass) if self.channels == 2 else 0.0
        rescale, lam = 1.0, self.lam or 0.0
        if self.rms is not None:
            rescale = self.rms / (power + 1e-300) ** 0.5
            outputs, power = outputs * np.array([[1], [rescale]]), self.rms**2
        estimator, error, by_output = transmit(
            outputs, mass, SPACING[self.channels - 1] / refinement, mirrored
        )
        shift = outputs[0] - x0
        by_mass = self.k**2 * shift**2
        # Where next to no error is left, the lattice's own can take it below zero.
        control, estimation = float(mass @ by_mass), max(float(mass @ error), 0.0)
        objective = control + estimation + lam * power
        by_mass += error
        by_output[0] += 2 * self.k**2 * shift
        if self.channels == 2:
            if self.rms is not None:
                lam = -float(mass @ (by_output[1] * outputs[1])) / (2 * power)
            by_mass += lam * outputs[1] ** 2
            by_output[1] = rescale * (by_output[1] + 2 * lam * outputs[1])
        return Costs(
            control, estimation, power, max(lam, 0.0), objective, rescale, estimator, by_mass, by_output
        )

    def stiffness(self, costs: Costs, spread: Array) -> Array:
        """Rough curvatures for unit mass, [channel, level or slope, piece], to scale the variables by.

        `spread` is the variance of each piece's outputs. Tilting a flat step adds its whole variance
        to the estimation error, while tilting a long line adds little.
        """
        k2, flat = self.k**2, np.ones_like(spread)
        level = (2 * k2 + min(4 * costs.estimation, k2 + 0.1)) * flat
        # The side signal spends its power on keeping points apart, so that price says how stiff they are.
        floor, packing = 2 * costs.lam + 0.01 * min(costs.objective, k2) + 1e-11, costs.lam * costs.power
        rows = (
            [level, level + 2 / (1 + spread) ** 2],
            [(floor + packing) * flat, (floor + 2 * packing) * flat],
        )
        return np.array(rows[: self.channels])
