"""Choosing a window for which share·least cost is high. Nothing here has to be exact.

The least cost is the lowest of many local minima, one for each way of merging some neighbouring points and
pushing others apart. So the choice is a maximin problem. It starts from evenly spaced windows, and
goes on by sequential linear programming in a trust region.
"""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
import scipy

from da_core.equations import TINY
from da_core.genie.window import Window
from da_core.mappings import Array

# The estimator's error is summed over this many readings, which reach MARGIN beyond the points.
READINGS = 96
MARGIN = 5.5
# Up to this many points are evenly spaced. They are tried at these spacings, and these gaps after the push.
MAX_EVEN_POINTS = 3
SPACINGS = np.geomspace(0.02, 5, 400)
GAPS = np.append(0, np.geomspace(0.05, 1, 8, endpoint=False).tolist() + np.arange(1, 10, 0.25).tolist())
# The window's spread s is √(σ² − factor·the window's variance), for the best of these factors.
VARIANCE_FACTORS = (1.0, 1.03, 1.06, 1.1, 1.15, 1.2, 1.3, 1.45)
# A window's standard deviation, times that factor's root, is at most this share of σ.
MAX_WIDTH = 0.97
# Larger windows start with these multiples of the best spacing of three points.
START_SPACINGS = (0.7, 0.8, 1.0)
# Descent starts from every way of merging neighbours, and from this many random gaps for each point.
RANDOM_STARTS = 12
# The trust region's first and least radius, in the logarithms of the window's numbers.
RADII = (0.1, 0.002)
# The search has this many rounds of as many steps. After each round, all local minima are sought afresh.
ROUNDS = 4
STEPS = 5
# Only local minima within this share of the lowest are followed from step to step.
FOLLOWED = 0.6
# The density ratio enters the linear programme at this many places.
RATIO_PLACES = 24
DIFFERENCE_STEP = 1e-6


class Choice(NamedTuple):
    """A window, with an estimate of its least cost, which is too high if anything."""

    window: Window
    cost: float

    def value(self, sigma: float) -> float:
        return self.window.share(sigma) * self.cost


def errors(gaps: Array, weights: Array) -> tuple[Array, Array]:
    """The least squared error of points with these `gaps`, shape (cases, n − 1), and its gradient by them."""
    points = np.pad(np.cumsum(gaps, axis=1), ((0, 0), (1, 0)))[..., None]
    step = (points[:, -1:] + 2 * MARGIN) / (READINGS - 1)
    noise = step * np.arange(READINGS) - MARGIN - points
    mass = weights[:, None] * step / np.sqrt(2 * np.pi) * np.exp(-np.minimum(noise**2 / 2, 200))
    miss = points - np.sum(mass * points, axis=1, keepdims=True) / (mass.sum(axis=1, keepdims=True) + TINY)
    mass *= miss
    by_point = np.sum(mass * (2 + noise * miss), axis=2)
    return np.sum(mass * miss, axis=(1, 2)), np.cumsum(by_point[:, :0:-1], axis=1)[:, ::-1]


def costs(window: Window, k: float, gaps: Array) -> tuple[Array, Array]:
    """The window's cost with each row of `gaps`, and its gradient by them."""
    excess = gaps - np.diff(window.offsets)
    error, gradient = errors(gaps, window.weights)
    pushes = excess @ window.push_matrix(k)
    return error + np.sum(pushes * excess, axis=1), gradient + 2 * pushes


def local_minima(window: Window, k: float, starts: Array, iterations: int) -> Array:
    """The gaps that descent reaches from each of the `starts`. All descend at once, as one sum."""
    scale = np.where(starts < 2, 1 + k, 0.1 + k) ** -1.0

    def total(flat: Array) -> tuple[float, Array]:
        cost, gradient = costs(window, k, flat.reshape(starts.shape) * scale)
        return cost.sum(), (gradient * scale).ravel()

    options = {"maxiter": iterations, "ftol": 1e-9, "gtol": 0}
    bounds = scipy.optimize.Bounds(0, np.inf)
    found = scipy.optimize.minimize(
        total, (starts / scale).ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return found.x.reshape(starts.shape) * scale


def _patterns(size: int) -> Array:
    """Each way of merging neighbours or not, but for mirror images; 1 for an open gap."""
    return np.array([row for row in product((0.0, 1.0), repeat=size - 1) if row <= row[::-1]])


def _with_spread(offsets: Array, weights: Array, sigma: float) -> Window:
    """The window with the spread that covers most of the source."""
    widths = np.sqrt(np.multiply(VARIANCE_FACTORS, weights @ offsets**2)).clip(max=MAX_WIDTH * sigma)
    windows = (Window(offsets, weights, float(np.sqrt(sigma**2 - width**2))) for width in widths)
    return max(windows, key=lambda window: window.share(sigma, 101))


def even_window(size: int, k: float, sigma: float) -> Choice:
    """About the best window of a few evenly spaced and equally likely points, from a grid of gaps."""
    steps, weights = np.arange(size) - (size - 1) / 2, np.full(size, 1 / size)
    gaps = np.array(list(combinations_with_replacement(GAPS, size - 1)))
    push = Window(steps, weights, 0.0).push_matrix(k)
    spacings = SPACINGS[SPACINGS * steps.std() < sigma, None]
    # A row is for one spacing s, and a column for one set of gaps g. The push is (g − s)ᵀ·P·(g − s).
    pushes = (
        np.sum(gaps @ push * gaps, axis=1)
        - 2 * spacings * (gaps @ push.sum(axis=1))
        + spacings**2 * push.sum()
    )
    least = np.min(pushes + errors(gaps, weights)[0], axis=1)
    # A window covers less of a narrow source, so some narrower ones than the dearest are tried too.
    tried = range(int(least.argmax()), -1, -8)[:8]
    choices = (Choice(_with_spread(spacings[i] * steps, weights, sigma), float(least[i])) for i in tried)
    return max(choices, key=lambda choice: choice.value(sigma))


class _Maximin:
    """Improves one window. Its `numbers` are the logarithms of half its gaps and weights, and of one more.

    That last is √(σ² − s²), so the spread s stays below σ.
    """

    def __init__(self, size: int, k: float, sigma: float) -> None:
        self.size, self.k, self.sigma = size, k, sigma

    def numbers(self, window: Window) -> Array:
        halves = [row[: (row.size + 1) // 2] for row in (np.diff(window.offsets), window.weights)]
        return np.log(np.concatenate([*halves, [np.sqrt(self.sigma**2 - window.spread**2)]]))

    def window(self, numbers: Array) -> Window:
        def mirrored(half: Array, size: int) -> Array:
            return np.concatenate([half, half[: size // 2][::-1]])

        gaps, weights, (narrowing,) = np.split(np.exp(numbers), [self.size // 2, -1])
        places = np.cumsum(np.append(0, mirrored(gaps, self.size - 1)))
        weights = mirrored(weights, self.size)
        spread = float(np.sqrt(self.sigma**2 - min(narrowing, MAX_WIDTH * self.sigma) ** 2))
        return Window((places - places[::-1]) / 2, weights / weights.sum(), spread)

    def all_minima(self, window: Window, *known: Array) -> Array:
        """The gaps of the local minima that are worth following."""
        rng, shape = np.random.default_rng(0), (RANDOM_STARTS * self.size, self.size - 1)
        random = rng.uniform(0, 2.5, shape) * np.diff(window.offsets)
        gaps = local_minima(
            window, self.k, np.vstack([0.05 + 5.5 * _patterns(self.size), random, *known]), 60
        )
        cost = costs(window, self.k, gaps)[0]
        gaps = gaps[cost < (1 + FOLLOWED) * cost.min()]
        return gaps[np.unique(np.round(gaps * 4), axis=0, return_index=True)[1]]

    def _step(self, numbers: Array, gaps: Array, radius: float) -> Array:
        """The step that most raises min(log cost) − max(log ratio), when each of those is linearised."""
        places = np.linspace(0, self.window(numbers).peaks(self.sigma)[-1], RATIO_PLACES)

        def logarithms(at: Array) -> Array:
            window = self.window(at)
            ratios = window.density_ratios(self.sigma, places) + TINY
            return np.append(-np.log(costs(window, self.k, gaps)[0]), np.log(ratios))

        values = logarithms(numbers)
        slopes = np.array(
            [logarithms(row) - values for row in numbers + DIFFERENCE_STEP * np.eye(numbers.size)]
        )
        # Two more variables lie above all the costs' rows, and above all the ratios'. Their sum is minimised.
        is_cost = np.arange(values.size) < len(gaps)
        rows = np.column_stack([slopes.T / DIFFERENCE_STEP, -1.0 * is_cost, -1.0 * ~is_cost])
        bounds = [(-radius, radius)] * numbers.size + [(None, None)] * 2
        found = scipy.optimize.linprog(np.append(0 * numbers, [1, 1]), rows, -values, bounds=bounds)
        return found.x[:-2] if found.success else 0 * numbers

    def _choice(self, numbers: Array, gaps: Array) -> Choice:
        return Choice(window := self.window(numbers), float(costs(window, self.k, gaps)[0].min()))

    def rounds(self, window: Window) -> Iterator[Choice]:
        """Yield the window after each round, with the least cost among all its local minima."""
        numbers, radius, gaps = self.numbers(window), RADII[0], self.all_minima(window)
        for _ in range(ROUNDS):
            for _ in range(STEPS):
                moved = numbers + self._step(numbers, gaps, radius)
                moved_gaps = local_minima(self.window(moved), self.k, gaps, 15)
                trial, incumbent = self._choice(moved, moved_gaps), self._choice(numbers, gaps)
                if trial.value(self.sigma) > incumbent.value(self.sigma):
                    numbers, gaps, radius = moved, moved_gaps, min(1.3 * radius, RADII[0])
                else:
                    radius = max(radius / 2, RADII[1])
            gaps = self.all_minima(self.window(numbers), gaps)
            yield self._choice(numbers, gaps)


def best_window(size: int, k: float, sigma: float, on_progress: Callable[[float], None]) -> Choice:
    """The best window of `size` points that the search finds."""
    steps = np.arange(size) - (size - 1) / 2
    # The outer points start with less weight. They lack a neighbour, and so are easier to tell apart.
    weights = 1 - 0.5 * (steps / steps[-1]) ** 4
    spacing = min(even_window(MAX_EVEN_POINTS, k, sigma).window.offsets[-1], sigma / steps.std())
    found: list[Choice] = []
    for factor in START_SPACINGS:
        start = _with_spread(factor * spacing * steps, weights / weights.sum(), sigma)
        for choice in _Maximin(size, k, sigma).rounds(start):
            found.append(choice)
            on_progress(len(found) / (ROUNDS * len(START_SPACINGS)))
    return max(found, key=lambda choice: choice.value(sigma))
