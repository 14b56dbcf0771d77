"""The variables in which the descent moves the parameters of all local models at once.

They are chosen so that the curvature is near one in each. A model's parameters are
made orthonormal over its own region (level, then slope, and so on), then scaled by the root of
its share and of a stiffness, which a probe measures for each kind of parameter.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from da_core.annealing.descent import WarmStartLBFGS
from da_core.general.objective.forward_pass import Branching, Law, Passage
from da_core.general.objective.randomised_controller import Mixture
from da_core.general.objective.sampled_objective import LARGEST_OUTPUT, System
from da_core.limits import InputError
from da_core.mappings import Array

# A probe changes the cost by about this share of its scale: well above the roughness of the sums.
PROBE = 2e-3
# One probe changes a stiffness by at most this factor, and none falls that far below its output's top.
STIFFNESS_RANGE = 300.0
# One step changes a model's own cost by at most about this many scales, however rare the model.
TRUST = 2.0
# A model's region counts this share of all the others, or one with a point or two could take any slope.
BLEND = 1e-4
# A step that gains less than this share of the scale of the cost ends a descent.
LEAST_GAIN = 1e-6


def _whitening(stage: Branching, output: int, name: str) -> Array:
    """For each model, the change in its parameters for a unit of each coordinate, stiffness aside."""
    models, mass, shares = stage.law.outputs[output], stage.after.mass, stage.shares[:, None, None]
    slopes = models.family.by_parameter(models.parameters.take(stage.model, axis=1), stage.seen)
    sums = np.zeros((stage.law.size, len(slopes), len(slopes)))
    for i, j in combinations_with_replacement(range(len(slopes)), 2):
        sums[:, i, j] = sums[:, j, i] = np.bincount(stage.model, mass * slopes[i] * slopes[j], len(sums))
    size = float(np.sqrt(mass @ stage.after.values[name] ** 2))
    grams = models.family.damped(sums / shares + BLEND * sums.sum(axis=0), models.parameters, size)
    return np.linalg.inv(np.linalg.cholesky(grams)).transpose(0, 2, 1) / np.sqrt(shares)


class Coordinates:
    """Moves the controllers from index `first` on. A block is one output of one of them."""

    def __init__(self, system: System, passage: Passage, temperature: float, first: int = 0) -> None:
        self.system, self.temperature, self.scale = system, temperature, passage.scale
        self.bases, self.stiffness, roots = {}, {}, [np.zeros(0)]
        for index, stage in passage.movable.items():
            for output, name in enumerate(system.plant.stations[index].names if index >= first else ()):
                self.bases[index, output] = _whitening(stage, output, name)
                self.stiffness[index, output] = stiffness = stage.law.outputs[output].stiffness
                roots.append(np.tile(np.sqrt(stage.shares), stiffness.size))
        self.root_shares = np.concatenate(roots)
        self.descent = WarmStartLBFGS()

    def suits(self, passage: Passage) -> bool:
        """Whether the models are still those that the coordinates were made for."""
        stages = passage.branchings
        return all(len(basis) == stages[index].law.size for (index, _), basis in self.bases.items())

    def laws(self, passage: Passage, step: Array | None = None) -> list[Law]:
        """Those of `passage` after a step, with the stiffness as measured here."""
        laws, start = list(passage.laws), 0
        step = np.zeros(self.root_shares.size) if step is None else step
        for (index, output), basis in self.bases.items():
            law, stiffness = laws[index], self.stiffness[index, output]
            assert isinstance(law, Mixture)
            outputs, parameters = list(law.outputs), law.outputs[output].parameters
            own = step[start : start + parameters.size].reshape(parameters.shape)
            change = np.einsum("mij,jm->im", basis, own / np.sqrt(stiffness)[:, None])
            outputs[output] = replace(outputs[output], parameters=parameters + change, stiffness=stiffness)
            laws[index] = Mixture(tuple(outputs), law.partition)
            start += own.size
        return laws

    def moved(self, passage: Passage, step: Array) -> Passage:
        return self.system.run(self.laws(passage, step), passage.tariff, like=passage)

    def gradient(self, passage: Passage) -> Array:
        raw = self.system.gradient(passage, self.temperature).parameters
        parts = [
            np.einsum("mij,im->jm", basis, raw[index][output])
            / np.sqrt(self.stiffness[index, output])[:, None]
            for (index, output), basis in self.bases.items()
        ]
        return np.concatenate([part.ravel() for part in parts])

    def probe(self, passage: Passage) -> bool:
        """Measure the stiffness of each kind of parameter, by a small step downhill in all models.

        Returns whether the stiffness was about right before.
        """
        if not self.bases:
            return True
        gradient, start, measured = self.gradient(passage), 0, {}
        for block, basis in self.bases.items():
            ratios = []
            for _ in self.stiffness[block]:
                kind, step = slice(start, start + len(basis)), np.zeros(gradient.size)
                step[kind] = -np.copysign(self.root_shares[kind], gradient[kind]) * np.sqrt(
                    PROBE * self.scale
                )
                change = self.gradient(self.moved(passage, step)) - gradient
                ratios.append(abs(change @ step) / (step @ step))
                start = kind.stop
            stiffness = self.stiffness[block]
            if max(ratios) > 1e-12:  # else the output has no effect here, and there is nothing to learn
                stiffness = stiffness * np.clip(ratios, 1 / STIFFNESS_RANGE, STIFFNESS_RANGE)
            measured[block] = np.maximum(stiffness, stiffness.max() / STIFFNESS_RANGE)
        changes = [np.abs(np.log(measured[block] / own)).max() for block, own in self.stiffness.items()]
        self.stiffness = measured
        return max(changes) < np.log(STIFFNESS_RANGE) / 2

    def _refuse_runaway(self, passage: Passage) -> None:
        for name in self.system.plant.families:
            if np.abs(passage.stages[-1].after.values[name]).max() >= LARGEST_OUTPUT:
                raise InputError(
                    f"The output of {name} grew past {LARGEST_OUTPUT:g}, so the cost seems to have no "
                    "minimum. Put a price on that output, or give it bounds."
                )

    def descended(
        self,
        passage: Passage,
        iterations: int,
        follow: Callable[[Passage], Passage] = lambda passage: passage,
        patience: float = 1.0,
        least_gain: float = 0.0,
    ) -> Passage:
        """Lower the merit. The associations are held, unless they `follow` each step."""
        if not self.bases:
            return passage
        passage = self.descent.descend(
            lambda passage, step: follow(self.moved(passage, step)),
            passage,
            iterations,
            value=lambda passage: passage.constrained_free_energy(self.temperature),
            gradient_of=self.gradient,
            limit=self.root_shares * np.sqrt(TRUST * self.scale),
            least_gain=max(least_gain, LEAST_GAIN * self.scale / patience),
        )
        self._refuse_runaway(passage)
        return passage
