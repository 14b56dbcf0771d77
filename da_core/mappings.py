"""Deterministic mappings: what a run ends with, and what the exact evaluator scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from da_core.limits import InputError

Array = NDArray[Any]

# Neighbouring pieces that meet closer than this are one curve, not two steps.
JUMP_THRESHOLD = 0.02
# A mapping with more pieces than this prints only their number.
MAX_PIECES_PRINTED = 4


def frozen(values: ArrayLike, dtype: type = np.float64) -> Array:
    """A read-only copy."""
    array: Array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, init=False)
class PiecewiseAffine:
    """intercept + slope·x on each piece. Pieces are closed on the left; the outer two are unbounded."""

    breakpoints: Array
    intercepts: Array
    slopes: Array

    def __init__(self, breakpoints: ArrayLike, intercepts: ArrayLike, slopes: ArrayLike) -> None:
        for name, values in (("breakpoints", breakpoints), ("intercepts", intercepts), ("slopes", slopes)):
            try:
                array = frozen(values)
            except (TypeError, ValueError, OverflowError):
                array = frozen(np.nan)
            if array.ndim != 1 or not np.isfinite(array).all():
                raise InputError(f"{name} must be a list of finite numbers.")
            object.__setattr__(self, name, array)
        pieces = self.breakpoints.size + 1
        if not pieces == self.intercepts.size == self.slopes.size:
            raise InputError(
                f"{pieces - 1} breakpoints need {pieces} intercepts and {pieces} slopes, "
                f"not {self.intercepts.size} and {self.slopes.size}."
            )
        if (falls := np.flatnonzero(np.diff(self.breakpoints) <= 0)).size:
            before, after = self.breakpoints[falls[0] : falls[0] + 2]
            raise InputError(f"breakpoints must rise, but {after:g} follows {before:g}.")

    def __repr__(self) -> str:
        if self.slopes.size > MAX_PIECES_PRINTED:
            return f"<PiecewiseAffine with {self.slopes.size} pieces and {self.jumps().size} jumps>"
        return f"PiecewiseAffine{self.breakpoints.tolist(), self.intercepts.tolist(), self.slopes.tolist()}"

    @classmethod
    def linear(cls, gain: float) -> "PiecewiseAffine":
        return cls([], [0.0], [gain])

    @classmethod
    def odd(cls, breakpoints: ArrayLike, intercepts: ArrayLike, slopes: ArrayLike) -> "PiecewiseAffine":
        """Extend pieces given for x ≥ 0 by f(−x) = −f(x)."""
        half = cls(breakpoints, intercepts, slopes)
        if half.breakpoints.size and half.breakpoints[0] <= 0:
            raise InputError(f"breakpoints of an odd mapping must be positive, not {half.breakpoints[0]:g}.")
        return cls(
            np.concatenate([-half.breakpoints[::-1], [0.0], half.breakpoints]),
            np.concatenate([-half.intercepts[::-1], half.intercepts]),
            np.concatenate([half.slopes[::-1], half.slopes]),
        )

    def piece(self, x: ArrayLike) -> Array:
        """The index of the piece that holds each x."""
        return np.asarray(np.searchsorted(self.breakpoints, np.asarray(x, float), side="right"))

    def __call__(self, x: ArrayLike) -> Array:
        piece = self.piece(x)
        return self.intercepts[piece] + self.slopes[piece] * np.asarray(x, float)

    def jumps(self) -> Array:
        """The breakpoints at which the mapping is discontinuous."""
        gaps = np.diff(self.intercepts) + np.diff(self.slopes) * self.breakpoints
        return self.breakpoints[np.abs(gaps) > JUMP_THRESHOLD]

    def trace(self, low: float, high: float) -> tuple[Array, Array]:
        """The corners of the graph from `low` to `high`, with a NaN point in each jump."""
        inner = self.breakpoints[(self.breakpoints > low) & (self.breakpoints < high)]
        starts, ends = np.append(low, inner), np.append(inner, high)
        piece = self.piece(starts)
        x = np.column_stack([starts, ends, ends])
        y = self.intercepts[piece, None] + self.slopes[piece, None] * x
        x[:, 2] = y[:, 2] = np.nan
        jump = np.append(np.isin(inner, self.jumps()), False)
        keep = np.column_stack([np.ones_like(jump), jump, jump])
        keep[-1, 1] = True
        return x[keep], y[keep]


@dataclass(frozen=True, eq=False)
class Policy:
    """The senders of a built-in problem: x1 = f1(x0) and, with a side channel, u2 = g2(x0).

    The last controller is the conditional mean of x1, so it needs no description. `evaluate`, `frame_of` and
    `improve` also take a policy whose mappings are plain functions.

    Example:
        >>> two_steps = Policy(PiecewiseAffine.odd([6.41], [3.168, 9.048], [0, 0]))
        >>> two_steps.f1([-1, 7]).tolist()
        [-3.168, 9.048]
        >>> round(evaluate(Witsenhausen(k=0.2, sigma=5), two_steps).cost, 6)
        0.192561
    """

    f1: PiecewiseAffine
    g2: PiecewiseAffine | None = None

    def __post_init__(self) -> None:
        for name, mapping in zip(("f1", "g2"), self.outputs, strict=False):
            if not callable(mapping):
                raise InputError(f"{name} must be a PiecewiseAffine or a function, not {mapping!r:.40}.")

    @property
    def outputs(self) -> tuple[PiecewiseAffine, ...]:
        return (self.f1,) if self.g2 is None else (self.f1, self.g2)
