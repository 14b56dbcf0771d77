"""Frames: the controllers on small grids, for looking at."""

import numpy as np
import scipy

from da_core.frames import Frame, SampledMapping, Stage
from da_core.general.grid import mesh, quantiles
from da_core.general.mixture import Mixture
from da_core.general.plant import Plant
from da_core.general.system import Branching, Estimation, Passage
from da_core.mappings import Array

# Samples along each axis, with one observed quantity and with two.
SAMPLES = (241, 49)
# The last frame is also what people export and use.
FINAL_SAMPLES = (1921, 97)
# An axis shows all but this much of the mass at each end.
HIDDEN = 5e-4
# An axis is laid out this much wider than needed, and again once the need is below this share of it.
ROOM = 0.12
LEAST_USED = 0.35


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

    def _sampled(self, index: int, stage: Branching | Estimation, kind: Stage) -> SampledMapping:
        station, law, mass = self.plant.stations[index], stage.law, stage.before.mass
        coarse, samples = (
            each[len(stage.observed) - 1] for each in (SAMPLES, FINAL_SAMPLES if kind == "final" else SAMPLES)
        )
        rows = zip(station.observes, stage.observed, strict=True)
        axes = [self._axis(symbol, row, mass, samples) for symbol, row in rows]
        points, shape = mesh(axes), (samples,) * len(axes)
        gaps = [axis[1] - axis[0] for axis in axes]
        edges = [np.append(axis, axis[-1] + gap) - gap / 2 for axis, gap in zip(axes, gaps, strict=True)]
        counts = np.histogramdd(stage.observed.T, edges, weights=mass)[0]
        density = scipy.ndimage.gaussian_filter(counts, 1.5 / len(axes) * samples / coarse) / np.prod(gaps)
        models = association = None
        if isinstance(law, Mixture):
            models = law.family.each(law.parameters, points).reshape(-1, *shape)
            if kind != "anneal":
                chances = law.partition.owner(points) == np.arange(law.size)[:, None]
            else:
                stencil = law.partition.grid.stencil(points)
                chances = np.array([stencil.read(row) for row in law.partition.table])
            association = chances.reshape(models.shape)
        values = law(points).reshape(shape)
        return SampledMapping(
            station.name, station.observes, tuple(axes), values, density, models, association
        )

    def frame(self, passage: Passage, stage: Stage, temperature: float = 0.0, sketch: bool = False) -> Frame:
        """A `sketch` leaves out the conditional means, and moves no axis for the frames to come."""
        stages = passage.branchings if sketch else dict(enumerate(passage.stages))
        views = Views(self.plant, self.spans) if sketch else self
        return Frame(
            stage=stage,
            temperature=temperature,
            cost=passage.cost,
            objective=passage.cost,
            entropy=passage.entropy if stage == "anneal" else 0.0,
            information=max(passage.information, 0.0) if stage == "anneal" else None,
            models=sum(each.law.size for each in passage.branchings.values()),
            steps=0.0,
            mappings=tuple(views._sampled(index, each, stage) for index, each in stages.items()),
        )
