"""Moves that cut what a controller observes into pieces along one direction."""

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.equations import TINY
from da_core.general.moves.context import GAPS, RAREST, Scene, deviation
from da_core.general.numerics.grid import affine_fit, quantiles
from da_core.general.objective.randomised_controller import Mixture
from da_core.general.problem.actions import Actions
from da_core.mappings import Array

# The width of new pieces, in deviations of the observation; and against that of the present pieces.
WIDTHS = (0.3, 2.4)
RESIZE = (0.65, 1.2)
# Pieces are cut out to this much of the mass at each end.
TAIL = 1e-4
# The labels in a cycle have between these multiples of the deviation that their output has now.
LABEL_SIZES = (0.4, 1.4)
MOST_LABELS = 8
# With labels, steps of the same label lie so many deviations of the noise apart, and labels so many.
LABELLED_GAPS = ((6.0, 8.5), (4.0, 6.0))
# A bridge between two pieces takes up to so many nodes from each.
BRIDGE = 2
# A piece is cut elsewhere than at its mean if that explains this many times as much of its variance.
OUTLIER_GAIN = 2.0
CAUSES = {
    "steps": "{} in steps",
    "teeth": "{} as a sawtooth",
    "folds": "{} folded",
    "same": "{} cut anew",
}


def _threshold(values: Array, mass: Array) -> float:
    """Where to cut a piece in two: at its mean, unless Otsu's threshold is far better, as for an outlier."""
    order, mean = np.argsort(values), np.average(values, weights=mass)
    values, mass = values[order], mass[order]
    below, above = np.cumsum(mass), np.cumsum(mass[::-1])[::-1] - mass
    with_causes = (
        np.cumsum(mass * (values - mean)) ** 2 / (below * above + TINY) * (np.minimum(below, above) > RAREST)
    )
    at_mean = with_causes[max(np.searchsorted(values, mean, "right") - 1, 0)]
    return float(values[with_causes.argmax()] if with_causes.max() > OUTLIER_GAIN * at_mean else mean)


class Strips:
    """A scene as it looks along one direction."""

    def __init__(self, scene: Scene) -> None:
        self.scene, self.held, self.rng = scene, scene.held, scene.rng
        directions = list(np.eye(len(scene.nodes)))
        if len(directions) == 2:
            directions.append(self.rng.normal(size=2) / [axis.scale for axis in scene.grid.axes])
            directions += [slopes for slopes in scene.slopes if slopes.any()]
        along = directions[self.rng.integers(len(directions))] @ scene.nodes
        self.along = along - self.held @ along
        self.spread = deviation(self.along, self.held)
        self.silent = [self._slope(channel.silent @ scene.nodes) for channel in scene.channels]
        self.signal = [self._slope(row) - own for row, own in zip(scene.values, self.silent, strict=True)]

    def _slope(self, field: Array) -> float:
        return float(affine_fit(self.along[None], self.held, field)[1][0])

    def means(self, owner: Array, field: Array) -> Array:
        """For each node, the mean over the piece that owns it."""
        return np.bincount(owner, self.held * field)[owner] / np.bincount(owner, self.held)[owner]

    def ranks(self, owner: Array) -> Array:
        """The same pieces, numbered along the direction."""
        return np.unique(self.means(owner, self.along), return_inverse=True)[1]

    def width(self, owner: Array) -> float:
        """The usual distance between neighbouring pieces."""
        centres, piece = np.unique(self.means(owner, self.along), return_inverse=True)
        shares = np.bincount(piece, self.held)
        if centres.size == 1:
            return 2 * self.spread
        return float(np.average(np.diff(centres), weights=np.minimum(shares[1:], shares[:-1])))

    def tiling(self, width: float, phase: float) -> Array:
        """Even pieces, with a cut `phase` widths from the mean."""
        ends = quantiles(self.along, self.held, [TAIL, 1 - TAIL])
        half = (self.scene.station.most_models - 1) * width / 2
        inside = np.clip(self.along, max(ends[0], -half), min(ends[1], half))
        return np.unique(np.floor(inside / width - phase), return_inverse=True)[1]

    def _signalling(self, output: int, pattern: Array) -> Array:
        """The mapping that shows this pattern to the next observer."""
        return self.scene.trends[output] - self.signal[output] * self.along + pattern

    def shape(self, output: int, owner: Array, shape: str, gap: float | None = None) -> Array:
        """Pieces that make, for the next observer, steps, a sawtooth, a zigzag, or the same as now."""
        scene, silent, signal = self.scene, self.silent[output], self.signal[output]
        values, noise = scene.values[output], scene.channels[output].noise
        centres, width = self.means(owner, self.along), self.width(owner)
        if shape == "steps":
            least = (gap or scene.gap()) * noise / width
            across, within = np.copysign(max(abs(signal), least), signal), 0.0
        elif shape == "same":
            offsets = self.along - self.means(scene.owner, self.along)
            within = self.held @ (offsets * values) / (self.held @ offsets**2 + TINY) - silent
            blur = self.held @ offsets**2 / self.spread**2
            across = (signal - within * blur) / max(1 - blur, 0.1)
        else:
            size = max(deviation(values - silent * self.along, self.held), GAPS[0] * noise / 2)
            across, within = 0.0, np.sqrt(12) * size / width
        sign = (-1.0) ** owner if shape == "folds" else 1.0
        return self._signalling(output, across * centres + sign * within * (self.along - centres))

    def labels(self, output: int, owner: Array, period: int, gap: float) -> Array:
        """Levels that repeat after a few pieces, so that the next observer can tell neighbours apart."""
        label = (self.ranks(owner) + self.rng.integers(period)) % period
        return self._signalling(output, (label - self.held @ label) * gap * self.scene.channels[output].noise)

    def shaped(self, owner: Array, shapes: dict[int, Array]) -> Mixture:
        """The outputs that are given no shape keep theirs."""
        rows = (
            shapes[output] if output in shapes else self.shape(output, owner, "same")
            for output in range(len(self.signal))
        )
        return self.scene.built(owner, np.array(list(rows)))

    def split(self, models: Array, owner: Array) -> Mixture:
        """Cut the regions of `models` in two. Both halves start as the whole was."""
        scene = self.scene
        upper = np.zeros(owner.size, bool)
        for own in owner == np.intersect1d(models, owner)[:, None]:
            upper[own] = self.along[own] > _threshold(self.along[own], self.held[own])
        return scene.built(owner + upper * scene.law.size, np.array(scene.law.given(owner, scene.nodes)))

    def bridged(self) -> Mixture:
        """A narrow piece across each border, which takes the mapping smoothly from one side to the other."""
        scene, piece = self.scene, self.ranks(self.scene.owner)
        borders = np.flatnonzero(np.diff(piece))
        borders = borders[np.argsort(-self.held[borders])[: scene.room]]
        owner, targets, half = scene.owner.copy(), scene.values.copy(), int(self.rng.integers(1, BRIDGE + 1))
        for added, border in enumerate(borders.tolist(), scene.law.size):
            ends = [max(border - half, 0), min(border + half + 1, owner.size - 1)]
            span = slice(ends[0] + 1, ends[1])
            owner[span] = added
            targets[:, span] = [
                np.interp(self.along[span], self.along[ends], row[ends]) for row in scene.values
            ]
        return scene.built(owner, targets)

    def dealt(self) -> Mixture:
        """A piece for each action, rising or falling, with roughly equal shares."""
        family = self.scene.law.outputs[0].family
        assert isinstance(family, Actions)
        values = family.values[:: self.rng.choice([-1, 1])]
        shares = (np.arange(1, values.size) + self.rng.uniform(-0.4, 0.4, values.size - 1)) / values.size
        owner = np.searchsorted(quantiles(self.along, self.held, shares.tolist()), self.along)
        return self.scene.built(owner, values[owner][None])

    def following(self, leader: int, answered: int, period: int) -> Mixture:
        """One piece for each model of an earlier controller, where that model is the likeliest cause.

        The first `answered` of those models have their pieces already. A `period` makes the pieces labels.
        """
        scene, plant = self.scene, self.scene.system.plant
        lead, stage = scene.passage.branchings[leader], scene.stage
        cause = lead.model[scene.passage.origin(leader, scene.index)]
        causes = scene.grid.stencil(stage.observed).spread_in_layers(stage.before.mass, cause, lead.law.size)
        owner = scene.nearest(causes.argmax(axis=0), causes.sum(axis=0) > TINY)
        if answered:
            new = owner >= answered
            steps = [self.shape(each, owner, "steps") for each in range(len(self.signal))]
            pieces = np.where(new, scene.law.size + owner, scene.owner)
            return scene.built(pieces, np.where(new, steps, scene.values))
        if period and scene.heard:
            gap = self.rng.uniform(*LABELLED_GAPS[1])
            return self.shaped(owner, {each: self.labels(each, owner, period, gap) for each in scene.heard})
        shape = "teeth" if scene.station.observes == plant.stations[leader].observes else "steps"
        return self.shaped(owner, {each: self.shape(each, owner, shape) for each in range(len(self.signal))})

    def _phase(self) -> float:
        return float(self.rng.integers(2)) / 2

    def _single(self, shape: str, width: float, phase: float) -> Trial[Mixture]:
        """One output takes a new shape."""
        output, owner = self.rng.choice(self.scene.heard or len(self.signal)), self.tiling(width, phase)
        law = self.shaped(owner, {output: self.shape(output, owner, shape)})
        return Trial(CAUSES[shape].format(self.scene.station.names[output]), law)

    def _close_steps(self, output: int, period: int, width: float) -> tuple[Array, Array]:
        """Pieces, and steps on them that can be told apart only with labels. A faint signal gets `width`."""
        gap = self.rng.uniform(*LABELLED_GAPS[0]) / period
        strength = abs(self.signal[output]) / self.scene.channels[output].noise
        owner = self.tiling(
            gap / strength if gap < strength * WIDTHS[1] * self.spread else width, self._phase()
        )
        return owner, self.shape(output, owner, "steps", gap)

    def awaiting_labels(self, period: int) -> Mixture:
        """Steps for a later controller to label."""
        output = self.rng.choice(self.scene.heard)
        owner, steps = self._close_steps(output, period, self.spread)
        return self.shaped(owner, {output: steps})

    def _paired(self, width: float, labelled: bool) -> Trial[Mixture]:
        """One output tells the piece. Another tells the place within it, or else tells neighbours apart."""
        scene, rng = self.scene, self.rng
        # The output that is dearest to move by a deviation of its noise can least afford labels.
        costs = [
            scene.law.outputs[each].stiffness.max() * scene.channels[each].noise ** 2 for each in scene.heard
        ]
        lead, other = (scene.heard[each] for each in np.argsort(-rng.uniform(0.3, 1, len(costs)) * costs)[:2])
        size = deviation(scene.values[other] - self.silent[other] * self.along, self.held)
        size *= rng.uniform(*LABEL_SIZES) / scene.channels[other].noise
        apart, names = rng.uniform(*LABELLED_GAPS[1]), scene.station.names
        period = int(np.clip(np.hypot(1, np.sqrt(12) * size / apart) + rng.random(), 2, MOST_LABELS))
        if labelled:
            owner, steps = self._close_steps(lead, period, width)
            shapes = {lead: steps, other: self.labels(other, owner, period, apart)}
        else:
            owner = self.tiling(width, self._phase())
            shapes = {lead: self.shape(lead, owner, "steps"), other: self.shape(other, owner, "teeth")}
        role = f"in a cycle of {period}" if labelled else "as a sawtooth"
        return Trial(f"{names[lead]} in steps, and {names[other]} {role}", self.shaped(owner, shapes))

    def recuts(self) -> list[Trial[Mixture]]:
        """Changes to all pieces at once."""
        scene, rng, (low, high) = self.scene, self.rng, np.log(WIDTHS)
        shapes = ["steps", "steps", "teeth", "folds"] if scene.heard else ["steps"]
        if paired := len(scene.heard) > len(scene.nodes):
            shapes = [str(rng.choice(["steps", "teeth"])), "folds", "place", "label", "label"]
        # One width from each part of the range, so that no draw is all coarse or all fine.
        parts = (rng.permutation(len(shapes)) + rng.random(len(shapes))) / len(shapes)
        plans = list(zip(shapes, self.spread * np.exp(low + parts * (high - low)), strict=True))
        if scene.law.size > 1:
            plans = [plans[index] for index in rng.permutation(len(plans))[: 2 + 2 * paired]]
        trials = [
            self._single(shape, width, self._phase())
            if shape in CAUSES
            else self._paired(width, shape == "label")
            for shape, width in plans
        ]
        if scene.heard and scene.law.size > 1:
            width = self.width(scene.owner)
            trials += [self._single("same", width * rng.uniform(*RESIZE), phase) for phase in (0, 0.5)]
        return trials
