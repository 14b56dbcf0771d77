"""Frames: the controllers on small grids, for looking at."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from da_core.frames import Frame, SampledMapping, Stage
from da_core.general.numerics.gaussian_channel import Receiver
from da_core.general.numerics.grid import mesh, quantiles
from da_core.general.objective.forward_pass import Passage, Step
from da_core.general.objective.randomised_controller import Mixture
from da_core.general.problem.plant import Plant
from da_core.general.scoring.scorer import Rule
from da_core.mappings import Array, frozen

# Samples along each axis, with one observed quantity and with two.
SAMPLES = (241, 49)
# The last frame is also what people export and use.
FINAL_SAMPLES = (1921, 97)
# A density is smoothed over this share of an axis, or it would show the single points.
SMOOTHING = (0.008, 0.025)
# An axis shows all but this much of the mass at each end.
HIDDEN = 5e-4
# An axis is laid out this much wider than needed, and again once the need is below this share of it.
ROOM = 0.12
LEAST_USED = 0.35


def _density(stage: Step, axes: tuple[Array, ...]) -> Array:
    """That of the points."""
    gaps = [axis[1] - axis[0] for axis in axes]
    edges = [np.append(axis, axis[-1] + gap) - gap / 2 for axis, gap in zip(axes, gaps, strict=True)]
    counts = np.histogramdd(stage.observed.T, edges, weights=stage.before.mass)[0]
    blur = SMOOTHING[len(axes) - 1] * axes[0].size
    return scipy.ndimage.gaussian_filter(counts, blur) / np.prod(gaps)


class Views:
    """Remembers the axes, so that they stay put from frame to frame."""

    def __init__(self, plant: Plant, spans: dict[str, tuple[float, float]] | None = None) -> None:
        self.plant = plant
        self.spans = dict(spans or {})

    def _axis(self, symbol: str, values: Array, mass: Array, samples: int) -> Array:
        low, high = quantiles(values, mass, [HIDDEN, 1 - HIDDEN])
        # Frames are in single precision, in which an axis must still rise.
        needed = max(high - low, 1e-3 * abs(high)) or 1.0
        start, end = self.spans.get(symbol, (np.inf, np.inf))
        if low < start or high > end or needed < LEAST_USED * (end - start):
            half = (0.5 + ROOM) * needed
            self.spans[symbol] = (low + high) / 2 - half, (low + high) / 2 + half
        return np.linspace(*self.spans[symbol], samples)

    def _sampled(self, index: int, stage: Step, kind: Stage, rule: Rule) -> Iterator[SampledMapping]:
        station, law, dimensions = self.plant.stations[index], stage.law, len(stage.observed)
        samples = (FINAL_SAMPLES if kind == "final" else SAMPLES)[dimensions - 1]
        spreads = (
            law.marginals()
            if isinstance(law, Receiver)
            else [(row, stage.before.mass) for row in stage.observed]
        )
        rows = zip(station.observes, spreads, strict=True)
        axes = tuple(self._axis(symbol, *spread, samples) for symbol, spread in rows)
        points, shape = mesh(list(axes)), (samples,) * dimensions
        density = law.density(points).reshape(shape) if isinstance(law, Receiver) else _density(stage, axes)
        models: list[Array | None] = [None] * len(station.names)
        association = None
        if isinstance(law, Mixture):
            models = [each.reshape(-1, *shape) for each in law.each(points)]
            if kind == "anneal":
                association = law.partition.chances(points).reshape(-1, *shape)
            else:
                association = np.equal.outer(np.arange(law.size), law.partition.owner(points).reshape(shape))
            association = frozen(association, np.float32)
        for name, values, own in zip(station.names, rule(points), models, strict=True):
            yield SampledMapping(
                name, station.observes, axes, values.reshape(shape), density, own, association
            )

    def frame(
        self,
        passage: Passage,
        stage: Stage,
        temperature: float = 0.0,
        *,
        sketch: bool = False,
        rules: Sequence[Rule] = (),
    ) -> Frame:
        """A `sketch` leaves out the conditional means, and moves no axis for the frames to come.

        `rules` are the final controllers, which take the place of the laws.
        """
        stages = passage.branchings if sketch else dict(enumerate(passage.stages))
        views = Views(self.plant, self.spans) if sketch else self
        mappings = [
            mapping
            for index, each in stages.items()
            for mapping in views._sampled(index, each, stage, rules[index] if rules else each.law)
        ]
        return Frame(
            stage=stage,
            temperature=temperature,
            cost=passage.cost,
            objective=passage.constrained_free_energy(0.0),
            entropy=passage.entropy if stage == "anneal" else 0.0,
            information=max(passage.information, 0.0) if stage == "anneal" else None,
            models=sum(each.law.size for each in passage.branchings.values()),
            steps=0.0,
            mappings=tuple(sorted(mappings, key=lambda mapping: self.plant.outputs.index(mapping.name))),
        )
