"""The descent of both engines, at any temperature: short runs of L-BFGS, in rounds.

`in_rounds` decides when a descent ends, and says how it did. Between two rounds an engine may merge
its models or apply equation (12). Within one, it supplies a function with its gradient, in variables
whose curvature is near one. A long round calls `descend`; a short one needs `Resumable`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from da_core.equations import TINY
from da_core.frames import Status
from da_core.mappings import Array

# With scaled variables the first try of a step is nearly always good. If this share of it is still
# too long, the cost is rough.
SHORTEST = 1e-3
# Unless a round has a goal of its own, a step that promises less than this ends it.
LEAST_GAIN = 1e-10
# A step is worth taking if it promises this share of what would make a whole round worth while.
STEP_SHARE = 0.1
# A trial that trails is given up once a step promises less than this share of its distance.
HOPELESS = 0.05
# `Resumable` remembers the steps of about three rounds, and tries this many lengths of each.
MEMORY = 12
BACKTRACKS = 3

S = TypeVar("S")


class Ending(NamedTuple):
    """How a descent ended, as `Result` reports it."""

    status: Status
    message: str


SETTLED = Ending("converged", "The last descent converged: further steps no longer lowered the cost.")


def capped(cap: str, gain: float) -> Ending:
    """`cap` is such as "60 iterations"; `gain` is how far the cost fell just before it was met."""
    return Ending("capped", f"The last descent met its cap of {cap}, after a last gain of {gain:.1e}.")


class _Curvature:
    """The inverse Hessian of L-BFGS over all the steps of a round, in a form that takes four products.

    With the steps S, the changes of gradient Y, and R the upper triangle of S·Yᵀ, it keeps R⁻¹·S
    (Byrd, Nocedal and Schnabel 1994).
    """

    def __init__(self, size: int, most_steps: int) -> None:
        self._solved, self._turned = np.empty((2, most_steps, size))
        self._products = np.empty(most_steps)
        self.count, self.gain = 0, 1.0

    def learn(self, step: Array, turned: Array) -> None:
        product, length, count = step @ turned, turned @ turned, self.count
        if product <= 1e-8 * length:  # The cost curves downward here, so longer steps are in order.
            self.gain *= 2
            return
        row = self._solved[count] = step / product
        if count:
            self._solved[:count] -= (self._solved[:count] @ turned)[:, None] * row
        self._turned[count], self._products[count] = turned, product
        self.count, self.gain = count + 1, product / length

    def times(self, gradient: Array) -> Array:
        if not (count := self.count):
            return self.gain * gradient
        solved, turned = self._solved[:count], self._turned[:count]
        weights = solved @ gradient
        rest = self.gain * (gradient - weights @ turned)
        return rest + (self._products[:count] * weights - turned @ rest) @ solved


class Goal(NamedTuple):
    """When a descent may end: once a step promises under `least_gain`, or cannot matter against a `bar`."""

    least_gain: float = LEAST_GAIN
    bar: float = np.inf

    def enough(self, value: float) -> float:
        return max(self.least_gain, HOPELESS * (value - self.bar))


THOROUGH = Goal()


def descend(
    function: Callable[[Array], tuple[float, Array]],
    scale: Array,
    limit: Array,
    iterations: int,
    goal: Goal = THOROUGH,
    start: tuple[float, Array] | None = None,
) -> Array:
    """Minimise `function` of a change from zero, within ±`limit`. It returns its value and gradient.

    `scale` is the root of the rough curvature. It carries each piece's probability, so that steps
    with a millionth of the mass move as readily as the central ones. An iteration is one evaluation,
    and `start` is the one at zero, if that is known. The change returned is the lowest that was evaluated.

    SciPy's L-BFGS-B spent a fifth of a run on its own bookkeeping, and as long again on being imported.
    """
    at, high = np.zeros(scale.size), limit * scale
    low, curvature, shrink = -high, _Curvature(scale.size, iterations), 1.0
    value, gradient = start or function(at)
    gradient = gradient / scale
    for _ in range(iterations):
        if shrink == 1:
            free = (np.abs(at) < high) | (at * gradient > 0)
            step = np.minimum(np.maximum(at - free * curvature.times(free * gradient), low), high) - at
            if step @ gradient >= 0:
                step = np.minimum(np.maximum(at - gradient, low), high) - at
        if -(slope := shrink * (step @ gradient)) < goal.enough(value):
            break
        moved = at + shrink * step
        reached, slopes = function(moved / scale)
        if not (gain := value - reached) > 0:
            shrink *= max(slope / (2 * (gain + slope)), 0.1) if gain <= 0 else 0.1
            if shrink < SHORTEST:
                break
            continue
        slopes = slopes / scale
        curvature.learn(moved - at, slopes - gradient)
        at, value, gradient, shrink = moved, reached, slopes, 1.0
    return at / scale


class Resumable:
    """L-BFGS that keeps its curvature from one round to the next, which `descend` does not.

    The general engine's rounds have four steps. With L-BFGS begun afresh in each, the example
    witsenhausen_randomised.py ended 3% too high for 3 seeds of 10, and with this for none. Rounds of
    six or eight steps did not mend that.
    """

    def __init__(self) -> None:
        self.memory: list[tuple[Array, Array]] = []

    def _direction(self, gradient: Array, limit: Array) -> Array:
        """The two-loop recursion, cut to ±`limit`.

        SciPy's `LbfgsInvHessProduct` differs only in rounding, but a run amplifies that: with it, the
        example relay.py ended at 0.31785 instead of 0.31775.
        """
        step, weights = -gradient, []
        for moved, turned in reversed(self.memory):
            weights.append(moved @ step / (moved @ turned))
            step = step - weights[-1] * turned
        for (moved, turned), weight in zip(self.memory, reversed(weights), strict=True):
            step = step + (weight - turned @ step / (moved @ turned)) * moved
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
        """`move` by steps within ±`limit`, until one lowers `value` by under `least_gain`."""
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
            state, turned = moved, gradient_of(moved) - gradient
            gradient = gradient + turned
            if step @ turned > 1e-6 * (step @ step) + TINY:
                self.memory = [*self.memory[1 - MEMORY :], (step, turned)]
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
) -> tuple[S, Ending]:
    """`advance` by `length` iterations at a time, until a round lowers `value` by under `least_gain`."""
    gain = np.inf
    for done in range(0, iterations, length):
        before, state = state, advance(state, min(length, iterations - done))
        if (gain := value(before) - value(state)) < least_gain(state):
            return state, SETTLED
    return state, capped(f"{iterations} iterations", gain)
