"""Trial moves that cut a controller's observation into pieces along one direction.

The pieces are intervals if the controller observes one number, and parallel strips if it observes two. On the
pieces, an output takes a shape that is known from analogue joint source–channel coding. The shape is that of
the signal: the output less the linear mapping that would tell a later observer nothing. With the position s
along the direction, and the centre c of its piece,

    signal = slope_between·c + slope_within·(s − c).

- "steps" is a staircase, or quantiser: slope_within = 0.
- "sawtooth" is a modulo mapping: slope_between = 0.
- "zigzag" is a sawtooth with every other piece mirrored.
- "same" keeps both present slopes, on new pieces.

An output may instead send labels: levels that repeat after a few pieces, as in Wyner–Ziv binning. Labels let
the observer tell apart neighbouring steps of another output, which can then lie closer together.

The moves work on the nodes of a grid. An `assignment` gives each node's piece, and an output's new values are
a field; both have the shape (nodes,). A `gap` is in standard deviations of the observer's noise.
"""

import numpy as np

from da_core.annealing.landscape import Trial
from da_core.equations import TINY
from da_core.general.moves.context import LEVEL_GAPS, MIN_PIECE_MASS, MoveContext, weighted_std
from da_core.general.numerics.grid import affine_fit, quantiles
from da_core.general.objective.randomised_controller import RandomisedController
from da_core.mappings import Array

# The range of the width of new pieces, in standard deviations of the position.
WIDTHS = (0.3, 2.4)
# The range of the factor on the present width, when the same shape is cut anew.
WIDTH_FACTORS = (0.65, 1.2)
# No cut is made in the outermost TAIL_MASS of the probability at each end.
TAIL_MASS = 1e-4
# The standard deviation of new labels lies between these multiples of their output's present one.
LABEL_SIZES = (0.4, 1.4)
MAX_LABELS = 8
# The range of the gap between two steps that have the same label, and of the gap between two labels.
SAME_LABEL_GAPS, LABEL_GAPS = (6.0, 8.5), (4.0, 6.0)
# The range of the factor on the width of a bridge between two pieces.
BRIDGE_FACTORS = (0.8, 1.6)
# A piece is split at Otsu's threshold if that explains this many times as much variance as a split at the
# mean.
OUTLIER_GAIN = 2.0
# What the user reads for each shape, with the output's name in the braces.
CAUSES = {
    "steps": "{} in steps",
    "sawtooth": "{} as a sawtooth",
    "zigzag": "{} folded",
    "same": "{} cut anew",
}


def _split_threshold(values: Array, mass: Array) -> float:
    """Where to split weighted values in two: at the mean, unless Otsu's threshold is far better.

    Otsu's threshold maximises the variance between the two halves, and so separates an outlier.
    """
    order, mean = np.argsort(values), np.average(values, weights=mass)
    values, mass = values[order], mass[order]
    below, above = np.cumsum(mass), np.cumsum(mass[::-1])[::-1] - mass
    explained = np.cumsum(mass * (values - mean)) ** 2 / (below * above + TINY)
    explained *= np.minimum(below, above) > MIN_PIECE_MASS
    at_mean = explained[max(np.searchsorted(values, mean, "right") - 1, 0)]
    return float(values[explained.argmax()] if explained.max() > OUTLIER_GAIN * at_mean else mean)


class LineMoves:
    """A controller seen along one direction, which is random in a plane, and the moves along it.

    Attributes:
        position: Each node's coordinate along the direction, less the mean; shape (nodes,).
        null_slopes: For each output, the slope against position that would tell the observer nothing.
        signal_slopes: For each output, its present overall slope less its null slope.
    """

    def __init__(self, context: MoveContext) -> None:
        self.context, self.node_mass, self.rng = context, context.node_mass, context.rng
        directions = list(np.eye(len(context.nodes)))
        if len(directions) == 2:
            directions.append(self.rng.normal(size=2) / [axis.scale for axis in context.grid.axes])
            directions += [slopes for slopes in context.trend_slopes if slopes.any()]
        position = directions[self.rng.integers(len(directions))] @ context.nodes
        self.position = position - self.node_mass @ position
        # An observation may never vary, as a symbol does not while only one is in use.
        self.position_std = max(weighted_std(self.position, self.node_mass), 1e-6 * np.ptp(position), 1e-50)
        self.null_slopes = [self._slope(channel.null_slopes @ context.nodes) for channel in context.channels]
        self.signal_slopes = [
            self._slope(row) - own for row, own in zip(context.values, self.null_slopes, strict=True)
        ]

    def _slope(self, field: Array) -> float:
        return float(affine_fit(self.position[None], self.node_mass, field)[1][0])

    def piece_means(self, assignment: Array, field: Array) -> Array:
        """For each node, the mean of `field` over the node's piece."""
        sums = np.bincount(assignment, self.node_mass * field)[assignment]
        return sums / np.bincount(assignment, self.node_mass)[assignment]

    def ordered(self, assignment: Array) -> Array:
        """The same pieces, renumbered in order of position."""
        return np.unique(self.piece_means(assignment, self.position), return_inverse=True)[1]

    def typical_width(self, assignment: Array) -> float:
        """The weighted mean distance between the centres of neighbouring pieces."""
        centres, piece = np.unique(self.piece_means(assignment, self.position), return_inverse=True)
        shares = np.bincount(piece, self.node_mass)
        if centres.size == 1:
            return 2 * self.position_std
        return float(np.average(np.diff(centres), weights=np.minimum(shares[1:], shares[:-1])))

    def uniform_pieces(self, width: float, phase: float) -> Array:
        """An assignment to pieces of equal `width`, with one cut `phase` widths from the mean."""
        ends = quantiles(self.position, self.node_mass, [TAIL_MASS, 1 - TAIL_MASS])
        half = (self.context.stage.most_models - 1) * width / 2
        inside = np.clip(self.position, max(ends[0], -half), min(ends[1], half))
        return np.unique(np.floor(inside / width - phase), return_inverse=True)[1]

    def _output_for_signal(self, output: int, signal: Array) -> Array:
        """The values of an output that present this `signal` to the observer."""
        return self.context.trends[output] - self.signal_slopes[output] * self.position + signal

    def shaped_output(self, output: int, assignment: Array, shape: str, gap: float | None = None) -> Array:
        """An output's values in one of the four shapes above. `gap` is the least height of a step."""
        context, null_slope, signal_slope = self.context, self.null_slopes[output], self.signal_slopes[output]
        values, noise_std = context.values[output], context.channels[output].noise_std
        centres, width = self.piece_means(assignment, self.position), self.typical_width(assignment)
        if shape == "steps":
            least = (gap or context.random_gap()) * noise_std / width
            slope_between, slope_within = np.copysign(max(abs(signal_slope), least), signal_slope), 0.0
        elif shape == "same":
            offsets = self.position - self.piece_means(context.assignment, self.position)
            variance_within = self.node_mass @ offsets**2
            slope_within = self.node_mass @ (offsets * values) / (variance_within + TINY) - null_slope
            within_share = variance_within / self.position_std**2
            slope_between = (signal_slope - slope_within * within_share) / max(1 - within_share, 0.1)
        else:
            signal_std = weighted_std(values - null_slope * self.position, self.node_mass)
            signal_std = max(signal_std, LEVEL_GAPS[0] * noise_std / 2)
            # A sawtooth of height h has the standard deviation h/√12.
            slope_between, slope_within = 0.0, np.sqrt(12) * signal_std / width
        sign = (-1.0) ** assignment if shape == "zigzag" else 1.0
        signal = slope_between * centres + sign * slope_within * (self.position - centres)
        return self._output_for_signal(output, signal)

    def label_output(self, output: int, assignment: Array, period: int, gap: float) -> Array:
        """The values of an output that sends `period` levels, `gap` apart, in a cycle over the pieces."""
        label = (self.ordered(assignment) + self.rng.integers(period)) % period
        signal = (label - self.node_mass @ label) * gap * self.context.channels[output].noise_std
        return self._output_for_signal(output, signal)

    def _fit_shapes(self, assignment: Array, shapes: dict[int, Array]) -> RandomisedController:
        """A controller on these pieces. `shapes` has new values by output; other outputs keep their shape."""
        rows = (
            shapes[output] if output in shapes else self.shaped_output(output, assignment, "same")
            for output in range(len(self.signal_slopes))
        )
        return self.context.fit_pieces(assignment, np.array(list(rows)))

    def split(self, models: Array, assignment: Array) -> RandomisedController:
        """Split the piece of each of the `models` in two. Both halves start with the values of the whole."""
        context = self.context
        upper = np.zeros(assignment.size, bool)
        for in_piece in assignment == np.intersect1d(models, assignment)[:, None]:
            position = self.position[in_piece]
            upper[in_piece] = position > _split_threshold(position, self.node_mass[in_piece])
        values = np.array(context.controller.selected_outputs(assignment, context.nodes))
        return context.fit_pieces(assignment + upper * context.controller.model_count, values)

    def bridged(self, share: float) -> RandomisedController:
        """Add a narrow piece across each border, which joins the two sides linearly.

        Between two levels d apart, in noise of the deviation s, the posterior turns over a width of 4·s²/d. A
        bridge has about this `share` of that width, and takes at least one node from each side.
        """
        context, piece = self.context, self.ordered(self.context.assignment)
        borders = np.flatnonzero(np.diff(piece))
        borders = borders[np.argsort(-self.node_mass[borders])[: context.spare_models]]
        assignment, targets = context.assignment.copy(), context.values.copy()
        (observed,) = context.stage.observes
        noise = context.objective.noise_std(context.stage, observed, context.record.before)
        gap = max(self.typical_width(context.assignment), 2 * noise)
        width = share * self.rng.uniform(*BRIDGE_FACTORS) * 4 * noise**2 / gap
        half = max(round(width / 2 / np.diff(self.position).min()), 1)
        for added, border in enumerate(borders.tolist(), context.controller.model_count):
            ends = [max(border - half, 0), min(border + half + 1, assignment.size - 1)]
            span = slice(ends[0] + 1, ends[1])
            assignment[span] = added
            targets[:, span] = [
                np.interp(self.position[span], self.position[ends], row[ends]) for row in context.values
            ]
        return context.fit_pieces(assignment, targets)

    def matched_to_leader(
        self, leader: int, matched: int, period: int, gap: float | None
    ) -> RandomisedController:
        """One piece for each model of an earlier controller: the nodes where that model most likely acted.

        Args:
            leader: The index of the earlier stage.
            matched: The leader's first `matched` models already have pieces here, which stay as they are.
            period: If not 0, the signalling outputs become labels with this period.
            gap: The least height of new steps; None for a random one.
        """
        context, plant = self.context, self.context.objective.plant
        leader_record, record = context.forward.randomised[leader], context.record
        leader_model = leader_record.model[context.forward.ancestor_branches(leader, context.index)]
        joint_mass = context.grid.stencil(record.observed).scatter_in_layers(
            record.before.mass, leader_model, leader_record.controller.model_count
        )
        assignment = context.fill_from_nearest(joint_mass.argmax(axis=0), joint_mass.sum(axis=0) > TINY)
        if matched:
            new = assignment >= matched
            steps = [self.shaped_output(each, assignment, "steps") for each in range(len(self.signal_slopes))]
            pieces = np.where(new, context.controller.model_count + assignment, context.assignment)
            return context.fit_pieces(pieces, np.where(new, steps, context.values))
        if period and context.signalling:
            gap = self.rng.uniform(*LABEL_GAPS)
            labels = {each: self.label_output(each, assignment, period, gap) for each in context.signalling}
            return self._fit_shapes(assignment, labels)
        shape = "sawtooth" if context.stage.observes == plant.stages[leader].observes else "steps"
        shapes = {
            each: self.shaped_output(each, assignment, shape, gap) for each in range(len(context.values))
        }
        return self._fit_shapes(assignment, shapes)

    def _random_phase(self) -> float:
        """0 or 1/2, which puts either a cut or the middle of a piece at the mean."""
        return float(self.rng.integers(2)) / 2

    def _reshape_one(self, shape: str, width: float, phase: float) -> Trial[RandomisedController]:
        """A trial with uniform pieces, on which one random output takes a new shape."""
        output = self.rng.choice(self.context.signalling or len(self.signal_slopes))
        assignment = self.uniform_pieces(width, phase)
        controller = self._fit_shapes(assignment, {output: self.shaped_output(output, assignment, shape)})
        return Trial(CAUSES[shape].format(self.context.stage.names[output]), controller)

    def slope_over_noise(self, output: int) -> float:
        """The size of a signalling output's slope, in standard deviations of its noise."""
        return abs(self.signal_slopes[output]) / self.context.channels[output].noise_std

    def steps_at_present_slope(self, gap: float, phase: float) -> RandomisedController:
        """A staircase with about the present power, whose levels lie `gap` apart."""
        output = self.context.signalling[0]
        strength = self.slope_over_noise(output)
        assignment = self.uniform_pieces(min(gap / (strength + TINY), WIDTHS[1] * self.position_std), phase)
        return self._fit_shapes(assignment, {output: self.shaped_output(output, assignment, "steps", gap)})

    def even_steps(self, gap: float) -> RandomisedController:
        """A staircase at the present slope, whose levels lie exactly `gap` apart, with one at the mean."""
        (output,) = self.context.signalling
        height = gap * self.context.channels[output].noise_std
        step = np.rint(self.signal_slopes[output] * self.position / height)
        assignment = np.unique(step, return_inverse=True)[1]
        return self._fit_shapes(assignment, {output: self._output_for_signal(output, height * step)})

    def _close_steps(self, output: int, period: int, width: float) -> tuple[Array, Array]:
        """An assignment, and an output's steps on it, which are too close to tell apart without labels.

        The pieces keep the signal's present slope. If the signal is too weak for that, they get `width`.
        """
        gap = self.rng.uniform(*SAME_LABEL_GAPS) / period
        strength = self.slope_over_noise(output)
        assignment = self.uniform_pieces(
            gap / strength if gap < strength * WIDTHS[1] * self.position_std else width, self._random_phase()
        )
        return assignment, self.shaped_output(output, assignment, "steps", gap)

    def steps_to_be_labelled(self, period: int) -> RandomisedController:
        """A controller with close steps, for a later controller to label with this `period`."""
        output = self.rng.choice(self.context.signalling)
        assignment, steps = self._close_steps(output, period, self.position_std)
        return self._fit_shapes(assignment, {output: steps})

    def _reshape_pair(self, width: float, labelled: bool) -> Trial[RandomisedController]:
        """A trial in which one output is a staircase, and another is a sawtooth or, if `labelled`, labels."""
        context, rng = self.context, self.rng
        # The output that costs most to move by one standard deviation of its noise tends to get the steps.
        costs = [
            context.controller.outputs[each].curvature.max() * context.channels[each].noise_std ** 2
            for each in context.signalling
        ]
        lead, other = (
            context.signalling[each] for each in np.argsort(-rng.uniform(0.3, 1, len(costs)) * costs)[:2]
        )
        size = weighted_std(context.values[other] - self.null_slopes[other] * self.position, self.node_mass)
        size *= rng.uniform(*LABEL_SIZES) / context.channels[other].noise_std
        label_gap, names = rng.uniform(*LABEL_GAPS), context.stage.names
        period = int(np.clip(np.hypot(1, np.sqrt(12) * size / label_gap) + rng.random(), 2, MAX_LABELS))
        if labelled:
            assignment, steps = self._close_steps(lead, period, width)
            shapes = {lead: steps, other: self.label_output(other, assignment, period, label_gap)}
        else:
            assignment = self.uniform_pieces(width, self._random_phase())
            shapes = {
                lead: self.shaped_output(lead, assignment, "steps"),
                other: self.shaped_output(other, assignment, "sawtooth"),
            }
        role = f"in a cycle of {period}" if labelled else "as a sawtooth"
        return Trial(
            f"{names[lead]} in steps, and {names[other]} {role}", self._fit_shapes(assignment, shapes)
        )

    def repartitions(self) -> list[Trial[RandomisedController]]:
        """Trials that replace all pieces at once, with random shapes and widths."""
        context, rng, (low, high) = self.context, self.rng, np.log(WIDTHS)
        shapes = ["steps", "steps", "sawtooth", "zigzag"] if context.signalling else ["steps"]
        if paired := len(context.signalling) > len(context.nodes):
            # "place" and "label" stand for pairs: steps in one output, a sawtooth or labels in another.
            shapes = [str(rng.choice(["steps", "sawtooth"])), "zigzag", "place", "label", "label"]
        # The widths are a stratified sample of their range, so that they are never all coarse or all fine.
        parts = (rng.permutation(len(shapes)) + rng.random(len(shapes))) / len(shapes)
        plans = list(zip(shapes, self.position_std * np.exp(low + parts * (high - low)), strict=True))
        if context.controller.model_count > 1:
            plans = [plans[index] for index in rng.permutation(len(plans))[: 2 + 2 * paired]]
        trials = [
            self._reshape_one(shape, width, self._random_phase())
            if shape in CAUSES
            else self._reshape_pair(width, shape == "label")
            for shape, width in plans
        ]
        if context.signalling and context.controller.model_count > 1:
            width = self.typical_width(context.assignment)
            trials += [
                self._reshape_one("same", width * rng.uniform(*WIDTH_FACTORS), phase) for phase in (0, 0.5)
            ]
        return trials
