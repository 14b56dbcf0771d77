"""The sample points and grid resolutions on which one problem is annealed, finished and scored.

Each part of a run has its own discretisation, and later parts have finer ones:

- `coarse` gives the training and validation points for annealing and for the quench at T = 0;
- `fine` gives the points of the last descent;
- `score` fits the final conditional means on the most points, and computes the cost on others again.

Every number of points is a prime, as a rank-1 lattice needs. A tuple of them is indexed by the number of
sampled inputs, from one up, and its last entry also serves for more.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from da_core.annealing.landscape import Effort
from da_core.general.numerics.additive_channel import LatticeResolution
from da_core.general.objective.additive_noise import separate_noise
from da_core.general.objective.discrete_observations import with_discrete_observations
from da_core.general.objective.forward_pass import ChannelRecord, ForwardPass
from da_core.general.objective.sampled_objective import Resolution, SampledObjective
from da_core.general.problem.plant import Plant
from da_core.general.problem.result import ControlResult
from da_core.general.sampling.marginals import Accuracy
from da_core.general.sampling.quasi_monte_carlo import Sampler
from da_core.general.scoring.scorer import DecisionRule, Scorer, fit_conditional_means
from da_core.lazy import lazy

# The search tabulates each continuous input to this accuracy.
ACCURACY = Accuracy(first_knots=29, tolerance=1e-6)
# The three coarse levels. Annealing trains on the first and validates on the second. The quench trains on the
# second and validates on the third.
POINTS = ((761, 2039, 4093, 8191), (1531, 4093, 8191, 16381), (3067, 8191, 16381, 24571))
# The points of the last descent. A quantiser needs many to place its borders, so with several inputs it has
# the most.
FINE_POINTS = (32749, 16381, 32749, 65521)
# With one input, fewer are enough if additive noise smooths the cost.
SMOOTH_POINTS = 6143
# A chain of controllers that each observe through noise would overfit FINE_POINTS, and gets this many.
CHAIN_POINTS = 131071
# The final conditional means are fitted only once, so they can afford many more points.
FINAL_POINTS = (65521, 262139, 262139, 262139)
# Each node of a grid needs some tens of points, or the optimiser would overfit them.
COARSE = Resolution((160, 28), (160, 40), 0.35, LatticeResolution((0.3, 0.5), (2000, 320), 1e-7))
FINE = Resolution((320, 44), (320, 64), 0.25, LatticeResolution((0.15, 0.35), (4000, 560), 1e-10))
FINAL = Resolution((320, 44), (640, 112), 0.1, LatticeResolution((0.03, 0.15), (20000, 1200), 1e-13))
# For noise that is not Gaussian, lattices are this many times as fine in the search, and for the final
# estimate, which must then follow any edge of the noise's density.
OTHER_NOISE_FACTORS = (4, 128)
# Convolution takes most of the time on a lattice of a plane with more nodes than this. The search's spacing
# is then WIDE_SPACING times as large.
WIDE_NODES = 30_000
WIDE_SPACING = 1.6
# Points in the tails that weigh less than this share of the mean are not worth optimising for.
MIN_TAIL_WEIGHT = 1e-5
# Noise is integrated by convolution only if the first state leaves this share of the lattice's nodes spare,
# since the signals may grow.
SPARE_NODES = 0.15


class Discretisations:
    """Makes the sampled objectives of one problem, and scores its final controllers.

    Attributes:
        original: The plant as the user stated it, which is the one that is scored.
        sampler: Draws points of all its inputs.
        plant: The plant that is searched. If `convolve` is true and the problem allows, its additive
            noise is integrated by convolution, and not sampled.
    """

    def __init__(self, stated: Plant, effort: Effort, convolve: bool = True) -> None:
        self.effort, self.sampler = effort, Sampler.of(stated.inputs, ACCURACY, effort)
        self.original = with_discrete_observations(stated, self.sampler)
        self.plant = (convolve and separate_noise(self.original, self.sampler)) or self.original
        self._search_sampler = self.sampler.subset(self.plant.inputs)
        dimensions = len(self.plant.inputs) + sum(len(each.columns) - 1 for each in self._search_sampler.data)
        self._is_wide = False
        self._column = min(dimensions, len(POINTS)) - 1

    @property
    def has_other_noise(self) -> bool:
        """Whether noise that is not Gaussian is integrated by convolution."""
        return self.plant.noise is not None and self.plant.noise.cdf is not None

    def coarsen_if_wide(self, objective: SampledObjective, forward: ForwardPass) -> bool:
        """Coarsen the search's lattices if the signals of `forward` need a large one, and say if so."""
        last = forward.records[-1]
        self._is_wide = (
            isinstance(last, ChannelRecord)
            and len(last.observed) == 2
            and (last.controller.probabilities.size > WIDE_NODES or outgrows_lattice(objective, forward))
        )
        return self._is_wide

    @lazy
    def _scorer(self) -> Scorer:
        return Scorer(self.original, self.effort)

    def _objective(
        self, count: int, resolution: Resolution, rng: np.random.Generator | None = None
    ) -> SampledObjective:
        if self.has_other_noise:
            factor = OTHER_NOISE_FACTORS[resolution is FINAL]
            resolution = resolution._replace(lattice=resolution.lattice.refined(factor))
        if self._is_wide and resolution is not FINAL:
            line, plane = resolution.lattice.spacing
            resolution = resolution._replace(
                lattice=replace(resolution.lattice, spacing=(line, WIDE_SPACING * plane))
            )
        sampler, rng = self._search_sampler, rng or np.random.default_rng(count)
        if listed := sampler.enumeration(max(count, POINTS[-1][self._column])):
            return SampledObjective(self.plant, listed.points(), resolution, self.effort, is_exact=True)
        points = sampler.draw(count, rng, MIN_TAIL_WEIGHT)
        return SampledObjective(self.plant, points, resolution, self.effort)

    def coarse(self, level: int) -> SampledObjective:
        """The objective on the points of `level` 0, 1 or 2. They are the same in every run."""
        return self._objective(POINTS[level][self._column], COARSE)

    def fine(self, rng: np.random.Generator, is_chain: bool) -> SampledObjective:
        """The objective on new points, for the last descent."""
        if is_chain:
            count = CHAIN_POINTS
        elif self._column:
            count = FINE_POINTS[-1 if self.plant.quantisers else self._column]
        else:
            count = SMOOTH_POINTS if self.plant.noise else FINE_POINTS[0]
        return self._objective(self.sampler.covering_rows(count), FINE, rng)

    def score(
        self, rules: Sequence[DecisionRule | None], rng: np.random.Generator
    ) -> tuple[list[DecisionRule], ControlResult]:
        """Score one rule for each stage, after fitting a conditional mean in place of each None.

        Returns:
            The complete rules, and their result.
        """
        final = [rule for rule in rules if rule]
        if len(final) < len(rules):
            count = self.sampler.covering_rows(FINAL_POINTS[self._column])
            final = fit_conditional_means(self._objective(count, FINAL, rng), rules)
        return final, self._scorer.score(final, rng)


def outgrows_lattice(objective: SampledObjective, forward: ForwardPass) -> bool:
    """Whether the signals span too many standard deviations of the noise for the convolution's lattice."""
    last = forward.records[-1]
    if not isinstance(last, ChannelRecord):
        return False
    shape = last.controller.lattice.shape
    return max(shape) > (1 - SPARE_NODES) * objective.resolution.lattice.max_nodes[len(shape) - 1]
