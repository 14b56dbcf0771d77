"""The variables in which the descent moves the parameters of all local models at once.

They are chosen so that the curvature is near one in each. A model's parameters are
made orthonormal over its own region (level, then slope, and so on), then scaled by the root of
its share and of a stiffness, which a probe measures for each kind of parameter.
"""

from dataclasses import replace

import numpy as np

from da_core.descent import Resumable
from da_core.general.system import LARGEST_OUTPUT, Branching, Passage, System
from da_core.limits import InputError
from da_core.mappings import Array

# A probe changes the cost by about this share of its scale: well above the roughness of the sums.
PROBE = 2e-3
# One probe changes a stiffness by at most this factor, and none falls that far below its controller's top.
STIFFNESS_RANGE = 300.0
# One step changes a model's own cost by at most about this many scales, however rare the model.
TRUST = 2.0
# A model's region counts this share of all the others, or one with a point or two could take any slope.
BLEND = 1e-4
# A step that gains less than this share of the scale of the cost ends a descent.
LEAST_GAIN = 1e-6


def _whitening(stage: Branching, name: str) -> Array:
    """For each model, the change in its parameters for a unit of each coordinate, stiffness aside."""
    law, mass = stage.law, stage.after.mass
    slopes = law.family.by_parameter(*stage.arguments)
    size = float(np.sqrt(mass @ stage.after.values[name] ** 2))
    grams, overall = [], (slopes * mass) @ slopes.T
    for model, (column, share) in enumerate(zip(law.parameters.T, stage.shares, strict=True)):
        own = np.flatnonzero(stage.model == model)
        gram = law.family.gram(column, slopes[:, own], mass[own] / share, size)
        grams.append((gram + BLEND * overall) * share)
    return np.linalg.inv(np.linalg.cholesky(np.array(grams))).transpose(0, 2, 1)


class Coordinates:
    """Moves the controllers from index `first` on."""

    def __init__(self, system: System, passage: Passage, temperature: float, first: int = 0) -> None:
        self.system, self.temperature, self.scale = system, temperature, passage.scale
        stages = {index: stage for index, stage in passage.movable.items() if index >= first}
        self.bases = {i: _whitening(stage, system.plant.stations[i].name) for i, stage in stages.items()}
        self.stiffness = {index: stage.law.stiffness for index, stage in stages.items()}
        roots = (np.tile(np.sqrt(stage.shares), len(stage.law.parameters)) for stage in stages.values())
        self.root_shares = np.concatenate([np.zeros(0), *roots])
        self.descent = Resumable()

    def suits(self, passage: Passage) -> bool:
        """Whether the models are still those that the coordinates were made for."""
        return all(len(basis) == passage.branchings[index].law.size for index, basis in self.bases.items())

    def _moved(self, passage: Passage, step: Array) -> Passage:
        laws, start = list(passage.laws), 0
        for index, basis in self.bases.items():
            law, stiffness = passage.branchings[index].law, self.stiffness[index]
            own = step[start : start + law.parameters.size].reshape(law.parameters.shape)
            change = np.einsum("mij,jm->im", basis, own / np.sqrt(stiffness)[:, None])
            laws[index] = replace(law, parameters=law.parameters + change, stiffness=stiffness)
            start += own.size
        return self.system.run(laws, like=passage)

    def _gradient(self, passage: Passage) -> Array:
        raw = self.system.gradient(passage, self.temperature).parameters
        parts = [
            np.einsum("mij,im->jm", basis, raw[index]) / np.sqrt(self.stiffness[index])[:, None]
            for index, basis in self.bases.items()
        ]
        return np.concatenate([part.ravel() for part in parts])

    def probe(self, passage: Passage) -> None:
        """Measure the stiffness of each kind of parameter, by a small step downhill in all models."""
        if not self.bases:
            return
        gradient, start, measured = self._gradient(passage), 0, {}
        for index, basis in self.bases.items():
            ratios = []
            for _ in self.stiffness[index]:
                kind, step = slice(start, start + len(basis)), np.zeros(gradient.size)
                step[kind] = -np.copysign(self.root_shares[kind], gradient[kind]) * np.sqrt(
                    PROBE * self.scale
                )
                change = self._gradient(self._moved(passage, step)) - gradient
                ratios.append(abs(change @ step) / (step @ step))
                start = kind.stop
            stiffness = self.stiffness[index]
            if max(ratios) > 1e-12:  # else the output has no effect here, and there is nothing to learn
                stiffness = stiffness * np.clip(ratios, 1 / STIFFNESS_RANGE, STIFFNESS_RANGE)
            measured[index] = np.maximum(stiffness, stiffness.max() / STIFFNESS_RANGE)
        self.stiffness = measured

    def _refuse_runaway(self, passage: Passage) -> None:
        for index, stage in passage.branchings.items():
            name = self.system.plant.stations[index].name
            if np.abs(stage.after.values[name]).max() >= LARGEST_OUTPUT:
                raise InputError(
                    f"The output of {name} grew past {LARGEST_OUTPUT:g}, so the cost seems to have no "
                    "minimum. Put a price on that output, or give it bounds."
                )

    def descended(self, passage: Passage, iterations: int) -> Passage:
        """Lower J + T·I(M;X), with the associations held."""
        if not self.bases:
            return passage
        passage = self.descent.descend(
            self._moved,
            passage,
            iterations,
            value=lambda passage: passage.constrained_free_energy(self.temperature),
            gradient_of=self._gradient,
            limit=self.root_shares * np.sqrt(TRUST * self.scale),
            least_gain=LEAST_GAIN * self.scale,
        )
        self._refuse_runaway(passage)
        return passage
