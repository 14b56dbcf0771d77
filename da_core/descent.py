"""The descent of both engines, at any temperature: short runs of L-BFGS, in rounds.

`in_rounds` decides when a descent ends, and says how it did. Between two rounds an engine may merge
its models or apply equation (12). Within one, it supplies a function with its gradient, in variables
whose curvature is near one. A long round calls `descend`; a short one needs `Resumable`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import Bounds, minimize

from da_core.equations import TINY
from da_core.frames import Status
from da_core.mappings import Array

# With scaled variables the first try of a step is nearly always good, so a long search means roughness.
LINE_SEARCH = 5
# Scaled slopes below this are rounding error.
FLAT = 1e-8
# A step that gains less than this ends a round; the last digits are left to Newton's method.
LEAST_GAIN = 1e-10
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


def descend(
    function: Callable[[Array], tuple[float, Array]], scale: Array, limit: Array, iterations: int
) -> Array:
    """Minimise `function` of a change from zero, within ±`limit`. It returns its value and gradient.

    `scale` is the root of the rough curvature. It carries each piece's probability, so that steps
    with a millionth of the mass move as readily as the central ones.
    """

    def scaled(variables: Array) -> tuple[float, Array]:
        value, gradient = function(variables / scale)
        return value, gradient / scale

    found = minimize(
        scaled,
        np.zeros(scale.size),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(-limit * scale, limit * scale),
        options={
            "maxiter": iterations,
            "maxfun": iterations,
            "maxls": LINE_SEARCH,
            "ftol": LEAST_GAIN,
            "gtol": FLAT,
        },
    )
    return found.x / scale


class Resumable:
    """L-BFGS that keeps its curvature from one round to the next, which SciPy's `minimize` cannot.

    The general engine's rounds have four steps. With `descend` in its place, the example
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
