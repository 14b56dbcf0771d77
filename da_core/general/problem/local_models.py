"""Local models: the parametric functions g_m(x; θ) of the paper's equation (4), such as the affine (18).

A controller is pieced together from several local models of one family, each with parameters θ of its own.
This module evaluates, differentiates and fits them. Polynomials have exact derivatives and a linear
least-squares fit. Any other model gets forward differences and nonlinear least squares.

Unless a function says otherwise, `observed` has the shape (dimensions, points), with one or two dimensions,
and `parameters` has the shape (parameters, points), so that each point may use a different local model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb
from typing import Protocol, runtime_checkable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from da_core.equations import TINY
from da_core.general.problem.user_functions import call_guarded, check_result, function_label, read_only
from da_core.limits import InputError
from da_core.mappings import Array

# Each parameter adds an evaluation of the model to every gradient.
MAX_PARAMETERS = 12
# A forward difference steps by RELATIVE_STEP·(RMS of the values + MIN_MAGNITUDE). The factor is near the root
# of the machine precision, and the added magnitude keeps the step from vanishing.
RELATIVE_STEP = 1e-7
MIN_MAGNITUDE = 1e-2
# Values far from zero, such as map coordinates, count as at most MAX_OFFSET times their range, or the step
# would bias the gradient. They keep MIN_SIZE_SHARE of their size, so that the step stays above their
# rounding.
MAX_OFFSET = 10.0
MIN_SIZE_SHARE = 1e-4
# A nonlinear fit only initialises a model, so a few evaluations are enough.
MAX_FIT_EVALUATIONS = 12
# This share of its diagonal is added to a Gram matrix, to keep the matrix invertible.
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
    """A polynomial of degree 0, 1 or 2 in the observation. The parameters are its coefficients."""

    degree: int

    def initial(self, centre: Array, spread: Array) -> ArrayLike:
        return np.zeros(comb(centre.size + self.degree, self.degree))

    def basis(self, observed: Array) -> Array:
        """The monomials at each point, by rising degree, shape (parameters, points)."""
        rows = [np.ones(observed.shape[1]), *observed] if self.degree else [np.ones(observed.shape[1])]
        if self.degree == 2:
            rows += [one * other for one, other in combinations_with_replacement(observed, 2)]
        return np.array(rows)

    def __call__(self, parameters: Array, observed: Array) -> Array:
        if self.degree != 1:
            return np.einsum("jn,jn->n", parameters, self.basis(observed))
        return sum((slope * row for slope, row in zip(parameters[1:], observed, strict=True)), parameters[0])


class Gaussian:
    """A bump, with a height, and a centre and the logarithm of a width for each observed quantity."""

    def initial(self, centre: Array, spread: Array) -> ArrayLike:
        return np.concatenate([[1.0], centre, np.log(2 * spread)])

    def __call__(self, parameters: Array, observed: Array) -> Array:
        centre, log_width = np.split(parameters[1:], 2)
        distance = (observed - centre) * np.exp(-np.clip(log_width, -50, 50))
        return parameters[0] * np.exp(-np.minimum(np.sum(distance**2, axis=0) / 2, 200))


NAMED_MODELS: dict[str, LocalModel] = {
    "constant": Polynomial(0),
    "affine": Polynomial(1),
    "quadratic": Polynomial(2),
    "gaussian": Gaussian(),
}


@dataclass(frozen=True, eq=False)
class ModelFamily:
    """The local model of one output, with its results checked and clipped to the output's bounds.

    Attributes:
        label: The model's name in messages.
        observes: The names of the observed quantities, for messages.
        bounds: The least and the greatest output.
    """

    model: LocalModel
    label: str
    observes: Sequence[str]
    bounds: tuple[float, float]
    # Whether a descent can change the parameters.
    trainable = True

    @classmethod
    def of(
        cls, name: str, model: object, observes: Sequence[str], bounds: tuple[float, float]
    ) -> "ModelFamily":
        """The family for the output called `name`. `model` is a key of `NAMED_MODELS`, or a `LocalModel`."""
        model = NAMED_MODELS.get(model, model) if isinstance(model, str) else model
        if not isinstance(model, LocalModel) or isinstance(model, type):
            raise InputError(
                f"The model of {name} must be one of {', '.join(NAMED_MODELS)}, or an object with the "
                f"methods initial and __call__, not {model!r:.40}."
            )
        return cls(model, function_label(f"the local model of {name}", model), observes, bounds)

    def initial(self, centre: Array, spread: Array) -> Array:
        parameters = call_guarded(self.label, lambda: np.array(self.model.initial(centre, spread), float))
        if (
            parameters.ndim != 1
            or not 0 < parameters.size <= MAX_PARAMETERS
            or not np.isfinite(parameters).all()
        ):
            raise InputError(f"In {self.label}: initial must return 1 to {MAX_PARAMETERS} finite numbers.")
        return parameters

    @property
    def is_constant(self) -> bool:
        return self.model == NAMED_MODELS["constant"]

    @property
    def bounded(self) -> bool:
        return self.bounds != (-np.inf, np.inf)

    def nearest(self, outputs: Array) -> Array:
        """The allowed values that are nearest to `outputs`, in the same shape."""
        return np.clip(outputs, *self.bounds)

    def _unclipped(self, parameters: Array, observed: Array) -> Array:
        if isinstance(self.model, Polynomial):
            return self.model(parameters, observed)
        returned = call_guarded(self.label, self.model, read_only(parameters), read_only(observed))
        return check_result(
            self.label, returned, observed.shape[1], dict(zip(self.observes, observed, strict=True))
        )

    def __call__(self, parameters: Array, observed: Array) -> Array:
        """The output at each point, shape (points,)."""
        output = self._unclipped(parameters, observed)
        return np.clip(output, *self.bounds) if self.bounded else output

    def all_outputs(self, parameters: Array, observed: Array) -> Array:
        """The output of every model at every point, shape (models, points).

        Here `parameters` has the shape (parameters, models).
        """
        if isinstance(self.model, Polynomial):
            outputs = parameters.T @ self.model.basis(observed)
            return np.clip(outputs, *self.bounds) if self.bounded else outputs
        models, points = parameters.shape[1], observed.shape[1]
        return self(parameters.repeat(points, axis=1), np.tile(observed, models)).reshape(models, points)

    def parameter_jacobian(self, parameters: Array, observed: Array) -> Array:
        """∂g/∂θ before clipping, shape (parameters, points)."""
        if isinstance(self.model, Polynomial):
            return self.model.basis(observed)
        output = self._unclipped(parameters, observed)
        return np.array(
            [
                (self._unclipped(moved, observed) - output) / step
                for moved, step in _stepped_copies(parameters)
            ]
        )

    def observation_jacobian(self, parameters: Array, observed: Array) -> Array:
        """∂g/∂x before clipping, shape (dimensions, points)."""
        if self.model == NAMED_MODELS["affine"]:
            return parameters[1:]
        output = self._unclipped(parameters, observed)
        return np.array(
            [
                (self._unclipped(parameters, moved) - output) / step
                for moved, step in _stepped_copies(observed)
            ]
        )

    def regularised_grams(self, grams: Array, parameters: Array, output_rms: float) -> Array:
        """Make each model's Gram matrix safe to invert.

        A model that is not linear in θ also gets Levenberg–Marquardt damping. Without it, a parameter that
        has no effect yet would take a huge step.

        Args:
            grams: E[∂g/∂θ ∂g/∂θᵀ] for each model, shape (models, parameters, parameters).
            parameters: Shape (parameters, models).
            output_rms: The typical size of the output.
        """
        damping = (
            0 if isinstance(self.model, Polynomial) else (0.05 * output_rms / (1 + np.abs(parameters.T))) ** 2
        )
        return _with_ridge(grams, damping)

    def fit(self, observed: Array, weights: Array, target: Array) -> Array:
        """Fit one local model to `target` by weighted least squares.

        `weights` and `target` have the shape (points,). The parameters are returned, shape (parameters,).
        """
        weights = weights / weights.sum()
        target = np.clip(target, *self.bounds)
        if isinstance(self.model, Polynomial):
            # A direct solve is used, since `least_squares` took 8 times as long for a line on 40 points.
            basis = self.model.basis(observed)
            return np.linalg.solve(_with_ridge((basis * weights) @ basis.T, 0.0), basis @ (weights * target))
        centre = observed @ weights
        spread = np.sqrt((observed - centre[:, None]) ** 2 @ weights)
        start = self.initial(centre, np.where(spread > 0, spread, 1.0))

        def at_every_point(parameters: Array) -> Array:
            return parameters[:, None].repeat(weights.size, axis=1)

        def residuals(parameters: Array) -> Array:
            return self._unclipped(at_every_point(parameters), observed) - target

        # The residuals are scaled by their initial RMS, since one of SciPy's tolerances is absolute.
        root_weights = np.sqrt(weights / (weights @ residuals(start) ** 2 + TINY))
        return scipy.optimize.least_squares(
            lambda parameters: root_weights * residuals(parameters),
            start,
            lambda parameters: (
                (root_weights * self.parameter_jacobian(at_every_point(parameters), observed)).T
            ),
            x_scale=1 + np.abs(start),
            max_nfev=MAX_FIT_EVALUATIONS,
        ).x


def _with_ridge(gram: Array, damping: Array | float) -> Array:
    """Add a ridge and `damping` to the diagonal of one Gram matrix, or of a stack of them.

    A parameter with no effect at all, such as the slope on an observation that is always 0, gets a ridge of
    1.
    """
    diagonal = np.diagonal(gram, axis1=-2, axis2=-1) + damping
    ridge = np.where(diagonal > 1e-100, RIDGE * diagonal + damping, 1.0)
    return gram + ridge[..., None] * np.eye(ridge.shape[-1])


def difference_step(values: Array) -> float:
    """The step for a forward difference in a quantity that has these `values`, shape (points,)."""
    size = float(np.sqrt(values @ values / values.size))
    if abs(values[0]) > 0.9 * size and (spread := float(np.ptp(values))):
        size = min(size, max(MAX_OFFSET * spread, MIN_SIZE_SHARE * size))
    return RELATIVE_STEP * (size + MIN_MAGNITUDE)


def _stepped_copies(rows: Array) -> list[tuple[Array, float]]:
    """For each row: a copy of `rows` with that row moved by its `difference_step`, and the step."""
    copies = [(rows.copy(), difference_step(row)) for row in rows]
    for index, (copy, step) in enumerate(copies):
        copy[index] += step
    return copies
