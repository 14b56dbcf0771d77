"""The method of multipliers (augmented Lagrangian), for constraints E[c] ≤ limit such as the paper's (21).

The paper's equation (22) adds λ·E[c] to the cost. A multiplier λ alone is not enough, since the best mappings
for two close multipliers can differ widely. So each constraint adds a convex penalty, that of the exponential
method of multipliers with a quadratic continuation:

    penalty = (λ·unit/ρ)·ψ(s), where s = ρ·(E[c] − limit)/unit,
    ψ(s) = exp(s) − 1 for s ≤ 0, and s + s²/2 for s > 0.

ρ is the penalty parameter. The penalty's derivative by E[c] is the effective multiplier λ·ψ′(s), which rises
with a violation and falls with slack. Between rounds of descent, `updated` sets λ to that value.

Every array has the shape (constraints,), and `means` holds E[c].
"""

from dataclasses import dataclass, replace

import numpy as np

from da_core.mappings import Array

# ρ at first, and its range. A violation of 1% of the unit raises the effective multiplier by ρ per cent.
INITIAL_PENALTY = 2.0
PENALTY_RANGE = (0.02, 12.0)
# One update changes a multiplier by at most this factor.
MAX_UPDATE_FACTOR = 4.0
# A multiplier stays within this factor of its initial value, so that it can recover from near 0, and stays
# finite.
MULTIPLIER_RANGE = 1e9
# In units: a mean within NEAR_LIMIT of its limit is near it, and one INACTIVE_SLACK below it is inactive.
NEAR_LIMIT, INACTIVE_SLACK = 0.005, 0.02


def _within_factor(values: Array, centre: Array, factor: float) -> Array:
    return np.clip(values, centre / factor, centre * factor)


@dataclass(frozen=True, eq=False)
class AugmentedLagrangian:
    """The state of the method of multipliers.

    Attributes:
        limits: The most that each mean may be.
        units: The unit in which each violation is measured, usually |limit|.
        initial_multipliers: The first guess at each λ.
        multipliers: The present λ.
        penalty_parameters: The present ρ.
        violation: E[c] − limit at the last update.
    """

    limits: Array
    units: Array
    initial_multipliers: Array
    multipliers: Array
    penalty_parameters: Array
    violation: Array

    @classmethod
    def initial(cls, limits: Array, units: Array, cost_scale: float) -> "AugmentedLagrangian":
        """Start with multipliers at which one unit of each constraint costs `cost_scale`."""
        multipliers = cost_scale / units
        return cls(limits, units, multipliers, multipliers, np.full(units.size, INITIAL_PENALTY), 0 * units)

    def _scaled_violation(self, means: Array) -> Array:
        return self.penalty_parameters * (means - self.limits) / self.units

    def effective_multipliers(self, means: Array) -> Array:
        """λ·ψ′(s), the derivative of `penalty` by each mean."""
        scaled = self._scaled_violation(means)
        return self.multipliers * (np.exp(np.clip(scaled, -50, 0)) + np.maximum(scaled, 0))

    def penalty(self, means: Array) -> float:
        """The total penalty. Near the limits it is λ·(E[c] − limit), about the cost of meeting them."""
        scaled = self._scaled_violation(means)
        positive = np.maximum(scaled, 0)
        psi = np.expm1(np.minimum(scaled, 0)) + positive + positive**2 / 2
        return float(self.multipliers * self.units / self.penalty_parameters @ psi)

    def complementarity_gap(self, means: Array) -> float:
        """Σ λ·|E[c] − limit|: about how much the cost may still change as the limits are met exactly.

        A constraint is left out if it has slack and its multiplier is at the floor. It is also left out if a
        small violation keeps changing sign, which drives ρ down. That happens when the border between two
        local models can move only by whole sample points.
        """
        distance = np.abs(means - self.limits)
        inactive = (self.multipliers <= self.initial_multipliers / MULTIPLIER_RANGE) & (means < self.limits)
        oscillating = (self.penalty_parameters < INITIAL_PENALTY / 4) & (distance < NEAR_LIMIT * self.units)
        gaps = np.maximum(self.multipliers, self.effective_multipliers(means)) * distance
        return float(gaps @ ~(inactive | oscillating))

    def reported_multipliers(self, means: Array) -> Array:
        """The multipliers to show a user: the effective ones, and 0 for an inactive constraint."""
        return self.effective_multipliers(means) * (self.limits - means < INACTIVE_SLACK * self.units)

    def updated(self, means: Array) -> "AugmentedLagrangian":
        """The state after one update of the multipliers and the penalty parameters.

        Each λ becomes its effective multiplier. Where the violation has not shrunk to 0.4 of the last one, ρ
        is halved if the violation changed sign, and raised otherwise.
        """
        violation = means - self.limits
        factor = np.where(violation * self.violation < 0, 0.5, 1.3)
        factor = np.where(np.abs(violation) > 0.4 * np.abs(self.violation), factor, 1)
        multipliers = _within_factor(self.effective_multipliers(means), self.multipliers, MAX_UPDATE_FACTOR)
        return replace(
            self,
            multipliers=_within_factor(multipliers, self.initial_multipliers, MULTIPLIER_RANGE),
            penalty_parameters=np.clip(self.penalty_parameters * factor, *PENALTY_RANGE),
            violation=violation,
        )
