"""A piecewise affine approximation of any function of one variable, by adaptive bisection.

An interval is divided until the function is straight within it, or until it is so short that it must hold a
jump. The exact evaluator lays its quadrature panels between the breakpoints that are found.
"""

from collections.abc import Callable

import numpy as np

from da_core.limits import InputError
from da_core.mappings import Array, PiecewiseAffine

# The range starts as this many intervals. A spike that is narrower than half of one can be missed.
FIRST_INTERVALS = 2048
# An interval is tested at this share of its width: off the centre, where two equal jumps would cancel.
TEST_AT = 0.47
# An interval is straight if the function misses its chord by less than this, in noise deviations.
TOLERANCE = 1e-5
# An interval that is not straight at this share of the range holds a jump.
JUMP_WIDTH = 1e-14
# A function that needs more intervals than this is refused, since scoring it would take minutes.
MAX_INTERVALS = 200_000
# A point lies on the line through its neighbours if it misses that line by less than this share of its value.
COLLINEAR = 1e-12


def _through_corners(x: Array, y: Array, shortest: float) -> PiecewiseAffine:
    """Straight lines through the points. A run of collinear points is one piece, and a jump is none."""
    chord = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    # The miss is scaled up where one side is short, or a point just beside a jump would seem collinear.
    lever = (x[2:] - x[:-2]) / np.minimum(x[1:-1] - x[:-2], x[2:] - x[1:-1])
    corner = np.pad(
        np.abs(y[1:-1] - chord) * lever > COLLINEAR * (1 + np.abs(chord)), 1, constant_values=True
    )
    x, y = x[corner], y[corner]
    wide = np.diff(x) > shortest
    starts, slopes = x[:-1][wide], (np.diff(y) / np.diff(x))[wide]
    return PiecewiseAffine(starts[1:], y[:-1][wide] - slopes * starts, slopes)


def piecewise_affine(name: str, function: Callable[[Array], Array], reach: float) -> PiecewiseAffine:
    """Approximate `function`, the controller called `name`, from −`reach` to `reach`."""
    x = np.linspace(-reach, reach, FIRST_INTERVALS + 1)
    y, untested, shortest = function(x), np.arange(FIRST_INTERVALS), 2 * reach * JUMP_WIDTH
    while untested.size:
        if x.size > MAX_INTERVALS:
            raise InputError(
                f"{name} is too rough to score: it needs over {MAX_INTERVALS:,} straight pieces."
            )
        width = x[untested + 1] - x[untested]
        tests = x[untested] + TEST_AT * width
        values, chord = function(tests), y[untested] + TEST_AT * (y[untested + 1] - y[untested])
        bent = (np.abs(values - chord) > TOLERANCE) & (width > shortest)
        x, y = np.insert(x, untested[bent] + 1, tests[bent]), np.insert(y, untested[bent] + 1, values[bent])
        left_halves = untested[bent] + np.arange(bent.sum())
        untested = np.column_stack([left_halves, left_halves + 1]).ravel()
    return _through_corners(x, y, shortest)
