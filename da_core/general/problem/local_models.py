"""Local models: the parametric functions g_m of equation (4)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb
from typing import Protocol, runtime_checkable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from da_core.equations import TINY
from da_core.general.problem.user_functions import checked, describe, guarded, read_only
from da_core.limits import InputError
from da_core.mappings import Array

# Each parameter adds an evaluation of the model to every gradient.
MOST_PARAMETERS = 12
# Forward differences: near the root of the machine precision, and never a step of nothing.
STEP = 1e-7
SMALLEST_SIZE = 1e-2
# A fit only starts a model off, so a few steps will do.
FIT_STEPS = 12
# Keeps a Gram matrix invertible, as a share of its diagonal.
RIDGE = 1e-11


@runtime_checkable
class LocalModel(Protocol):
    """A family of functions of the observation. No derivative is needed."""

    def initial(self, centre: Array, spread: Array) -> ArrayLike:
        """Parameters to start from, where each observed quantity has this mean and deviation."""

    def __call__(self, parameters: Array, observed: Array) -> Array:
        """The output at n points; `parameters[j]` and `observed[i]` are arrays of n numbers."""


@dataclass(frozen=True)
class Polynomial:
    degree: int

    def initial(self, centre: Array, spread: Array) -> ArrayLike:
        return np.zeros(comb(centre.size + self.degree, self.degree))

    def terms(self, observed: Array) -> Array:
        rows = [np.ones(observed.shape[1]), *observed] if self.degree else [np.ones(observed.shape[1])]
        if self.degree == 2:
            rows += [one * other for one, other in combinations_with_replacement(observed, 2)]
        return np.array(rows)

    def __call__(self, parameters: Array, observed: Array) -> Array:
        if self.degree != 1:
            return np.einsum("jn,jn->n", parameters, self.terms(observed))
        return sum((slope * row for slope, row in zip(parameters[1:], observed, strict=True)), parameters[0])


class Gaussian:
    """A bump, with a height, and a centre and the logarithm of a width for each observed quantity."""

    def initial(self, centre: Array, spread: Array) -> ArrayLike:
        return np.concatenate([[1.0], centre, np.log(2 * spread)])

    def __call__(self, parameters: Array, observed: Array) -> Array:
        centre, log_width = np.split(parameters[1:], 2)
        distance = (observed - centre) * np.exp(-np.clip(log_width, -50, 50))
        return parameters[0] * np.exp(-np.minimum(np.sum(distance**2, axis=0) / 2, 200))


NAMED: dict[str, LocalModel] = {
    "constant": Polynomial(0),
    "affine": Polynomial(1),
    "quadratic": Polynomial(2),
    "gaussian": Gaussian(),
}


@dataclass(frozen=True, eq=False)
class Family:
    """A controller's local model, checked at each call and held within the controller's bounds."""

    model: LocalModel
    label: str
    symbols: Sequence[str]
    bounds: tuple[float, float]
    # Whether a descent can change the parameters.
    movable = True

    @classmethod
    def of(cls, name: str, model: object, symbols: Sequence[str], bounds: tuple[float, float]) -> "Family":
        model = NAMED.get(model, model) if isinstance(model, str) else model
        if not isinstance(model, LocalModel) or isinstance(model, type):
            raise InputError(
                f"The model of {name} must be one of {', '.join(NAMED)}, or an object with the methods "
                f"initial and __call__, not {model!r:.40}."
            )
        return cls(model, describe(f"the local model of {name}", model), symbols, bounds)

    def initial(self, centre: Array, spread: Array) -> Array:
        parameters = guarded(self.label, lambda: np.array(self.model.initial(centre, spread), float))
        if (
            parameters.ndim != 1
            or not 0 < parameters.size <= MOST_PARAMETERS
            or not np.isfinite(parameters).all()
        ):
            raise InputError(f"In {self.label}: initial must return 1 to {MOST_PARAMETERS} finite numbers.")
        return parameters

    @property
    def bounded(self) -> bool:
        return self.bounds != (-np.inf, np.inf)

    def nearest(self, outputs: Array) -> Array:
        """The nearest values that it may put out."""
        return np.clip(outputs, *self.bounds)

    def _unbounded(self, parameters: Array, observed: Array) -> Array:
        if isinstance(self.model, Polynomial):
            return self.model(parameters, observed)
        returned = guarded(self.label, self.model, read_only(parameters), read_only(observed))
        return checked(
            self.label, returned, observed.shape[1], dict(zip(self.symbols, observed, strict=True))
        )

    def __call__(self, parameters: Array, observed: Array) -> Array:
        output = self._unbounded(parameters, observed)
        return np.clip(output, *self.bounds) if self.bounded else output

    def each(self, parameters: Array, observed: Array) -> Array:
        """The output of every model (a column of `parameters`) at every point, indexed [model, point]."""
        if isinstance(self.model, Polynomial):
            outputs = parameters.T @ self.model.terms(observed)
            return np.clip(outputs, *self.bounds) if self.bounded else outputs
        models, points = parameters.shape[1], observed.shape[1]
        return self(parameters.repeat(points, axis=1), np.tile(observed, models)).reshape(models, points)

    def by_parameter(self, parameters: Array, observed: Array) -> Array:
        """The derivatives of the output, bounds aside, one row a parameter."""
        if isinstance(self.model, Polynomial):
            return self.model.terms(observed)
        output = self._unbounded(parameters, observed)
        return np.array(
            [(self._unbounded(moved, observed) - output) / by for moved, by in _nudged(parameters)]
        )

    def by_observed(self, parameters: Array, observed: Array) -> Array:
        """The derivatives of the output, bounds aside, one row an observed quantity."""
        if self.model == NAMED["affine"]:
            return parameters[1:]
        output = self._unbounded(parameters, observed)
        return np.array(
            [(self._unbounded(parameters, moved) - output) / by for moved, by in _nudged(observed)]
        )

    def damped(self, grams: Array, parameters: Array, size: float) -> Array:
        """`grams` holds E[∂g/∂θ ∂g/∂θᵀ] for each model, and their outputs are of about `size`.

        A model that is not linear in θ is damped, or a parameter with no effect yet would leap.
        """
        damping = 0 if isinstance(self.model, Polynomial) else (0.05 * size / (1 + np.abs(parameters.T))) ** 2
        return _ridged(grams, damping)

    def fit(self, observed: Array, weights: Array, target: Array) -> Array:
        """The parameters of one model that comes close to `target`, in weighted least squares."""
        weights = weights / weights.sum()
        target = np.clip(target, *self.bounds)
        if isinstance(self.model, Polynomial):
            # One linear solve; `least_squares` took 8 times as long for a line through 40 points.
            terms = self.model.terms(observed)
            return np.linalg.solve(_ridged((terms * weights) @ terms.T, 0.0), terms @ (weights * target))
        centre = observed @ weights
        spread = np.sqrt((observed - centre[:, None]) ** 2 @ weights)
        start = self.initial(centre, np.where(spread > 0, spread, 1.0))

        def everywhere(parameters: Array) -> Array:
            return parameters[:, None].repeat(weights.size, axis=1)

        def miss(parameters: Array) -> Array:
            return self._unbounded(everywhere(parameters), observed) - target

        # In units of the first error, since one of SciPy's tolerances is absolute.
        roots = np.sqrt(weights / (weights @ miss(start) ** 2 + TINY))
        return scipy.optimize.least_squares(
            lambda parameters: roots * miss(parameters),
            start,
            lambda parameters: (roots * self.by_parameter(everywhere(parameters), observed)).T,
            x_scale=1 + np.abs(start),
            max_nfev=FIT_STEPS,
        ).x


def _ridged(gram: Array, damping: Array | float) -> Array:
    """A parameter that has no effect at all, as the slope on a silent observation, moves in plain units."""
    diagonal = np.diagonal(gram, axis1=-2, axis2=-1) + damping
    ridge = np.where(diagonal > 1e-100, RIDGE * diagonal + damping, 1.0)
    return gram + ridge[..., None] * np.eye(ridge.shape[-1])


def difference_step(values: Array) -> float:
    return STEP * (float(np.sqrt(values @ values / values.size)) + SMALLEST_SIZE)


def _nudged(rows: Array) -> list[tuple[Array, float]]:
    """Copies of `rows`, each with one row moved by a small step, and that step."""
    copies = [(rows.copy(), difference_step(row)) for row in rows]
    for index, (copy, step) in enumerate(copies):
        copy[index] += step
    return copies
