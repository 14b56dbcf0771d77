"""Preconditioned descent on the parameters of all local models at once.

L-BFGS works in variables z in which the free energy has a curvature near 1. For one output of local model m,
a step z changes the parameters θ by

    Δθ = L⁻ᵀ·z / √(q_m·curvature), where L·Lᵀ = E[∂g/∂θ ∂g/∂θᵀ | m].

This is a block-diagonal Gauss–Newton preconditioner. L⁻ᵀ makes the parameters orthonormal over the model's
own region: first the level, then the slope, and so on. q_m is the model's probability, so rare models move as
readily as likely ones. The curvature, one number for each of those kinds of parameter, is measured by a
finite difference of the gradient.

A block is one output of one controller. A step z, of shape (variables,), holds each block's array of shape
(parameters, models) in turn, flattened. The cost scale is the mean absolute deviation of the cost.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from da_core.annealing.descent import WarmStartLBFGS
from da_core.general.objective.forward_pass import ForwardPass, RandomisedRecord, StageController
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.objective.sampled_objective import MAX_OUTPUT, SampledObjective
from da_core.limits import InputError
from da_core.mappings import Array

# A step that measures curvature changes the cost by about this share of the cost scale, which is well above
# the sampling noise of the sums.
PROBE_COST = 2e-3
# One measurement changes a curvature by at most this factor. No curvature falls further than this factor
# below the largest in its block.
CURVATURE_RANGE = 300.0
# One step changes a model's own cost by at most about this many cost scales, however rare the model is.
TRUST_REGION = 2.0
# Each model's Gram matrix gets this share of the sum over all models. Otherwise a model with only one or two
# points could take any slope.
GRAM_BLEND = 1e-4
# A step that gains less than this share of the cost scale ends a descent.
MIN_GAIN = 1e-6


def whitening(record: RandomisedRecord, output: int, name: str) -> Array:
    """L⁻ᵀ/√q_m for each model of one output, shape (models, parameters, parameters)."""
    models, mass, shares = record.controller.outputs[output], record.after.mass, record.shares[:, None, None]
    family = models.family
    jacobian = family.parameter_jacobian(models.parameters.take(record.model, axis=1), record.branch_observed)
    sums = np.zeros((record.controller.model_count, len(jacobian), len(jacobian)))
    for i, j in combinations_with_replacement(range(len(jacobian)), 2):
        sums[:, i, j] = sums[:, j, i] = np.bincount(record.model, mass * jacobian[i] * jacobian[j], len(sums))
    output_rms = float(np.sqrt(mass @ record.after.values[name] ** 2))
    grams = family.regularised_grams(
        sums / shares + GRAM_BLEND * sums.sum(axis=0), models.parameters, output_rms
    )
    return np.linalg.inv(np.linalg.cholesky(grams)).transpose(0, 2, 1) / np.sqrt(shares)


class Preconditioner:
    """The variables z for the controllers from `first_stage` on, and the descent in those variables.

    Attributes:
        bases: The `whitening` of each block, by the indices (stage, output).
        curvature: The curvature of each block by the same key, shape (parameters,).
        root_shares: √q_m for each variable, shape (variables,).
    """

    def __init__(
        self, objective: SampledObjective, forward: ForwardPass, temperature: float, first_stage: int = 0
    ) -> None:
        self.objective, self.temperature, self.cost_scale = objective, temperature, forward.cost_scale
        self.bases, self.curvature, roots = {}, {}, [np.zeros(0)]
        for index, record in forward.trainable.items():
            for output, name in enumerate(
                objective.plant.stages[index].names if index >= first_stage else ()
            ):
                self.bases[index, output] = whitening(record, output, name)
                self.curvature[index, output] = curvature = record.controller.outputs[output].curvature
                roots.append(np.tile(np.sqrt(record.shares), curvature.size))
        self.root_shares = np.concatenate(roots)
        self.lbfgs = WarmStartLBFGS()

    def matches(self, forward: ForwardPass) -> bool:
        """Whether each controller still has the number of models that the preconditioner was built for."""
        records = forward.randomised
        return all(len(basis) == records[i].controller.model_count for (i, _), basis in self.bases.items())

    def controllers(self, forward: ForwardPass, step: Array | None = None) -> list[StageController]:
        """The controllers of `forward` after a `step` in z, carrying the curvature as measured here."""
        controllers, start = list(forward.controllers), 0
        step = np.zeros(self.root_shares.size) if step is None else step
        for (index, output), basis in self.bases.items():
            controller, curvature = controllers[index], self.curvature[index, output]
            assert isinstance(controller, RandomisedController)
            outputs, parameters = list(controller.outputs), controller.outputs[output].parameters
            own = step[start : start + parameters.size].reshape(parameters.shape)
            change = np.einsum("mij,jm->im", basis, own / np.sqrt(curvature)[:, None])
            family, moved = outputs[output].family, parameters + change
            moved = family.nearest(moved) if family.bounded and family.is_constant else moved
            outputs[output] = replace(outputs[output], parameters=moved, curvature=curvature)
            controllers[index] = RandomisedController(tuple(outputs), controller.partition)
            start += own.size
        return controllers

    def after_step(self, forward: ForwardPass, step: Array) -> ForwardPass:
        """The forward pass after a step in z, with the partitions unchanged."""
        return self.objective.evaluate(self.controllers(forward, step), forward.lagrangian, previous=forward)

    def gradient(self, forward: ForwardPass) -> Array:
        """The gradient of the free energy by z, shape (variables,)."""
        by_parameter = self.objective.gradient(forward, self.temperature).parameters
        parts = [
            np.einsum("mij,im->jm", basis, by_parameter[index][output])
            / np.sqrt(self.curvature[index, output])[:, None]
            for (index, output), basis in self.bases.items()
        ]
        return np.concatenate([part.ravel() for part in parts])

    def measure_curvature(self, forward: ForwardPass) -> bool:
        """Measure the curvature of each kind of parameter, by a small step downhill in all models at once.

        Returns:
            Whether the previous curvature was about right.
        """
        if not self.bases:
            return True
        gradient, start, measured = self.gradient(forward), 0, {}
        length = np.sqrt(PROBE_COST * self.cost_scale)
        for block, basis in self.bases.items():
            ratios = []
            for _ in self.curvature[block]:
                kind, step = slice(start, start + len(basis)), np.zeros(gradient.size)
                step[kind] = -np.copysign(self.root_shares[kind], gradient[kind]) * length
                change = self.gradient(self.after_step(forward, step)) - gradient
                ratios.append(abs(change @ step) / (step @ step))
                start = kind.stop
            curvature = self.curvature[block]
            if max(ratios) > 1e-12:  # Otherwise the output has no effect here, so nothing was measured.
                curvature = curvature * np.clip(ratios, 1 / CURVATURE_RANGE, CURVATURE_RANGE)
            measured[block] = np.maximum(curvature, curvature.max() / CURVATURE_RANGE)
        changes = [np.abs(np.log(measured[block] / own)).max() for block, own in self.curvature.items()]
        self.curvature = measured
        return max(changes) < np.log(CURVATURE_RANGE) / 2

    def _check_bounded(self, forward: ForwardPass) -> None:
        for name in self.objective.plant.families:
            if np.abs(forward.records[-1].after.values[name]).max() >= MAX_OUTPUT:
                raise InputError(
                    f"The output of {name} grew past {MAX_OUTPUT:g}, so the cost seems to have no "
                    "minimum. Put a price on that output, or give it bounds."
                )

    def descend(
        self,
        forward: ForwardPass,
        iterations: int,
        after_each_step: Callable[[ForwardPass], ForwardPass] = lambda forward: forward,
        precision: float = 1.0,
        least_gain: float = 0.0,
    ) -> ForwardPass:
        """Lower the free energy by up to `iterations` steps of L-BFGS, and return the last forward pass.

        Args:
            after_each_step: Applied to each new forward pass, for instance to update the association. By
                default the partitions stay fixed.
            precision: The tolerance `MIN_GAIN` is divided by this.
            least_gain: A step that gains less than this, in units of the cost, also ends the descent.
        """
        if not self.bases:
            return forward
        forward = self.lbfgs.descend(
            lambda forward, step: after_each_step(self.after_step(forward, step)),
            forward,
            iterations,
            value=lambda forward: forward.constrained_free_energy(self.temperature),
            gradient_of=self.gradient,
            limit=self.root_shares * np.sqrt(TRUST_REGION * self.cost_scale),
            least_gain=max(least_gain, MIN_GAIN * self.cost_scale / precision),
        )
        self._check_bounded(forward)
        return forward
