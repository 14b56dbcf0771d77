"""The sets of points and the grids on which one problem is annealed, judged, finished and scored."""

from collections.abc import Sequence

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.numerics.gaussian_channel import Fineness
from da_core.general.objective.additive_noise import without_noise
from da_core.general.objective.forward_pass import Passage, Reception
from da_core.general.objective.sampled_objective import Resolution, System
from da_core.general.problem.plant import Plant
from da_core.general.problem.result import ControlResult
from da_core.general.sampling.marginals import Accuracy
from da_core.general.sampling.quasi_monte_carlo import Sampler
from da_core.general.scoring.scorer import Rule, Scorer, hardened
from da_core.lazy import lazy

# The search tabulates each continuous input to this accuracy.
ACCURACY = Accuracy(first_knots=29, tolerance=1e-6)
# Points by the number of inputs (the last serves for more), all primes. Annealing relaxes states on the first
# set and judges them on the second; the quench does so on the second and third.
POINTS = ((761, 2039, 4093, 8191), (1531, 4093, 8191, 16381), (3067, 8191, 16381, 24571))
# Those of the last descent.
FINE_POINTS = (32749, 16381, 32749, 65521)
# With one input, the last descent needs many points to place the borders of a quantiser, and so few
# if noise smooths the cost.
SMOOTH_POINTS = 6143
# The final conditional means are fitted once, so they can afford many more.
FINAL_POINTS = (65521, 262139, 262139, 262139)
# Each node of a grid needs some tens of points, or the optimiser would fit their accidents.
COARSE = Resolution((160, 28), (160, 40), 0.35, Fineness((0.3, 0.5), (2000, 320), 1e-7))
FINE = Resolution((320, 44), (320, 64), 0.25, Fineness((0.15, 0.35), (4000, 560), 1e-10))
FINAL = Resolution((320, 44), (640, 112), 0.1, Fineness((0.03, 0.15), (20000, 1200), 1e-13))
# Points that weigh less than this share of the mean are not worth optimising for.
LIGHTEST = 1e-5
# The lattice serves only if the first state leaves this share of its nodes spare, since signals may grow.
SPARE = 0.15


class Systems:
    """Attributes:
    stated: The problem as its user gave it.
    plant: As it is searched, which is with its noise set apart if that can be done and is wanted.
    """

    def __init__(self, stated: Plant, effort: Effort, convolve: bool = True) -> None:
        self.stated, self.effort, sampler = stated, effort, Sampler.of(stated.inputs, ACCURACY, effort)
        self.plant = (convolve and without_noise(stated, sampler)) or stated
        self._sampler = sampler.only(self.plant.inputs)
        self._tier = min(len(self.plant.inputs), len(POINTS)) - 1

    @lazy
    def _scorer(self) -> Scorer:
        return Scorer(self.stated, self.effort)

    def _drawn(self, count: int, resolution: Resolution, rng: np.random.Generator | None = None) -> System:
        points = self._sampler.draw(count, rng or np.random.default_rng(count), LIGHTEST)
        return System(self.plant, points, resolution, self.effort)

    def coarse(self, grade: int) -> System:
        return self._drawn(POINTS[grade][self._tier], COARSE)

    def fine(self, rng: np.random.Generator) -> System:
        smooth = self.plant.noise and not self._tier
        return self._drawn(SMOOTH_POINTS if smooth else FINE_POINTS[self._tier], FINE, rng)

    def scored(
        self, rules: Sequence[Rule | None], rng: np.random.Generator
    ) -> tuple[list[Rule], ControlResult]:
        """The final controllers, with a conditional mean for each None, and their cost."""
        final = [rule for rule in rules if rule]
        if len(final) < len(rules):
            final = hardened(self._drawn(FINAL_POINTS[self._tier], FINAL, rng), rules)
        return final, self._scorer.score(final, rng)


def outgrows_lattice(passage: Passage) -> bool:
    """Whether its signals span too many deviations of the noise for a lattice."""
    last = passage.stages[-1]
    if not isinstance(last, Reception):
        return False
    shape = last.law.lattice.shape
    return max(shape) > (1 - SPARE) * COARSE.lattice.most[len(shape) - 1]
