"""The cost of equations (14), (20) and (22), and its gradient, as a sum over weighted points.

    J = E[k²·(X1 − X0)²] + E[(X1 − E[X1|Y])²] + λ·E[U2²]

The terms are the control cost, the estimation error and, with a side channel, the price of its power. A
point is a value x0 with the sender's outputs there: x1, or (x1, u2). So one function serves a randomised
sender, which has several points at each x0, and a deterministic one. The conditional mean is fitted afresh
in every evaluation (variable projection), which leaves J a function of the sender alone.

In place of a price λ, the power may have a target, equation (21). Each evaluation then rescales u2 to meet
the target. The derivative of that rescaling has the form of a λ term, whose λ is the Lagrange multiplier.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.builtin.cost.estimator import Estimator, fit_estimator
from da_core.lazy import lazy
from da_core.mappings import Array
from da_core.problems import BuiltinProblem, SideChannel

# The spacing of the estimator's lattice (one channel, two). The relative error of J is about 1e-4 and 1e-3.
LATTICE_SPACING = (0.25, 0.5)


class Costs(NamedTuple):
    """The result of one evaluation.

    Attributes:
        control: k²·E[(X1 − X0)²].
        estimation: The mean square error of the conditional mean.
        power: E[U2²], or 0 with one channel.
        lam: The price λ of power, or the Lagrange multiplier of a power target.
        objective: J, which has the λ term only if power has a price.
        u2_scale: The factor that brought u2 to its power target, or 1 if there is none.
        estimator: The conditional mean that was fitted.
        mass_gradient: ∂J/∂mass, which is the cost E{f|m,x} of each point in (7); shape (points,).
        output_gradient: ∂J/∂outputs divided by the point's mass, shape (channels, points).
    """

    control: float
    estimation: float
    power: float
    lam: float
    objective: float
    u2_scale: float
    estimator: Estimator
    mass_gradient: Array
    output_gradient: Array


@dataclass(frozen=True)
class Objective:
    """The function J for one problem, in which X0 has the standard deviation `sigma`.

    A side channel has either a price `lam` or a target `rms` for √E[U2²]. With neither, there is one channel.
    `effort` counts the evaluations.
    """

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
        self, x0: Array, mass: Array, outputs: Array, refinement: float = 1, odd: bool = False
    ) -> Costs:
        """Evaluate J and its gradient.

        Args:
            x0: The state at each point, shape (points,).
            mass: The probability of each point, shape (points,).
            outputs: x1, or x1 and u2, at each point; shape (channels, points).
            refinement: A divisor of the lattice's spacing.
            odd: Whether the points cover only x0 > 0, and stand for an odd mapping.
        """
        self.effort.spend()
        power = float(outputs[1] ** 2 @ mass) if self.channels == 2 else 0.0
        u2_scale, lam = 1.0, self.lam or 0.0
        if self.rms is not None:
            u2_scale = self.rms / (power + 1e-300) ** 0.5
            outputs, power = outputs * np.array([[1], [u2_scale]]), self.rms**2
        spacing = LATTICE_SPACING[self.channels - 1] / refinement
        estimator, error, gradient = fit_estimator(outputs, mass, spacing, odd)
        u1 = outputs[0] - x0
        point_cost = self.k**2 * u1**2
        # The lattice's own error can take a tiny estimation error below zero.
        control, estimation = float(mass @ point_cost), max(float(mass @ error), 0.0)
        objective = control + estimation + lam * power
        point_cost += error
        gradient[0] += 2 * self.k**2 * u1
        if self.channels == 2:
            if self.rms is not None:
                lam = -float(mass @ (gradient[1] * outputs[1])) / (2 * power)
            point_cost += lam * outputs[1] ** 2
            gradient[1] = u2_scale * (gradient[1] + 2 * lam * outputs[1])
        return Costs(
            control, estimation, power, max(lam, 0.0), objective, u2_scale, estimator, point_cost, gradient
        )

    def curvatures(self, costs: Costs, output_variance: Array) -> Array:
        """Rough second derivatives of J for unit mass, from which a descent builds its preconditioner.

        Args:
            costs: The evaluation at the present mapping, which is made of affine pieces.
            output_variance: The variance of the outputs on each piece, shape (pieces,). Tilting a flat piece
                adds the whole new variance to the estimation error, while tilting a long line adds little.

        Returns:
            The curvature in each piece's level and in its slope, shape (channels, 2, pieces). The slope is
            measured by the change of the output over one standard deviation of x0 on the piece.
        """
        k2, ones = self.k**2, np.ones_like(output_variance)
        x1_level = (2 * k2 + min(4 * costs.estimation, k2 + 0.1)) * ones
        # The power of u2 serves to keep the points apart, so its cost shows how strongly they repel.
        base, repulsion = 2 * costs.lam + 0.01 * min(costs.objective, k2) + 1e-11, costs.lam * costs.power
        rows = (
            [x1_level, x1_level + 2 / (1 + output_variance) ** 2],
            [(base + repulsion) * ones, (base + 2 * repulsion) * ones],
        )
        return np.array(rows[: self.channels])
