"""Building frames: each controller sampled on a small regular grid, with the density of what it observes.

The samples are only for drawing. No cost is computed from them.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from da_core.compressed import Sparse, biquadratic_nodes
from da_core.frames import Frame, RunStage, SampledMapping
from da_core.general.numerics.additive_channel import ChannelEstimator
from da_core.general.numerics.grid import mesh, quantiles
from da_core.general.objective.forward_pass import ForwardPass, StageRecord
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.general.objective.sampled_objective import SampledObjective
from da_core.general.problem.combinations import nearest_index
from da_core.general.problem.inputs import Data
from da_core.general.problem.plant import Plant, Stage
from da_core.general.sampling.quasi_monte_carlo import Points
from da_core.general.scoring.scorer import DecisionRule
from da_core.general.solver.stability import stability
from da_core.lazy import lazy
from da_core.mappings import Array, frozen

# The samples along each axis, with one observed quantity and with two.
SAMPLES = (241, 49)
# The last frame has more, since it is the one that people export.
FINAL_SAMPLES = (1921, 97)
# The bandwidth of a density estimate, as a share of its axis. With less it would show the single points.
BANDWIDTH = (0.008, 0.025)
# A frame shows at most this many rows of data, picked at random.
MAX_DATA_POINTS = 1000
# An axis shows all but this much of the mass at each end.
HIDDEN_MASS = 5e-4
# An axis gets this share of its range as padding at each end, so that it need not move in every frame.
PADDING = 0.12
# An axis is laid out again once the data use less than this share of it.
MIN_USED = 0.35
# With two observed quantities, p(m|x) is rounded to multiples of this, so that most of it is zero.
RESOLUTION = 2.0**-14


def _kernel_density(
    observed: Array, mass: Array, axes: tuple[Array, ...], symbols: Sequence[Array | None]
) -> Array:
    """A Gaussian kernel estimate on the grid, from `observed` of shape (dimensions, points).

    Along the axis of a discrete quantity it is a histogram instead, with a bar for each of the `symbols`.
    """
    gaps = [axis[1] - axis[0] for axis in axes]
    edges = [np.append(axis, axis[-1] + gap) - gap / 2 for axis, gap in zip(axes, gaps, strict=True)]
    counts = np.histogramdd(observed.T, edges, weights=mass)[0]
    for index, (axis, values) in enumerate(zip(axes, symbols, strict=True)):
        if values is None:
            counts = scipy.ndimage.gaussian_filter1d(counts, BANDWIDTH[len(axes) - 1] * axes[0].size, index)
        else:
            _, starts, widths = np.unique(nearest_index(values, axis), return_index=True, return_counts=True)
            bars = np.add.reduceat(np.moveaxis(counts, index, -1), starts, axis=-1) / widths
            counts = np.moveaxis(bars.repeat(widths, axis=-1), -1, index)
    return counts / np.prod(gaps)


def _rounded(association: Array) -> Array:
    """p(m|x) at `RESOLUTION`. It still sums to one, since the likeliest model takes the remainder."""
    rounded = RESOLUTION * np.round(association / RESOLUTION)
    likeliest = association.argmax(axis=0, keepdims=True)
    np.put_along_axis(rounded, likeliest, 0, axis=0)
    np.put_along_axis(rounded, likeliest, 1 - rounded.sum(axis=0), axis=0)
    return rounded


def _local_models(
    controller: RandomisedController, grid: Array, shape: tuple[int, ...]
) -> list[Array | None]:
    """For each output, the samples of every model. Polynomials of two inputs are given by their nodes."""
    outputs = [each.reshape(-1, *shape) for each in controller.all_outputs(grid)]
    nodes = [biquadratic_nodes(each) if len(shape) == 2 else None for each in outputs]
    return [each if few is None else few for each, few in zip(outputs, nodes, strict=True)]


def _association(
    controller: RandomisedController, grid: Array, shape: tuple[int, ...], hard: bool
) -> Array | Sparse:
    """p(m|x) on the grid, shape (models, *shape). If it is `hard`, it is 0 or 1."""
    if hard:
        table = np.equal.outer(np.arange(controller.model_count), controller.partition.assign(grid))
    else:
        table = controller.partition.association(grid)
    table = table.reshape(-1, *shape)
    return Sparse.of(_rounded(table)) if len(shape) == 2 else frozen(table, np.float32)


class FrameBuilder:
    """Builds the frames of one run. It remembers the range of each axis, so that the axes stay put."""

    def __init__(self, plant: Plant, ranges: dict[str, tuple[float, float]] | None = None) -> None:
        self.plant, self.ranges = plant, dict(ranges or {})

    @lazy
    def data_points(self) -> Array | None:
        """Some of the first controller's observations, if those are rows of data and nothing else."""
        stage = self.plant.stages[0]
        sources = self.plant.all_sources(stage.observes)
        if len(sources) > 1 or not isinstance(data := self.plant.inputs.get(name := sources.pop()), Data):
            return None
        rows = np.random.default_rng(0).permutation(data.columns.shape[1])[:MAX_DATA_POINTS]
        return frozen(self.plant.observed(stage, {name: rows.astype(float)}), np.float32)

    def _axis(self, name: str, values: Array, mass: Array, samples: int) -> Array:
        low, high = quantiles(values, mass, [HIDDEN_MASS, 1 - HIDDEN_MASS])
        # Frames are in single precision, in which an axis must still rise.
        needed = max(high - low, 1e-3 * abs(high)) or 1.0
        start, end = self.ranges.get(name, (np.inf, np.inf))
        if low < start or high > end or needed < MIN_USED * (end - start):
            half = (0.5 + PADDING) * needed
            self.ranges[name] = (low + high) / 2 - half, (low + high) / 2 + half
        return np.linspace(*self.ranges[name], samples)

    def _axes(self, stage: Stage, marginals: Sequence[tuple[Array, Array]], final: bool) -> tuple[Array, ...]:
        """An axis for each observed quantity. `marginals` has the values of each, and their probabilities."""
        samples = (FINAL_SAMPLES if final else SAMPLES)[len(marginals) - 1]
        # The axis of a discrete quantity shows all its values, however rare.
        shown = (
            marginal if symbols is None else (symbols, np.ones(symbols.size))
            for marginal, symbols in zip(marginals, stage.symbols, strict=True)
        )
        return tuple(
            self._axis(name, values, mass, samples)
            for name, (values, mass) in zip(stage.observes, shown, strict=True)
        )

    def _mappings(
        self,
        stage: Stage,
        record: StageRecord,
        run_stage: RunStage,
        rule: DecisionRule,
        extras: dict[str, Any],
    ) -> Iterator[SampledMapping]:
        """A mapping for each output of one controller. The first also gets the attributes in `extras`."""
        controller, mass, final = record.controller, record.before.mass, run_stage == "final"
        if isinstance(controller, ChannelEstimator):  # Its points lack the noise, which its lattice has.
            axes = self._axes(stage, controller.marginals(), final)
            density = controller.density(mesh(list(axes)))
        else:
            axes = self._axes(stage, [(row, mass) for row in record.observed], final)
            density = _kernel_density(record.observed, mass, axes, stage.symbols)
        grid, shape = mesh(list(axes)), tuple(axis.size for axis in axes)
        density = frozen(density.reshape(shape), np.float32)  # All outputs then share this one array.
        models: list[Array | None] = [None] * len(stage.names)
        association = None
        if isinstance(controller, RandomisedController):
            models = _local_models(controller, grid, shape)
            association = _association(controller, grid, shape, hard=run_stage != "anneal")
        for name, values, own in zip(stage.names, rule(grid), models, strict=True):
            yield SampledMapping(
                name, stage.observes, axes, values.reshape(shape), density, own, association, **extras
            )
            extras = {}

    def mappings_of_rules(self, rules: Sequence[DecisionRule], points: Points) -> tuple[SampledMapping, ...]:
        """The mappings of controllers that have no local models. `points` are points of the inputs."""
        mappings = []
        for stage, rule in zip(self.plant.stages, rules, strict=True):
            observed = self.plant.observed(stage, points.values)
            axes = self._axes(stage, [(row, points.mass) for row in observed], final=True)
            density = _kernel_density(observed, points.mass, axes, stage.symbols)
            for name, values in zip(stage.names, rule(mesh(list(axes))), strict=True):
                mappings.append(
                    SampledMapping(name, stage.observes, axes, values.reshape(density.shape), density)
                )
            points = points.with_values(stage.names, rule(observed))
        return tuple(mappings)

    def frame(
        self,
        forward: ForwardPass,
        run_stage: RunStage,
        temperature: float = 0.0,
        *,
        sketch: bool = False,
        rules: Sequence[DecisionRule] = (),
        objective: SampledObjective | None = None,
    ) -> Frame:
        """The frame of one evaluation of the controllers.

        Args:
            sketch: Whether to leave out the conditional means. A sketch moves no axis of later frames.
            rules: The final controllers, which are then drawn in place of those of the forward pass.
            objective: That of the forward pass. With it, quantisers get their critical temperatures.
        """
        records = forward.randomised if sketch else dict(enumerate(forward.records))
        builder = FrameBuilder(self.plant, self.ranges) if sketch else self
        mappings: list[SampledMapping] = []
        for index, record in records.items():
            rule = rules[index] if rules else record.controller
            extras = {} if index or sketch else {"points": self.data_points}
            if objective and index in self.plant.quantisers:
                with objective.effort.uncounted():
                    stable = stability(objective, forward, index, temperature)
                extras["critical_temperatures"] = stable.critical_temperatures
            mappings += builder._mappings(self.plant.stages[index], record, run_stage, rule, extras)
        return Frame(
            stage=run_stage,
            temperature=temperature,
            cost=forward.cost,
            objective=forward.constrained_free_energy(0.0),
            entropy=forward.entropy if run_stage == "anneal" else 0.0,
            information=max(forward.information, 0.0) if run_stage == "anneal" else None,
            models=forward.model_count,
            steps=0.0,
            mappings=tuple(sorted(mappings, key=lambda mapping: self.plant.outputs.index(mapping.name))),
        )
