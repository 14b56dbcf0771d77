"""Descent on the local models: projected L-BFGS with a backtracking line search.

An engine descends in short rounds, between which it merges models or applies equation (12). `in_rounds`
decides when to stop, and says why. Within a round, the engine supplies the function and its gradient in
preconditioned variables, whose curvature is near one. The built-in engine's long rounds call `descend`; the
general engine's short ones need `WarmStartLBFGS`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from da_core.equations import TINY
from da_core.frames import Status
from da_core.mappings import Array

# The line search gives up below this share of the full step. With preconditioned variables the full step is
# nearly always good, so the function must then be rough.
MIN_STEP_SHARE = 1e-3
# By default, a descent ends at a step whose predicted gain is below this.
LEAST_GAIN = 1e-10
# A step is worth taking if its predicted gain is this share of what would make a whole round worth while.
STEP_SHARE = 0.1
# A descent that is above its cutoff ends once a step's predicted gain is below this share of the distance.
CUTOFF_SHARE = 0.05
# `WarmStartLBFGS` remembers this many steps, which is about three rounds.
MEMORY = 12
# Its line search tries this many lengths of a step.
BACKTRACKS = 3

S = TypeVar("S")


class Termination(NamedTuple):
    """How a descent ended, as `Result` reports it."""

    status: Status
    message: str


CONVERGED = Termination("converged", "The last descent converged: further steps no longer lowered the cost.")


def capped(cap: str, gain: float) -> Termination:
    """The end of a descent at a `cap`, such as "60 iterations", just after the cost fell by `gain`."""
    return Termination("capped", f"The last descent met its cap of {cap}, after a last gain of {gain:.1e}.")


class _InverseHessian:
    """The L-BFGS inverse Hessian over all steps of a round, in compact form (Byrd, Nocedal, Schnabel 1994).

    The rows of S are the steps, those of Y the changes of the gradient, and R is the upper triangle of S·Yᵀ.
    With R⁻¹·S kept up to date, multiplying a vector takes four matrix products and no loop.
    """

    def __init__(self, size: int, most_steps: int) -> None:
        self._r_inv_s, self._gradient_changes = np.empty((2, most_steps, size))
        self._curvatures = np.empty(most_steps)
        self.count, self.initial_scale = 0, 1.0

    def update(self, step: Array, gradient_change: Array) -> None:
        product, length, count = step @ gradient_change, gradient_change @ gradient_change, self.count
        if product <= 1e-8 * length:  # The cost curves downward here, so longer steps are in order.
            self.initial_scale *= 2
            return
        row = self._r_inv_s[count] = step / product
        if count:
            self._r_inv_s[:count] -= (self._r_inv_s[:count] @ gradient_change)[:, None] * row
        self._gradient_changes[count], self._curvatures[count] = gradient_change, product
        self.count, self.initial_scale = count + 1, product / length

    def times(self, gradient: Array) -> Array:
        if not (count := self.count):
            return self.initial_scale * gradient
        r_inv_s, changes = self._r_inv_s[:count], self._gradient_changes[:count]
        weights = r_inv_s @ gradient
        rest = self.initial_scale * (gradient - weights @ changes)
        return rest + (self._curvatures[:count] * weights - changes @ rest) @ r_inv_s


class StoppingRule(NamedTuple):
    """A descent ends at a step that predicts under `least_gain`, or too little to get below `cutoff`."""

    least_gain: float = LEAST_GAIN
    cutoff: float = np.inf

    def least_useful_gain(self, value: float) -> float:
        return max(self.least_gain, CUTOFF_SHARE * (value - self.cutoff))


FULL_CONVERGENCE = StoppingRule()


def descend(
    function: Callable[[Array], tuple[float, Array]],
    scale: Array,
    limit: Array,
    iterations: int,
    rule: StoppingRule = FULL_CONVERGENCE,
    start: tuple[float, Array] | None = None,
) -> Array:
    """Minimise a function of a change of the parameters, starting from no change.

    SciPy's L-BFGS-B spent a fifth of a run on its own bookkeeping, and as long again on being imported.

    Args:
        function: Takes the change, shape (n,), and returns the value and the gradient.
        scale: The diagonal preconditioner: the root of the rough curvature in each parameter, shape (n,).
            It carries each piece's probability, so that rare pieces move as readily as central ones.
        limit: The most that each parameter may change, in either direction, shape (n,).
        iterations: The most evaluations of `function`.
        rule: When to end sooner.
        start: The value and gradient at no change, if they are known.

    Returns:
        The change that had the lowest value, shape (n,).
    """
    at, high = np.zeros(scale.size), limit * scale
    low, inverse_hessian, shrink = -high, _InverseHessian(scale.size, iterations), 1.0
    value, gradient = start or function(at)
    gradient = gradient / scale
    for _ in range(iterations):
        if shrink == 1:  # Otherwise the line search is still shortening the last step.
            free = (np.abs(at) < high) | (at * gradient > 0)
            step = np.minimum(np.maximum(at - free * inverse_hessian.times(free * gradient), low), high) - at
            if step @ gradient >= 0:
                step = np.minimum(np.maximum(at - gradient, low), high) - at
        if -(slope := shrink * (step @ gradient)) < rule.least_useful_gain(value):
            break
        moved = at + shrink * step
        reached, new_gradient = function(moved / scale)
        if not (gain := value - reached) > 0:
            # The next length is at the minimum of the parabola through the two values and the slope.
            shrink *= max(slope / (2 * (gain + slope)), 0.1) if gain <= 0 else 0.1
            if shrink < MIN_STEP_SHARE:
                break
            continue
        new_gradient = new_gradient / scale
        inverse_hessian.update(moved - at, new_gradient - gradient)
        at, value, gradient, shrink = moved, reached, new_gradient, 1.0
    return at / scale


class WarmStartLBFGS:
    """L-BFGS that keeps its curvature from one round to the next, which `descend` does not.

    The general engine's rounds have four steps. With L-BFGS begun afresh in each, the example
    witsenhausen_randomised.py ended 3% too high for 3 seeds of 10, and with this for none. Rounds of
    six or eight steps did not mend that.
    """

    def __init__(self) -> None:
        self.memory: list[tuple[Array, Array]] = []

    def _direction(self, gradient: Array, limit: Array) -> Array:
        """The quasi-Newton step, cut to ±`limit`; or the steepest descent, if that step would go uphill."""
        step = -gradient
        if self.memory:
            step = scipy.optimize.LbfgsInvHessProduct(*np.swapaxes(self.memory, 0, 1)).matvec(step)
        step = np.clip(step, -limit, limit)
        return step if step @ gradient < 0 else np.clip(-gradient, -limit, limit)

    def descend(
        self,
        move: Callable[[S, Array], S],
        state: S,
        iterations: int,
        *,
        value: Callable[[S], float],
        gradient_of: Callable[[S], Array],
        limit: Array,
        least_gain: float,
    ) -> S:
        """Take up to `iterations` steps from `state`, and end at one that gains under `least_gain`.

        `move(state, step)` is the state after a step. A step, `limit` and `gradient_of(state)` have the
        shape (n,), and each entry of a step stays within ±`limit`.
        """
        gradient = gradient_of(state)
        for _ in range(iterations):
            step, before = self._direction(gradient, limit), value(state)
            for _ in range(BACKTRACKS):
                moved, slope = move(state, step), step @ gradient
                gain = before - value(moved)
                if gain > 0 or -slope < least_gain:
                    break
                step = step * max(slope / (2 * (gain + slope)), 0.1)
            if gain <= 0:
                self.memory.clear()
                break
            state, gradient_change = moved, gradient_of(moved) - gradient
            gradient = gradient + gradient_change
            if step @ gradient_change > 1e-6 * (step @ step) + TINY:
                self.memory = [*self.memory[1 - MEMORY :], (step, gradient_change)]
            if gain < least_gain:
                break
        return state


def in_rounds(
    advance: Callable[[S, int], S],
    state: S,
    iterations: int,
    *,
    length: int,
    value: Callable[[S], float],
    least_gain: Callable[[S], float],
) -> tuple[S, Termination]:
    """Call `advance(state, n)` for rounds of `length` iterations, and at most `iterations` in all.

    Returns:
        The last state, and whether a round lowered `value` by under `least_gain(state)` or the cap was met.
    """
    gain = np.inf
    for done in range(0, iterations, length):
        before, state = state, advance(state, min(length, iterations - done))
        if (gain := value(before) - value(state)) < least_gain(state):
            return state, CONVERGED
    return state, capped(f"{iterations} iterations", gain)
