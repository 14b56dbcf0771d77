"""Frames: the controllers on small grids, for looking at."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from da_core.frames import Frame, SampledMapping, Stage
from da_core.general.numerics.gaussian_channel import ChannelEstimator
from da_core.general.numerics.grid import mesh, quantiles
from da_core.general.objective.forward_pass import ForwardPass, StageRecord
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.problem.plant import Plant
from da_core.general.scoring.scorer import DecisionRule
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


def _density(record: StageRecord, axes: tuple[Array, ...]) -> Array:
    """That of the points."""
    gaps = [axis[1] - axis[0] for axis in axes]
    edges = [np.append(axis, axis[-1] + gap) - gap / 2 for axis, gap in zip(axes, gaps, strict=True)]
    counts = np.histogramdd(record.observed.T, edges, weights=record.before.mass)[0]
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

    def _sampled(
        self, index: int, record: StageRecord, kind: Stage, rule: DecisionRule
    ) -> Iterator[SampledMapping]:
        stage, controller, dimensions = self.plant.stages[index], record.controller, len(record.observed)
        samples = (FINAL_SAMPLES if kind == "final" else SAMPLES)[dimensions - 1]
        spreads = (
            controller.marginals()
            if isinstance(controller, ChannelEstimator)
            else [(row, record.before.mass) for row in record.observed]
        )
        rows = zip(stage.observes, spreads, strict=True)
        axes = tuple(self._axis(symbol, *spread, samples) for symbol, spread in rows)
        points, shape = mesh(list(axes)), (samples,) * dimensions
        density = (
            controller.density(points).reshape(shape)
            if isinstance(controller, ChannelEstimator)
            else _density(record, axes)
        )
        models: list[Array | None] = [None] * len(stage.names)
        association = None
        if isinstance(controller, RandomisedController):
            models = [each.reshape(-1, *shape) for each in controller.all_outputs(points)]
            if kind == "anneal":
                association = controller.partition.association(points).reshape(-1, *shape)
            else:
                association = np.equal.outer(
                    np.arange(controller.model_count), controller.partition.assign(points).reshape(shape)
                )
            association = frozen(association, np.float32)
        for name, values, own in zip(stage.names, rule(points), models, strict=True):
            yield SampledMapping(name, stage.observes, axes, values.reshape(shape), density, own, association)

    def frame(
        self,
        forward: ForwardPass,
        stage: Stage,
        temperature: float = 0.0,
        *,
        sketch: bool = False,
        rules: Sequence[DecisionRule] = (),
    ) -> Frame:
        """A `sketch` leaves out the conditional means, and moves no axis for the frames to come.

        `rules` are the final controllers, which take the place of those in the forward pass.
        """
        records = forward.randomised if sketch else dict(enumerate(forward.records))
        views = Views(self.plant, self.spans) if sketch else self
        mappings = [
            mapping
            for index, each in records.items()
            for mapping in views._sampled(index, each, stage, rules[index] if rules else each.controller)
        ]
        return Frame(
            stage=stage,
            temperature=temperature,
            cost=forward.cost,
            objective=forward.constrained_free_energy(0.0),
            entropy=forward.entropy if stage == "anneal" else 0.0,
            information=max(forward.information, 0.0) if stage == "anneal" else None,
            models=sum(each.controller.model_count for each in forward.randomised.values()),
            steps=0.0,
            mappings=tuple(sorted(mappings, key=lambda mapping: self.plant.outputs.index(mapping.name))),
        )
